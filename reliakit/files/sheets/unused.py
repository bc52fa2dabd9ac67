"""The columns that were not read. None that may matter is passed over in silence.

Where no column gives the outcome, to take every row for a failure is a guess. Another column is refused if
its heading, its words or its pattern show it to give the outcome. It gets a warning unless it can be shown to
say nothing of the outcome, in whatever language it is written.
"""

import re

import numpy as np

from reliakit.common.values import Array
from reliakit.data.units import unit_named
from reliakit.errors import warn
from reliakit.files.sheets import dates, headings, numerals, status, vocabulary
from reliakit.files.sheets.comments import SECTION
from reliakit.files.sheets.layout import Layout
from reliakit.files.sheets.looks import (
    codes_of,
    ends_together,
    is_dated,
    is_numbered,
    is_numeric,
    is_serial,
    is_whole,
    rises,
)
from reliakit.files.sheets.table import SAMPLE, Column

#: Numbers that take at least so many values are a measurement. Fewer may be codes.
_LEVELS_OF_A_MEASURE = 6
#: A column with more different cells than this labels units, and not groups.
_MOST_GROUPS = 50
#: A label that just the oldest units have may be chance, unless they are more than this share of all.
_SHARE_SURVIVING = 0.4


def check_outcome(column: Column, layout: Layout, times: Array | None, declared: bool, marked: bool) -> bool:
    """Question a column that may say which units failed, and tell whether it got a warning.

    It takes more to suspect one if a heading has `declared` the times to be of failures, and more still if
    some times are `marked` as suspensions.
    """
    role, codes = headings.role_of(column.heading), codes_of(column)
    consequence = _is_consequence(column)
    if is_serial(column) or (consequence and not codes & {"", "0"}):
        return False
    if not consequence and role is None and "time" not in layout.roles and is_numeric(column) and "" in codes:
        column.ask("may hold the times of suspensions", "suspensions")
    in_doubt = not (marked or _is_silent(column, declared))
    remedy = "Name it with the option status, and give its codes with the option failure_code."
    if is_dated(column):
        remedy = "If a date there marks a failure, name it with the option failure_date."
    elif headings.names_cause(column.heading) or "" in codes:
        remedy = "If an entry there marks a failure, name it with the option mode, or else the option status."
    doubt = (
        f"({column.shown(4)}) may say which units failed. {remedy} "
        "If every row is a failure, leave it out with the option ignore."
    )
    if not consequence and (
        _looks_like_status(column, role, codes) or (in_doubt and _gives_outcome(column, times, declared))
    ):
        column.question(doubt)
    if in_doubt:
        warn(f"{column.source}: every row was read as a failure, but {column} {doubt}")
    return in_doubt


def _is_consequence(column: Column) -> bool:
    numbers = all(numerals.is_number(cell) or cell.casefold() in vocabulary.MISSING for cell in column.sample)
    return headings.names_consequence(column.heading) and numbers


def _gives_outcome(column: Column, times: Array | None, declared: bool) -> bool:
    """Whether a column of unknown meaning has the heading or the pattern of an outcome."""
    heading, cells = column.heading, column.distinct
    if headings.names_note(heading):
        return False
    if headings.names_fate(heading) and not is_dated(column):
        if any(map(vocabulary.is_no_mode, cells)):
            return True
        # Every row may have failed in one of several ways. A reason for removal or a verdict need not be one.
        if not (headings.names_way_of_failing(heading) or all(map(numerals.is_number, cells))):
            return True
    if declared or all(map(numerals.is_number, cells)):
        return False
    if is_dated(column) and any(map(dates.is_blank, cells)):
        return True
    if times is None or len(cells) > _MOST_GROUPS:
        return False
    # The survivors of a test are its oldest units. Those of a section may only be the next lot of a sorted
    # list.
    oldest = column.cells == column.cells[times.argmax()]
    if oldest.sum() < 2 or oldest.all() or times[oldest].min() < times[~oldest].max():
        return False
    return bool(np.ptp(times[oldest]) == 0 or (heading != SECTION and oldest.mean() > _SHARE_SURVIVING))


def _looks_like_status(column: Column, role: str | None, codes: set[str]) -> bool:
    said = codes - {""}
    if said & vocabulary.SUSPENDED - vocabulary.LETTERS or any(map(vocabulary.tells_of_survival, said)):
        return True
    if 0 < sum(len(cell) > 1 and cell[-1] in "*†" for cell in column.sample) < len(column.sample):
        return True  # A footnote marks some of the rows.
    if "f" in said and said & {"s", "c"} and len(said) <= 4:
        return True
    if headings.names_cause(column.heading):
        return bool(said) and any(map(vocabulary.is_no_mode, column.distinct))
    if not said or role == "group":
        return False
    if status.is_binary(said) or said <= {"+", "*", "x"}:
        return role is None or len(codes) > 1
    small = said <= {"-1", "0", "1", "2", "3"} and bool(said & {"-1", "0"} or said == {"1", "2"})
    worded = len(said) <= 3 and bool(said & (vocabulary.FAILED | {"s"}) or said == {"c"})
    return role is None and (small or worded)


