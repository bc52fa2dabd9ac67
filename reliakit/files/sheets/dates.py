"""Dates as people write them. The order of day and month comes from the cells, and is never guessed."""

import datetime
import re
from collections.abc import Iterable

from reliakit.files.sheets import vocabulary

ORDERS = ("dmy", "mdy", "ymd")
#: A year outside these is a slip, or stands for "no date", as 9999 and Excel's 1899 and 1900 do.
FIRST_YEAR, LAST_YEAR = 1901, 2099
#: Two digits from this up are a year of the 1900s, as in POSIX.
_CENTURY_PIVOT = 69
_DAY = datetime.timedelta(days=1)
_EPOCH = datetime.datetime(2000, 1, 1)

_MONTH_NAMES = (
    "january januar janvier janv enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
#: Each name, and its first three or more letters. French "jui" could be June or July.
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in vocabulary.listed(names)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

_CLOCK = re.compile(
    r"[T ,]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([AP])M)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-])(\d\d?):?(\d\d)?)?$",
    re.I,
)
_DIGITS = re.compile(r"(\d{1,4})([-/.])\s?(\d{1,2})\2\s?(\d{1,4})\.?")
_YEAR_FIRST = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)|(\d{4})年(\d{1,2})月(\d{1,2})日")
_DAY_FIRST = re.compile(r"(\d{1,2})(?:st|nd|rd|th|er)? ?(?:de )?([a-z]{3,10}) ?(?:de )?(\d{4}|\d\d)")
_MONTH_FIRST = re.compile(r"([a-z]{3,10}) (\d{1,2})(?:st|nd|rd|th)? (\d{4}|\d\d)")
#: What databases write for no date.
_NO_DATE = re.compile(r"[0\-/. :]+|(.*\D)?(9999|2999|1899|1900|1753|0001)(\D.*)?|99991231|19000101")
#: The moment from which computers count, which stands for no date too.
_UNIX_EPOCH = re.compile(r"1970-01-01([T ][0:.]+(Z|\+[0:]+)?)?")


def is_blank(cell: str) -> bool:
    """Whether a cell of a column of dates says that there is no date."""
    if cell.casefold() in vocabulary.MISSING or _UNIX_EPOCH.fullmatch(cell):
        return True
    # The digits of a time of day are no year.
    return bool(_NO_DATE.fullmatch(_CLOCK.sub("", cell[:50])))


def is_date(cell: str) -> bool:
    return any(day(cell, order) is not None for order in ORDERS)


def day(cell: str, order: str) -> float | None:
    """The days from a fixed moment to a date, or None if the cell is not a date in that order."""
    if len(cell) > 50:
        return None
    clock = _CLOCK.search(cell)
    fields = _fields(cell[: clock.start()] if clock else cell, order)
    if fields is None:
        return None
    year = int(fields[0])
    year += 0 if len(fields[0]) == 4 else 1900 if year >= _CENTURY_PIVOT else 2000
    if len(fields[0]) not in (2, 4) or not FIRST_YEAR <= year <= LAST_YEAR:
        return None
    try:
        midnight = datetime.datetime(year, int(fields[1]), int(fields[2]))
    except ValueError:
        return None
    return (midnight - _EPOCH) / _DAY + (_time_of_day(clock) if clock else 0.0)


def _fields(text: str, order: str) -> tuple[str, ...] | None:
    """The year, month and day. `order` matters only where the text leaves it open."""
    if found := _DIGITS.fullmatch(text):
        parts = found.group(1, 3, 4)
        return parts if len(parts[0]) == 4 else tuple(parts[order.index(field)] for field in "ymd")
    if found := _YEAR_FIRST.fullmatch(text):
        return tuple(filter(None, found.groups()))
    plain = vocabulary.phrase(text)
    if found := _DAY_FIRST.fullmatch(plain):
        number, name, year = found.groups()
    elif found := _MONTH_FIRST.fullmatch(plain):
        name, number, year = found.groups()
    else:
        return None
    return (year, str(MONTHS[name]), number) if name in MONTHS else None


def _time_of_day(clock: re.Match[str]) -> float:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups()
    hours = int(hour) if half is None else int(hour) % 12 + 12 * (half.upper() == "P")
    offset = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) if sign else 0
    return (hours * 3600 + (int(minute) - offset) * 60 + float((second or "0").replace(",", "."))) / 86_400


def depends_on_order(cell: str) -> bool:
    found = _DIGITS.match(cell)
    return found is not None and len(found[1]) < 4


def possible_orders(cells: Iterable[str]) -> list[str]:
    """The orders that fit every date among the cells. None does if they contradict each other."""
    orders = list(ORDERS)
    for cell in filter(depends_on_order, cells):
        if is_date(cell):
            orders = [order for order in orders if day(cell, order) is not None]
    return orders
