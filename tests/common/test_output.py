import csv
import io
import json
import math
import os

import numpy as np
import pytest

from reliakit.common.output import check_writable, csv_text, json_number, json_text, write_atomically
from reliakit.errors import InputError


def test_a_write_leaves_only_the_file(tmp_path):
    path = tmp_path / "out.txt"
    check_writable(path)
    assert not list(tmp_path.iterdir())
    write_atomically(path, "λ\n")
    assert path.read_bytes() == "λ\n".encode()
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "out.txt"
    path.write_text("old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, b"new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_links_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "reason"), [("", "is a folder"), ("missing/out.csv", "no folder"), ("x" * 300, "too long")]
)
def test_an_unwritable_path_is_explained(tmp_path, name, reason):
    with pytest.raises(InputError, match=reason):
        check_writable(tmp_path / name)


def test_csv_keeps_text_as_text_and_numbers_whole():
    rows = [{"=h": "=A1", "x": -0.1 - 0.2}, {"=h": 'a,"b"\nc', "y": None, "x": np.float64(1e-300)}]
    assert list(csv.reader(io.StringIO(csv_text(rows)))) == [
        ["'=h", "x", "y"],
        ["'=A1", "-0.30000000000000004", ""],
        ['a,"b"\nc', "1e-300", ""],
    ]


def test_json_is_strict_and_exact():
    text = json_text({"x": np.array([0.1 + 0.2, math.inf, -math.inf, math.nan]), "n": np.int64(3)})
    loaded = json.loads(text, parse_constant=pytest.fail)
    assert [json_number(x) for x in loaded["x"]] == [0.1 + 0.2, math.inf, -math.inf, None]
    assert loaded["n"] == 3
