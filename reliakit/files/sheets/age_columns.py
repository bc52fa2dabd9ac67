"""Which columns hold the ages, the outcomes and the counts of life data, from their headings and cells."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

from reliakit.errors import warn
from reliakit.files.sheets import headings, status, vocabulary
from reliakit.files.sheets.layout import Layout, only
from reliakit.files.sheets.looks import (
    codes_of,
    is_coded,
    is_dated,
    is_numeric,
    is_serial,
    is_whole,
    rises,
    worded,
)
from reliakit.files.sheets.options import Options
from reliakit.files.sheets.table import SAMPLE, Column, Table

#: The free columns, by the role that their headings suggest. Those of dates are under "date".
Named: TypeAlias = dict[str | None, list[Column]]
OUTAGE_REMEDY = (
    "For the lives between the outages of a maintenance log, use read_work_orders. For the lengths of the "
    "outages themselves, name their columns with the options start_date and failure_date, or time."
)


def by_role(table: Table, layout: Layout) -> Named:
    named: Named = defaultdict(list)
    for column in layout.free(table):
        role = _role(column)
        # Selecting by a status leaves it the status.
        if column not in layout.selectors or (
            role in ("status", "failures", "suspensions") and is_coded(column)
        ):
            named[role].append(column)
    return named


def find_ages(table: Table, layout: Layout, named: Named, options: Options) -> None:
    """Give roles to the columns of a table that has ages, or whose dates are found already."""
    roles = layout.roles
    if layout.form == "ages":
        _find_times(table, layout, named)
    _find_status(layout, named, options)
    failed = [c for c in named["date"] if headings.event_of(c.heading) == "failure_date"]
    if (
        failed
        and "time" in roles
        and not roles.keys() & {"status", "failures", "suspensions", "failure_date"}
    ):
        roles["failure_date"] = only(failed, "failure_date")
    if "time" in roles and not roles.keys() & {"status", "failures", "suspensions", "failure_date", "mode"}:
        _find_mode(layout, named, options)
    for role in ("count", "entry"):
        if role not in roles and named[role]:
            roles[role] = only(named[role], role)
            if len(roles[role].cells) > 3 and is_serial(roles[role]) and not _says_count(roles[role]):
                roles[role].ask(
                    f"runs 1, 2, 3, so it may number the rows rather than give each one's {role}",
                    role,
                )
    if "count" not in roles:
        for column in named["count?"]:
            if is_whole(column) and not (rises(column) and len(column.cells) > 2):
                column.ask("may be a count of units", "count")
    for column in named["unsupported"]:
        column.question(
            "cannot be read as it stands. Give left and interval censoring as start and end columns, and "
            "counts row by row. Or leave it out with the option ignore."
        )


def _role(column: Column) -> str | None:
    """The role of a column's heading, unless its cells cannot play it."""
    if is_dated(column):
        return "date"
    role = headings.role_of(column.heading)
    numeric = is_numeric(column)
    if role == "count" and not numeric and vocabulary.phrase(column.heading) in ("units", "number"):
        return None
    if role in ("start", "entry") and not numeric and any(column.cells[:SAMPLE]):
        return role if set(map(str.casefold, column.cells[:SAMPLE])) <= vocabulary.MISSING else None
    return role


