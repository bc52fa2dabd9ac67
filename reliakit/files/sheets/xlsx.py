"""The surveys of Excel's zipped workbooks: .xlsx, and for the extent alone, .xlsb."""

import posixpath
import re
import zipfile

import attrs

from reliakit.files.sheets.survey import UNCOMPUTED, Survey, parse_xml

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d+)")
#: In an .xlsb sheet, the types of the record that starts a row and of those that hold a cell's value.
_ROW_RECORD, _VALUE_RECORDS = 0, range(2, 12)


@attrs.define
class _Reader:
    survey: Survey = attrs.Factory(Survey)
    #: The cells whose formulas all have the value 0, or None once one has another.
    zeros: list[tuple[int, int]] | None = attrs.Factory(list)
    _row: int = -1
    _column: int = -1
    _kind: str | None = None
    _formula: bool = False
    _value: str | None = None
    _in_value: bool = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._column += 1
            if found := _REFERENCE.fullmatch(attributes.get("r", "")):
                letters = enumerate(reversed(found[1].upper()))
                self._row, self._column = (
                    int(found[2]) - 1,
                    sum((ord(x) - 64) * 26**i for i, x in letters) - 1,
                )
            self._kind, self._formula, self._value = attributes.get("t"), False, None
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag in ("v", "is"):
            self._value, self._in_value = "", True
        elif tag == "f":
            self._formula = True

    def text(self, text: str) -> None:
        if self._in_value:
            self._value = f"{self._value}{text}"

    def end(self, tag: str) -> None:
        self._in_value &= tag not in ("v", "is")
        if tag != "c" or (self._value is None and not self._formula and self._kind != "e"):
            return
        at, value = (self._row, self._column), (self._value or "").strip()
        self.survey.add(at)
        if self._kind == "e":
            self.survey.corrections[at] = value or "#ERROR!"
        elif self._formula and not value and (self._value is None or self._kind not in ("str", "inlineStr")):
            self.survey.corrections[at] = UNCOMPUTED
        elif self._formula and self.zeros is not None and value == "0":
            self.zeros.append(at)
        elif self._formula:
            self.zeros = None


def survey(archive: zipfile.ZipFile, title: str) -> Survey | None:
    """The survey of a sheet, or None if the workbook is of another kind."""
    members = {name.casefold().replace("\\", "/"): name for name in archive.namelist()}
    if "xl/workbook.xml" not in members:
        return None

    def elements(path: str) -> list[tuple[str, dict[str, str]]]:
        found: list[tuple[str, dict[str, str]]] = []
        parse_xml(archive, members[path], lambda *element: found.append(element))
        return found

    book = elements("xl/workbook.xml")
    links = {
        v for tag, a in book if tag == "sheet" and a.get("name") == title for k, v in a.items() if ":" in k
    }
    (target,) = (a["Target"] for _, a in elements("xl/_rels/workbook.xml.rels") if a.get("Id") in links)
    reader = _Reader()
    path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").casefold()
    parse_xml(archive, members[path], reader.start, reader.end, reader.text)
    # A program that cannot compute formulas may save 0 for each, and ask for them to be computed on opening.
    if any(a.get("fullCalcOnLoad") in ("1", "true") for _, a in book):
        reader.survey.corrections |= dict.fromkeys(reader.zeros or (), UNCOMPUTED)
    return reader.survey


def binary_extents(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """The extent of each sheet of an .xlsb file, by the name of its member."""
    names = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]*\.bin", name, re.I)]
    return {posixpath.basename(name): _binary_extent(archive.read(name)) for name in names}


def _binary_extent(records: bytes) -> Survey:
    """Each record is its type, its length and its body. That of a row or a cell starts with its index."""
    found, at, row = Survey(), 0, 0
    while at < len(records):
        kind, at = _variable_length(records, at)
        length, at = _variable_length(records, at)
        index = int.from_bytes(records[at : at + 4], "little")
        if kind == _ROW_RECORD:
            row = index
        elif kind in _VALUE_RECORDS:
            found.add((row, index))
        at += length
    return found


def _variable_length(records: bytes, at: int) -> tuple[int, int]:
    """A number of up to four bytes, with seven bits in each, and the place after it."""
    number = 0
    for i, byte in enumerate(records[at : at + 4]):
        number |= (byte & 0x7F) << 7 * i
        if byte < 0x80:
            return number, at + i + 1
    raise ValueError("a record of one of its sheets is cut short")
