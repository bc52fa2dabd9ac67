"""The columns of ages or of dates, turned into life data."""

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.data.life_data import LifeData, left_censored_from
from reliakit.errors import InputError, warn
from reliakit.files.sheets import cells, service, status
from reliakit.files.sheets.cells import NO_TIME_REMEDY, Numbers
from reliakit.files.sheets.layout import Layout
from reliakit.files.sheets.options import AGE_ROLES, Options
from reliakit.files.sheets.outcomes import modes, outcomes
from reliakit.files.sheets.table import MAX_LABEL_CHARACTERS, Table


def life_data(table: Table, layout: Layout, options: Options) -> tuple[LifeData, str | None]:
    """The data, and the unit of their ages if it is known. `table` has all rows, selected or not."""
    roles, decimal = layout.roles, cells.decimal_of(table, layout, options)
    given = {
        role: cells.numbers(column, decimal, options.time_unit)
        for role, column in roles.items()
        if role in AGE_ROLES and role != "status"
    }
    tallied = bool(roles.keys() & {"time", "lower"}) or layout.form == "dates"
    _check_roles(table, layout, tallied)
    _check_labels(layout)
    state = outcomes(table, layout, options)
    if layout.form == "dates":
        given["time"], state = service.ages(table, layout, options, state)
    ages = {role: one for role, one in given.items() if role in age_roles(layout)}
    ages, unit = cells.in_one_unit(ages, options.time_unit)
    given |= ages
    size = len(next(iter(roles.values())).cells)
    count = given["count"].counts(options.blank_count) if "count" in given else np.ones(size)
    entry = np.where(given["entry"].missing, 0.0, given["entry"].unmarked()) if "entry" in given else None
    # Each part is the (lower, upper, count) of every row. A count of 0 leaves the row out of that part.
    if not tallied:
        parts = _by_outcome(given, count)
    else:
        lower, upper = _single(given["time"], state) if "time" in given else _ends(given, state, layout)
        parts = _tallies(given, lower, upper) or [(lower, upper, count)]
    for lower, upper, units in parts:
        if entry is not None:
            watched = entry <= left_censored_from(entry, lower, upper)
            roles["entry"].require(watched | (units == 0), "is later than the unit's own time.")
    lower, upper, count = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))
    if not count.any():
        raise InputError(f"{table.name} holds no life data: every count is 0.")
    failed = np.logical_or.reduce([np.isfinite(end) & (units > 0) for _, end, units in parts])
    data = LifeData.from_intervals(
        lower=lower,
        upper=upper,
        count=count,
        entry=None if entry is None else np.tile(entry, len(parts)),
        mode=np.tile(modes(roles["mode"], failed), len(parts)) if "mode" in roles else None,
        stresses={
            name: np.tile(cells.levels(one, table, options), len(parts))
            for name, one in layout.stresses.items()
        },
        ended=options.ended,
    )
    return data, unit


def age_roles(layout: Layout) -> tuple[str, ...]:
    """The roles whose columns would hold ages in this layout."""
    by_outcome = layout.form == "ages" and not layout.roles.keys() & {"time", "lower"}
    return ("time", "lower", "upper", "entry", *(("failures", "suspensions") if by_outcome else ()))


def _check_labels(layout: Layout) -> None:
    """Life data hold each row's mode or label in as much memory as the longest takes."""
    size = 0
    for column in filter(None, [layout.roles.get("mode"), *layout.stresses.values()]):
        size += column.cells.size * max(map(len, column.distinct))
        if size > MAX_LABEL_CHARACTERS:
            column.refuse(
                f"is too wide: the rows times the longest label come to more than {MAX_LABEL_CHARACTERS:,} "
                "characters. Shorten the labels, or merge equal rows with a count column."
            )


def _check_roles(table: Table, layout: Layout, tallied: bool) -> None:
    roles = layout.roles
    outcome = min(roles.keys() & {"failures", "suspensions"}, default="")
    clashes = [("time", "lower"), ("time", "upper"), (outcome, "status")]
    clashes += [(outcome, "count")] * tallied + [("lower", "suspensions"), (outcome, "failure_date")]
    for first, second in clashes:
        if first in roles and second in roles:
            raise InputError(
                f"{table.name}: {roles[first]} as {first} and {roles[second]} as {second} cannot be read "
                "together. Name the columns with the options time, status and count, or leave one out with "
                "the option ignore."
            )


