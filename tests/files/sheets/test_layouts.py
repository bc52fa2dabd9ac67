"""One small data set in many layouts, and files that must be refused."""

import warnings

import numpy as np
import pytest

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("error::reliakit.ReliakitWarning")

PUMPS = rk.LifeData(failures=[120.5, 340, 340], suspensions=[1500, 1500])
FAILURES = rk.LifeData(failures=[120.5, 340, 340, 1500])


def counted(header="time,status,count", failed="F", suspended="S"):
    return f"{header} / 120.5,{failed},1 / 340,{failed},2 / 1500,{suspended},2"


def listed(header="time,status", failed="F", suspended="S"):
    return f"{header} / 120.5,{failed} / 340,{failed} / 340,{failed} / 1500,{suspended} / 1500,{suspended}"


@pytest.mark.parametrize(
    "heading",
    [
        *("t", "TIME", "Time (h)", "Time [hrs]", "time_h"),
        *("t/h", "Time in hours", "Time (s)", "time_s", "Hours"),
        *("Operating Hours", "Cycles", "Age", "Life", "Lifetime"),
        *("Duration", "TTF", "Time to failure", "TimeToFailure", "Failure time"),
        *("failure_times", "Cycles to failure", "km", "Mileage", "State End Time"),
        *("Time to F or S", "Survival time", "Running time", "Running hours", "Event time"),
        *("Time on test", "Run time", "Failure/suspension time", "Lebensdauer", "Durée"),
        *("Exit age", "End time", "Hours in service", "Age at removal", "Time (1000 h)"),
        *("Hours since start", "Hours run", "Observed time", "Hours at end of test", "Test duration"),
        *("Unit age",),
    ],
)
def test_time_headings(read, heading):
    assert read(counted(f"{heading},status,count")) == PUMPS


@pytest.mark.parametrize(
    "heading",
    [
        *("n", "N", "Qty", "Qty.", "QUANTITY"),
        *("Freq", "Frequency", "Counts", "Number", "Number in State"),
        *("Number of units", "No. of units", "Units", "# of units", "n_units"),
        *("num_units", "Unit count", "Anzahl", "Count (pcs)", "How many"),
    ],
)
def test_count_headings(read, heading):
    assert read(counted(f"time,status,{heading}")) == PUMPS


@pytest.mark.parametrize(
    ("heading", "failed", "suspended"),
    [
        *((name, 1, 0) for name in ("status", "Event", "FAILED", "failure", "Failed?", "is_failure", "dead")),
        *((name, 0, 1) for name in ("censored", "Suspended", "is_censored", "Right censored", "survived")),
        *((name, "F", "C") for name in ("censor", "c", "censored", "State F or S", "F/S", "Type", "Result")),
        ("failed", "yes", "no"),
        ("failed", "Y", "N"),
        ("censored", "No", "Yes"),
        ("suspended", "FALSE", "TRUE"),
        ("event", "T", "F"),
        ("censored", "F", "T"),
        ("event", "1.0", "0.0"),
        ("status", "Failure", "Right-censored"),
        ("Outcome", "FAIL", "still running"),
        ("Status (0=failed)", 0, 1),
        ("Status (1 = failed, 0 = suspended)", 1, 0),
        ("censor [1=censored]", 0, 1),
        ("Censor (failed=2; censored=1)", 2, 1),
        ("Failed (1=yes)", 1, 0),
        ("Failed (Y/N)", "Y", "N"),
        ("Failed (1/0)", 1, 0),
    ],
)
def test_status_codes(read, heading, failed, suspended):
    assert read(counted(f"time,{heading},count", failed, suspended)) == PUMPS
    assert read(listed(f"time,{heading}", failed, suspended)) == PUMPS


