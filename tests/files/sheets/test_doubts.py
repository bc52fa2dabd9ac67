"""What the first release read is still read, what is in doubt is said, and every piece of advice works."""

import warnings

import numpy as np
import pyarrow
import pytest

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("error::reliakit.ReliakitWarning")

HALF = rk.LifeData(failures=[410, 720], suspensions=[1000])
THREE = rk.LifeData(failures=[410, 720, 995])


def outcome(job):
    """The result or None, and all that was said in warnings or in a refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return job(), " ".join(str(one.message) for one in caught)
        except rk.InputError as error:
            return None, str(error)


@pytest.mark.parametrize(
    ("text", "times", "said"),
    [
        ("Time to failure,Notes / 410, / 720,retest / 995,", [410, 720, 995], "column 'Notes'"),
        ("Hours,Notes / 410, / 720,sent away / 995,sent away", [410, 720, 995], "column 'Notes'"),
        ("Hours,Cost / 410,350.5 / 720,2 / 995,1", [410, 720, 995], ""),
        ("Hours,Cost / 410,350.5 / 720, / 995,90", [410, 720, 995], "column 'Cost'"),
        ("Hours,Downtime / 410,2 / 720,1 / 995,2", [410, 720, 995], ""),
        ("Hours,Downtime (h) / 410,0 / 720,1 / 995,3", [410, 720, 995], "column 'Downtime (h)'"),
        ("Hours,Mounting / 410,upright / 720,flat / 995,upright", [410, 720, 995], "column 'Mounting'"),
        ("Hours,Cause / 410,A / 720,B / 995,A", [410, 720, 995], "column 'Cause'"),
        ("Hours,Fitter / 410,Ann / 720,Bo / 995,Max", [410, 720, 995], "column 'Fitter'"),
        ("# Lot A / 410 / 720 / # Lot B / 995 / 1300", [410, 720, 995, 1300], "column 'section'"),
        ("Hours / 10 / 20 / 30 / 60", [10, 20, 30, 60], "is the sum"),
        ("Hours / 500 / 1500 / 3000 / 5000", [500, 1500, 3000, 5000], "is the sum"),
        ("Hours / 12 / 25 / 38 / 75", [12, 25, 38, 75], "is the sum"),
        ("Time / 1998 / 2004 / 2011", [1998, 2004, 2011], "as years"),
        ("Life / 44000 / 45100 / 44630", [44000, 45100, 44630], "for dates"),
        ("Unit,Hours / 1,410 / 2,720 / 3,995 / spare,50", [410, 720, 995, 50], "'spare'"),
    ],
)
def test_lives_that_the_first_release_read_are_read_with_any_doubt(read, text, times, said):
    data, message = outcome(lambda: read(text))
    assert data == rk.LifeData(failures=times)
    assert said in message and bool(said) == bool(message)


def test_random_lists_beside_columns_that_say_nothing_are_never_refused(read):
    rng = np.random.default_rng(0)
    notes = ["", "", "retest", "see photo", "night shift"]
    for _ in range(150):
        size, grain = rng.integers(3, 9), rng.choice([1, 10, 50])
        times = np.sort(grain * rng.integers(1, 60, size))
        rows = [f"{t},{rng.choice(notes)},{rng.choice(['', 0, 1, 250])},{rng.integers(4)}" for t in times]
        data, message = outcome(lambda rows=rows: read(" / ".join(["Hours,Notes,Cost,Downtime", *rows])))
        assert data == rk.LifeData(failures=times), message


@pytest.mark.parametrize(
    ("text", "first", "words", "advised", "expected"),
    [
        (
            "Hours,Status / 410,F / ,F / 720,F / 1000,S",
            {},
            "skip_blank_times",
            {"skip_blank_times": True},
            HALF,
        ),
        (
            "Failures,Suspensions,Rig / 410,,a / ,,a / 720,,a / ,1000,a",
            {},
            "skip_blank_times",
            {"skip_blank_times": True},
            HALF,
        ),
        (
            "Lower,Upper,Rig / 410,410,a / ,,a / 720,720,a / 1000,,a",
            {},
            "skip_blank_times",
            {"skip_blank_times": True},
            HALF,
        ),
        (
            "Installed,Failed / 2021-01-01,2021-01-11 / ,2021-05-05",
            {},
            "skip_blank_times",
            {"skip_blank_times": True},
            rk.LifeData(failures=[10]),
        ),
        (
            "Hours,Status,Qty / 410,F,1 / 500,F, / 720,F,1 / 1000,S,1",
            {},
            "blank_count",
            {"blank_count": 0},
            HALF,
        ),
        ("Hours,Status,Qty / 410,F, / 720,F, / 1000,S,1", {}, "blank_count", {"blank_count": 1}, HALF),
        (
            "Total hours,Failures / 500, / 700,2",
            {},
            "blank_count",
            {"blank_count": 0},
            rk.Exposure(time=1200, failures=2),
        ),
        (
            "Trials,Failures / 50, / 70,2",
            {},
            "blank_count",
            {"blank_count": 0},
            rk.PassFail(trials=120, failures=2),
        ),
        ("Hours,Notes / 410, / 720,retest / 995,", {}, "option ignore", {"ignore": "Notes"}, THREE),
        ("Hours / 410 / 720 / 995 / 2125", {}, "skip_rows", {"skip_rows": 5}, THREE),
        (
            "Hours / 10 / 20 / 30 / 60",
            {},
            "skip_rows",
            {"skip_rows": []},
            rk.LifeData(failures=[10, 20, 30, 60]),
        ),
        (
            "Time / 1998 / 2004 / 2011",
            {},
            "option time",
            {"time": 1},
            rk.LifeData(failures=[1998, 2004, 2011]),
        ),
        ("Cycles / 9 / 100 / 100", {}, "run-outs", {"failures": 1}, rk.LifeData(failures=[9, 100, 100])),
        ("Cycles,Qty / 9,1 / 100,2", {}, "run-outs", {"failures": 1}, rk.LifeData(failures=[9, 100, 100])),
        ("Asset,Hours / P-1,410 / P-1,720 / P-2,995", {}, "read_work_orders", {"ignore": "Asset"}, THREE),
        ("Pump,Hours / P-1,410 / P-1,720 / P-2,995", {}, "read_work_orders", {"ignore": "Pump"}, THREE),
        ("Outage hours / 410 / 720 / 995", {}, "read_work_orders", {"time": 1}, THREE),
        *(
            (
                f"{what} start,{what} end / 2024-01-10 08:00,2024-01-10 20:00",
                {},
                "read_work_orders",
                {"start_date": 1, "failure_date": 2},
                rk.LifeData(failures=[0.5]),
            )
            for what in ("Malfunction", "Outage", "Downtime")
        ),
        (
            "Lot,Hours,Status / A,410,F / ,720,F / B,5,F / A,1000,S",
            {"where": {"Lot": "A"}},
            'add ""',
            {"where": {"Lot": ["A", ""]}},
            HALF,
        ),
        (
            "Hours,Cause / 410,Seal / 1000, / 720,Bearing",
            {},
            "option mode",
            {"mode": "Cause"},
            rk.LifeData.from_columns(time=[410, 1000, 720], failed=[1, 0, 1], mode=["Seal", None, "Bearing"]),
        ),
    ],
)
def test_the_advice_works_and_leaves_no_doubt(saved, text, first, words, advised, expected):
    path = saved(text)
    assert words in outcome(lambda: rk.read_evidence(path, **first))[1]
    assert rk.read_evidence(path, **advised) == expected


def test_returns_with_no_survivors(read):
    text = "Quantity Returned,Date of Return,Date In-Service / 2,2021-03-20,2021-01-01"
    options = {"failure_date": 2, "count": 1}
    with pytest.warns(rk.ReliakitWarning, match="no survivors"):
        read(text, **options)
    assert read(f"{text} / 98,,2021-01-01", as_of="2021-12-31", **options).n_suspensions == 98


def test_one_asset_with_dates_is_questioned(read):
    with pytest.warns(rk.ReliakitWarning, match="'P-1'.*read_work_orders"):
        read("Equipment,Installed,Failed / P-1,2020-01-01,2021-01-01 / P-1,2020-01-01,2022-01-01")
    assert read("Equipment,Hours,Status / P-1,410,F / P-2,720,F / P-3,1000,S") == HALF


def test_all_the_unclear_columns_are_named_at_once(read):
    text = "Hours,Weight,Befund,Removal type / 410,3,Riss,U / 720,1,i.O.,S / 995,2,Riss,U"
    with pytest.raises(rk.InputError, match=r"'Weight'.*Also.*'Befund'.*Also.*'Removal type'"):
        read(text)
    assert read(text, ignore=["Weight", "Befund", "Removal type"]) == THREE


def test_blank_cells_in_rows_that_are_not_selected_anyway(read):
    text = "Type,Code,Hours,Status / PM01,SEAL,100,F / PM01,SEAL,200,F / PM03,,300,S"
    assert read(text, where={"Type": "PM01", "Code": "SEAL"}) == rk.LifeData(failures=[100, 200])
    with pytest.raises(rk.InputError, match="group unknown"):
        read("Lot,Hours / A,1 / ,2 / ,3 / B,4 / ,5", where={"Lot": "A"})


@pytest.mark.parametrize(
    "note", ["bearing failure", "failure after hours of running", "failure,run time exceeded", "3 items"]
)
@pytest.mark.parametrize("place", range(3))
def test_a_row_with_words_like_headings_is_still_data(read, note, place):
    rows = [["P1", "410 hours", "Failed"], ["P2", "720 hours", "Failed"], ["P3", "1000 hours", "Running"]]
    lines = [
        ",".join([*row, *(f"{note},," if i == place else "x,x,").split(",")[:2]])
        for i, row in enumerate(rows)
    ]
    assert read(" / ".join(["Unit,Life,Status,Comment,Remark", *lines]), ignore=[4, 5]) == HALF


def test_a_row_with_no_number_in_the_midst_of_a_table_is_no_header(read):
    text = "Unit,Life,Status,Note,More / P1,410,F,, / P2,,F,time lost,failures / P3,720,F,, / P4,1000,S,,"
    assert read(text, skip_blank_times=True, ignore=[4, 5]) == HALF


@pytest.mark.parametrize(
    ("end", "hours"),
    [
        ("2021-03-02 00:00:00.1900", 24 + 0.19 / 3600),
        ("2021-03-02 23:59:59.9999", 48 - 1e-4 / 3600),
        ("2021-03-02 00:00:00.0001", 24 + 1e-4 / 3600),
        ("2021-03-02 00:00:00+00", 24),
        ("2021-03-02T06:00:00-03", 33),
        ("2021-03-02 06:00 +0530", 24.5),
        ("2021-03-02 06:00 UTC+2", 28),
    ],
)
def test_timestamps(read, end, hours):
    data = read(f"Installed,Failed / 2021-03-01 00:00:00,{end}", as_of="2022-01-01", time_unit="hours")
    assert data.failures == pytest.approx([hours], rel=1e-10)


@pytest.mark.parametrize("before", ["", "*", "0"])
def test_a_chart_whose_numbered_columns_are_the_calendar(read, before):
    rows = ["Jan,1200,9,4,3", "Feb,1400,_,11,5", "Mar,1100,_,_,8"]
    expected = rk.LifeData.from_intervals(
        lower=[0, 1, 2, 3, 2, 1], upper=[1, 2, 3, np.inf, np.inf, np.inf], count=[28, 9, 3, 1184, 1384, 1092]
    )
    text = " / ".join(["Month,Shipped,Month 1,Month 2,Month 3", *rows]).replace("_", before)
    data, message = outcome(lambda: read(text))
    assert data == expected and ("calendar" in message) == (before == "0")
    assert (
        read("Month,Shipped,Month 1,Month 2,Month 3 / Jan,1200,9,4,3 / Feb,1400,11,5, / Mar,1100,8,,")
        == expected
    )


def test_totals_and_trials_at_each_level_of_stress(saved):
    totals = rk.read_evidence(
        saved("Device hours,Failures,Temp / 50,0,85 / 70,1,125 / 30,2,85"), stresses="Temp"
    )
    assert [*totals] == [
        rk.Exposure(time=80, failures=2, stresses={"Temp": 85}),
        rk.Exposure(time=70, failures=1, stresses={"Temp": 125}),
    ]
    trials = rk.read_evidence(saved("Trials,Failures,Lot / 50,0,a / 70,1,a"), stresses="Lot")
    assert trials == rk.PassFail(trials=120, failures=1, stresses={"Lot": "a"})


def test_what_ended_a_test(saved):
    assert rk.read_evidence(saved("Hours,Status / 9,F / 9,S"), ended="failure").ended == "failure"
    assert rk.read_evidence(saved("Total hours,Failures / 500,2"), ended="failure").ended == "failure"
    with pytest.raises(rk.InputError, match="ended does not apply"):
        rk.read_evidence(saved("Trials,Failures / 50,2"), ended="time")
    with pytest.raises(rk.InputError, match="no unit failed at its latest time"):
        rk.read_evidence(saved("Hours,Status / 8,F / 9,S"), ended="failure")


def test_an_arrow_table():
    table = pyarrow.table({"Failures": [410, 720], "Suspensions": [1000.0, None]})
    assert rk.read_life_data(table) == rk.read_life_data(table.to_batches()[0]) == HALF
