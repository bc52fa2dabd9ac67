"""What calamine does not tell of a sheet: its extent, errors, uncomputed formulas and merged cells.

calamine gives such cells as empty ones, which would pass for open ends or empty rows. And it allocates the
whole rectangle of a sheet at once, and aborts the process if that fails. So the file is first read here.
"""

import zipfile
from collections.abc import Callable
from typing import TypeAlias
from xml.parsers import expat

import attrs

UNCOMPUTED = "=formula with no saved value"
#: A row and a column, counted from 0.
Place: TypeAlias = tuple[int, int]


@attrs.define
class Survey:
    """One pass over a sheet."""

    height: int = 0
    width: int = 0
    #: The number of cells that hold something.
    filled: int = 0
    #: The text for each cell that calamine would misread.
    corrections: dict[Place, str] = attrs.Factory(dict)
    #: The first and the last cell of each merged range, if calamine does not give them.
    merged: list[tuple[Place, Place]] = attrs.Factory(list)

    def add(self, last: Place, count: int = 1) -> None:
        """Note some filled cells, which reach to the `last`."""
        self.height, self.width = max(self.height, last[0] + 1), max(self.width, last[1] + 1)
        self.filled += count


def parse_xml(
    archive: zipfile.ZipFile,
    member: str,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] = lambda _: None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Stream a member's elements, named without their prefixes."""

    def refuse(*_: object) -> None:
        raise ValueError("it declares a document type, which a workbook never does")

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, refuse
    with archive.open(member) as file:
        parser.ParseFile(file)
