"""Warranty charts: a row for each period's shipments, and a column for the returns in each later period.

The columns are periods of the calendar (a Nevada chart) or of service. A return in the kth period of service
failed between the ages k - 1 and k, and the rest of a shipment is suspended at the end of the last period.
"""

import re
from itertools import pairwise

import numpy as np

from reliakit.common.values import Array
from reliakit.data import units
from reliakit.data.life_data import LifeData
from reliakit.errors import InputError, warn
from reliakit.files.sheets import cells, dates, headings, vocabulary
from reliakit.files.sheets.layout import Layout, only
from reliakit.files.sheets.looks import is_numeric
from reliakit.files.sheets.options import Options
from reliakit.files.sheets.table import Column, Table

_PERIODS = {"month": "months", "mis": "months", "week": "weeks", "quarter": "quarters", "year": "years"}
#: Zeros below the diagonal are no chance if the rows above them would have led one to expect this many
#: returns.
_TELLING_RETURNS = 5


def find_chart(table: Table, layout: Layout) -> bool:
    """Give roles to the shipments and the periods, if the table is such a chart."""
    roles, free = layout.roles, layout.unused(table)
    if "shipped" not in roles:
        found = [c for c in free if headings.tally_of(c.heading) == "shipped" and is_numeric(c)]
        # The periods of shipment may be headed "Month shipped", and be numbered.
        if roles.keys() - {"part"} or not found or len(_periods(found[-1], free)) < 2:
            return False
        roles["shipped"] = found[-1]
    layout.periods, layout.form = _periods(roles["shipped"], free), "chart"
    if not layout.periods:
        roles["shipped"].refuse("has no columns of returns to its right, headed by their periods.")
    labels = [c for c in free if c.position < roles["shipped"].position]
    matching = [c for c in labels if {*map(_key, c.distinct)} & {_key(p.heading) for p in layout.periods}]
    if matching or labels:
        roles["start_date"] = only(matching, "start_date") if matching else labels[-1]
    return True


def _periods(shipped: Column, free: list[Column]) -> list[Column]:
    right = [c for c in free if c.position > shipped.position]
    return [c for c in right if re.search(r"\d", c.heading) or _month(c.heading) is not None]


def _month(label: str) -> tuple[int | None, int] | None:
    """The year, if there is one, and the month of a label such as "Mar 2024", "2024-03" or "March"."""
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)(-01(T00:00:00)?)?|(\d\d?)[-/.](\d{4})", label):
        return int(found[1] or found[6]), int(found[2] or found[5])
    name, *rest = vocabulary.words(label) or [""]
    if name in dates.MONTHS and len(rest) < 2 and all(map(str.isdecimal, rest)):
        return (int(rest[0]) % 100 + 2000 if rest else None), dates.MONTHS[name]
    return None


def _key(label: str) -> object:
    """What is the same for two spellings of one period."""
    month = _month(label)
    return vocabulary.phrase(label) if month is None else (month[0] and month[0] % 100, month[1])


def _months_between(first: str, second: str) -> int | None:
    a, b = _month(first), _month(second)
    if a is None or b is None:
        return None
    return (b[1] - a[1]) % 12 if a[0] is None or b[0] is None else 12 * (b[0] - a[0]) + b[1] - a[1]


def chart(table: Table, layout: Layout, options: Options) -> tuple[LifeData, str]:
    """The life data of a chart, and their unit."""
    for role in layout.roles.keys() - {"shipped", "start_date", "part"}:
        layout.roles[role].refuse(f"cannot be read as the {role} of a warranty chart.")
    if any(
        headings.names_running_total(text)
        for text in [*table.notes.split("\n"), *(c.heading for c in table.columns)]
    ):
        raise InputError(f"{table.name} may have cumulative returns. Give those of each period alone.")
    decimal = cells.decimal_of(table, layout, options)
    shipped = cells.numbers(layout.roles["shipped"], decimal).counts(options.blank_count)
    given = [cells.numbers(column, decimal) for column in layout.periods]
    returns = np.column_stack([one.counts(blank=0) for one in given])
    filled = ~np.column_stack([one.missing for one in given])
    first, last = _by_calendar(layout, returns, filled) or _by_numbers(layout, shipped, returns, filled)
    survivors = shipped - returns.sum(axis=1)
    layout.roles["shipped"].require(survivors >= 0, "is fewer than the returns in that row.")
    age = np.arange(1, len(given) + 1) - first[:, None]
    returned = returns > 0
    unit, factor = _unit(table, layout), 1.0
    if options.time_unit and unit != "periods":
        factor = units.factor(unit, options.time_unit) or layout.periods[0].refuse(
            f"is in {unit}, which cannot be turned into {options.time_unit} for the option time_unit."
        )
    data = LifeData.from_intervals(
        lower=factor * np.concatenate([age[returned] - 1, last - first + 1]),
        upper=factor * np.concatenate([age[returned], np.full(shipped.size, np.inf)]),
        count=np.concatenate([returns[returned], survivors]),
        ended=options.ended,
    )
    return data, options.time_unit or unit