@pytest.mark.parametrize(
    "text",
    [
        "Hours\tEvent\t\tCount / 120.5\tF\t\t1 / 340\t\tF\t2 / 1500\tCensored\t2",
        "Qty|State|Hours / 1|F|120.5 / 2|F|340 / 2|S|1500",
        "time status n / 120.5 F 1 / 340   F 2 /   1500 S 2",
        "Time to failure (h)   Status   Number of units / 120.5   F   1 / 340  F  2 / 1500  still running  2",
        "Time (h) Status Qty / 120.5 F 1 / 340 F 2 / 1500 S 2",
        '"time" "status" "n" / "1" 120.5 1 1 / "2" 340 1 2 / "3" 1500 0 2',
        "# time status count / 1.205e+02 1.0e+00 1 / 3.4e+02 1.000000 2 / 1.5e+03 0.0e+00 2.0e+00",
        "# time,status,count / 120.5,1,1 / 340,1,2 / 1500,0,2",
        "#,time,status,count / 1,120.5,1,1 / 2,340,1,2 / 3,1500,0,2",
        "unit,time,status,count / #1,120.5,1,1 / #2,340,1,2 / #3,1500,0,2",
        ",time,status,count / 0,120.5,1,1 / 1,340,1,2 / 2,1500,0,2",
        "No.,Serial number,time,status,count / 1,77,120.5,1,1 / 2,12,340,1,2 / 3,31,1500,0,2",
        "sep=; / time;status;n / 120,5;F;1 / 340;F;2 / 1.500;S;2",
        'time,status,n / 120.5,F,1 / 340,F,2 / "1,500",S,2',
        'time,status,n / "120,5",F,1 / 340,F,2 / 1500,S,2',
        "time;status;n / 120,5;F;1 / 340;F;2 / 1\u202f500,00;S;2",
        "time\tstatus\tn / 120.5\tF\t1 / 340\tF\t2 / 1'500\tS\t2",
        "Pump test, rig 3 / Units tested,5 / Date,2024-01-05 /  / "
        + counted()
        + " / ,, / # end, at last, ok, 2a",
        "Time to failure; status of pumps / " + counted(),
        "# time, status and count / # by hand / " + counted(),
        ",,, / ,time,status,n / ,120.5,F,1 / ,,, / ,340,F,2 / ,1500,S,2",
        "time,status,n / (h),, / 120.5,F,1 / 340,F,2 / 1500,S,2",
        "time,status,n, / 120.5,F,1, / 340,F,2 / 1500,S,2,,",
        'time,status,n,notes / 120.5,F,1,"seal; 2,\nleaking" / 340,F,2,5" pipe / 1500,S,2',
        "time,status,n / 120.5 h,F,1 / 340h,F,2 / 1500 hours,S,2",
        "time,status,n / 120.5,F,1 / 340,F,2 / 1500+,S,2 / 77,F,0",
        "Date,Time,Hours,Status,n / 1.2.24,08:15,120.5,F,1 / 2.2.24,09:00,340,F,2 / 3.2.24,9:10,1500,S,2",
        "Start,End,Hours,Status,n / 1.2.24,2.2.24,120.5,F,1 / 2.2.24,3.3.24,340,F,2 / 3.2.24,,1500,S,2",
        "time,failed,censored,n / 120.5,yes,no,1 / 340,yes,no,2 / 1500,no,yes,2",
        "time,failed,censored,n / 120.5,1,0,1 / 340,1,0,2 / 1500,0,1,2",
        "time,status,Condition,n / 120.5,1,dry,1 / 340,1,dry,2 / 1500,0,dry,2",
        "time,failures,suspensions / 120.5,1,0 / 340,2, / 1500,0,2",
        "time,Number failed,Number suspended / 120.5,1,0 / 340,2,0 / 1500,0,2",
        "time,n / 120.5,1 / 340,2 / 1500*,2",
        "time,status,n,Weight (kg),Frequency (Hz) / 120.5,F,1,3,50 / 340,F,2,3,50 / 1500,S,2,3,50",
        "time,status,n / -,,- / 120.5,F,1 / 340,F,2 / 1500,S,2",
        "Failed,Not failed / 120.5,1500 / 340,1500 / 340,",
        "120.5 / 340 / 340 # seal / 1500 + / >1500",
        "120,5 / 340 / 340 / 1500* / 1.500+",
        "120.5, 340, 340, 1500+, 1500+",
        "120.5 340 340 1500+ 1500+",
        "Hours / 120.5;340;340;1500+;1500+",
        "120.5,F / 340,F / 340,F / 1500,S / 1500,S",
        "Pump test / 120,5;F / 340;F / 340;F / 1500;S / 1500;S",
        "Right censored data / 120.5 / 340 / 340 / 1500+ / 1500+",
        "Failure times / 120.5,F / 340,F / 340,F / 1500,S / 1500,S",
        "F 120.5 / F 340 / F 340 / S 1500 / S 1500",
        "Failures,Suspensions / 120.5,1500 / 340,1500 / 340",
        "Suspension times (h);Failure times (h) / 1500;120,5 / 1500;340 / ;340",
        "failed,censored / 120.5,1500 / 340,1500 / 340,NA",
        "F,S / 120.5,1500 / 340,1500 / 340,",
        "Time to failure,Time to suspension / 120.5,1500 / 340,1500 / 340,",
        "id,Failure,Suspension,Qty / a,120.5,,1 / b,340,,2 / c,,1500,2",
        "lower,upper,n / 120.5,120.5,1 / 340,340,2 / 1500,Inf,2",
        "left,right,n / 120.5,120.5,1 / 340,340,2 / 1500,NA,2",
        "From (h),To (h),n / 120.5,120.5,1 / 340,340,2 / 1500,,2",
        "Start time,End time,Status,n / 120.5,120.5,F,1 / 340,340,F,2 / 1500,,S,2",
        "Interval start,Interval end,Number of units / 120.5,120.5,1 / 340,340,2 / 1500,∞,2",
        "Number in State,Last Inspected,State F or S,State End Time"
        " / 1,120.5,F,120.5 / 2,340,F,340 / 2,900,S,1500",
    ],
)
def test_layouts(read, text):
    assert read(text) == PUMPS


