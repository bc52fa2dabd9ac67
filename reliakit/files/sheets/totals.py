"""Tables of totals: failures in so much running time, or in so many trials."""

from collections.abc import Iterator

import numpy as np

from reliakit.common.values import Array
from reliakit.data.evidence import Evidence
from reliakit.data.exposure import Exposure
from reliakit.data.pass_fail import PassFail
from reliakit.data.sources import as_evidence
from reliakit.errors import InputError
from reliakit.files.sheets import cells, headings, status, vocabulary
from reliakit.files.sheets.age_columns import Named
from reliakit.files.sheets.layout import Layout, only
from reliakit.files.sheets.looks import codes_of, is_numeric, is_serial, is_whole, rises
from reliakit.files.sheets.options import TOTAL_ROLES, Options
from reliakit.files.sheets.table import Column, Table

_VERDICTS = vocabulary.listed("pass passed fail failed ok success failure")
#: These, under a bare "Failed", are likelier to be counts than ages.
_FEW = frozenset("0123456789")
#: Numbers of failures seldom have more digits.
_COUNT_DIGITS = 2


def find_totals(table: Table, layout: Layout, named: Named) -> bool:
    """Give roles to the columns if the rows hold totals, and refuse what may be either those or ages."""
    roles = layout.roles
    failures = [c for c in named["failures"] if is_numeric(c) and not headings.names_times(c.heading)]
    if not roles.keys() & {*TOTAL_ROLES} and not _recognise(layout, named, failures, layout.unused(table)):
        return False
    if "failures" not in roles and (
        failures or not ("status" in roles or roles.keys() >= {"passes", "trials"})
    ):
        roles["failures"] = only(failures, "failures", table)
    if "exposure" in roles and "count" not in roles and not headings.names_total(roles["exposure"].heading):
        for column in named["count"] + named["count?"]:
            if column not in roles.values():
                column.ask("may be the number of units that each ran for that time", "count")
    layout.form = "totals"
    return True


def _recognise(layout: Layout, named: Named, failures: list[Column], free: list[Column]) -> bool:
    """Whether the headings and the cells show totals, when no option does."""
    if layout.roles.keys() - {"count", "part"} or named["lower"] or named["start"] or named["upper"]:
        return False
    times = [c for c in named["time"] if is_numeric(c)]
    tallies = {
        role: found
        for role in ("trials", "passes")
        if (found := [c for c in free if headings.tally_of(c.heading) == role and is_numeric(c)])
    }
    if not named["failures"] and len(tallies) < 2:
        return not times and _find_verdicts(layout, named, free)
    if len(failures) != len(named["failures"]) or len(failures) > 1 or named["status"]:
        return False
    if [*tallies] == ["passes"] and _may_be_ages(failures[0], tallies["passes"][0]):
        _ask_ages_or_counts(failures[0], tallies["passes"][0])
    if tallies:
        layout.roles |= {role: only(found, role) for role, found in tallies.items()}
        _find_running_time(layout, times)
    elif not times:
        _check_lists(failures[0], named)
        _check_unnamed_time(failures[0], named)
    elif not named["suspensions"] and _is_exposure(times[0], failures[0], free):
        layout.roles["exposure"] = only(times, "exposure")
    return bool(layout.roles.keys() & {*TOTAL_ROLES})


def _find_verdicts(layout: Layout, named: Named, free: list[Column]) -> bool:
    """A row for each trial, with its verdict and no time."""
    found = [column for column in free if codes_of(column) <= _VERDICTS]
    numeric = [c for c in free if not is_serial(c) and is_numeric(c) and c not in named["count"]]
    if len(found) != 1 or named["date"][1:] or not all(headings.names_setting(c.heading) for c in numeric):
        return False
    layout.roles["status"] = found[0]
    if named["count"] and "count" not in layout.roles:
        layout.roles["count"] = only(named["count"], "count")
    return True


