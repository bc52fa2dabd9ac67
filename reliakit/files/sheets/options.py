"""The options of the readers, checked. Each is a plain value that a TOML file can hold."""

import datetime
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any, Literal, Self, TypeAlias, TypedDict

import attrs

from reliakit.common.values import FrozenMap, whole_number
from reliakit.data.units import unit_named
from reliakit.errors import InputError, suggest
from reliakit.files.sheets import dates, headings

#: The parts that a column can play. Each is also the option that names such a column.
DATE_ROLES = ("start_date", "failure_date", "end_date")
TOTAL_ROLES = ("exposure", "trials", "passes")
AGE_ROLES = ("time", "status", "count", "entry", "lower", "upper", "failures", "suspensions")
ROLES = (*AGE_ROLES, *DATE_ROLES, *TOTAL_ROLES, "shipped", "mode", "part")

#: The value of a cell, or several such values.
Cells: TypeAlias = str | float | Collection[str | float]


class Keywords(TypedDict, total=False):
    """The options as a caller gives them, for type checkers."""

    time: str | int | None
    status: str | int | None
    count: str | int | None
    entry: str | int | None
    lower: str | int | None
    upper: str | int | None
    failures: str | int | None
    suspensions: str | int | None
    start_date: str | int | None
    failure_date: str | int | None
    end_date: str | int | None
    exposure: str | int | None
    trials: str | int | None
    passes: str | int | None
    shipped: str | int | None
    as_of: str | datetime.date | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    time_unit: str | None
    skip_rows: int | Collection[int] | None
    skip_blank_times: bool | None
    blank_count: int | None
    ended: Literal["time", "failure"] | None
    mode: str | int | None
    stresses: str | Collection[str] | None
    ignore: Cells | None
    failure_code: Cells | None
    suspension_code: Cells | None
    where: Mapping[Any, Cells] | None
    sheet: str | int | None
    header_row: int | None
    separator: str | None
    decimal: Literal[".", ","] | None
    encoding: str | None


def _texts(value: Any, option: str) -> tuple[str, ...]:
    """One value or a list of them, as a cell would spell each."""
    items = () if value is None else value if isinstance(value, list | tuple | set) else [value]
    if not all(isinstance(item, str | numbers.Real) for item in items):
        raise InputError(f"The option {option} takes a word, a number or a list of them, not {value!r:.80}.")
    return tuple(str(item).strip() for item in items)


def _name_or_number(value: Any, option: str) -> str | int:
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise InputError(f"The option {option} takes a name, or a position counted from 1, not {value!r:.80}.")


def _as_of(text: str) -> float:
    found = None if dates.depends_on_order(text) else dates.day(text, "ymd")
    if found is None:
        raise InputError(f"The option as_of is a date such as '2024-06-30', not {text!r:.80}.")
    return found


def _time_unit(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"The option time_unit is a word such as 'hours', not {value!r:.80}.")
    return unit_named(value) or headings.stated_unit(value) or value.strip()


def _row_numbers(value: Any) -> tuple[int, ...]:
    rows = value if isinstance(value, list | tuple | set | range) else [value]
    return tuple(whole_number(row, "A row of the option skip_rows", 1) for row in rows)


@attrs.frozen(kw_only=True)
class Options:
    columns: Mapping[str, str | int]
    #: In the days of `dates.day`.
    as_of: float | None
    #: The same for the record of what was read.
    as_of_text: str
    date_order: str | None
    time_unit: str | None
    #: None leaves it to the reader to look for summaries.
    skip_rows: tuple[int, ...] | None
    skip_blank_times: bool
    #: What an empty count stands for. NaN refuses one.
    blank_count: float
    ended: Literal["time", "failure"] | None
    stresses: tuple[str, ...]
    ignore: tuple[str, ...]
    failure_code: tuple[str, ...]
    suspension_code: tuple[str, ...]
    where: Mapping[str, tuple[str, ...]]
    sheet: str | int | None
    header_row: int | None
    separator: str | None
    decimal: str | None
    encoding: str | None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        for name in given:
            if name not in NAMES:
                raise InputError(f"Reading life data has no option {name!r}. {suggest(name, NAMES)}")
        given = {name: value for name, value in given.items() if value is not None}
        where, sheet, header_row = given.get("where", {}), given.get("sheet"), given.get("header_row")
        if not isinstance(where, Mapping):
            raise InputError(
                f"The option where maps columns to the values to keep, and is not {where!r:.80}."
            )
        separator, decimal, encoding = given.get("separator"), given.get("decimal"), given.get("encoding")
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(separator), separator)
        if separator is not None and (
            not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n\0'
        ):
            raise InputError(
                f"The option separator is one character, 'tab' or 'space', not {separator!r:.80}."
            )
        if decimal not in (None, ".", ","):
            raise InputError(f"The option decimal is '.' or ',', not {decimal!r:.80}.")
        if given.get("date_order") not in (None, *dates.ORDERS):
            raise InputError(
                f"The option date_order is 'dmy', 'mdy' or 'ymd', not {given['date_order']!r:.80}."
            )
        if given.get("ended") not in (None, "time", "failure"):
            raise InputError(f"The option ended is 'time' or 'failure', not {given['ended']!r:.80}.")
        if not isinstance(given.get("skip_blank_times", False), bool):
            raise InputError(
                f"The option skip_blank_times is True or False, not {given['skip_blank_times']!r:.80}."
            )
        if not isinstance(encoding, str | None):
            raise InputError(f"The option encoding is a name such as 'cp1252', not {encoding!r:.80}.")
        return cls(
            columns=FrozenMap({role: _name_or_number(given[role], role) for role in ROLES if role in given}),
            as_of=_as_of(str(given["as_of"])) if "as_of" in given else None,
            as_of_text=f", with survivors as of {given['as_of']}" if "as_of" in given else "",
            date_order=given.get("date_order"),
            time_unit=_time_unit(given["time_unit"]) if "time_unit" in given else None,
            skip_rows=_row_numbers(given["skip_rows"]) if "skip_rows" in given else None,
            skip_blank_times=given.get("skip_blank_times", False),
            blank_count=whole_number(given["blank_count"], "The option blank_count")
            if "blank_count" in given
            else math.nan,
            ended=given.get("ended"),
            stresses=_texts(given.get("stresses"), "stresses"),
            ignore=_texts(given.get("ignore"), "ignore"),
            failure_code=_texts(given.get("failure_code"), "failure_code"),
            suspension_code=_texts(given.get("suspension_code"), "suspension_code"),
            where=FrozenMap({str(column): _texts(kept, "where") for column, kept in where.items()}),
            sheet=None if sheet is None else _name_or_number(sheet, "sheet"),
            header_row=None if header_row is None else whole_number(header_row, "The option header_row"),
            separator=separator,
            decimal=decimal,
            encoding=encoding,
        )


NAMES = (
    *ROLES,
    *(field.name for field in attrs.fields(Options) if field.name not in ("columns", "as_of_text")),
)
