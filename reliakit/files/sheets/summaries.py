"""Rows that sum up the others, and so are not units: totals, means and the like, with a label or without."""

import math
import re

import numpy as np

from reliakit.common.values import Array
from reliakit.errors import InputError, warn
from reliakit.files.sheets import headings, numerals, status, vocabulary
from reliakit.files.sheets.looks import is_numbered, is_numeric
from reliakit.files.sheets.table import SAMPLE, Column, Table, row_list

_REMEDY = "Leave it out with the option skip_rows, or keep every row by giving that option none."
#: A block of summaries at the foot of a table has at most so many rows.
_MOST_AT_FOOT = 8
#: A label is short: a word or two, and perhaps a unit, as in "Mean life (h)".
_LONGEST_LABEL = 30
#: A column with more different cells than this holds serial numbers, and only its foot is searched.
_MOST_SEARCHED = 20_000
#: More rows with a summary's label than this are units with such a name.
_MOST_LABELLED = 1000
#: An unmarked row is taken for a summary only if a unit would match by chance less often than this.
_COINCIDENCE = 0.002
#: Fewer rows than this show no pattern from which another could depart.
_ENOUGH = 3
_AFTER_LABEL = re.compile(r"( (of|life|time|value|hours|h|units|failures|lot \w+|group \w+))+$")


def without_summaries(table: Table) -> Table:
    """Leave out the rows whose label and figures both show them to be summaries, and refuse doubtful ones."""
    labelled = _labelled(table)
    body = np.ones(table.rows.size, bool)
    body[[*labelled]] = False
    if not body.any():
        return table
    values = [_Values(column, table.separator) for column in table.columns if labelled and is_numeric(column)]
    dropped = np.zeros_like(body)
    for index, (column, certain) in labelled.items():
        since = max((i for i in labelled if i < index and body[i:index].any()), default=0)
        above = body & (np.arange(body.size) >= since) & (np.arange(body.size) < index)
        filled = [one for one in values if not np.isnan(one.numbers[index])]
        at_foot = not body[index:].any()
        sums_up = all(one.sums_up(index, body) or one.sums_up(index, above) for one in filled)
        alone = (column.cells == column.cells[index]).sum() == 1
        # "Max" is a name among names, and a summary among numbers or numbered labels.
        among_labels = all(not cell or is_numbered(cell) for cell in column.cells[body][:SAMPLE])
        if _has_status(table, index) or not (certain or (at_foot and alone and among_labels)):
            continue
        dropped[index] = sums_up
        if alone and not sums_up:
            column.require(np.arange(body.size) != index, f"marks a summary, not a unit. {_REMEDY}")
    if dropped.any():
        warn(f"{table.name}: summaries of the other rows were left out: {row_list(table.rows[dropped])}.")
    return table.without(dropped, "a summary")


def _labelled(table: Table) -> dict[int, tuple[Column, bool]]:
    """The rows with a summary's label, each with its column and whether the word can mean nothing else."""
    found: dict[int, tuple[Column, bool]] = {}
    for column in table.columns:
        cells = column.cells if column.cells.size < _MOST_SEARCHED else column.cells[-_MOST_SEARCHED:]
        labels = {cell: _label(cell) for cell in set(cells) if 1 < len(cell) <= _LONGEST_LABEL}
        chosen = {c for c, label in labels.items() if label in vocabulary.TOTALS | vocabulary.STATISTICS}
        rows = np.flatnonzero(column.among(chosen)) if chosen else ()
        if len(rows) <= _MOST_LABELLED:
            found |= {int(i): (column, labels[column.cells[i]] in vocabulary.TOTALS) for i in rows}
    return dict(sorted(found.items()))


def _label(cell: str) -> str:
    if cell[0].isdigit():
        return ""
    words = headings.heading_words(cell)
    return "total" if words[-1:] == ["total"] else _AFTER_LABEL.sub("", " ".join(words))


def _has_status(table: Table, index: int) -> bool:
    return any(status.is_worded({status.code(column.cells[index])}) for column in table.columns)


