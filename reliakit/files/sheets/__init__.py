"""Evidence from CSV, text and spreadsheet files, and from data frames."""

import os
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias, Unpack, overload

from reliakit.data.evidence import Evidence
from reliakit.data.exposure import Exposure
from reliakit.data.life_data import LifeData
from reliakit.errors import InputError
from reliakit.files.sheets.frames import Frame
from reliakit.files.sheets.options import Keywords, Options
from reliakit.files.sheets.reader import read

Source: TypeAlias = str | os.PathLike[str] | Frame | Mapping[str, Collection[Any]]


def read_life_data(path: Source, **options: Unpack[Keywords]) -> LifeData:
    r"""Read life data from a CSV, TSV, text or spreadsheet file, or from a data frame.

    The layout is worked out from the headings and the cells, so the usual ones need no options. Where a file
    can be read in two ways, it is refused, and the message names the option that settles it. The result's
    `origin` tells what became of each column and row. A file may have 20 million rows and 1 GB.

    Parameters
    ----------
    path : str, path-like or data frame
        The file, or a frame of pandas, polars or Arrow, or a mapping from headings to columns. A workbook
        needs the `excel` extra.
    **options : optional
        Any of the options below. A column is given by name, or by position counted from 1.

    Other Parameters
    ----------------
    time : str or int
        The column of ages at failure or suspension.
    status : str or int
        The column that says whether each unit failed or was suspended.
    count : str or int
        The column of the numbers of units in each row.
    entry : str or int
        The column of the ages from which units were watched. An empty cell is 0.
    lower : str or int
        The column of the ages after which units failed. An empty cell is 0.
    upper : str or int
        The column of the ages by which they had failed. An empty cell is a suspension.
    failures : str or int
        A column of failure times or, beside `time`, of the numbers of units that failed.
    suspensions : str or int
        A column of suspension times or, beside `time`, of the numbers of units that were suspended.
    start_date, failure_date, end_date : str or int
        The columns of the dates on which units entered service, failed, and were removed or last seen. A unit
        with no date of failure is a suspension.
    as_of : str or datetime.date
        The date, such as `"2024-06-30"`, on which the units with no last date were still working.
    date_order : {"dmy", "mdy", "ymd"}
        The order of day, month and year, if the dates do not show it.
    time_unit : str
        The unit for the times, such as `"hours"`. Those in another are converted. Ages from dates are in days
        by default.
    shipped : str or int
        The column of the numbers of units shipped, in a warranty chart.
    mode : str or int
        The column of the failures' modes, for `LifeData.by_mode`. With no status, an empty cell is a
        suspension.
    stresses : str or list
        The column of a stress, or a list of them, for an `Accelerated` model. Each goes by the name given.
    ignore : str, int or list
        A column, or a list of them, to leave out on purpose.
    failure_code : str, float or list
        The status value, or a list of them, that means a failure. `""` is an empty cell.
    suspension_code : str, float or list
        The same for a suspension. One of the two codes is enough if only one other value is left.
    where : mapping
        The rows to keep, such as `{"kv": 34}` or `{"lot": ["A", "B"]}`.
    skip_rows : int or list
        The numbers of rows to leave out. If it is given, even empty, no other row is taken for a summary.
    skip_blank_times : bool
        Whether to leave out the rows that have no time, which are otherwise refused.
    blank_count : int
        What an empty count stands for, such as 0. By default one is refused, unless it is a number of
        failures or of suspensions beside the ages.
    ended : {"time", "failure"}
        Whether the test ended at a set time, or at its last failure. Only calibrated bounds depend on it.
    sheet : str or int
        A workbook's sheet, by name or position. It is needed if several sheets hold data.
    header_row : int
        The row of the headings, or 0 if there is none. What is above it is skipped.
    separator : str
        What separates the cells of a text file: one character such as `";"`, or `"tab"` or `"space"`.
    decimal : {".", ","}
        The decimal mark.
    encoding : str
        The encoding of a text file, such as `"cp1251"`. Without it, a code page is read as cp1252.

    Returns
    -------
    LifeData
        The data. A `ReliakitWarning` tells of any doubt, such as an unused column that may matter.

    Raises
    ------
    InputError
        If the file cannot be read, has a bad cell, is ambiguous, or holds totals rather than ages.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("pumps.csv").write_text("Hours,State,Qty\n120.5,F,1\n340,F,1\n500,S,3\n")
    >>> rk.read_life_data("pumps.csv")
    <LifeData: 2 failures, 3 suspensions>

    The heading `Censor` does not say whether 0 or 1 is a failure, so this file needs an option.

    >>> _ = Path("fluid.csv").write_text("Minutes;Censor;kV\n5,8;0;26\n0,19;0;34\n60;1;34\n")
    >>> rk.read_life_data("fluid.csv", failure_code=0, where={"kv": 34})
    <LifeData: 1 failure, 1 suspension>
    """
    if "part" in options:
        raise InputError("The option part is for read_evidence. Select one part with the option where.")
    (data,) = read(path, Options.of(options)).values()
    if not isinstance(data, LifeData):
        assert data.origin is not None
        kind = "an exposure" if isinstance(data, Exposure) else "pass/fail counts"
        raise InputError(
            f"{data.origin.name} holds {kind} ({data}), and not the ages of units. Read it with "
            "read_evidence. If it does hold ages, name their column with the option time or failures."
        )
    return data


@overload
def read_evidence(path: Source, *, part: None = None, **options: Unpack[Keywords]) -> Evidence: ...
@overload
def read_evidence(path: Source, *, part: str | int, **options: Unpack[Keywords]) -> dict[str, Evidence]: ...
def read_evidence(
    path: Source, *, part: str | int | None = None, **options: Unpack[Keywords]
) -> Evidence | dict[str, Evidence]:
    r"""Read whichever kind of evidence a file or a data frame holds: life data, an exposure, or trials.

    Parameters
    ----------
    path : str, path-like or data frame
        The file, or a frame of pandas, polars or Arrow, or a mapping from headings to columns.
    part : str or int, optional
        A column of the names of parts. The result is then the evidence on each, ready to fit a system.
    **options : optional
        Those of `read_life_data`, and those below.

    Other Parameters
    ----------------
    exposure : str or int
        The column of running times, within which the `failures` were counted. With `count`, it is the time of
        each unit.
    trials, passes : str or int
        The columns of the numbers of trials, and of those that passed. With `time`, each trial lasted so
        long.

    Returns
    -------
    Evidence, or dict of str to Evidence
        `LifeData`, an `Exposure` or `PassFail`. Rows of totals are added up, at each level of any `stresses`.

    Raises
    ------
    InputError
        If the file cannot be read, has a bad cell, or is ambiguous.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("fleet.csv").write_text("Part,Total hours,Demands,Failures\npump,87600,,3\nvalve,,250,1\n")
    >>> for name, evidence in rk.read_evidence("fleet.csv", part="Part").items():
    ...     print(f"{name}: {evidence}")
    pump: 3 failures in a total time of 87600
    valve: 1 failure in 250 trials
    """
    found = read(path, Options.of({**options, "part": part}))
    return found[""] if part is None else found
