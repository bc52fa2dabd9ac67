"""Text files as rows of cells: the encoding, the line ends and the separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from reliakit.common.work import still_working
from reliakit.data.units import UNITS
from reliakit.errors import InputError
from reliakit.files.sheets import headings
from reliakit.files.sheets.header import HEAD_ROWS, find_header, has_number, is_comment, roles_named
from reliakit.files.sheets.numerals import is_number
from reliakit.files.sheets.options import Options
from reliakit.files.sheets.table import Row, Sheet

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
#: The separator of a file with one column. Text never holds it.
_NONE = "\0"
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')
#: A text is decoded in pieces of so many bytes or characters, and is never held whole.
_PIECE = 1_000_000
#: Enough for a list of a million times across one row.
_LONGEST_LINE = 20_000_000
_REMARK = re.compile(r"(?<=\S)[ \t]+# (.*)")


def read_text(content: bytes, name: str, options: Options) -> Sheet:
    codec = _codec(content, name, options.encoding)
    lines = _lines(content, codec, name)
    head = list(islice(lines, HEAD_ROWS))
    separator = options.separator
    if head and (declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', head[0], re.IGNORECASE)):
        separator, head[0] = separator or declared[1], "\n"
    sample = [line[:_PIECE].strip(" \n") for line in head[(options.header_row or 1) - 1 :]]
    separator = separator or _separator(sample, options.decimal)
    lines = chain(head, lines)
    remarks: dict[int, str] = {}
    if separator in (" ", _NONE):
        lines = _without_remarks(lines, remarks)
    if separator == " ":
        return Sheet(name, _split_at_spaces(lines, _width(sample)), separator, remarks)
    if separator == "\t" and _is_aligned(sample):
        return Sheet(name, ([*filter(str.strip, row)] for row in _split(lines, name, "\t")), " ")
    return Sheet(name, _split(lines, name, separator), separator, remarks)


def _codec(content: bytes, name: str, encoding: str | None) -> str:
    encoding = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    start = content[:1000]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Legacy code pages agree on digits and separators, so the wrong one can only garble a name.
    for codec in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = io.TextIOWrapper(io.BytesIO(content), codec)
            while text.read(_PIECE):
                pass
            return codec
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise InputError(f"The option encoding is a name such as 'cp1252', not {codec!r}.") from None
    raise InputError(f"{name} is not {encoding} text. Set the option encoding to the one it was saved in.")


def _lines(content: bytes, codec: str, name: str) -> Iterator[str]:
    text, rest = io.TextIOWrapper(io.BytesIO(content), codec, newline=""), ""
    while piece := rest + (more := text.read(_PIECE)):
        # What follows the last whole line waits for the next piece, and so does a line end that may go on.
        body = piece.rstrip("\r\x1a\0")
        end = max(body.rfind("\n"), body.rstrip("\r\n").rfind("\r")) + 1 if more else len(body)
        piece, rest = body[:end], piece[end:] if more else ""
        if len(rest) > _LONGEST_LINE:
            raise InputError(
                f"{name} has a line of more than {_LONGEST_LINE:,} characters. Give each unit a row."
            )
        if "\0" in piece:
            raise InputError(
                f"{name} is neither text nor a workbook. Save it as CSV, or set the option encoding."
            )
        for old, new in (("\ufeff", ""), ("\u200b", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")):
            piece = piece.replace(old, new)
        still_working()
        yield from io.StringIO(piece)


def _without_remarks(lines: Iterable[str], remarks: dict[int, str]) -> Iterator[str]:
    """The lines without the comments at their ends, which go into `remarks`."""
    for number, line in enumerate(lines, 1):
        if "# " in line and (found := _REMARK.search(line)):
            line, remarks[number] = line[: found.start()] + "\n", found[1].strip()
        yield line


def _is_aligned(lines: Sequence[str]) -> bool:
    """Whether runs of tabs line the columns up, so that two in a row do not enclose an empty cell."""
    rows = [
        [cell.strip() for cell in line.split("\t")] for line in lines if line.strip() and not is_comment(line)
    ]
    rows = rows[find_header(rows) or 0 :]
    places = {tuple(i for i, cell in enumerate(row) if cell) for row in rows}
    # Every row has as many cells as the first, which has no heading for some place that another row fills.
    named = {i for i, cell in enumerate(rows[0]) if cell} if rows else set()
    return (
        len({*map(len, places)}) == 1
        and len(named) > 1
        and any({*one} - named for one in places)
        and (len({one[0] for one in places}) == 1)
    )


def _split(text: Iterable[str], name: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    number = lines = 0
    try:
        for number, row in enumerate(reader, 1):
            lines += 1
            if reader.line_num != lines:
                lines = reader.line_num
                inside = [line.split(separator) for cell in row for line in cell.split("\n")[1:]]
                if any(len(cells) > 1 and has_number([c.strip() for c in cells]) for cells in inside):
                    raise InputError(
                        f"{name}, row {number}: a quotation mark takes the rows below it into one cell. "
                        "Close it or remove it."
                    )
            yield row
    except csv.Error as error:
        raise InputError(f"{name}, row {number + 1}: {error}. Look for an unclosed quotation mark.") from None


def _words(line: str) -> list[str]:
    if '"' not in line and "(" not in line and "[" not in line:
        return line.split()
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _width(lines: Sequence[str]) -> int:
    widths = Counter(len(row) for row in map(_words, lines) if has_number(row))
    return max(widths, key=widths.__getitem__, default=1)


def _split_at_spaces(lines: Iterable[str], width: int) -> Iterator[Row]:
    for line in lines:
        row = _words(line)
        if len(row) > width:
            aligned = re.split(r"\s{2,}|\t", line.strip())
            if len(aligned) == width:
                row = aligned
            elif row[0] in ("#", "%"):
                row = [f"{row[0]} {row[1]}", *row[2:]]
        yield row


def _separator(lines: Sequence[str], decimal: str | None) -> str:
    lines = [line for line in lines if line.strip()][:200]
    plain = [line for line in lines if not is_comment(line)]

    def evidence(separator: str) -> tuple[int, int]:
        """The headings that a separator sets apart, and the numbers."""
        try:
            split = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
        except csv.Error:
            split = [line.split(separator) for line in lines]
        rows = [[cell.strip() for cell in row] for row in split if len(row) > 1]
        header = find_header(rows)
        numbers = sum(has_number(row) for row in rows if not is_comment(row[0]))
        named = 0 if header is None else roles_named(rows[header])
        return named if named > 1 and (numbers or not is_comment(rows[header or 0][0])) else 0, numbers

    scores = {separator: evidence(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    numeric = [line for line in plain if has_number(_words(line)) or re.match(r'"?\d', line)]
    above = plain[: plain.index(numeric[0])] if numeric else []
    heading = re.sub(r"\(.*\)|\[.*\]", "", above[-1]) if above else ""
    lone = [is_number(line.strip('"\t')) for line in numeric]
    if best == "," and any(lone) and all(lone) and _commas_are_in_numbers(numeric, heading, decimal):
        return _NONE
    spaced = [line for line in numeric if len(_words(line)) > 1]
    names = _words(above[-1]) if above else []
    titled = roles_named(names) > 1 and len(names) == _width(spaced)
    if best == "," and titled and "," not in heading:
        return " "
    if scores[best][0] or 2 * scores[best][1] > len(numeric):
        return best
    if spaced and (titled or 2 * lone.count(False) > len(numeric)):
        return " "
    if not above and len(spaced) == len(numeric) and all(re.fullmatch(r"[\d ]+", line) for line in spaced):
        return " "
    return best if scores[best][1] and not all(lone) else _NONE


def _commas_are_in_numbers(lines: Sequence[str], heading: str, decimal: str | None) -> bool:
    """Whether lines such as 120,5 are one number each, and not two cells."""
    first, comma, rest = heading.partition(",")
    if comma:
        return rest.strip().casefold() in UNITS and headings.role_of(rest) is None
    if decimal == "," or headings.role_of(first) in ("time", "failures", "suspensions"):
        return decimal == "," or len(first.split()) <= 4
    if not heading and all(re.fullmatch(r"\d{1,3}(,\d{3})+[+*]?", line) for line in lines):
        return len(lines) > 1 or lines[0].count(",") == 1
    # Two columns would fill every line, and a wrapped list every line but the last.
    return any("," not in line for line in lines[:-1])
