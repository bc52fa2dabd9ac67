"""Whether each unit failed: by its status, by a date of failure, or by a failure mode."""

import numpy as np

from reliakit.common.values import Array
from reliakit.errors import InputError
from reliakit.files.sheets import dates, status, vocabulary
from reliakit.files.sheets.layout import Layout
from reliakit.files.sheets.options import Options
from reliakit.files.sheets.table import Column, Table


def outcomes(table: Table, layout: Layout, options: Options) -> Array | None:
    """The codes of `status` for each row, or None if no column gives them."""
    roles = layout.roles
    coded = options.failure_code or options.suspension_code
    if "status" in roles:
        state = status.statuses(roles["status"], options, table)
        for echo in layout.echoes:
            agrees = status.statuses(echo, options, table) == state
            echo.require(agrees, f"contradicts {roles['status']}. Name the right one with the option status.")
        return state
    by_mode = "mode" in roles and not roles.keys() & {"failure_date", "failures", "suspensions", "upper"}
    if coded and (options.failure_code or not by_mode):
        raise InputError(f"{table.name} has no status column for the codes. Name it with the option status.")
    if "failure_date" in roles:
        return _failed_unless(has_no_date(roles["failure_date"]))
    if by_mode and not any(cell.endswith(("+", "*")) or cell[:1] == ">" for cell in _times(layout)):
        return _failed_unless(has_no_mode(roles["mode"], options))
    return None


def _times(layout: Layout) -> Array | list[str]:
    return layout.roles["time"].cells if "time" in layout.roles else []


def _failed_unless(suspended: Array) -> Array:
    return np.where(suspended, status.SUSPENDED, status.FAILED).astype(np.int8)


def has_no_date(column: Column) -> Array:
    """The rows without a date. A word such as "running" is none, and any other text is refused."""
    blank = {c for c in column.distinct if dates.is_blank(c) or vocabulary.phrase(c) in vocabulary.NO_MODE}
    if bad := {cell for cell in column.distinct if cell not in blank and not dates.is_date(cell)}:
        column.require(~column.among(bad), "is not a date. Correct it, or leave it empty if there is none.")
    return column.among(blank)


def has_no_mode(column: Column, options: Options) -> Array:
    given = set(map(status.code, options.suspension_code))
    return column.among({c for c in column.distinct if vocabulary.is_no_mode(c) or status.code(c) in given})


def modes(column: Column, failed: Array) -> Array:
    """The mode of each row. Every failure must have one."""
    # Beside a status, a mode may be numbered 0.
    none = {cell for cell in column.distinct if vocabulary.is_no_mode(cell) and cell != "0"}
    column.require(~(failed & column.among(none)), "gives a failure no mode. Name it, if only as 'unknown'.")
    check_spelling(column, none, "mode")
    return column.cells


def check_spelling(column: Column, skipped: set[str], what: str) -> None:
    """Refuse labels that differ only in case."""
    spellings: dict[str, str] = {}
    for cell in column.distinct:
        if cell not in skipped and (first := spellings.setdefault(cell.casefold(), cell)) != cell:
            column.require(
                column.cells != cell, f"differs from {first!r:.60} only in case. Spell the {what} one way."
            )
