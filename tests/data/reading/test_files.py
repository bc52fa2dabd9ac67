"""Encodings, line ends, number formats, workbooks and sizes."""

import datetime
import sys

import numpy as np
import openpyxl
import pytest

import reliakit as rk
from reliakit.data.reading import table

pytestmark = pytest.mark.filterwarnings("error::reliakit.ReliakitWarning")

ROWS = [["Prüfstand 3"], [], ["Time (h)", "Status", "Qty"], [1.205, "F", 1], [340, "F", 2], [1.5, "S", 2]]
PUMPS = rk.LifeData(failures=[1.205, 340, 340], suspensions=[1.5, 1.5])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"],
)
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "a.txt").write_bytes(end.join("\t".join(map(str, row)) for row in ROWS).encode(encoding))
    assert rk.read_life_data(tmp_path / "a.txt") == PUMPS


def test_a_code_page_can_be_named(tmp_path):
    (tmp_path / "a.csv").write_bytes("время;итог\n10;отказ\n20;цел".encode("cp1251"))
    data = rk.read_life_data(
        tmp_path / "a.csv", encoding="cp1251", time="Время", status="итог", failure_code="отказ"
    )
    assert data == rk.LifeData(failures=[10], suspensions=[20])


@pytest.mark.parametrize("separator", [";", "\t", "|", ","])
@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'.", "\u00a0,"])
def test_random_data_survive_any_number_format(tmp_path, separator, marks):
    rng = np.random.default_rng(5)
    time = np.round(10 ** rng.uniform(-1, 8, 1500), 2)
    failed, count = rng.integers(0, 2, time.size), rng.integers(1, 3000, time.size)
    local = str.maketrans(",.", marks)
    lines = [
        separator.join([f'"{f"{n:,}".translate(local)}"', f'"{f"{t:,.2f}".translate(local)}"', "SF"[f]])
        for t, f, n in zip(time, failed, count)
    ]
    (tmp_path / "a.csv").write_text("\n".join([separator.join(["qty", "hours", "state"]), *lines]), "utf-8")
    assert rk.read_life_data(tmp_path / "a.csv") == rk.LifeData.from_columns(
        time=time, failed=failed, count=count
    )


def test_a_bad_cell_far_down_has_its_row(tmp_path):
    (tmp_path / "a.csv").write_text("title\n\ntime,status\n" + "10,F\n\n" * 2000 + "1O,F\n")
    with pytest.raises(rk.ReliakitError, match=r"row 4004.*'1O'"):
        rk.read_life_data(tmp_path / "a.csv")


def test_limits_and_missing_files(tmp_path, monkeypatch):
    with pytest.raises(rk.ReliakitError, match=r"nowhere\.csv cannot be read"):
        rk.read_life_data(tmp_path / "nowhere.csv")
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(table.MAX_BYTES + 1)
    with pytest.raises(rk.ReliakitError, match="1,000,000,000 bytes"):
        rk.read_life_data(tmp_path / "huge.csv")
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    (tmp_path / "long.csv").write_text("10\n" * 101)
    with pytest.raises(rk.ReliakitError, match="more than 100 rows"):
        rk.read_life_data(tmp_path / "long.csv")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_workbook_cells_keep_their_type(tmp_path):
    rows = [[], [None, "time", "event"], [None, 1.205, True], [None, 340, False], [None, "2,5", True]]
    data = rk.read_life_data(workbook(tmp_path, Notes=[["Read me"]], Data=rows, Empty=[]))
    assert data == rk.LifeData(failures=[1.205, 2.5], suspensions=[340])


def test_sheets_are_never_guessed(tmp_path):
    path = workbook(tmp_path, Valves=[["time"], [1], [2], [3]], Pumps=ROWS)
    with pytest.raises(rk.ReliakitError, match=r"'Valves', 'Pumps'.*option sheet"):
        rk.read_life_data(path)
    assert rk.read_life_data(path, sheet="pumps") == rk.read_life_data(path, sheet=2) == PUMPS
    with pytest.raises(rk.ReliakitError, match="Did you mean 'Pumps'"):
        rk.read_life_data(path, sheet="Pump")
    with pytest.warns(rk.ReliakitWarning, match="only the sheet 'Pumps'"):
        assert rk.read_life_data(workbook(tmp_path, Cover=[["Revision", 3]], Pumps=ROWS)) == PUMPS


@pytest.mark.parametrize("cell", ["2O", datetime.date(2024, 1, 5), "#DIV/0!", "=A2*2"])
def test_a_bad_workbook_cell_is_not_an_open_end(tmp_path, cell):
    path = workbook(tmp_path, Data=[[], ["start", "end"], [1, 2], [3, cell]])
    with pytest.raises(rk.ReliakitError, match="sheet 'Data', row 4, column 'end'"):
        rk.read_life_data(path)


def test_a_broken_workbook_and_a_missing_extra(tmp_path, monkeypatch):
    path = workbook(tmp_path, Data=ROWS)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(rk.ReliakitError, match="cannot be opened"):
        rk.read_life_data(path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(rk.ReliakitError, match=r'pip install "\.\[excel\]"'):
        rk.read_life_data(path)
