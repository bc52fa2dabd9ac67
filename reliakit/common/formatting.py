"""Numbers and tables as people read them."""

import html
import math
import re
import unicodedata
from collections.abc import Sequence

#: A number nearer to 1 than this starts with ten nines or more, which nobody counts rightly.
_COUNTABLE_GAP = 5e-10
#: Floats below 1 are 1e-16 apart, so a smaller gap than this has not three digits that can be trusted.
_LEAST_GAP = 1e-12


def number(x: float | None, digits: int = 5) -> str:
    """`x` to some significant digits, with as many more as keep 0.9999997 from reading as 1."""
    if x is None:
        return "-"
    if 0.9 < x < 1:
        nines = math.floor(-math.log10(1 - x))
        return f"{x:.{min(max(digits, nines + 3), 16)}g}"
    return f"{x:.0f}" if 10**digits <= abs(x) + 0.5 < 1e9 else f"{x:.{digits}g}"


def readable(x: float | None, digits: int = 5) -> str:
    """`number` for a table, in which a row of nines too long to count is written as "1 - 2.5e-11"."""
    if x is None or not 0 < (gap := 1 - x) < _COUNTABLE_GAP:
        return number(x, digits)
    return f"1 - {gap:.3g}" if gap >= _LEAST_GAP else f"> 1 - {_LEAST_GAP:g}"


def plain(text: str) -> str:
    """`text` with its control characters spelt out, so that a terminal does not obey them."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def text_table(rows: Sequence[Sequence[str]], indent: str = "  ") -> str:
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table for a notebook. The classes keep MathJax from typesetting a name such as `$x$`."""

    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"


def words_of(cls: type) -> str:
    """A class's name as words: "cold standby" for `ColdStandby`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", cls.__name__.lstrip("_")).lower()


def counted(count: int, noun: str) -> str:
    """Such as "1 failure" or "1,200 trials"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Such as "a, b and c", or with many names "a, b, c and 7 more"."""
    names = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