def _is_silent(column: Column, declared: bool) -> bool:
    """Whether a column can be shown to say nothing of the outcome."""
    heading, cells = column.heading, column.distinct
    if cells == [""] or (len(cells) == 1 and column.cells.size > 1):
        return True
    if is_dated(column):
        event = headings.event_of(heading)
        complete = "" not in cells and all(dates.is_date(c) and not dates.is_blank(c) for c in cells[:SAMPLE])
        return event == "start_date" or (complete and not (event == "end_date" and ends_together(column)))
    if headings.names_setting(heading) and heading != SECTION:
        return True
    if any(vocabulary.is_no_mode(cell) or vocabulary.phrase(cell) in vocabulary.TRUE for cell in cells):
        return all(map(numerals.is_number, cells)) and _is_measure(column)
    if all(map(vocabulary.tells_of_damage, cells)):
        return True
    if headings.names_failure_mode(heading):
        return all(map(is_numbered, cells))
    if declared and not headings.names_cause(heading) and not heading.endswith("?"):
        return True
    if all(map(numerals.is_number, cells[:SAMPLE])):
        return _is_measure(column)
    labels = len(cells) == column.cells.size > 1 and all(map(is_numbered, cells[:SAMPLE]))
    return labels and not headings.names_cause(heading) and "code" not in vocabulary.words(heading)


def _is_measure(column: Column) -> bool:
    """Whether numbers are neither codes, nor counts of failures, nor a reading by which failure is judged."""
    heading, codes = column.heading, codes_of(column)
    if headings.role_of(heading) in ("time", "start", "lower"):
        return True
    if "0" in codes or headings.names_cause(heading) or headings.names_wear(heading):
        return False
    if not is_whole(column) or re.search(r"[(\[][^\d=/]{1,6}[)\]]$", heading):  # It has a unit.
        return True
    varied = len(codes) >= _LEVELS_OF_A_MEASURE or len(codes) == column.cells.size > 1
    return varied and not codes & {"1", "2"}


def check_agreement(column: Column, suspended: Array, source: Column) -> None:
    """Refuse a reason for removal that says the opposite of the outcome that was read from `source`."""
    if not headings.names_cause(column.heading) and headings.role_of(column.heading) != "status":
        return
    phrases = {cell: vocabulary.phrase(cell) for cell in column.sample if len(cell) > 1}
    failed = column.among({cell for cell, said in phrases.items() if said in vocabulary.FAILED})
    planned = column.among(
        {cell for cell, said in phrases.items() if re.match("schedul|planned|prevent", said)}
    )
    column.require(
        np.where(suspended, ~failed, ~planned),
        f"contradicts {source}. Name the right one with the option status, and the other with the "
        "option ignore.",
    )


def check_count(column: Column, suspended: Array) -> None:
    """Refuse what looks like a count: mostly 1 for a failure, and far more for a suspension."""
    known = (
        headings.role_of(column.heading) or headings.names_setting(column.heading) or _is_consequence(column)
    )
    if known or not is_whole(column):
        return
    digits = {cell: float(re.sub(r"\D", "", status.code(cell)) or 0) for cell in column.distinct}
    values = column.mapped(digits, float)
    if suspended.all() or not suspended.any() or values.min() < 1:
        return
    if np.median(values[~suspended]) <= 2 and values[suspended].max() > 2 * values[~suspended].max():
        column.ask("may be a count of units", "count")


def check_units(column: Column) -> None:
    units = {unit_named(cell) for cell in column.sample if cell}
    if len(units) > 1 and None not in units and any(len(cell) > 1 for cell in column.distinct):
        column.question("mixes units of time. Convert them to one, or select one with the option where.")


def warn_of_pooling(column: Column, layout: Layout) -> None:
    """Warn of a column that may divide the rows into groups, or count their units."""
    role, cells, size = headings.role_of(column.heading), column.distinct, column.cells.size
    if len(cells) < 2 or is_serial(column) or is_dated(column) or _is_consequence(column):
        return
    if role in ("start", "lower") and is_numeric(column) and "entry" not in layout.roles:
        warn(f"{column.source}: {column} was not read. Name it with the option entry or ignore.")
        return
    few = len(cells) <= min(_MOST_GROUPS, size * 2 / 3)
    named = all(len(cell) > 1 and not re.search(r"\d", cell) for cell in cells[:SAMPLE])
    kinds = headings.names_kind(column.heading) and (len(cells) < size or named)
    if role == "time" or (role == "remark" and not kinds and (not few or "" in cells)):
        return
    counted = layout.roles.keys() & {"count", "shipped"} or layout.form == "totals"
    countable = not counted and role not in ("group", "remark") and is_whole(column)
    countable = countable and (role is None or not rises(column))
    if role == "group" or countable or few or kinds or (named and layout.form == "totals"):
        more = "name a count of units with the option count, " if countable else ""
        if headings.names_cause(column.heading) and "mode" not in layout.roles:
            more += "name the failure modes with the option mode, "
        warn(
            f"{column.source}: the rows differ in {column} ({column.shown()}) and were pooled. "
            "Select a group with the option where, split by kind with the option part, "
            f"name a stress with the option stresses, {more}or pool them on purpose with the option ignore."
        )