class _Values:
    """The numbers of a column, with NaN for any other cell."""

    def __init__(self, column: Column, separator: str | None) -> None:
        self.cells = column.cells
        self.decimal = numerals.decimal_mark(column.distinct, separator)[0]
        parsed = ((cell, numerals.parse(cell, self.decimal)) for cell in column.distinct)
        self.numbers = column.mapped({cell: one[0] if one else np.nan for cell, one in parsed}, float)

    def sums_up(self, index: int, rows: Array) -> bool:
        """Whether a cell is a usual statistic of these rows. A total over a count of failures is one."""
        x = self.numbers[rows & ~np.isnan(self.numbers)]
        if not x.size:
            return False
        spreads = [x.std(), x.std(ddof=1)] if x.size > 1 else []
        candidates = [x.size, x.min(), x.max(), np.median(x), *spreads, *x.sum() / np.arange(1, x.size + 1)]
        return bool((abs(np.array(candidates) - self.numbers[index]) <= _rounding(self.cells[index])).any())


def _rounding(cell: str) -> float:
    """Half a unit in the last place of a number as written, or as much as a float's sum may be off."""
    decimals = re.search(r"[.,](\d+)\D*$", cell)
    return max(0.5 * 10.0 ** -len(decimals[1] if decimals else ""), 1e-9)


def check_ends(time: Column, values: Array, labels: list[Column]) -> None:
    """Question a first or last row of a list of failures that may be a summary with no known label.

    It is refused if a unit would hardly be so by chance. Otherwise it is read, with a warning.
    """
    last = values.size - 1
    for index in (0, *range(max(values.size - _MOST_AT_FOOT, 2), values.size)) if last > 1 else ():
        rest = slice(index) if index else slice(1, None)
        odd = [c.cells[index] for c in labels if _stands_out(c.cells[index], c.cells[rest])]
        steps = np.diff(time.rows[: index + 1])
        below_gap = index > 0 and steps[-1] > 1 and steps[:-1].max() == 1
        statistic, chance = _statistic(time.cells[index], values[index], values[rest])
        place = f"{time.source}, row {time.rows[index]}"
        what = f"{time.cells[index]!r:.60} is the {statistic} of the other times"
        telling = statistic == "sum" or index == last
        if statistic and (odd or (below_gap and statistic != "sum") or (telling and chance < _COINCIDENCE)):
            raise InputError(f"{place}: {what}, so it may be no unit. {_REMEDY}")
        if any(map(headings.names_times, odd)):
            raise InputError(
                f"{place}: {max(odd)!r:.60} names a figure of all the units, and not one. {_REMEDY}"
            )
        if statistic == "sum" and (below_gap or values[rest].size >= _ENOUGH):
            warn(f"{place}: {what}, but was read as a unit. {_REMEDY}")
        elif any(odd) and index == last >= _ENOUGH:
            warn(
                f"{place}: {max(odd)!r:.60} is unlike the labels above it, but was read as a unit. {_REMEDY}"
            )


def _statistic(cell: str, value: float, others: Array) -> tuple[str | None, float]:
    """Which statistic of the others a value is, and about how often a unit would be so by chance."""
    rounding, spread, count = _rounding(cell), others.std(), others.size + 1
    # Times that are all multiples of 10 match ten times as often as those that are not.
    last_place = 2 * rounding
    grain = last_place * max(math.gcd(*(round(x / last_place) for x in others[:SAMPLE].tolist())), 1)
    if abs(value - others.sum()) <= rounding and value > 0:
        # One of n lives outlasts all the others together with a chance of about n / 2ⁿ⁻¹. A sorted list has
        # it at its end in any case.
        steps = np.diff(others)
        place = 1.0 if (steps >= 0).all() or (steps <= 0).all() else 1 / count
        return "sum", grain / value * count * 0.5 ** (count - 1) * place if others.size >= _ENOUGH else 1.0
    if abs(value - others.mean()) <= rounding and spread:
        # A unit comes so near the mean with a chance of about 0.4 times the grain over the spread.
        return "mean", 0.4 * grain / spread if others.size >= _ENOUGH else 1.0
    return None, 1.0


def _stands_out(cell: str, others: Array) -> bool:
    """Whether a row has no label, or words for one, among labels that are all numbered."""
    return (
        not is_numbered(cell)
        and (cell != "" or others.size >= _ENOUGH)
        and all(map(is_numbered, others[:SAMPLE]))
    )
