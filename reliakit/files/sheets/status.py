"""Which rows are failures. Codes on which tools disagree are refused."""

import re

import numpy as np

from reliakit.common.values import Array
from reliakit.files.sheets import headings, vocabulary
from reliakit.files.sheets.options import Options
from reliakit.files.sheets.table import Column, Table

SUSPENDED, FAILED, LEFT, WITHIN = range(4)
_WORDS = {
    word: meaning
    for meaning, words in enumerate(
        (vocabulary.SUSPENDED, vocabulary.FAILED, vocabulary.LEFT, vocabulary.WITHIN)
    )
    for word in words
}
_LEGEND = re.compile(
    r"(?<![\w.])(\d|[a-z]|yes|no|true|false)\s*(?:=|:|-|if|for|means)\s*([a-z][a-z -]*)", re.I
)
_REVERSED_LEGEND = re.compile(r"([a-z][a-z -]{2,30}?)\s*=\s*(\d)(?![\w.])", re.I)
_REMOVED = vocabulary.listed("removed withdrawn")
_ASK = "Set the option failure_code to the value that means a failure."


def code(cell: str) -> str:
    """A cell's text, in a form that is the same for 1, 1.0 and 1,0 and for any case."""
    if whole := re.fullmatch(r"\+?(-?\d+)([.,]0*)?([eE]\+?0+)?", cell):
        return whole[1]
    return cell if re.fullmatch(r"[\d.,+-]+", cell) else vocabulary.phrase(cell) or cell


def is_worded(codes: set[str]) -> bool:
    """Whether the codes say what they mean under any heading, as F and S do."""
    return codes <= _WORDS.keys()


def is_binary(codes: set[str]) -> bool:
    return codes <= {"0", "1"} or codes <= vocabulary.TRUE | vocabulary.FALSE


def statuses(column: Column, options: Options, table: Table) -> Array:
    """SUSPENDED, FAILED, LEFT or WITHIN for each row. The coding is judged on all of the table's rows."""
    codes = {cell: code(cell) for cell in table.whole(column).distinct}
    if options.failure_code or options.suspension_code:
        meanings = _given(column, set(codes.values()), options)
        problem = (
            "is in neither of the options failure_code and suspension_code. Add it to one, or correct it."
        )
    else:
        meanings = _implied(column, set(codes.values()), table.notes)
        problem = (
            "is not a known status. Correct it, or list the values in the options failure_code and "
            "suspension_code."
        )
    found = column.mapped({cell: meanings.get(key, -1) for cell, key in codes.items()}, np.int8)
    column.require(found >= 0, problem)
    return found


def _given(column: Column, codes: set[str], options: Options) -> dict[str, int]:
    failed, suspended = set(map(code, options.failure_code)), set(map(code, options.suspension_code))
    if failed & suspended:
        column.refuse(f"cannot have {min(failed & suspended)!r} as both failure_code and suspension_code.")
    meanings = dict.fromkeys(failed, FAILED) | dict.fromkeys(suspended, SUSPENDED)
    if failed and suspended:
        return meanings
    other = SUSPENDED if failed else FAILED
    rest = codes - meanings.keys()
    meanings |= {key: other for key in rest if _WORDS.get(key) == other}
    # One other code must be the opposite. Of two or more, any might be a slip.
    if len(rest) == 1 and (key := min(rest)) and (key not in _WORDS or codes <= {"t", "f"}):
        given = failed | suspended
        if codes & given or is_binary(codes | given) or all(map(str.isdigit, codes | given)):
            meanings[key] = other
    return meanings


def _legend(text: str) -> dict[str, int]:
    """The meanings that text such as '1 = failed, 0 = censored' gives."""
    pairs = [(key, word) for word, key in _REVERSED_LEGEND.findall(text)] + _LEGEND.findall(text)
    legend = {}
    for key, said in pairs:
        words = vocabulary.words(said)
        for part in (" ".join(words), " ".join(words[:2]), *words[:1]):
            if part in _WORDS and len(part) > 1:
                legend[code(key)] = _WORDS[part]
                break
    for key, opposite in (("0", "1"), ("1", "0")):
        if key in legend and legend.keys() <= {"0", "1"} and legend[key] in (SUSPENDED, FAILED):
            legend.setdefault(opposite, 1 - legend[key])
    return legend


def _implied(column: Column, codes: set[str], notes: str) -> dict[str, int]:
    legend = _legend(column.heading)
    if codes & legend.keys():
        return legend
    numbers = {key for key in codes if re.fullmatch(r"-?[\d.,]+", key)}
    flags = codes & (vocabulary.TRUE | vocabulary.FALSE)
    if codes & _WORDS.keys() - ({"f"} if "t" in codes else set()) or not (numbers or flags):
        if codes & _REMOVED and codes - _REMOVED and codes <= vocabulary.SUSPENDED:
            column.refuse(f"has no word for a failure, so {min(codes & _REMOVED)!r} may be one. {_ASK}")
        return _WORDS
    shown = ", ".join(sorted(codes - {""})[:6])
    if "2" in numbers and numbers <= {"1", "2"}:
        column.refuse(f"is coded {shown}, and tools disagree on which of 1 and 2 is a failure. {_ASK}")
    one = headings.one_means_failed(column.heading)
    if one is None:
        column.refuse(f"is coded {shown}, and tools disagree on what that means under such a heading. {_ASK}")
    meanings = dict.fromkeys(vocabulary.TRUE | {"1"}, int(one)) | dict.fromkeys(
        vocabulary.FALSE | {"0"}, 1 - one
    )
    if re.search(r"\d\s*[=:]|=\s*\d", column.heading) and not re.search(
        r"1\s*[=:]\s*(yes|true)", column.heading, re.I
    ):
        column.refuse(f"has a key to its codes that is not understood. {_ASK}")
    if any(
        meanings.get(key, meaning) != meaning
        for key, meaning in _legend(notes[:10_000]).items()
        if key in codes
    ):
        column.refuse(f"is coded {shown}, and a note in the file gives that an unusual meaning. {_ASK}")
    return meanings