@pytest.mark.parametrize(
    "text",
    [
        "Strength (MPa) / 120.5 / 340 / 340 / 1500",
        "Time to failure / 120,5 / 340 / 340 / 1 500",
        "Time, h / 120,5 / 340,0 / 340,0 / 1500,0",
        "Hours / 120.5 / 340 / 340 / 1,500",
        "Pump test 3, 2024 /  / Failure times / 120.5 / 340 /  / 340 / 1500",
        "Rig,3 / Hours / 120.5 / 340 / 340 / 1500",
        "# Failure times of four pumps, in hours / 120.5 / 340 / 340 / 1500",
        "failures / 120.5 / 340 / 340 / 1500",
        "120.5, / 340, / 340, / 1500,",
        "id,time / 1,120.5 / 2,340 / 3,340 / 4,1500",
        "No,time / 1,120.5 / 2,340 / 3,340 / 4,1500",
        "time,failures / 120.5,1 / 340,2 / 1500,1",
        "failures,suspensions / 120.5, / 340, / 340, / 1500,",
    ],
)
def test_failures_alone(read, text):
    assert read(text) == FAILURES


def test_intervals_and_left_censoring(read):
    expected = rk.LifeData(intervals=[(0, 10), (10, 20), (10, 20)], suspensions=[20])
    assert read("start,end,count / *,10,1 / 10,20,2 / 20,*,1") == expected
    assert read("start,end,Number failed / 0,10,1 / 10,20,2") == rk.LifeData(intervals=expected.intervals)
    assert read("<10 / 15 / 20+") == rk.LifeData(intervals=[(0, 10)], failures=[15], suspensions=[20])
    assert read("time,status / 10,left censored / 15,exact / 20,right censored") == read("<10 / 15 / 20+")
    assert read("suspensions / 10 / 20") == rk.LifeData(suspensions=[10, 20])


