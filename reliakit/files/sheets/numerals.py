"""Numbers as people write them: either decimal mark, thousands, durations, units and censoring marks."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal

from reliakit.data.units import unit_named


class Stored(str):
    """The text of a number that a workbook holds as a number, to which no decimal mark applies."""

    __slots__ = ()


class StoredDate(str):
    """The ISO text of a date that a workbook holds as a date."""

    __slots__ = ()


def text_of(value: object) -> str:
    """A value of a workbook or of a data frame, as a cell."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        text = str(value).removesuffix(".0")
        return Stored(text) if math.isfinite(value) else text.replace("nan", "")
    if isinstance(value, datetime.date):
        return StoredDate(value.isoformat())
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" * (value.days < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return "" if value is None else str(value).strip()


_SPACES = " \u00a0\u202f\u2009'’"
_CELL = re.compile(
    rf"(?P<before>[<>]=?|[≤≥])?\s*(?P<digits>[+\-−]?[.,]?\d(?:[\d.,{_SPACES}]*\d)?\.?(?:[eE][+-]?\d+)?)"
    r"(?P<sixtieths>(?::[0-5]\d){1,2}(?:[.,]\d+)?)?\s*(?P<unit>[^\W\d_]+\.?)?\s*(?P<after>[+*])?"
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+|{indian}"
    return re.compile(rf"[+\-−]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _SPACES),
    ",": str.maketrans("−,", "-.", "." + _SPACES),
}


def parse(cell: str, decimal: str) -> tuple[float, str, str] | None:
    """The value, the mark ('+' for beyond, '<' for before, or '') and the unit, or None for other text."""
    if isinstance(cell, Stored):
        return float(cell), "", ""
    if _GRAMMAR[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal])), "", ""
    match = _CELL.fullmatch(cell) if len(cell) < 100 else None
    if match is None or not _GRAMMAR[decimal].fullmatch(match["digits"]):
        return None
    before, unit, after = match["before"], match["unit"], match["after"]
    # A capital S after a time is as likely to mean suspended as seconds.
    if (before and after) or (unit and (unit == "S" or not unit_named(unit))):
        return None
    mark = "<" if before and before[0] in "<≤" else "+" if before or after else ""
    value, named = float(match["digits"].translate(_TO_PYTHON[decimal])), unit and unit_named(unit)
    if match["sixtieths"]:
        if not value.is_integer() or match["digits"][0] in "-−":
            return None
        # 120:30 is 120.5 of its first unit, be that hours or minutes. Three fields start with hours.
        parts = match["sixtieths"].replace(",", ".").split(":")[1:]
        value += sum(float(part) / 60**i for i, part in enumerate(parts, 1))
        named = named or ("hours" if len(parts) == 2 else "")
    return value, mark, named or ""


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_mark(cells: Iterable[str], separator: str | None) -> tuple[str, str | None]:
    """The decimal mark that the cells show, and a cell that reads two ways if they leave it open."""
    open_commas: list[str] = []
    open_points: list[str] = []
    whole: list[str] = []
    for cell in cells:
        if isinstance(cell, Stored) or ":" in cell:
            continue
        if "," not in cell and "." not in cell:
            whole.append(cell)
            continue
        point, comma = parse(cell, "."), parse(cell, ",")
        if point and comma:
            (open_commas if "," in cell else open_points).append(cell)
        elif point or comma:
            return "." if point else ",", None
    if open_commas:
        return ".", open_commas[0]
    if not open_points or separator == ",":
        return ".", None
    # 1.200 is a decimal unless something speaks for thousands: the semicolons of a locale that groups with
    # points, or whole numbers beside it that a writer of three decimals would not have left bare.
    bare = [found[0] for cell in whole if (found := parse(cell, ".")) and found[0] > 1]
    if bare and max(bare) >= 1000:
        return ".", None
    values = [found[0] for cell in open_points if (found := parse(cell, "."))]
    padded = any(round(value * 1000) % 10 == 0 for value in values)
    doubtful = separator == ";" or (bare and (padded or max(bare) > 10 * max(values)))
    return ".", open_points[0] if doubtful else None
