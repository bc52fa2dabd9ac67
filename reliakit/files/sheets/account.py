"""The account of every column and row: the checks that none was misread, and the record of each."""

import numpy as np

from reliakit.common.values import Array
from reliakit.data.evidence import Evidence
from reliakit.errors import warn
from reliakit.files.sheets import (
    calendar_numbers,
    cells,
    doubts,
    headings,
    numerals,
    status,
    summaries,
    unused,
)
from reliakit.files.sheets.layout import Layout
from reliakit.files.sheets.lives import age_roles
from reliakit.files.sheets.looks import is_dated, rises
from reliakit.files.sheets.options import Options
from reliakit.files.sheets.outcomes import outcomes
from reliakit.files.sheets.table import Column, Table

_PARTS = {
    "entry": "age at entry",
    "lower": "start of the interval",
    "upper": "end of the interval",
    "start_date": "date of entering service",
    "failure_date": "date of failure (a suspension has none)",
    "end_date": "last date in service",
    "exposure": "total running time",
    "shipped": "units shipped",
    "mode": "failure mode",
    "part": "name of the part",
}


def check(whole: Table, table: Table, layout: Layout, options: Options, evidence: list[Evidence]) -> None:
    """Refuse or warn of whatever may have been misread. `table` has the rows that were selected."""
    roles, others = layout.roles, layout.unused(table)
    for column in others:
        unused.check_units(column)
    warned: list[Column] = []
    if layout.form in ("ages", "dates"):
        warned = _check_lives(whole, layout, options, others, evidence)
    for column in others:
        if column not in warned and ("part" not in roles or not _follows(column, roles["part"])):
            unused.warn_of_pooling(column, layout)
    meaningful = [roles[role] for role in roles.keys() - {"status", "part"}] + layout.periods
    for column in meaningful if table.blanks_in_doubt else ():
        if "" in column.distinct:
            warn(
                f"{table.name}: {column} has empty cells. In this kind of workbook, an error value or a "
                "merged cell may look like one. Check them, or save it as .xlsx."
            )


def _follows(column: Column, part: Column) -> bool:
    """Whether a column has one value for each part."""
    return len(column.distinct) <= len(part.distinct) == len({*zip(column.cells, part.cells)})


def _check_lives(
    whole: Table, layout: Layout, options: Options, others: list[Column], evidence: list[Evidence]
) -> list[Column]:
    """Question what is in doubt, and give the unused columns that got a warning."""
    roles = layout.roles
    ages = [role for role in age_roles(layout) if role in roles and role != "entry"]
    if ages and not options.columns.keys() & {*ages}:
        calendar_numbers.check_ages([roles[role] for role in ages])
    doubts.of_outages(layout, options)
    state = outcomes(whole, layout, options)
    if state is not None:
        source = roles.get("status") or roles.get("failure_date") or roles["mode"]
        for column in others:
            unused.check_agreement(column, state == status.SUSPENDED, source)
            if "count" not in roles:
                unused.check_count(column, state == status.SUSPENDED)
    suspensions = any(one.n_failures < one.n_units for one in evidence)
    if not suspensions:
        doubts.of_returns(layout)
    warned = []
    if not (roles.keys() & {"status", "suspensions", "upper"} or (state is not None and suspensions)):
        declared = state is not None or any(
            headings.names_failure_times(roles[role].heading) for role in ages
        )
        times = None
        if len(ages) == 1 and not suspensions:
            times = _checked_list(whole, layout, options, ages[0], others)
        marked = suspensions and layout.form == "ages"
        warned = [one for one in others if unused.check_outcome(one, layout, times, declared, marked)]
        if not suspensions:
            doubts.of_notes(
                whole, sum(one.n_units for one in evidence), bool(options.columns or options.where)
            )
    if state is not None or not suspensions:
        failed = (
            np.ones(others[0].cells.size if others else 0, bool)
            if state is None
            else state != status.SUSPENDED
        )
        warned += doubts.of_repeated_assets(others, failed)
    return warned


def _checked_list(whole: Table, layout: Layout, options: Options, role: str, others: list[Column]) -> Array:
    """Times that are all of failures. They may hold a summary or run-outs, or be one machine's clock."""
    column, decimal = layout.roles[role], cells.decimal_of(whole, layout, options)
    times = cells.numbers(column, decimal, options.time_unit).values
    if options.skip_rows is None and not np.isnan(times).any():
        labels = [c for c in others + layout.ignored if len(c.distinct) == c.cells.size == times.size]
        summaries.check_ends(column, times, labels)
    if "failures" not in options.columns and layout.roles.keys() & {"failures", "failure_date", "mode"} <= {
        role
    }:
        counts = layout.roles.get("count")
        doubts.of_run_outs(
            column, times, None if counts is None else cells.numbers(counts, decimal).counts(blank=0)
        )
    if headings.names_running_total(column.heading) and role not in options.columns and rises(column):
        warn(
            f"{column.source}: {column} was read as the ages of different units, but may be the clock of one "
            "repaired machine. If so, give the times between its failures. If not, name it with the option "
            "time."
        )
    return times


def parts_played(table: Table, layout: Layout, options: Options) -> list[tuple[str, str]]:
    """Each column's heading, with its part or the reason why it has none."""
    parts: dict[Column, list[str]] = {column: [] for column in table.columns}
    for role, column in layout.roles.items():
        timed = role in (*age_roles(layout), "exposure") and options.time_unit is not None
        conversion = _conversion(column, options.time_unit) if timed else ""
        parts[column].append(_part(role, table, layout, options) + conversion)
    for column in layout.stresses.values():
        parts[column].append("stress")
    for column in layout.echoes:
        parts[column].append("status, which agrees")
    for column in layout.periods:
        parts[column].append("returns")
    for column, kept in zip(layout.selectors, options.where.values()):
        parts[column].append(f"selects the rows with {' or '.join(map(repr, kept))}")
    return [
        (column.heading or f"column {column.position}", "; ".join(said) or _why_unused(column, layout))
        for column, said in parts.items()
        if said or column.heading or column.distinct != [""]
    ]


def _part(role: str, table: Table, layout: Layout, options: Options) -> str:
    roles = layout.roles
    if role == "status":
        column = roles[role]
        state = status.statuses(column, options, table)
        words = ("suspended", "failed", "left censored", "within an interval")
        found = {word: column[state == i] for i, word in enumerate(words) if (state == i).any()}
        return "status (" + "; ".join(f"{word}: {one.shown(4)}" for word, one in found.items()) + ")"
    if role in ("failures", "suspensions"):
        return f"ages of {role}" if role in age_roles(layout) else f"number of {role}"
    if role == "start_date":
        return "period of shipment" if layout.form == "chart" else _PARTS[role] + options.as_of_text
    if role == "time" and not roles.keys() & {"status", "failures", "suspensions", "failure_date", "mode"}:
        return "length of each trial" if layout.form == "totals" else "time, of a failure unless marked"
    return _PARTS.get(role, role)


def _conversion(column: Column, wanted: str | None) -> str:
    written = (numerals.parse(cell, ".") or numerals.parse(cell, ",") for cell in column.sample)
    units = {found[2] or headings.stated_unit(column.heading) for found in written if found}
    others = sorted(filter(None, units - {wanted}))
    return f", converted from {' and '.join(others)}" if others else ""


def _why_unused(column: Column, layout: Layout) -> str:
    if column in layout.ignored:
        return "left out (as asked)"
    if len(column.distinct) == 1:
        return f"left out ({'the same in every row' if column.distinct[0] else 'empty'})"
    return f"left out ({'dates, ' * is_dated(column)}not needed)"