@pytest.mark.parametrize(
    "header",
    ["entry,time,status", "Entry time,Exit time,event", "Age at entry,Age,Failed", "truncation,end,event"],
)
def test_entry(read, header):
    expected = rk.LifeData.from_columns(time=[10, 20, 30], failed=[1, 0, 1], entry=[0, 5, 0])
    assert read(f"{header} / 0,10,1 / 5,20,0 / ,30,1") == expected


@pytest.mark.parametrize(
    ("text", "mentions", "options", "expected"),
    [
        (listed("time,censor", 0, 1), "'censor'.*failure_code", {"failure_code": 0}, PUMPS),
        (listed("time,c", 1, 0), "failure_code", {"failure_code": "1"}, PUMPS),
        (listed("time,Censoring", 1, 0), "failure_code", {"suspension_code": 0}, PUMPS),
        (listed("time,censor", "TRUE", "FALSE"), "failure_code", {"failure_code": True}, PUMPS),
        (listed("time,State", 0, 1), "failure_code", {"failure_code": 0.0}, PUMPS),
        (listed("time,status", 2, 1), "'status'.*failure_code", {"failure_code": 2}, PUMPS),
        (listed("time,event", 2, 1), "failure_code", {"failure_code": 2}, PUMPS),
        (listed("time,censored", 1, 2), "failure_code", {"failure_code": 1}, PUMPS),
        (listed("time,status", 1, -1), "failure_code", {"failure_code": 1}, PUMPS),
        ("# 1 = censored / " + listed("time,status", 0, 1), "note", {"failure_code": 0}, PUMPS),
        (listed("time,status (1=weg)", 0, 1), "failure_code", {"failure_code": 0}, PUMPS),
        (listed("time,flag", 1, 0), "'flag'.*status", {"status": "flag", "failure_code": 1}, PUMPS),
        (listed("time,kaputt", "ja", "nein"), "status", {"status": 2, "failure_code": "JA"}, PUMPS),
        (listed("time,failures", 1, 0), "option status", {"status": "failures"}, PUMPS),
        (listed("time,censored", "", "x"), "row 2", {"failure_code": ""}, PUMPS),
        (
            listed("time,notes", "", "still running"),
            "'notes'",
            {"status": "notes", "failure_code": ""},
            PUMPS,
        ),
        (listed("time,Failure mode", "m7", "none"), "status", {"status": 2, "failure_code": "m7"}, PUMPS),
        (
            listed("time,Failure mode", "m7", ""),
            "status",
            {"status": 2, "failure_code": "m7", "suspension_code": ""},
            PUMPS,
        ),
        (counted("time,status,weight"), "'weight'.*count", {"count": "weight"}, PUMPS),
        (counted("time,status,No."), "count", {"count": "no"}, PUMPS),
        (counted("", 1, 0), "no header", {"time": 1, "status": "2", "count": 3, "failure_code": 1}, PUMPS),
        (counted(""), "no header", {"time": 1, "count": 3}, PUMPS),
        ("120,1 / 340,0", "no header", {"decimal": ","}, rk.LifeData(failures=[120.1, 340])),
        (
            "120,1 / 340,0",
            "no header",
            {"time": 1, "status": 2, "failure_code": 1},
            rk.LifeData(failures=[120], suspensions=[340]),
        ),
        (
            "time;status / 1,200;F / 340;F",
            "row 2.*'1,200'.*decimal",
            {"decimal": ","},
            rk.LifeData(failures=[1.2, 340]),
        ),
        ('time,status / "1,200",F / 340,F', "'1,200'", {"decimal": "."}, rk.LifeData(failures=[1200, 340])),
        ("time;status / 1.200;F / 2.345;F", "'1.200'", {"decimal": ","}, rk.LifeData(failures=[1200, 2345])),
        ("340 / 1,200 / 2,500", "'1,200'", {"decimal": "."}, rk.LifeData(failures=[340, 1200, 2500])),
        ("1,200 / 2,500", "'1,200'", {"decimal": "."}, rk.LifeData(failures=[1200, 2500])),
        ("340 / 1.234", "'1.234'", {"decimal": "."}, rk.LifeData(failures=[340, 1.234])),
        ("hours,cycles / 1,20 / 2,50", "option time", {"time": "Cycles"}, rk.LifeData(failures=[20, 50])),
        (
            "start,stop,event / 0,10,1 / 5,20,0",
            "entry and time",
            {"entry": "start", "time": "stop"},
            rk.LifeData.from_columns(time=[10, 20], failed=[1, 0], entry=[0, 5]),
        ),
        (
            "start,time,event / 0,10,1 / 5,20,0",
            "'start'.*entry",
            {"entry": "start"},
            rk.LifeData.from_columns(time=[10, 20], failed=[1, 0], entry=[0, 5]),
        ),
        ("Censored life data / 120.5 / 340 / 340 / 1500", "suspensions or time", {"time": 1}, FAILURES),
        ("2024 / " + counted(), "row 1.*header_row", {"header_row": 2}, PUMPS),
        ("Entry,time / 1,120.5 / 2,340 / 3,340 / 4,1500", "ignore", {"ignore": "entry"}, FAILURES),
    ],
)
def test_an_option_settles_what_is_unclear(read, text, mentions, options, expected):
    with pytest.raises(rk.ReliakitError, match=mentions):
        read(text)
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "mentions"),
    [
        ("time,status / 10,F /  / 2O,F", "pumps.csv, row 4, column 'time': '2O'"),
        ("1O / 20 / 30", "row 1.*'1O'"),
        ("l0,F / 20,S / 30,F", "row 1.*'l0'"),
        ("ten,F / 20,S / 30,F", "'ten'.*first row"),
        ("NA / 20", "row 1"),
        ("10 / #N/A / 20", "row 2.*#N/A"),
        ("10 / nan / inf", "row 2.*'nan'"),
        ("10 / 1_000", "1_000"),
        ("10 / 1e999", "1e999"),
        ("10 / -20", "row 2.*negative"),
        ("10.5 / 20,5 / 1", "row 2.*'20,5'"),
        ("10 h / 2 days", "row 2.*unit"),
        ("time,unit / 10,h / 2,days", "mixes units"),
        ("Entry (days),Time (h) / 1,30", "differ in unit"),
        ("time / 2024-01-05", "date"),
        ("time,status / 10,F / 20,mislaid", "row 3.*mislaid"),
        ("time,status / 10,1 / 20,0 / 30,7", "row 4.*'7'"),
        ("time,status / 10,1 / 20,0 / 30,F", "row"),
        ("time,failed / 10,S / 20,N", "row"),
        ("time,status / 10,F / 20,", "row 3.*empty"),
        ("time,status / 10,F / ,S", "row 3.*empty"),
        ("id,time / a,10 / b,", "row 3.*empty"),
        ("time,status / 10+,F", "contradicts"),
        ("time,code / 10,F / 20,S / 30,X", "'code'.*status"),
        ("time,code / 10,F / 20,S / 30,", "'code'.*status"),
        ("time,code / 10,S / 20,S", "'code'.*status"),
        ("time,code / 10,0 / 20,1 / 30,2", "'code'.*status"),
        ("time,code / 10,-1 / 20,1", "'code'.*status"),
        ("time,Survival status / 10,0 / 20,1", "failure_code"),
        ("time,Event type / 10,0 / 20,1", "status"),
        ("time,failed,survivors / 10,2,8 / 20,3,5", "still on it"),
        ("time,Cumulative failures / 10,2 / 20,5", "Cumulative"),
        ("time,status,Repair count / 10,F,5 / 20,S,2", "'Repair count'.*option count"),
        ("time,suspensions / 10,20 / 11,", "'suspensions'"),
        ("failures,others / 10,20 / 11,", "'others'.*suspensions"),
        ("10 / 20++", "row 2"),
        ("time,failed,censored / 10,yes,no / 20,no,no", "row 3.*contradicts"),
        ("time,failed,censored / 10,1,0 / 20,0,0", "row 3"),
        ("time,failed,censored / 10,1,0 / 20,1,1 / 30,0,1", "row 3"),
        ("time,count / 10,1.5", "row 2.*'1.5'"),
        ("time,count / 10,2 / 20,", "row 3"),
        ("time,count / 10,0", "every count is 0"),
        ("time,count,qty / 10,2,3", "option count"),
        ("time,units,failures / 10,20,3 / 20,20,5", "together"),
        ("time,status / 1,200,F / 340,S", "row 2.*3 cells"),
        ('time,status,note / 10,F,"open / 20,S,b / 30,F,c', "row 2.*quotation"),
        ("id,time / a,10 / b,20 / Total,35", "row 4.*Total"),
        ("Failures / 10 / 20 / Suspensions / 30", "row 4"),
        ("10 / 20 / Suspensions / 30", "row"),
        ("failures suspensions / 10 20 / 11 21 /    30", "row 4"),
        ("failures,suspensions,count / 10,20,2", "row 2"),
        ("failures,right censored,left censored / 10,20,2", "left censored"),
        ("start,end / 20,10", "row 2"),
        ("start,end / 5,10 / *,*", "row 3"),
        ("start,end,status / 5,5,F / 7,,F", "row 3"),
        ("start,end,failures,suspensions / 0,10,2,1", "together"),
        ("entry,time / 30,20", "row 2.*later"),
        ("10,20 / 30,40 / 50", "no header"),
        ("100 200 / 300 400", "no header"),
        ("foo,bar / 10,20 / 30,45", "option time.*'foo'"),
        ("", "no life data"),
        ("time,status", "no life data"),
        ("\0\1\2 binary \0", "neither text nor"),
    ],
)
def test_refusals(read, text, mentions):
    with pytest.raises(rk.ReliakitError, match=mentions) as caught:
        read(text)
    assert isinstance(caught.value, ValueError)