def _find_running_time(layout: Layout, times: list[Column]) -> None:
    """Times beside trials are another part's totals if no row has both. Otherwise they are unclear."""
    tally = layout.roles.get("trials") or layout.roles["passes"]
    if len(times) == 1 and not ((times[0].cells != "") & (tally.cells != "")).any():
        layout.roles["exposure"] = times[0]
    elif times:
        times[0].refuse(
            f"may be how long each trial of {tally} lasted, or a total running time. For trials that are all "
            "on different units, name the options trials and time. For a total, name the option exposure."
        )


def _is_exposure(time: Column, failures: Column, free: list[Column]) -> bool:
    """Whether failures beside times are counted within those times, rather than at those ages."""
    codes = codes_of(failures)
    plural = headings.names_several(failures.heading)
    if headings.names_total(time.heading) and (plural or not status.is_binary(codes)):
        return True
    if not plural or codes <= {"1"} or (status.is_binary(codes) and time.cells.size > 1):
        return False
    if time.cells.size == 1:
        return True
    # A table of failures by age is in order of age, and does not name a unit in each row.
    labels = [c for c in free if c not in (time, failures) and len(c.distinct) == c.cells.size]
    names_units = any(headings.names_setting(c.heading) or not is_serial(c) for c in labels)
    if names_units or headings.names_running_total(time.heading) or not rises(time, strictly=False):
        failures.refuse(
            f"may count the failures within the running time in {time}, or the units that failed at that "
            "age. Name the time with the option exposure for the first, or the option time for the second."
        )
    return False


def _check_lists(failures: Column, named: Named) -> None:
    """Refuse failures and survivors side by side that may be numbers of units, and not lists of ages."""
    others = [c for c in named["suspensions"] if is_whole(c) and not headings.names_times(c.heading)]
    if len(others) != 1 or named["count"] or named["unsupported"] or not is_whole(failures):
        return
    codes = codes_of(failures)
    if "" not in codes | codes_of(others[0]) and (failures.cells.size == 1 or codes <= _FEW or "0" in codes):
        _ask_ages_or_counts(failures, others[0])


def _check_unnamed_time(failures: Column, named: Named) -> None:
    """Refuse small numbers of failures beside a column that may be a running time, in an unknown word."""
    if named["suspensions"] or not is_whole(failures) or max(map(len, codes_of(failures))) > _COUNT_DIGITS:
        return
    for column in (column for column in named[None] if "" not in column.distinct):
        if is_numeric(column) and not is_serial(column) and not headings.names_setting(column.heading):
            column.refuse(
                f"may be the running time in which those of {failures} were counted. Name it with the "
                "option exposure or time, or leave it out with the option ignore."
            )


def _may_be_ages(failures: Column, passes: Column) -> bool:
    """Whether the numbers that failed are too near in size to those that passed to be surely counts."""
    digits = [max(map(len, codes_of(column))) for column in (failures, passes)]
    return (
        failures.cells.size > 1
        and not codes_of(failures) & _FEW
        and digits[0] > max(digits[1] - 2, _COUNT_DIGITS)
    )


def _ask_ages_or_counts(failures: Column, others: Column) -> None:
    failures.refuse(
        f"and {others} may hold ages, or the numbers of units that failed and passed. Name the second "
        "with the option suspensions for ages, or the option passes for numbers."
    )