def _by_calendar(layout: Layout, returns: Array, filled: Array) -> tuple[Array, Array] | None:
    """The columns of each row's first and last periods, if the rows' labels are among the headings."""
    labels, names = layout.roles.get("start_date"), [column.heading for column in layout.periods]
    position = {_key(name): i for i, name in enumerate(names)}
    if labels is None or len(position) < len(names):
        return None
    months = [_months_between(a, b) for a, b in pairwise(names)]
    if None not in months and set(months) - {1}:
        layout.periods[0].refuse("starts periods that are not consecutive months. Give each month a column.")
    # The first shipments come just before the first column.
    found = [position.get(_key(cell), -1) for cell in labels.cells]
    gaps = [_months_between(cell, names[0]) for cell, at in zip(labels.cells, found) if at < 0]
    if set(gaps) - {1, None} or len(gaps) > 1 or (gaps == [None] and (found[0] >= 0 or max(found) < 0)):
        return None
    own, column = np.array(found), np.arange(len(names))
    if returns[column < own[:, None]].any():
        return None
    # Service starts in the period of shipment if that has returns, or cells that those before it lack.
    on, before = column == own[:, None], column < own[:, None]
    at_once = returns[on].any() or (filled[on].any() and not filled[before].any() and own.min() >= 0)
    if at_once:
        labels.require(own >= 0, "has no column for the returns in its own period, as the other rows have.")
    return own + (not at_once), np.full(own.size, len(names) - 1)


def _by_numbers(layout: Layout, shipped: Array, returns: Array, filled: Array) -> tuple[Array, Array]:
    """The same if the headings only count. They count the calendar if each row starts a column later."""
    numbers = [re.findall(r"\d+", column.heading) for column in layout.periods]
    if numbers not in [[[str(i + start)] for i in range(len(numbers))] for start in (0, 1)]:
        layout.periods[0].refuse(
            "starts periods that neither count 1, 2, 3, nor match those of the shipments with no returns "
            "before them. Label both alike."
        )
    rows, columns = returns.shape
    before = np.arange(columns) < np.arange(rows)[:, None]
    calendar = np.minimum(np.arange(rows), columns), np.full(rows, columns - 1)
    # A later shipment has fewer periods of service, so only in a calendar does it reach the last column.
    if rows > 1 and not returns[before].any() and filled[1:, -1].any():
        if not filled[before].any():
            return calendar
        rates = returns.sum(axis=0) / np.maximum(shipped @ ~before, 1)
        if shipped @ before @ rates >= _TELLING_RETURNS:
            warn(
                f"{layout.periods[0].source}: each row's returns start a column later, so the columns were "
                "taken for periods of the calendar. Leave the cells before each shipment empty to confirm "
                "that."
            )
            return calendar
        if filled.all() and rows > 2 and returns[1:].any():
            warn(
                f"{layout.periods[0].source}: the columns were taken for periods of service. If they are "
                "periods of the calendar, leave the cells before each shipment empty."
            )
    return _by_service(layout, returns, filled)


def _by_service(layout: Layout, returns: Array, filled: Array) -> tuple[Array, Array]:
    """The same for periods of service. Each row ends where its cells do."""
    length = (filled * np.arange(1, filled.shape[1] + 1)).max(axis=1)
    in_step = np.append(True, (np.diff(length) == -1) | (length[1:] == filled.shape[1]))
    zeros_written = (filled & (returns == 0)).any() and (filled.sum(axis=1) == length).all()
    layout.roles["shipped"].require(
        in_step | zeros_written,
        "has empty cells that may be periods with no returns, or still to come. Write 0 for the first kind.",
    )
    if length.size > 2 and filled.all() and not returns[-1, 1:].any() and not returns[-2, 2:].any():
        layout.periods[-1].refuse("may have zeros for periods that are still to come. Leave those empty.")
    return np.zeros(length.size, int), length - 1


def _unit(table: Table, layout: Layout) -> str:
    if _month(layout.periods[0].heading) is not None:
        return "months"
    words = [word.removesuffix("s") for c in table.columns for word in vocabulary.words(c.heading)]
    return next((unit for word, unit in _PERIODS.items() if word.removesuffix("s") in words), "periods")
