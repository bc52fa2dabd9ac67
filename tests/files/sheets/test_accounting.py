"""Every column and row is used, shown to be harmless, or questioned by name."""

import hashlib
import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("error::reliakit.ReliakitWarning")

SHEETS = tomllib.loads(Path(__file__).with_name("sheets.toml").read_text("utf-8"))
HALF = rk.LifeData(failures=[410, 720], suspensions=[1000, 1300])
ALL = rk.LifeData(failures=[410, 720, 1000, 1300])


def beside(heading, *cells):
    return f"Hours,{heading} / " + " / ".join(f"{t},{cell}" for t, cell in zip((410, 1000, 720, 1300), cells))


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_is_read_rightly_or_questioned_with_the_cause(saved, name):
    warnings.simplefilter("ignore", rk.ReliakitWarning)
    path, holds = saved(SHEETS[name]["text"]), SHEETS[name].get("holds")
    if "warned" in SHEETS[name]:
        with pytest.warns(rk.ReliakitWarning) as caught:
            rk.read_evidence(path)
        assert any(SHEETS[name]["warned"] in str(one.message) for one in caught)
    elif holds is None:
        with pytest.raises(rk.InputError, match=re.escape(SHEETS[name]["refused"])):
            rk.read_evidence(path)
    elif isinstance(holds, str):
        assert rk.read_evidence(path) == {"half failed": HALF, "all failed": ALL}[holds]
    else:
        kind = rk.Exposure if "time" in holds else rk.PassFail if "trials" in holds else rk.LifeData
        assert rk.read_evidence(path) == kind(**holds)


def test_no_words_of_any_language_pass_for_harmless(read):
    rng = np.random.default_rng(3)

    def word():
        start = rng.choice([0x3B1, 0x561, 0x5D0, 0x10D0, 0x3041])
        return "".join(chr(start + i) for i in rng.integers(0, 20, rng.integers(2, 9)))

    for _ in range(40):
        heading, failed, working = word(), word(), rng.choice([word(), "", "0", "-"])
        with pytest.raises(rk.InputError, match=heading):
            read(beside(heading, failed, working, rng.choice([failed, word()]), working))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (beside("Fault code", "E12", "", "E07", ""), {"mode": "Fault code"}),
        (beside("Befund", "Riss", "i.O.", "Bruch", "i.O."), {"mode": 2, "suspension_code": "i.O."}),
        (beside("Tila", "rikki", "ehjä", "rikki", "ehjä"), {"status": "Tila", "failure_code": "rikki"}),
        (beside("Pulled", "2022-03-12", "", "2022-07-25", ""), {"failure_date": "Pulled"}),
        (
            "# Havererade / 410 / 720 / # I drift / 1000 / 1300",
            {"status": "section", "suspension_code": "I drift"},
        ),
        ("410 / 1000 # ehjä / 720 / 1300 # ehjä", {"status": "comment", "failure_code": ""}),
    ],
)
def test_an_option_gives_the_outcome(read, text, options):
    with pytest.raises((rk.InputError, rk.ReliakitWarning), match="may say which units failed"):
        read(text)
    data = read(text, **options)
    assert rk.LifeData(failures=data.failures, suspensions=data.suspensions) == HALF


def test_an_ignored_column_leaves_every_row_a_failure(read):
    assert read(beside("Tila", "a b", "c d", "a b", "c d"), ignore="Tila") == ALL


def test_a_reason_that_contradicts_the_status(read):
    with pytest.raises(rk.InputError, match=r"row 3.*'Scheduled' contradicts column 'Event'"):
        read("Hours,Event,Reason / 410,1,Leak / 1000,1,Scheduled / 720,0,")


def test_left_beside_equal_ends_is_left_censored(read):
    assert read("Lower,Upper,Event / 2,2,Left / 2,4,Interval / 4,4,Right") == rk.LifeData(
        intervals=[(0, 2), (2, 4)], suspensions=[4]
    )


@pytest.mark.parametrize("label", ["Total,3430", "MTBF (h),857.5", "Mean life,858", "Max,1300", "Итого,3430"])
def test_a_summary_that_adds_up_is_left_out(read, label):
    with pytest.warns(rk.ReliakitWarning, match="summaries.*row 6"):
        data = read(f"Unit,Hours / 1,410 / 2,1000 / 3,720 / 4,1300 / {label}")
    assert data == ALL
    assert data.origin.left_out == (("row 6", "a summary"),)


def test_a_name_or_a_level_is_no_summary(read):
    assert read("Operator,Hours,Status / Ann,1000,F / Max,1000,S", ignore=1).n_units == 2
    assert read("Load,Hours / min,410 / min,1000 / max,720 / max,1300", ignore="Load").n_units == 4


def test_skip_rows_settles_a_doubtful_row(read):
    text = "Hours / 410 / 1000 / 720 / 1300 / 3430"
    with pytest.raises(rk.InputError, match=r"row 6.*sum.*skip_rows"):
        read(text)
    assert read(text, skip_rows=6) == ALL
    assert read(text, skip_rows=[]).n_units == 5
    with pytest.raises(rk.InputError, match="no data in row 9"):
        read(text, skip_rows=[9])


@pytest.mark.parametrize(
    "text",
    [
        "Year / 1931",
        "Start,End / 1998,2004 / 2001,",
        "Start,End / 202103,202201",
    ],
)
def test_points_of_the_calendar_are_not_ages(read, text):
    with pytest.raises(rk.InputError, match="may hold dates"):
        read(text)


def test_ages_may_look_like_years_if_a_unit_or_an_option_says_so(read):
    assert read("Hours / 1998 / 2004 / 2011") == read("Time / 1998 / 2004 / 2011", time=1)


@pytest.mark.parametrize("heading", ["Component", "Part", "Part number", "Item", "Description", "Name"])
def test_kinds_of_part_are_not_pooled_in_silence(read, heading):
    with pytest.warns(rk.ReliakitWarning, match=f"{heading}.*pooled"):
        read(f"{heading},Hours,Status / pump,1,F / valve,2,S / pump,3,F / valve,4,F")


def test_the_origin_accounts_for_everything(saved):
    path = saved("Trial 7 / Serial,Lot,Hours,State,Cost / a,A,410,F,3 / # checked / b,B,9,S,3 / c,A,720,ok,3")
    origin = rk.read_life_data(path, where={"Lot": "A"}, ignore="section").origin
    assert origin.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    assert str(origin).splitlines() == [
        "Read 2 rows of pumps.csv, with times in hours.",
        "  Serial: left out (not needed)",
        "  Lot: selects the rows with 'A'",
        "  Hours: time",
        "  State: status (suspended: 'ok'; failed: 'F')",
        "  Cost: left out (the same in every row)",
        "  section: left out (as asked)",
        "  row 1: left out (above the table)",
        "  row 4: left out (a comment)",
        "  row 5: left out (not selected)",
    ]