def test_a_start_that_is_not_read_is_warned_of(read):
    with pytest.warns(rk.ReliakitWarning, match=r"'start' was not read"):
        read("start,stop,event / 0,10,1 / 5,20,0", time="stop")


def test_selecting_by_status_keeps_the_status(read):
    assert read(counted(), where={"status": "S"}) == rk.LifeData(suspensions=[1500, 1500])


def test_a_count_is_whole_and_so_settles_the_decimal_mark(read):
    assert read('time,count / "1,500","1,200"') == rk.LifeData.from_columns(time=[1500], count=[1200])
    assert read("time;count / 1.500;1.200") == rk.LifeData.from_columns(time=[1500], count=[1200])


def test_failure_code_does_not_hide_a_slip(read):
    with pytest.raises(rk.ReliakitError, match=r"row 4.*mislaid"):
        read("time,status / 10,F / 20,S / 30,mislaid", failure_code="F")
    with pytest.raises(rk.ReliakitError, match="seal"):
        read("time,status / 10,seal / 20,seal", failure_code="sael")
    data = read("time,status / 1,A / 2,B / 3,Z", failure_code=["A", "B"])
    assert data == rk.LifeData(failures=[1, 2], suspensions=[3])


GROUPS = "time;status;kV;lot / 1;1;26,5;A / 2;1;34,0;A / 3;0;34;b / 4;1;38;B"


