"""Workbooks as rows of cells."""

import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice, repeat
from typing import Any
from xml.parsers.expat import ExpatError

import attrs

from reliakit.common.extras import require
from reliakit.errors import InputError, suggest, warn
from reliakit.files.sheets import ods, xlsx
from reliakit.files.sheets.header import HEAD_ROWS, has_number, roles_named
from reliakit.files.sheets.numerals import Stored, text_of
from reliakit.files.sheets.survey import UNCOMPUTED, Survey
from reliakit.files.sheets.table import MAX_BYTES, MAX_CELLS, Row, Sheet

#: How a zipped workbook (.xlsx, .xlsb, .ods) and an old one (.xls) begin.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
#: A zipped workbook is mostly markup, so it may unpack to more than a text file has.
_MOST_UNPACKED = 4 * MAX_BYTES
#: calamine takes up to 80 bytes for each cell in the rectangle of a sheet. Beyond this many, the rectangle
#: may be at most this many times the cells that are filled, so that one stray cell cannot take all the
#: memory.
_SPARSE_CELLS, _MOST_SPARSE = 20_000_000, 10
#: Stands in the other columns of a number that is merged across several, so that they do not pass for empty.
_COVERED = "=merged with the cell to the left"


@attrs.frozen
class _Book:
    name: str
    opened: Any
    #: None for an .xls file.
    archive: zipfile.ZipFile | None
    #: Those that had to be made before the file was opened, by title.
    surveys: dict[str, Survey]

    @classmethod
    def of(cls, content: bytes, name: str, calamine: Any) -> "_Book":
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(SIGNATURES[0]) else None
        surveys = {}
        if archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
                raise InputError(f"{name} unpacks to more than {_MOST_UNPACKED:,} bytes. Save it as CSV.")
            surveys = ods.surveys(archive) if ods.CONTENT in archive.namelist() else {}
            for title, survey in (surveys or xlsx.binary_extents(archive)).items():
                _check_extent(f"{name}, sheet {title!r}", survey)
        return cls(name, calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)), archive, surveys)

    def sheet(self, title: str) -> Sheet:
        name = f"{self.name}, sheet {title!r}"
        found = self.surveys.get(title) or (xlsx.survey(self.archive, title) if self.archive else None)
        survey = found or Survey()
        _check_extent(name, survey)
        sheet = self.opened.get_sheet_by_name(title)
        survey.add(sheet.end or (-1, -1), 0)
        merged: dict[int, list[int]] = defaultdict(list)
        return Sheet(name, _rows(sheet, survey, merged), None, merged=merged, blanks_in_doubt=found is None)


def _check_extent(name: str, survey: Survey) -> None:
    most = min(max(_SPARSE_CELLS, _MOST_SPARSE * survey.filled), MAX_CELLS)
    if survey.height * survey.width > most:
        raise InputError(
            f"{name} spans more than {most:,} cells. Keep only the life data, or save it as CSV."
        )


def read_workbook(content: bytes, name: str, wanted: str | int | None) -> Sheet:
    calamine = require("python_calamine", extra="excel", purpose=f"Reading the workbook {name}")
    damage = (calamine.CalamineError, zipfile.BadZipFile, zlib.error, ExpatError, OSError, EOFError)
    try:
        book = _Book.of(content, name, calamine)
        sheets = [s for s in book.opened.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        titles = [s.name for s in sheets]
        hidden = [s.name for s in sheets if s.visible != calamine.SheetVisibleEnum.Visible]
        title = _only_sheet_of_data(book, titles, hidden) if wanted is None else _named(wanted, titles, name)
        others = (
            (f"sheet {t!r}", "hidden" if t in hidden else "another sheet") for t in titles if t != title
        )
        return attrs.evolve(book.sheet(title), left_out=tuple(others))
    except InputError:
        raise
    except (*damage, KeyError, ValueError) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook: {error}. Save it again, or as CSV."
        ) from None


def _named(wanted: str | int, titles: list[str], name: str) -> str:
    for title in titles:
        if isinstance(wanted, str) and title.strip().casefold() == wanted.strip().casefold():
            return title
    if str(wanted) in map(str, range(1, len(titles) + 1)):
        return titles[int(wanted) - 1]
    raise InputError(f"{name} has no sheet {wanted!r}. {suggest(wanted, titles)}")


def _only_sheet_of_data(book: _Book, titles: list[str], hidden: list[str]) -> str:
    """A hidden sheet is read only by name, as whoever opens the workbook does not see it."""
    name, visible = book.name, [title for title in titles if title not in hidden]
    if len(titles) == len(visible) == 1:
        return titles[0]
    heads = {title: list(islice(book.sheet(title).rows, HEAD_ROWS)) for title in titles}
    numeric = [t for t, rows in heads.items() if any(has_number(r) or UNCOMPUTED in r for r in rows)]
    if not numeric:
        raise InputError(f"{name} holds no life data: none of its sheets has a number.")
    if numeric == [title for title in numeric[:1] if title in visible]:
        return numeric[0]
    headed = {title: max(map(roles_named, heads[title])) for title in numeric}
    listed = [t for t in numeric if headed[t] > 1 or sum(map(has_number, heads[t])) > 2]
    shown = [title for title in listed if title in visible]
    if len(shown) != 1 or (headed[shown[0]] < 2 and len({*numeric} - {*hidden}) > 1):
        names = ", ".join(repr(title) + " (hidden)" * (title in hidden) for title in numeric)
        raise InputError(
            f"{name} has numbers on the sheet{'s' * (len(numeric) > 1)} {names}. Name one with the "
            "option sheet."
        )
    warn(f"{name}: only the sheet {shown[0]!r} was read. Name a sheet with the option sheet.")
    return shown[0]


def _rows(sheet: Any, survey: Survey, merged: dict[int, list[int]]) -> Iterator[Row]:
    """The rows from the first, with each merged cell's value in all of its rows, which `merged` records."""
    height, width = survey.height, survey.width
    changes: dict[int, dict[int, str]] = defaultdict(dict)
    for (i, j), text in survey.corrections.items():
        changes[i][j] = text
    ranges = defaultdict(list)
    for (top, left), (bottom, right) in survey.merged or sheet.merged_cell_ranges or ():
        ranges[top].append((left, min(bottom, height - 1), min(right, width - 1)))
    stored = chain(sheet.to_python(skip_empty_area=False), repeat(()))
    for i, values in zip(range(height), stored):
        row = [*map(text_of, values), *[""] * (width - len(values))]
        for j, text in changes.pop(i, {}).items():
            row[j] = text
        for left, bottom, right in ranges.get(i, ()):
            if left < width and isinstance(row[left], Stored):
                row[left + 1 : right + 1] = [_COVERED] * (right - left)
            for below in range(i + 1, bottom + 1) if left < width else ():
                changes[below] |= {j: row[j] for j in range(left, right + 1)}
                merged[left + 1].append(below + 1)
        yield row