def _find_times(table: Table, layout: Layout, named: Named) -> None:
    roles = layout.roles
    lower, upper = named["lower"] + named["start"], named["upper"] + named["end"]
    if "time" in roles:
        return
    if "lower" in roles or "upper" in roles or (lower and (upper or _is_last_inspection(lower[0]))):
        layout.spell = "lower" not in roles and bool(named["start"])
        for role, found in (("lower", lower), ("upper", upper or named["time"])):
            if role not in roles:
                roles[role] = only(found, role, table)
        beside = [c for c in named["time"] if c is not roles["upper"] and is_numeric(c)]
        if beside and not roles.keys() & {"failures", "suspensions"} and roles["lower"] in lower:
            if not any(map(is_numeric, (roles["lower"], roles["upper"]))):
                del roles["lower"], roles["upper"]  # Labels, such as places, beside the time between them.
                roles["time"] = _best_time(beside)
                return
            beside[0].refuse(
                f"gives times, and so do {roles['lower']} and {roles['upper']}. "
                "Choose with the option time, or with the options lower and upper."
            )
        return
    times = [c for c in named["time"] if is_numeric(c) and not _is_time_of_day(c)] or [
        c for c in named["end"] if is_numeric(c)
    ]
    split = [c for c in named["failures"] + named["suspensions"] if _holds_times(c)]
    if roles.keys() & {"failures", "suspensions"} and not times:
        return
    if lower and any(map(is_numeric, lower)):
        lower[0].refuse(
            "may be the age at which watching began, or the start of an interval. "
            "Name it with the option entry or lower, or leave it out with the option ignore."
        )
    timed = [c for c in split if headings.names_times(c.heading)]
    if times and timed:
        only(times + timed, "time")
    if times:
        roles["time"] = _best_time(times)
    elif split:
        flags = [c for c in named["failures"] + named["suspensions"] if c not in split]
        if (
            len(split) == 1
            and split[0] in named["failures"]
            and ("status" in roles or named["status"] or flags)
        ):
            roles["time"] = split[0]
            named["failures"].remove(split[0])
        elif len(split) == 1 and split[0] in named["failures"] and worded(named[None]):
            roles["time"] = named["failures"].pop()
    elif named["time"]:
        roles["time"] = only(named["time"], "time")
        if _is_time_of_day(roles["time"]):
            roles["time"].ask("may hold times of day rather than durations", "time")
    else:
        roles["time"] = _unnamed_time(table, named)


def _unnamed_time(table: Table, named: Named) -> Column:
    """The only column that could hold the times, where no heading is known to say so."""
    columns = [column for column in table.columns if not column.added]
    if len(columns) == 1:
        found = [c for c in named[None] + named["group"] + named["remark"] if not c.added]
    else:
        found = [c for c in named[None] if is_numeric(c) and not is_serial(c)]
        found = [column for column in found if not headings.names_parameter(column.heading)]
    if len(found) != 1 or (not found[0].heading and any(c.heading for c in columns)):
        for column in named["date"][:1]:
            if headings.names_outage(column.heading):
                column.refuse(f"holds the dates of outages, and no column holds ages. {OUTAGE_REMEDY}")
            column.refuse(
                "holds dates, and no column holds ages. Name the dates with the options start_date and "
                "failure_date, or the ages with the option time."
            )
        return only([], "time", table)
    time = found[0]
    if time.heading and len(columns) > 1:
        if any(status.is_worded({status.code(c.heading)}) and worded([c]) for c in columns):
            time.refuse("may be a mistyped first row. Correct it, or name it with the option time.")
        warn(f"{table.name}: {time} was taken for the times. Name the column with the option time.")
    named[None] = [column for column in named[None] if column is not time]
    return time


def _find_status(layout: Layout, named: Named, options: Options) -> None:
    roles = layout.roles
    if "status" in roles:
        return
    either = [c for role in ("failures", "suspensions") if role not in roles for c in named[role]]
    if not roles.keys() & {"time", "lower", "start_date"}:
        for role in ("failures", "suspensions"):
            if role not in roles and named[role]:
                roles[role] = only(named[role], role)
        if named["suspensions"] and "failures" not in roles and "suspensions" not in options.columns:
            _check_lone_suspensions(roles)
        if named["status"]:
            named["status"][0].ask("is a status, but the times are in columns by outcome", "status")
        return
    either = [c for c in either if not headings.names_times(c.heading) and any(c.cells)]
    tallies = [c for c in either if is_numeric(c)]
    both = (
        len({headings.role_of(c.heading) for c in tallies} | roles.keys() & {"failures", "suspensions"}) == 2
    )
    plural = [c for c in tallies if headings.names_several(c.heading)]
    both = both and bool(plural or not all(status.is_binary(codes_of(c)) for c in tallies))
    coded = options.failure_code or options.suspension_code
    if (
        not named["status"]
        and not coded
        and (both or (plural and not roles.keys() & {"failures", "suspensions"}))
    ):
        for column in tallies:
            _check_tally(column, both, intervals="lower" in roles)
        for role in ("failures", "suspensions"):
            if found := [c for c in tallies if c in named[role]]:
                roles[role] = only(found, role)
        either = [c for c in either if c not in tallies]
    elif named["status"] and len(plural) == 1 and not status.is_binary(codes_of(plural[0])):
        plural[0].ask("may be a count of units", "count")
    found = named["status"] + either
    if len(found) > 1:  # A column such as "Condition: humid" is no status beside a real one.
        found = [c for c in found if is_coded(c) or headings.one_means_failed(c.heading) is not None] or found
    if "failure_date" not in roles:
        found = found or worded(named[None] + named["group"] + named["remark"])
    if found:
        roles["status"], layout.echoes = found[0], found[1:]
        if coded and layout.echoes:
            only(found, "status")