def test_groups_are_selected_or_warned_of(read):
    assert read(GROUPS, where={"kv": 34}, ignore="lot") == rk.LifeData(failures=[2], suspensions=[3])
    assert read(GROUPS, where={"kv": ["26.5", 38], "lot": "B"}) == rk.LifeData(failures=[4])
    with pytest.warns(rk.ReliakitWarning, match=r"'kV'.*where"):
        assert read(GROUPS, ignore=["lot"]).n_units == 4
    with pytest.raises(rk.ReliakitError, match=r"no value '35'.*'34'"):
        read(GROUPS, where={"kv": 35})
    with pytest.raises(rk.ReliakitError, match="row 3"):
        read("lot,time / A,1 / ,2 / B,3", where={"lot": "A"})


def test_selecting_rows_does_not_hide_an_unclear_coding(read):
    with pytest.raises(rk.ReliakitError, match="failure_code"):
        read("time,status,lot / 1,1,A / 2,1,A / 3,2,B", where={"lot": "A"})


@pytest.mark.parametrize(
    ("text", "mentions"),
    [
        (counted("time,status,cuantos"), "'cuantos'.*count"),
        ("time,count,rig / 1,1,north / 2,1,south / 3,1,north", "'rig'"),
        ("time,status / 10,F / #20,F / 30,S", "comments.*3"),
        ("failures,suspensions / 1,5 / ,6 / 3,7", "row 3.*gap"),
        ("time,status,Failure type / 10,F,seal / 20,S,", "'Failure type'"),
        ("time,age,status / 10,61,1 / 20,47,0", "not column 'age'"),
        ("Test suspended at 1500 hours / Hours / 120.5 / 340 / 1500", "note says 'Test suspended"),
        ("Laufleistung,status / 10,F / 25,S", "taken for the times"),
    ],
)
def test_warnings(read, text, mentions):
    with pytest.warns(rk.ReliakitWarning, match=mentions):
        read(text)