def _single(time: Numbers, state: Array | None) -> tuple[Array, Array]:
    values, beyond, before = time.times(), time.beyond, time.before
    if state is not None:
        time.column.require(state != status.WITHIN, "is one time, but its status needs a start and an end.")
        agrees = np.where(state == status.SUSPENDED, ~before, ~beyond)
        time.column.require(agrees, "has a mark that contradicts its status.")
        beyond, before = state == status.SUSPENDED, before | (state == status.LEFT)
    return np.where(before, 0.0, values), np.where(beyond, np.inf, values)


def _ends(given: dict[str, Numbers], state: Array | None, layout: Layout) -> tuple[Array, Array]:
    start, end = given["lower"], given["upper"]
    lower, upper = np.where(start.missing, 0.0, start.values), np.where(end.missing, np.inf, end.unmarked())
    start.column.require(~(start.missing & end.missing), f"leaves the row without a time. {NO_TIME_REMEDY}")
    start.column.require(
        np.isfinite(lower) & ~(start.missing & np.isinf(upper)), "leaves the row without a time."
    )
    start.column.require(
        ~start.before & (~start.beyond | np.isinf(upper)), "has a mark that contradicts its end."
    )
    end.column.require(upper >= lower, "is before the interval's start. Leave an open end empty.")
    if state is None:
        return lower, upper
    suspended, spans = state == status.SUSPENDED, (lower < upper) & np.isfinite(upper)
    if layout.spell and not (state > status.FAILED).any() and (spans.all() or (spans & suspended).any()):
        raise InputError(
            f"{start.column.source}: beside a status, {start.column} and {end.column} may be ages between "
            "which a unit was watched, or between which it failed. Name them with the options entry and "
            "time, or with the options lower and upper."
        )
    end.column.require(suspended | np.isfinite(upper), "is an open end, but the status is a failure.")
    end.column.require(spans | (state != status.WITHIN), "is also the start, but the status is an interval.")
    lower = np.where((state == status.LEFT) & (lower == upper), 0.0, lower)
    return np.where(suspended & spans, upper, lower), np.where(suspended, np.inf, upper)


def _tallies(given: dict[str, Numbers], lower: Array, upper: Array) -> list[tuple[Array, Array, Array]]:
    """Numbers of failures and of suspensions at each time."""
    ends = {"failures": upper, "suspensions": np.full(lower.size, np.inf)}
    parts = [(lower, ends[role], given[role].counts(blank=0)) for role in ends if role in given]
    if parts:
        column = given["failures" if "failures" in given else "suspensions"].column
        if "failures" in given:
            column.require(
                np.isfinite(upper) | (parts[0][2] == 0), "counts failures in a row that has no end."
            )
        if len(parts) == 2 and max(part[2].max() for part in parts) == 1:
            column.require(parts[0][2] + parts[1][2] > 0, "leaves the unit neither failed nor suspended.")
    return parts


def _by_outcome(given: dict[str, Numbers], count: Array) -> list[tuple[Array, Array, Array]]:
    """Failure times in one column and suspension times in another."""
    parts, filled = [], np.zeros(count.size, int)
    for role in ("failures", "suspensions"):
        if role in given:
            times = given[role]
            times.column.require(~np.isinf(times.values), "is not a time.")
            present = ~times.missing
            state = np.full(count.size, status.SUSPENDED) if role == "suspensions" else None
            lower, upper = _single(attrs.evolve(times, values=np.where(present, times.values, 0.0)), state)
            parts.append((lower, upper, count * present))
            filled += present
    times.column.require(filled > 0, f"leaves the row without a time. {NO_TIME_REMEDY}")
    for role in ("failures", "suspensions") if filled.max() > 1 else ():
        # Two lists side by side have their empty cells at the end.
        gaps = np.flatnonzero(given[role].missing[:-1] & ~given[role].missing[1:])
        if gaps.size:
            column = given[role].column
            warn(f"{column.source}, row {column.rows[gaps[0]]}: {column} has a gap, which was passed over.")
    for role in given.keys() & {"count", "entry"}:
        given[role].column.require(
            filled == 1, "may belong to the failure or to the suspension. Give each a row."
        )
    return parts