def _find_mode(layout: Layout, named: Named, options: Options) -> None:
    """With no status, a column of causes gives the outcome if it names some damage or else has no entry."""
    found = [column for column in named["group"] if headings.names_cause(column.heading)]
    if (
        len(found) != 1
        or options.failure_code
        or any(cell.endswith(("+", "*")) for cell in layout.roles["time"].sample)
    ):
        return
    causes = [cell for cell in found[0].distinct if not vocabulary.is_no_mode(cell)]
    if 0 < len(causes) < len(found[0].distinct) and all(map(vocabulary.tells_of_damage, causes)):
        layout.roles["mode"] = found[0]
        warn(
            f"{found[0].source}: {found[0]} was taken for the failure mode, and each row without one for a "
            "suspension. Name it with the option mode, or leave it out with the option ignore."
        )


def _check_lone_suspensions(roles: dict[str, Column]) -> None:
    """A title such as 'Censored life data' does not make every time below it a suspension."""
    column = roles["suspensions"]
    if any(cell.endswith(("+", "*")) and len(cell) > 1 for cell in column.cells):
        roles["time"] = roles.pop("suspensions")
    elif not headings.names_only_suspensions(column.heading):
        column.refuse("may or may not hold only suspensions. Name it with the option suspensions or time.")


def _check_tally(column: Column, both: bool, intervals: bool) -> None:
    """Refuse a column of failures or suspensions beside the times, unless it must be a number of units."""
    role, codes = headings.role_of(column.heading), codes_of(column)
    if headings.names_survivors(column.heading):
        column.ask("may count the units taken off test, or those still on it", "suspensions")
    zero_is_clear = "0" not in codes or (intervals and not status.is_binary(codes))
    if not (both or headings.names_counts(column.heading) or (role == "failures" and zero_is_clear)):
        column.refuse(f"may be a status or a number of units. Name it with the option status or {role}.")


def _best_time(found: Sequence[Column]) -> Column:
    """The only column of times, or the only one that is called just that."""
    plain = [c for c in found if headings.heading_words(c.heading) == ["time"]]
    if len(found) > 1 and len(plain) == 1:
        others = " or ".join(str(c) for c in found if c is not plain[0])
        warn(f"{plain[0].source}: the times are from {plain[0]}, not {others}. Choose with the option time.")
        return plain[0]
    return only(found, "time")


def _is_time_of_day(column: Column) -> bool:
    """Whether every cell could be read off a clock, under a heading that does not speak of a duration."""
    words = {*headings.heading_words(column.heading)} - {"of", "at", "failure", "failed", "event"}
    cells = [cell for cell in column.sample if cell]
    vague = words <= {"time", "zeit", "t"} and bool(cells)
    return vague and all(re.fullmatch(r"([01]?\d|2[0-3]):\d\d(:\d\d)?", cell) for cell in cells)


def _holds_times(column: Column) -> bool:
    if headings.names_counts(column.heading) or _is_time_of_day(column):
        return False
    return headings.names_times(column.heading) or (
        is_numeric(column) and not status.is_binary(codes_of(column))
    )


def _is_last_inspection(column: Column) -> bool:
    return "last" in headings.heading_words(column.heading)


def _says_count(column: Column) -> bool:
    return vocabulary.phrase(column.heading) not in ("n", "num", "number", "units", "entry")