@pytest.mark.parametrize(
    ("options", "mentions"),
    [
        ({"failure_cod": 1}, "Did you mean 'failure_code'"),
        ({"time": "tiem"}, "Did you mean 'time'"),
        ({"time": 0}, "counted from 1"),
        ({"time": 1, "count": 1}, "different columns"),
        ({"where": "kv=34"}, "where"),
        ({"decimal": ";"}, "decimal"),
        ({"separator": "ab"}, "separator"),
        ({"encoding": "klingon"}, "klingon"),
        ({"sheet": 1}, "not a workbook"),
        ({"header_row": 99}, "header_row"),
        ({"failure_code": "F", "suspension_code": "f"}, "both"),
    ],
)
def test_bad_options(read, options, mentions):
    with pytest.raises(rk.ReliakitError, match=mentions):
        read(counted(), **options)


def test_damaged_files_are_read_or_refused_but_never_crash(read):
    rng = np.random.default_rng(1)
    seeds = [counted(), GROUPS, "1 / 2+ / 3", "start end / 1 2 / 3 *", "failures,suspensions / 1,2 / 3,"]
    seeds += ["In service,Failed / 2021-03-01,15.1.2022 / Total,", "Lot,Sold,1,2 / A,9,3,1 / B,8,2,"]
    seeds += ["Total hours,Trials,Failures / 90,,3 / ,7,1", "Unit,Hours / 1,1:30 / 2,3 / # a / Mean,2.25"]
    pieces = [*',;\t"#+*. \n0F-(', "", "time", "²", "1e", " / "]
    for _ in range(600):
        text = list(seeds[rng.integers(len(seeds))].replace(" / ", "\n"))
        for _ in range(rng.integers(1, 5)):
            at = rng.integers(len(text) + 1)
            text[at : at + rng.integers(0, 6)] = [pieces[rng.integers(len(pieces))]]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rk.ReliakitWarning)
            try:
                assert read("".join(text)).n_units > 0
            except rk.ReliakitError as error:
                assert "pumps.csv" in str(error)
