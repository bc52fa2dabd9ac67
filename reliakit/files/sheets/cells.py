"""The cells of a column as numbers: times, counts and levels of stress."""

import re
from itertools import chain

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.data import units
from reliakit.errors import InputError
from reliakit.files.sheets import dates, headings, numerals, vocabulary
from reliakit.files.sheets.layout import Layout
from reliakit.files.sheets.options import DATE_ROLES, Options
from reliakit.files.sheets.table import Column, Table

_NOT_PLAIN = {".": re.compile(r"[^0-9.eE+\-\n]"), ",": re.compile(r"[^0-9,eE+\-\n]")}
_SUSPENSION_MARK = re.compile(r"[+*](?<=\d.)\n")
_NOT_NUMBERS = ("status", "mode", "part", *DATE_ROLES)
_MARKS = {"": 0, "+": 1, "<": 2}
#: So many cells are turned into numbers at once, which bounds the memory that it takes.
_BLOCK = 100_000
#: As many as a row of life data may count.
_MOST_UNITS = 1e12
NO_TIME_REMEDY = "Fill it in, or leave such rows out with the option skip_blank_times."


@attrs.frozen(eq=False)
class Numbers:
    """A column's values: NaN for a missing one, inf for an open end, and the marks on them."""

    column: Column
    values: Array
    beyond: Array
    before: Array
    #: The unit that is written in the cells.
    unit: str | None = None

    @property
    def missing(self) -> Array:
        return np.isnan(self.values)

    def unmarked(self) -> Array:
        self.column.require(~(self.beyond | self.before), "has a censoring mark that has no meaning here.")
        return self.values

    def times(self) -> Array:
        self.column.require(~self.missing, f"is not a time. {NO_TIME_REMEDY}")
        self.column.require(~np.isinf(self.values), "is not a time. Correct it, or remove the row.")
        return self.values

    def counts(self, blank: float | Array = np.nan) -> Array:
        """Whole numbers, with `blank` for a missing one."""
        self.check_unmerged()
        counts = np.where(self.missing, blank, self.unmarked())
        self.column.require(
            ~np.isnan(counts), "is not a count. Fill it in, or set the option blank_count to 0."
        )
        whole = (counts <= _MOST_UNITS) & (counts == np.floor(counts))
        self.column.require(whole, "is not a count: a whole number of units, up to 1e12.")
        return counts

    def check_unmerged(self) -> None:
        self.column.require(
            ~np.isin(self.column.rows, self.column.merged) | ~(self.values > 0),
            "is in a merged cell, so it may be for each row or for all together. Give each row its own.",
        )


def decimal_of(table: Table, layout: Layout, options: Options) -> str:
    """The decimal mark of the columns in use, judged on all rows, whether selected or not."""
    if options.decimal:
        return options.decimal
    columns = [table.whole(c) for role, c in layout.roles.items() if role not in _NOT_NUMBERS]
    columns += map(table.whole, layout.periods)
    mark, doubt = numerals.decimal_mark(chain.from_iterable(c.cells for c in columns), table.separator)
    if doubt and "count" in layout.roles:
        # A count is whole, so 1,200 units settles it.
        for cell in layout.roles["count"].distinct:
            whole = [m for m in ".," if (found := numerals.parse(cell, m)) and found[0].is_integer()]
            if len(whole) == 1:
                return whole[0]
    for column in columns if doubt else ():
        column.require(
            column.cells != doubt,
            "may have a decimal mark or a thousands separator, and no other number shows which. "
            "Set the option decimal to '.' or ','.",
        )
    return mark


