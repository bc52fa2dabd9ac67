"""Text files as rows of cells: the encoding, the line ends and the separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from reliakit.data.reading import vocabulary
from reliakit.data.reading.header import HEAD_ROWS, Row, find_header, has_number, is_comment, roles_named
from reliakit.data.reading.numerals import is_number
from reliakit.data.reading.options import Options
from reliakit.data.reading.table import Sheet
from reliakit.errors import InputError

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


def read_text(content: bytes, name: str, options: Options) -> Sheet:
    text = _decode(content, name, options.encoding)
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    lines = [line.strip(" \n") for line in islice(io.StringIO(text[:2_000_000]), HEAD_ROWS)]
    if options.header_row:
        lines = lines[options.header_row - 1 :]
    separator = separator or _separator(lines, options.decimal)
    if separator in (" ", _NONE):
        text = re.sub(r"(?<=\S)[ \t]+# .*", "", text) if "# " in text else text
    if separator == " ":
        return Sheet(name, _split_at_spaces(io.StringIO(text), _width(lines)), separator)
    return Sheet(name, _split(text, name, separator), separator)


def _decode(content: bytes, name: str, encoding: str | None) -> str:
    encoding = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    start = content[:1000]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Legacy code pages agree on digits and separators, so the wrong one can only garble a name.
    for codec in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(codec)
            break
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise InputError(f"The option encoding is a name such as 'cp1252', not {codec!r}.") from None
    else:
        raise InputError(
            f"{name} is not {encoding} text. Set the option encoding to the one it was saved in."
        )
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            f"{name} is neither text nor a workbook. Save it as CSV, or set the option encoding."
        )
    for old, new in (("\ufeff", ""), ("\u200b", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")):
        text = text.replace(old, new)
    return text


def _split(text: str, name: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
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
    headings = _words(above[-1]) if above else []
    titled = roles_named(headings) > 1 and len(headings) == _width(spaced)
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
        return rest.strip().casefold() in vocabulary.UNITS and vocabulary.role_of(rest) is None
    if decimal == "," or vocabulary.role_of(first) in ("time", "failures", "suspensions"):
        return decimal == "," or len(first.split()) <= 4
    if not heading and all(re.fullmatch(r"\d{1,3}(,\d{3})+[+*]?", line) for line in lines):
        return len(lines) > 1 or lines[0].count(",") == 1
    # Two columns would fill every line, and a wrapped list every line but the last.
    return any("," not in line for line in lines[:-1])
