"""Totals, sheets of several parts, and data frames."""

import numpy as np
import pandas as pd
import pytest

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("error::reliakit.ReliakitWarning")

PLANT = "Part,Hours,Status / Pump,410,F / fan,900,S / Pump,720,S / fan,300,F"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Total hours,Failures / 87600,3", {}, rk.Exposure(time=87600, failures=3)),
        ("Unit-hours,Failures / 500,0 / 700,1", {}, rk.Exposure(time=1200, failures=1)),
        ("Fleet days;Failures / 10;2", {"time_unit": "h"}, rk.Exposure(time=240, failures=2)),
        ("Hours,Failures / 800,2 / 500,0", {"exposure": 1}, rk.Exposure(time=1300, failures=2)),
        ("Units,Hours,Failures / 20,50,3", {"exposure": 2, "count": 1}, rk.Exposure(time=1000, failures=3)),
        ("trials,failures / 50,2 / 25,0", {}, rk.PassFail(trials=75, failures=2)),
        ("Attempts,Successes / 50,48", {}, rk.PassFail(trials=50, failures=2)),
        ("Tested,Passed,Failed / 50,48,2", {}, rk.PassFail(trials=50, failures=2)),
        ("Result,Qty / Pass,48 / Fail,2", {}, rk.PassFail(trials=50, failures=2)),
        ("Failed,Survived / 2,48", {"passes": 2}, rk.PassFail(trials=50, failures=2)),
        (
            "Hours,Tested,Failed / 500,20,1",
            {"trials": 2, "time": 1},
            rk.PassFail(trials=20, failures=1, time=500),
        ),
    ],
)
def test_totals(saved, text, options, expected):
    assert rk.read_evidence(saved(text), **options) == expected
    with pytest.raises(rk.InputError, match=r"(exposure|pass/fail).*read_evidence"):
        rk.read_life_data(saved(text), **options)


def test_trials_of_different_lengths_stay_apart(saved):
    found = rk.read_evidence(saved("Hours,Tested,Failed / 5,20,1 / 9,10,2 / 5,5,0"), trials=2, time=1)
    assert [*found] == [
        rk.PassFail(trials=25, failures=1, time=5),
        rk.PassFail(trials=10, failures=2, time=9),
    ]


@pytest.mark.parametrize(
    ("text", "mentions"),
    [
        ("Hours,Tested,Failed / 500,20,1", "trials and time.*exposure"),
        ("Failed,Survived / 2,48", "option passes"),
        ("Failed,Passed / 120,1500 / 340,1500", "option suspensions"),
        ("Total hours,Failures / 10,2 / 20,n/a", "row 3.*not a count"),
        ("Pump,Hours,Failures / A,8000,2 / B,9000,1", "option exposure.*option time"),
        ("trials,failures / 5,6", "row 2.*fewer than the failures"),
        ("Tested,Passed,Failed / 50,47,2", "row 2.*passes plus"),
        ("Total hours,Failures / 0,2", "failures in no time"),
        ("Total hours,Failures / 10,2 / 20,", "row 3.*not a count"),
    ],
)
def test_unclear_or_impossible_totals(saved, text, mentions):
    with pytest.raises(rk.InputError, match=mentions):
        rk.read_evidence(saved(text))


def test_one_sheet_feeds_a_system(saved):
    assert rk.read_evidence(saved(PLANT), part="Part") == {
        "Pump": rk.LifeData(failures=[410], suspensions=[720]),
        "fan": rk.LifeData(failures=[300], suspensions=[900]),
    }
    with pytest.raises(rk.InputError, match=r"row 6.*only in case"):
        rk.read_evidence(saved(PLANT + " / pump,1,F"), part="Part")
    with pytest.raises(rk.InputError, match="read_evidence"):
        rk.read_life_data(saved(PLANT), part="Part")


def test_an_analysis_file_takes_a_sheet_of_parts(saved, tmp_path):
    saved(PLANT)
    text = """
        format = 1
        time_unit = "days"
        quantities = ["mean-life"]
        model = { type = "series", parts = ["@pump", "@fan"] }
        parts = { pump = { type = "exponential" }, fan = { type = "exponential" } }
        data = { path = "pumps.csv", part = "Part" }
    """
    (tmp_path / "plant.toml").write_text(text)
    (row,) = rk.load(tmp_path / "plant.toml").run().rows()
    assert row["value"] == pytest.approx(1 / (1 / 1130 + 1 / 1200) / 24)
    (tmp_path / "plant.toml").write_text(text.replace("fan", "fans"))
    with pytest.raises(rk.InputError, match=r"'fan', which is no part.*'fans'"):
        rk.load(tmp_path / "plant.toml")


@pytest.mark.parametrize(
    "status",
    [["Failed", "still running"], pd.Categorical(["F", "S"]), [True, False], pd.array([1, 0], dtype="Int64")],
)
def test_a_frame_reads_as_its_file_would(status):
    frame = pd.DataFrame({"Hours": [1.205, 340], "Status": status})
    expected = rk.LifeData(failures=[1.205], suspensions=[340])
    assert rk.read_life_data(frame) == rk.read_life_data(frame.set_index("Hours")) == expected
    assert rk.read_evidence({name: frame[name].to_numpy() for name in frame}) == expected


def test_a_frame_s_dates_durations_and_gaps():
    start = pd.to_datetime(["2021-03-01", "2021-04-10"])
    frame = pd.DataFrame({"Installed": start, "Failed": pd.to_datetime(["2022-01-15", None])})
    expected = rk.LifeData(failures=[320], suspensions=[811])
    assert rk.read_life_data(frame, as_of=pd.Timestamp("2023-06-30")) == expected
    assert rk.read_life_data(pd.Series(pd.to_timedelta(["36h"]), name="Life")) == rk.LifeData(failures=[36])
    ends = pd.DataFrame({"lower": [1, 2, 3], "upper": pd.array([2, pd.NA, np.inf], dtype="Float64")})
    assert rk.read_life_data(ends) == rk.LifeData(intervals=[(1, 2)], suspensions=[2, 3])


@pytest.mark.parametrize(
    ("source", "options", "mentions"),
    [
        (pd.DataFrame({"time": [1, np.nan], "status": "F"}), {}, "data frame, row 2, column 'time'"),
        (pd.DataFrame({"time": [1, 2], "censor": [0, 1]}), {}, "failure_code"),
        (pd.DataFrame({"time": []}), {}, "no life data"),
        (pd.DataFrame({"time": [1]}), {"sheet": 1}, "does not apply"),
        ({"time": [1, 2], "status": ["F"]}, {}, "same number of cells"),
        ([1, 2], {}, "path of a file, or from a data frame"),
    ],
)
def test_bad_frames(source, options, mentions):
    with pytest.raises(rk.InputError, match=mentions):
        rk.read_life_data(source, **options)
