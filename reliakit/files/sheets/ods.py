"""The survey of an OpenDocument spreadsheet, whose rows and cells can each stand for many."""

import datetime
import itertools
import re
import zipfile

import attrs

from reliakit.files.sheets.numerals import text_of
from reliakit.files.sheets.survey import UNCOMPUTED, Survey, parse_xml

CONTENT = "content.xml"
_DURATION = re.compile(r"(-?)P(?:(\d{1,8})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?")
#: A corrected cell that is repeated more often than this is no part of a table of lives.
_MOST_REPEATS = 2_000_000


@attrs.define
class _Reader:
    sheets: dict[str, Survey] = attrs.Factory(dict)
    _sheet: Survey = attrs.Factory(Survey)
    _row: int = 0
    _rows: int = 0
    _column: int = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        # LibreOffice marks an error in a value-type of its own, after the standard one.
        given = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        if tag == "table":
            self._sheet = self.sheets[given.get("name", "")] = Survey()
            self._row = self._rows = 0
        elif tag == "table-row":
            self._row, self._column = self._row + self._rows, 0
            self._rows = int(given.get("number-rows-repeated", 1))
        elif tag in ("table-cell", "covered-table-cell"):
            columns = int(given.get("number-columns-repeated", 1))
            if given.keys() & {"value-type", "formula", "value"}:
                self._note(given, columns)
            self._column += columns

    def _note(self, cell: dict[str, str], columns: int) -> None:
        top, left, sheet = self._row, self._column, self._sheet
        sheet.add((top + self._rows - 1, left + columns - 1), self._rows * columns)
        down, across = (int(cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            sheet.merged.append(((top, left), (top + down - 1, left + across - 1)))
            sheet.add((top + down - 1, left), 0)
        if (text := _correction(cell)) and self._rows * columns <= _MOST_REPEATS:
            places = itertools.product(range(top, top + self._rows), range(left, left + columns))
            sheet.corrections |= dict.fromkeys(places, text)


def _correction(cell: dict[str, str]) -> str | None:
    if cell.get("value-type") == "error":
        return "#ERROR!"
    if "formula" in cell and "value-type" not in cell:
        return UNCOMPUTED
    # calamine takes a duration for a time of day, which ends at 24 hours.
    if found := _DURATION.fullmatch(cell.get("time-value", "")):
        days, hours, minutes, seconds = (float(x or 0) for x in found.groups()[1:])
        duration = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        return text_of(-duration if found[1] else duration)
    return None


def surveys(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """That of each sheet, by its title. calamine loads them all as it opens the file."""
    reader = _Reader()
    parse_xml(archive, CONTENT, reader.start)
    return reader.sheets
