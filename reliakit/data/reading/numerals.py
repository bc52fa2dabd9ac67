"""Numbers as people write them: with either decimal mark, thousands separators and censoring marks."""

import re
from collections.abc import Iterable

from reliakit.data.reading.vocabulary import UNITS


class Stored(str):
    """The text of a number that a workbook holds as a number, to which no decimal mark applies."""

    __slots__ = ()


_SPACES = " \u00a0\u202f\u2009'’"
_CELL = re.compile(
    rf"(?P<before>[<>]=?|[≤≥])?\s*(?P<digits>[+\-−]?[.,]?\d(?:[\d.,{_SPACES}]*\d)?\.?(?:[eE][+-]?\d+)?)"
    r"\s*(?P<unit>[a-zA-Z]+)?\s*(?P<after>[+*])?"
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
    if (before and after) or (unit and (unit == "S" or unit.lower() not in UNITS)):
        return None
    mark = "<" if before and before[0] in "<≤" else "+" if before or after else ""
    return float(match["digits"].translate(_TO_PYTHON[decimal])), mark, UNITS[unit.lower()] if unit else ""


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_mark(cells: Iterable[str], separator: str | None) -> tuple[str, str | None]:
    """The decimal mark that the cells show, and a cell that reads two ways if they leave it open."""
    open_commas: list[str] = []
    open_points: list[str] = []
    whole: list[str] = []
    for cell in cells:
        if isinstance(cell, Stored):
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
