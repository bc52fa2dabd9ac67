"""Ages from the dates on which units entered service, failed, or were last seen."""

import numpy as np

from reliakit.common.values import Array
from reliakit.errors import InputError, warn
from reliakit.files.sheets import calendar_numbers, dates, headings, status
from reliakit.files.sheets.age_columns import Named
from reliakit.files.sheets.cells import NO_TIME_REMEDY, Numbers
from reliakit.files.sheets.layout import Layout, only
from reliakit.files.sheets.looks import ends_together, is_numeric, is_serial
from reliakit.files.sheets.numerals import StoredDate
from reliakit.files.sheets.options import DATE_ROLES, Options
from reliakit.files.sheets.outcomes import has_no_date
from reliakit.files.sheets.table import Column, Table

_AGES = ("time", "lower", "upper", "start", "end", "failures", "suspensions")


def find_dates(table: Table, layout: Layout, named: Named, options: Options) -> None:
    """Give roles to the columns of dates, if the ages are to come from them."""
    roles = layout.roles
    asked = bool(roles.keys() & {"start_date", "end_date"}) or options.as_of is not None
    if roles.keys() & {"time", "lower", "upper"}:
        if asked:
            raise InputError(f"{table.name}: the options give both ages and dates. Choose one of the two.")
        return
    found = {r: [c for c in named["date"] if headings.event_of(c.heading) == r] for r in DATE_ROLES}
    if not asked:
        has_ages = any(_holds_ages(column, role) for role in _AGES for column in named[role])
        starts = [c for c in named[None] if headings.event_of(c.heading) == "start_date" and is_numeric(c)]
        ends = [c for c in named["failures"] + named[None] if headings.event_of(c.heading) in DATE_ROLES[1:]]
        if starts and ends and not has_ages:
            calendar_numbers.check_ages([starts[0], ends[0]])
        if has_ages or not found["start_date"] or roles.keys() & {"failures", "suspensions"}:
            return
        for column in named[None]:
            if is_numeric(column) and not is_serial(column) and not headings.names_setting(column.heading):
                if not (found["failure_date"] or found["end_date"] or "failure_date" in roles):
                    return
                column.ask("may hold the ages, which the dates would give otherwise", "time")
    for role in DATE_ROLES:
        if role not in roles and (found[role] or role == "start_date"):
            roles[role] = only(found[role], role, table)
    for column in named["date"]:
        if column not in roles.values() and not roles.keys() & {"failure_date", "end_date"}:
            column.ask("may hold the dates of failure", "failure_date")
    layout.form = "dates"


def _holds_ages(column: Column, role: str) -> bool:
    return is_numeric(column) and (
        role not in ("failures", "suspensions") or headings.names_times(column.heading)
    )


def ages(table: Table, layout: Layout, options: Options, state: Array | None) -> tuple[Numbers, Array | None]:
    """The age of each row in days, and its outcome. A unit with no last date was still working at `as_of`."""
    columns = {role: layout.roles[role] for role in DATE_ROLES if role in layout.roles}
    order = options.date_order or _order([table.whole(column) for column in columns.values()])
    days = {role: _days(column, order, role == "start_date") for role, column in columns.items()}
    first, start = columns["start_date"], days["start_date"]
    first.require(~np.isnan(start), f"gives no date of entering service. {NO_TIME_REMEDY}")
    none = np.full(start.size, np.nan)
    failure, last = days.get("failure_date", none), days.get("end_date", none)
    end = np.where(np.isnan(failure), last, failure)
    ending = columns.get("failure_date") or columns.get("end_date") or first
    if state is None and not layout.roles.keys() & {"failures", "suspensions"}:
        state = np.where(np.isnan(end), status.SUSPENDED, status.FAILED)
        if len(columns) == 1:
            warn(
                f"{table.name} has no dates of failure and no status, so every unit was taken to be working."
            )
        if "end_date" in columns:
            doubt = "Say that each is a failure with the option failure_date, or add a status."
            if not np.isnan(end).any() and ends_together(ending):
                ending.refuse(f"has its latest date in several rows, which may be survivors. {doubt}")
            warn(f"{table.name}: every unit with a date in {ending} was taken to have failed. {doubt}")
    if state is not None:
        suspended = state == status.SUSPENDED
        ending.require(suspended | ~np.isnan(end), "gives a failure no date. Fill it in.")
        if "failure_date" in columns:
            ending.require(~suspended | np.isnan(failure), "is a date of failure, but the unit is suspended.")
    if options.as_of is None:
        ending.require(
            ~np.isnan(end),
            "is no date, so the unit was still working. Give the date of the data with the option as_of.",
        )
    else:
        for role, column in columns.items():
            column.require(~(days[role] >= np.floor(options.as_of) + 1), "is later than the option as_of.")
        end = np.where(np.isnan(end), np.maximum(options.as_of, start), end)
    first.require(end >= start, "is later than the unit's last date.")
    unmarked = np.zeros(start.size, bool)
    return Numbers(ending, end - start, unmarked, unmarked, "days"), state


def _days(column: Column, order: str, first: bool) -> Array:
    """NaN stands for no date. A `first` date may be the 1 January 1970 that elsewhere means none."""
    blank = has_no_date(column)
    days = column.mapped({cell: dates.day(cell, order) for cell in column.distinct}, float)
    column.require(blank | ~np.isnan(days), f"is not a date in the order {order!r}.")
    return days if first else np.where(blank, np.nan, days)


def _order(columns: list[Column]) -> str:
    """The only order of day, month and year that fits all the dates."""
    cells = [cell for column in columns for cell in column.distinct]
    typed = [cell for cell in cells if dates.depends_on_order(cell) and dates.is_date(cell)]
    orders = dates.possible_orders(typed)
    doubtful = [c for c in typed if len({dates.day(c, order) for order in orders}) != 1]
    stored = [cell for cell in cells if isinstance(cell, StoredDate)]
    if doubtful and orders:
        problem = "can be read with the day or the month first, and no other date shows which."
    elif doubtful:
        problem = "is one of some dates that fit no single order of day, month and year. Correct them."
    elif typed and stored and all(int(cell[8:10]) <= 12 for cell in stored):
        # A spreadsheet turns 01/03 into a date in its own order, and leaves 15/03 as text if that fails.
        doubtful, problem = typed, "is text among true dates, whose day and month may thus have been swapped."
    else:
        return orders[0]
    column = next(column for column in columns if doubtful[0] in column.distinct)
    column.require(
        column.cells != doubtful[0], f"{problem} Set the option date_order to 'dmy', 'mdy' or 'ymd'."
    )
    raise AssertionError