def numbers(column: Column, decimal: str, unit: str | None = None) -> Numbers:
    """The values of a column. Cells that give their own units may differ in them if a `unit` is wanted."""
    size = column.cells.size
    values, marks, written = np.empty(size), np.zeros(size, np.int8), np.zeros(size, np.int8)
    good, known = np.ones(size, bool), {"": 0}
    for block in (slice(start, start + _BLOCK) for start in range(0, size, _BLOCK)):
        if (plain := _plain(column.cells[block], decimal)) is not None:
            values[block], marks[block] = plain
            continue
        for i, cell in enumerate(column.cells[block], block.start):
            if (found := numerals.parse(cell, decimal)) is not None:
                values[i], good[i] = found[0], abs(found[0]) < np.inf
                marks[i], written[i] = _MARKS[found[1]], known.setdefault(found[2], len(known))
            elif (word := cell.casefold()) in vocabulary.MISSING or word in vocabulary.ENDLESS:
                values[i] = np.nan if word in vocabulary.MISSING else np.inf
            else:
                good[i] = False
    column.require(good, _not_a_number(column.cells[np.argmin(good)], decimal))
    column.require(~(values < 0), "is negative. Correct it; if it marks a suspension, put + after the time.")
    names = [*known]
    first, heading = names[written[np.argmax(np.isfinite(values))]], headings.stated_unit(column.heading)
    target = (unit if len({*names} - {"", heading}) > 1 else None) or first or heading or ""
    # A cell without a unit is in that of the heading. Different units are converted only on request.
    factors = np.array([units.factor(name or heading or "", target) for name in names], float)
    factors[(factors != 1) & (unit is None)] = np.nan
    column.require(
        ~np.isfinite(values) | ~np.isnan(factors[written]),
        "is not in the same unit as the first row. Give every row one, and set the option time_unit.",
    )
    if len(names) > 1:
        values = np.where(np.isfinite(values), values * factors[written], values)
    return Numbers(column, values, marks == _MARKS["+"], marks == _MARKS["<"], target if names[1:] else None)


def _plain(cells: Array, decimal: str) -> tuple[Array, Array | int] | None:
    """The quick way, for plain numbers, of which some may be marked as suspensions."""
    marked = "\n".join(cells) + "\n"
    text = _SUSPENSION_MARK.sub("\n", marked)[:-1] if "+\n" in marked or "*\n" in marked else marked[:-1]
    if _NOT_PLAIN[decimal].search(text) or text.count("\n") != len(cells) - 1:
        return None
    try:
        values = np.array([float(cell or "nan") for cell in text.replace(",", ".").split("\n")])
    except ValueError:
        return None
    marks = np.array([cell.endswith(("+", "*")) for cell in cells]) if len(text) + 1 < len(marked) else 0
    return None if np.isinf(values).any() else (values, marks)


def _not_a_number(cell: str, decimal: str) -> str:
    if numerals.is_number(cell):
        return f"does not fit the decimal mark {decimal!r}. Correct it, or set the option decimal."
    if dates.is_date(cell):
        return "is a date, not an age. Name dates with the options start_date and failure_date."
    return "is not a number. Correct it, or start the row with # if it is a note."


def in_one_unit(ages: dict[str, Numbers], wanted: str | None) -> tuple[dict[str, Numbers], str | None]:
    """Columns of ages in the wanted unit, or else in their own, and that unit if it is known."""
    stated = {role: one.unit or headings.stated_unit(one.column.heading) for role, one in ages.items()}
    columns = {unit: ages[role].column for role, unit in stated.items() if unit}
    if len(columns) > 1 and (wanted is None or None in stated.values()):
        first = next(iter(columns.values()))
        raise InputError(
            f"{first.source}: {' and '.join(map(str, columns.values()))} differ in unit. "
            "Convert one, or set the option time_unit."
        )
    common = next(iter(columns), None)
    if wanted is None or common is None:
        return ages, wanted or common
    converted = {}
    for role, one in ages.items():
        if (factor := units.factor(unit := stated[role] or common, wanted)) is None:
            one.column.refuse(f"is in {unit}, which cannot be turned into {wanted} for the option time_unit.")
        converted[role] = attrs.evolve(one, values=one.values * factor)
    return converted, wanted


def levels(column: Column, table: Table, options: Options) -> Array:
    """A stress as numbers, which may be negative; or as labels, if most of its cells are not numbers."""
    cells = column.distinct
    column.require(
        ~column.among({c for c in cells if c.casefold() in vocabulary.MISSING}), "gives no level of stress."
    )
    if 2 * sum(map(numerals.is_number, cells)) <= len(cells):
        return column.cells
    decimal, doubt = (
        (options.decimal, None) if options.decimal else numerals.decimal_mark(cells, table.separator)
    )
    column.require(
        column.cells != doubt, "may have a decimal mark or a thousands separator. Set the option decimal."
    )
    parsed = {cell: numerals.parse(cell, decimal) for cell in cells}
    unit = next((found[2] for found in parsed.values() if found), "")
    plain = {cell: found[0] for cell, found in parsed.items() if found and not found[1] and found[2] == unit}
    column.require(column.among({*plain}), "is not a number like the other levels of this stress.")
    return np.array([plain[cell] for cell in column.cells])
