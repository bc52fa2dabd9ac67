"""The steps from a file or a data frame to evidence."""

import hashlib
import os
from typing import Any

import attrs
import numpy as np

from reliakit.common.progress import watched
from reliakit.common.values import Array, replaced
from reliakit.data.evidence import Evidence
from reliakit.data.origin import Origin
from reliakit.data.sources import Sources
from reliakit.errors import InputError, collected_warnings, suggest, warn
from reliakit.files.sheets import account, frames, numerals, vocabulary, workbook
from reliakit.files.sheets.age_columns import by_role, find_ages
from reliakit.files.sheets.comments import without_comments
from reliakit.files.sheets.layout import Layout
from reliakit.files.sheets.lives import age_roles, life_data
from reliakit.files.sheets.options import TOTAL_ROLES, Options
from reliakit.files.sheets.outcomes import check_spelling
from reliakit.files.sheets.service import find_dates
from reliakit.files.sheets.summaries import without_summaries
from reliakit.files.sheets.table import MAX_BYTES, SAMPLE, Column, Table, UnclearColumn, row_list
from reliakit.files.sheets.tabulation import tabulate
from reliakit.files.sheets.text import read_text
from reliakit.files.sheets.totals import find_totals, totals
from reliakit.files.sheets.warranty import chart, find_chart

#: No system has more kinds of part, so a column with more names holds serial numbers.
MAX_PARTS = 10_000
#: The most columns that one refusal names.
_MOST_UNCLEAR = 10
_BUILDERS = {"ages": life_data, "dates": life_data, "totals": totals, "chart": chart}


@watched("Reading")
def read(source: Any, options: Options) -> dict[str, Evidence]:
    """The evidence on each part. Without the option `part`, there is one entry, under empty text."""
    whole, origin = _open(source, options)
    whole = _without_other_rows(whole, options)
    selected = _select(whole, options)
    try:
        table, layout, built = _interpret(whole, selected, options)
    except UnclearColumn as first:
        raise InputError(_with_other_columns(first, whole, selected, options)) from None
    origin = attrs.evolve(
        origin,
        rows=table.rows.size,
        columns=tuple(account.parts_played(table, layout, options)),
        left_out=table.left_out,
    )
    return {name: _stamped(one, attrs.evolve(origin, unit=unit)) for name, (one, unit) in built.items()}


def _interpret(
    whole: Table, table: Table, options: Options
) -> tuple[Table, Layout, dict[str, tuple[Evidence, str | None]]]:
    """The rows that were read, the layout, and each part's evidence with its unit."""
    layout = _arrange(table, options)
    if options.skip_blank_times and (blank := _has_no_time(layout)).any():
        table = table.without(blank, "no time")
        layout = layout.within(table)
    built = {name: _BUILDERS[layout.form](whole, one, options) for name, one in _by_part(layout).items()}
    account.check(whole, table, layout, options, [evidence for evidence, _ in built.values()])
    return table, layout, built


def _has_no_time(layout: Layout) -> Array:
    roles = layout.roles
    timed = {"ages": set(age_roles(layout)) - {"entry"}, "totals": {*TOTAL_ROLES}}.get(
        layout.form, {"start_date"}
    )
    columns = [roles[role] for role in timed & roles.keys()]
    blanks = [
        c.among({cell for cell in c.distinct if cell.casefold() in vocabulary.MISSING}) for c in columns
    ]
    return np.logical_and.reduce(blanks) if blanks else np.zeros(0, bool)


def _with_other_columns(first: UnclearColumn, whole: Table, table: Table, options: Options) -> str:
    """The refusal of one column, and those of the others that would be refused once it was left out."""
    errors, some = [first], table[np.arange(table.rows.size) < SAMPLE]
    with collected_warnings():
        while len(errors) < _MOST_UNCLEAR:
            options = attrs.evolve(options, ignore=(*options.ignore, str(errors[-1].position)))
            try:
                _interpret(whole, some, options)
                break
            except UnclearColumn as error:
                if error.position in [one.position for one in errors]:
                    break
                errors.append(error)
            except InputError:
                break
    return " Also, ".join([str(first), *(str(one).removeprefix(f"{table.name}: ") for one in errors[1:])])


def _stamped(evidence: Evidence, origin: Origin) -> Evidence:
    if isinstance(evidence, Sources):
        evidence = Sources(tuple(_stamped(one, origin) for one in evidence.sources))
    return replaced(evidence, origin=origin)


