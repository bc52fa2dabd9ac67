"""Doubts about a whole sheet: whether its rows are the lives of separate units, and all of them."""

import numpy as np

from reliakit.common.formatting import counted
from reliakit.common.values import Array
from reliakit.data.repetition import is_a_set_time
from reliakit.errors import InputError, warn
from reliakit.files.sheets import headings, numerals, vocabulary
from reliakit.files.sheets.age_columns import OUTAGE_REMEDY
from reliakit.files.sheets.layout import Layout
from reliakit.files.sheets.looks import is_dated, is_numbered
from reliakit.files.sheets.options import Options
from reliakit.files.sheets.table import SAMPLE, Column, Table


def of_outages(layout: Layout, options: Options) -> None:
    """The times may be how long units were down, and not how long they ran."""
    for role in ("time", "start_date", "lower"):
        column = layout.roles.get(role)
        if column and role not in options.columns and headings.names_outage(column.heading):
            warn(f"{column.source}: {column} was read as giving lives, but may give outages. {OUTAGE_REMEDY}")


def of_returns(layout: Layout) -> None:
    """A list of returns, in which every unit failed, leaves out all the units that did not."""
    for column in layout.roles.values():
        if headings.names_returns(column.heading):
            warn(
                f"{column.source} has returns, as in {column}, and no survivors, so its lives are far too "
                "short. Add rows for the units that were sold and not returned, or give a warranty chart."
            )
            return


def of_run_outs(column: Column, times: Array, counts: Array | None) -> None:
    """Units that share a round longest time, and more of them than any other, were probably stopped there."""
    present = ~np.isnan(times)
    longest = float(times[present].max())
    if not (is_a_set_time(longest) or longest == float(f"{longest:.1e}")):
        return
    units = np.ones(times.size) if counts is None else counts
    ties = np.bincount(np.unique(times[present], return_inverse=True)[1], units[present])
    if ties.size > 1 and ties[-1] > ties[:-1].max():
        warn(
            f"{column.source}: {counted(int(ties[-1]), 'unit')} share the longest time in {column}, "
            f"{longest:.10g}, and were read as failures. If they are run-outs, make them suspensions with a "
            "+ after each time, or with a status. If they failed, name the column with the option failures."
        )


def of_notes(table: Table, units: int, settled: bool) -> None:
    """Titles and comments may tell of survivors, where every row was read as a failure."""
    for note in table.notes.split("\n"):
        more = vocabulary.tells_of_more_units(note, units)
        if more and not settled:
            raise InputError(
                f"{table.name} has {counted(units, 'failure')} and no suspension, but a note says "
                f"{note!r:.80}. Give the survivors rows. If there are none, name the times with the "
                "option time."
            )
        if not more and vocabulary.tells_of_survival(note):
            warn(f"{table.name}: every row was read as a failure, though a note says {note!r:.80}.")


def of_repeated_assets(columns: list[Column], failed: Array) -> list[Column]:
    """The column, if any, in which one piece of equipment fails more than once."""
    for column in columns:
        if not _labels_assets(column):
            continue
        seen: set[str] = set()
        for label in filter(None, column.cells[failed][:SAMPLE]):
            if label in seen:
                warn(
                    f"{column.source}: {label!r:.40} in {column} fails more than once, and each of its rows "
                    "was read as a new unit. If it is one asset that was repaired, use read_work_orders. "
                    "If the rows are separate lives, leave the column out with the option ignore."
                )
                return [column]
            seen.add(label)
    return []


def _labels_assets(column: Column) -> bool:
    """Whether its cells are such as "P-101". Bare numbers and letters count only under a known heading."""
    heading, cells = column.heading, [cell for cell in column.sample if cell]
    if is_dated(column) or not all(map(is_numbered, cells)):
        return False
    unknown = not (column.added or headings.role_of(heading) or headings.names_setting(heading))
    bare = any(len(cell) == 1 or numerals.is_number(cell) for cell in cells)
    return headings.names_asset(heading) or (unknown and not bare)