def totals(table: Table, layout: Layout, options: Options) -> tuple[Evidence, str | None]:
    """The rows added up, and the unit of their times. Different stresses and lengths stay apart."""
    roles, decimal = layout.roles, cells.decimal_of(table, layout, options)
    for role in roles.keys() - {*TOTAL_ROLES, "failures", "status", "time", "count", "part"}:
        roles[role].refuse(f"cannot be read as the {role} of totals.")
    given = {
        r: cells.numbers(c, decimal, options.time_unit)
        for r, c in roles.items()
        if r not in ("status", "part")
    }
    ages, unit = cells.in_one_unit(
        {r: given[r] for r in given.keys() & {"time", "exposure"}}, options.time_unit
    )
    size = next(iter(roles.values())).cells.size
    count = given["count"].counts(options.blank_count) if "count" in given else np.ones(size)
    if "failures" in given:
        failures = given["failures"].counts(options.blank_count)
    elif "status" in roles:
        failures = count * (status.statuses(roles["status"], options, table) != status.SUSPENDED)
    else:
        failures = given["trials"].counts(options.blank_count) - given["passes"].counts(options.blank_count)
        given["passes"].column.require(failures >= 0, f"is more than the trials in {roles['trials']}.")
    tallied = given.keys() & {"trials", "passes"}
    timed = (
        np.full(size, "exposure" in ages)
        if not tallied or "exposure" not in ages
        else ~ages["exposure"].missing
    )
    levels = {name: cells.levels(column, table, options) for name, column in layout.stresses.items()}

    def stresses_of(rows: Array) -> dict[str, float | str]:
        return {name: column[rows[0]] for name, column in levels.items()}

    if options.ended and not timed.all():
        raise InputError(f"{table.name} holds trials, so the option ended does not apply.")
    sources: list[Evidence] = []
    if timed.any():
        running = ages["exposure"]
        running.check_unmerged()
        running.column.require(
            ~timed | np.isfinite(running.unmarked()), f"is not a time. {cells.NO_TIME_REMEDY}"
        )
        running.column.require(~timed | (running.values > 0) | (failures == 0), "has failures in no time.")
        for role in tallied:
            given[role].column.require(
                ~timed | given[role].missing, "stands beside a running time. Keep one."
            )
        for rows in _alike(timed, *levels.values()):
            total, failed = (running.values * count)[rows].sum(), int(failures[rows].sum())
            ended = (options.ended or "time") if failed or len(rows) == size else "time"
            if total:
                sources.append(Exposure(time=total, failures=failed, ended=ended, stresses=stresses_of(rows)))
    if not timed.all():
        trials = _trials(given, failures, timed, options.blank_count) if tallied else count
        lengths = ages["time"].times() if "time" in ages else np.zeros(size)
        for rows in _alike(~timed, lengths, *levels.values()):
            made, failed, length = (
                int(trials[rows].sum()),
                int(failures[rows].sum()),
                lengths[rows[0]] or None,
            )
            if made:
                sources.append(
                    PassFail(trials=made, failures=failed, time=length, stresses=stresses_of(rows))
                )
    if not sources:
        raise InputError(f"{table.name} holds no evidence: every running time or number of trials is 0.")
    return as_evidence(sources, "A source") if len(sources) > 1 else sources[0], unit


def _alike(chosen: Array, *columns: Array) -> Iterator[Array]:
    """The `chosen` rows, in groups that agree in every column."""
    rows = np.flatnonzero(chosen)
    codes = np.array([np.unique(x[rows], return_inverse=True)[1] for x in columns]).reshape(-1, rows.size)
    group = np.unique(codes, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(group, kind="stable")
    yield from np.split(rows[order], np.flatnonzero(np.diff(group[order])) + 1)


def _trials(given: dict[str, cells.Numbers], failures: Array, timed: Array, blank: float) -> Array:
    """The number of trials in each row, apart from the `timed` ones."""
    counts = {}
    for role in given.keys() & {"trials", "passes"}:
        counts[role] = given[role].counts(np.where(timed, 0, blank))
    trials = counts["trials"] if "trials" in counts else counts["passes"] + failures
    if "trials" in counts:
        column = given["trials"].column
        column.require(timed | (failures <= trials), "is fewer than the failures in that row.")
        if "passes" in counts:
            column.require(
                timed | (counts["passes"] + failures == trials), "is not the passes plus the failures."
            )
    return trials
