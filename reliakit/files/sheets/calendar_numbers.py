"""Numbers that are likelier to be points of the calendar than ages."""

import numpy as np

from reliakit.common.values import Array
from reliakit.errors import warn
from reliakit.files.sheets import headings, numerals
from reliakit.files.sheets.table import Column

#: What whole numbers in each range may be. Each range is about the years 1950 to 2050, or 1990 to 2050.
_YEARS = "years"
_RANGES = {
    _YEARS: (1950, 2050),
    "a spreadsheet's numbers for dates": (32_874, 54_789),
    "years with a month or a week": (195_001, 205_053),
    "dates without separators": (19_500_101, 20_501_231),
    "seconds since 1970": (631_152_000, 2_524_608_000),
}
#: Whole numbers in such a range may still be lives, unless there are so many, all within this ratio.
_ENOUGH, _NARROW = 3, 1.06


def check_ages(columns: list[Column]) -> None:
    """Question supposed ages that are all in one range of the calendar.

    They are refused if their headings show them to be dates. Lives can fall in such a range
    by chance, so otherwise they are read, with a warning.
    """
    found = (numerals.parse(cell, ".") for column in columns for cell in column.sample)
    values = np.array([one[0] for one in found if one])
    words = {word for column in columns for word in headings.heading_words(column.heading)}
    units = {headings.stated_unit(column.heading) for column in columns} - {None, "years"}
    spell = len(columns) > 1 and headings.role_of(columns[0].heading) != "lower"
    dated = spell or bool(words & {"year", "years", "jahr", "date", "annee", "ano"})
    for what, (least, most) in _RANGES.items():
        least = 1900 if what == _YEARS and "year" in words else least
        if units or not (values.size and least <= values.min() and values.max() <= most):
            continue
        doubt = (
            f"may hold dates, as {what}, and not ages. Give whole dates, such as 2021-03-01, with the "
            "options start_date and failure_date. If they are ages, name them with the option "
            + ("time." if len(columns) == 1 else "time or lower.")
        )
        if dated:
            columns[0].refuse(doubt)
        if len(columns) > 1 or (values.size >= _ENOUGH and _are_close_and_whole(values)):
            warn(f"{columns[0].source}: {columns[0]} was read as ages, but {doubt}")


def _are_close_and_whole(values: Array) -> bool:
    return bool(values.max() < _NARROW * values.min() and not (values % 1).any())