def _open(source: Any, options: Options) -> tuple[Table, Origin]:
    """The rows of data, and the source's name and checksum."""
    if not isinstance(source, str | os.PathLike):
        if not frames.is_frame(source):
            raise InputError(
                f"Data are read from the path of a file, or from a data frame, not {source!r:.80}."
            )
        for option in ("sheet", "header_row", "separator", "encoding"):
            if getattr(options, option) is not None:
                raise InputError(f"The option {option} does not apply to a data frame.")
        return without_comments(frames.from_frame(source), {}), Origin(name=frames.NAME, rows=0, columns=())
    name = os.fsdecode(source)
    content = _content(name)
    if content.startswith(workbook.SIGNATURES):
        sheet = workbook.read_workbook(content, name, options.sheet)
    elif options.sheet is not None:
        raise InputError(f"{name} is not a workbook, so the option sheet does not apply.")
    else:
        sheet = read_text(content, name, options)
    short = os.path.basename(name) + sheet.name.removeprefix(name)
    origin = Origin(name=short, sha256=hashlib.sha256(content).hexdigest(), rows=0, columns=())
    del content
    table, remarks = tabulate(sheet, options.header_row), sheet.remarks
    del sheet
    return without_comments(table, remarks), origin


def _content(name: str) -> bytes:
    try:
        with open(name, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            content = b"" if too_large else file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if too_large or len(content) > MAX_BYTES:
        raise InputError(f"{name} has more than {MAX_BYTES:,} bytes. Merge equal rows with a count column.")
    return content


def _without_other_rows(table: Table, options: Options) -> Table:
    if options.skip_rows is None:
        return without_summaries(table)
    for row in np.setdiff1d(options.skip_rows, table.rows)[:1]:
        raise InputError(f"{table.name} has no data in row {row}, which the option skip_rows names.")
    return table.without(np.isin(table.rows, options.skip_rows), "as asked")


def _select(table: Table, options: Options) -> Table:
    """The rows that the option `where` keeps. Numbers match by value, and words in any case."""
    kept, possible, doubtful = np.ones(table.rows.size, bool), np.ones(table.rows.size, bool), []
    for name, wanted in options.where.items():
        column = table.column(name, "where")
        cells = column.distinct
        decimal = options.decimal or numerals.decimal_mark(cells, table.separator)[0]
        matching: set[str] = set()
        for value in wanted:
            number = numerals.parse(value, ".")
            found = {
                cell
                for cell in cells
                if cell.casefold() == value.casefold() or (number and numerals.parse(cell, decimal) == number)
            }
            if not found:
                column.refuse(f"has no value {value!r} for the option where. {suggest(value, cells[:1000])}")
            matching |= found
        kept &= column.among(matching)
        possible &= column.among(matching | {""})
        doubtful += [] if "" in wanted else [column]
    for column in doubtful:
        _check_blanks(column, kept, possible)
    if not kept.any():
        raise InputError(f"{table.name} has no row that meets every part of the option where.")
    return table.without(~kept, "not selected")


def _check_blanks(column: Column, kept: Array, possible: Array) -> None:
    """Question the empty cells that alone keep a row from being selected."""
    blank = column.cells == ""
    if not (unknown := blank & possible).any():
        return
    # A group that is named only in its first row would lose the others.
    named_once = not blank[0] and len(column.distinct) - 1 == (~blank).sum() > 1
    if named_once and (kept[:-1] & unknown[1:]).any():
        column.require(~unknown, "leaves the row's group unknown to the option where. Fill it in.")
    warn(
        f"{column.source}: {column} is empty in {row_list(column.rows[unknown])}, which the option where "
        "left "
        'out. To keep such rows, fill them in or add "" to its values.'
    )


def _arrange(table: Table, options: Options) -> Layout:
    layout = Layout.given(table, options)
    named = by_role(table, layout)
    if not (find_chart(table, layout) or find_totals(table, layout, named)):
        find_dates(table, layout, named, options)
        find_ages(table, layout, named, options)
    if options.as_of is not None and layout.form != "dates":
        raise InputError(f"{table.name} has no dates of service, so the option as_of does not apply.")
    return layout


def _by_part(layout: Layout) -> dict[str, Layout]:
    column = layout.roles.get("part")
    if column is None:
        return {"": layout}
    if len(column.distinct) > MAX_PARTS:
        column.refuse(f"has more than {MAX_PARTS:,} names, too many for the option part.")
    nameless = {cell for cell in column.distinct if cell.casefold() in vocabulary.MISSING}
    column.require(~column.among(nameless), "names no part. Fill it in.")
    check_spelling(column, set(), "name")
    codes = column.mapped({name: i for i, name in enumerate(column.distinct)}, int)
    return {str(name): layout[codes == i] for i, name in enumerate(column.distinct)}
