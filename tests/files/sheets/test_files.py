"""Encodings, line ends, number formats and sizes."""

import numpy as np
import pytest

import reliakit as rk
from reliakit.files.sheets import table, text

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
    monkeypatch.setattr(table, "MAX_CELLS", 150)
    (tmp_path / "long.csv").write_text("10\n" * 100)
    assert rk.read_life_data(tmp_path / "long.csv").n_units == 100
    (tmp_path / "long.csv").write_text("10,F\n" * 100)
    with pytest.raises(rk.ReliakitError, match="or 150 cells"):
        rk.read_life_data(tmp_path / "long.csv")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("piece", [1, 2, 3, 7])
def test_a_line_end_may_straddle_two_pieces_of_text(tmp_path, monkeypatch, end, piece):
    monkeypatch.setattr(text, "_PIECE", piece)
    (tmp_path / "a.csv").write_bytes(end.join(["1", "22", "", "333", "x\x1a"]).encode())
    with pytest.raises(rk.ReliakitError, match="row 5, column 1: 'x' "):
        rk.read_life_data(tmp_path / "a.csv", header_row=0)


def test_one_long_mode_cannot_fill_the_memory(read):
    with pytest.raises(rk.ReliakitError, match="'mode' is too wide"):
        read("time,mode / " + "1,a / " * 1000 + "2," + "b" * 100_000, mode="mode")
