"""Ages from dates, durations, units, and warranty charts."""

import datetime

import numpy as np
import pytest

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("error::reliakit.ReliakitWarning")

FLEET = (
    "Serial,In service,Failure date / P1,2021-03-01,2022-01-15 / P2,2021-04-10, / P3,2021-05-01,2023-02-01"
)
DAYS = rk.LifeData(failures=[320, 641], suspensions=[811])


@pytest.mark.parametrize(
    "style",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%b %d, %Y"),
        *("%d %B %Y", "%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y年%m月%d日"),
    ],
)
def test_random_dates_in_any_style(read, style):
    rng = np.random.default_rng(2)
    step = datetime.timedelta(hours=1 if "%M" in style else 24)
    ages, failed = rng.integers(0, 2000, 60), rng.random(60) < 0.5
    as_of = datetime.datetime(2024, 6, 30)
    ends = [as_of - step * int(back) for back in rng.integers(1, 3000, 60) * failed]
    rows = [
        f"{end - step * int(age):{style}};{f'{end:{style}}' * int(broke)}"
        for age, end, broke in zip(ages, ends, failed)
    ]
    data = read(" / ".join(["Installed;Failed", *rows]), as_of=as_of.date(), time_unit="h")
    assert data.lower == pytest.approx(ages * step.total_seconds() / 3600, abs=1e-8)
    assert (np.isfinite(data.upper) == failed).all()
    assert data.origin.unit == "hours"


def test_ages_are_in_days_by_default(read):
    data = read(FLEET, as_of="2023-06-30")
    assert (data, data.origin.unit) == (DAYS, "days")
    assert "as of 2023-06-30" in str(data.origin)


@pytest.mark.parametrize(
    "text",
    [
        "Fitted,Failed,Last seen / 2021-03-01,2022-01-15, / 2021-04-10,,2023-06-30 / 2021-05-01,2023-02-01,",
        "Fitted,Removed,State / 2021-03-01,2022-01-15,F / 2021-04-10,2023-06-30,S / 2021-05-01,2023-02-01,F",
        "Einbau;Ausfall;Ausbau / 1. März 2021;15.1.2022; / 10.4.2021;;30.6.2023 / 1 mai 2021;1.2.2023;",
    ],
)
def test_survivors_with_dates_of_their_own(read, text):
    assert read(text) == DAYS


def test_day_and_month_are_never_guessed(read):
    text = "Installed,Failed / 01/03/2021,05/01/2022"
    with pytest.raises(rk.InputError, match=r"row 2.*day or the month first.*date_order"):
        read(text)
    assert read(text, date_order="dmy") == rk.LifeData(failures=[310])
    assert read(text, date_order="mdy") == rk.LifeData(failures=[483])
    assert read(text + " / 13/03/2021,14/03/2021") == rk.LifeData(failures=[310, 1])


@pytest.mark.parametrize(
    ("text", "options", "mentions"),
    [
        (FLEET, {}, "row 3.*as_of"),
        (FLEET, {"as_of": "2022-06-30"}, "row 4.*later than the option as_of"),
        (FLEET, {"as_of": "01/02/2024"}, "as_of is a date such as"),
        (FLEET, {"as_of": "2023-06-30", "time_unit": "km"}, "cannot be turned into kilometres"),
        (FLEET.replace("2022-01-15", "2020-01-15"), {"as_of": "2023-06-30"}, "row 2.*later"),
        (FLEET.replace("2022-01-15", "2022-02-30"), {"as_of": "2023-06-30"}, "row 2.*not a date"),
        (FLEET.replace("2021-04-10", ""), {"as_of": "2023-06-30"}, "row 3.*entering service"),
        ("Installed,Failed / 13/03/2021,03/14/2022", {}, "no single order"),
        ("Installed,Failed / 13/03/2021,14/03/2022", {"date_order": "mdy"}, "not a date in the order"),
        ("Installed,Failed,Status / 2021-03-01,,F", {"as_of": "2023-06-30"}, "a failure no date"),
        ("Installed,Shipped,Failed / 2021-03-01,2021-02-01,2022-01-01", {}, "option start_date"),
        ("Installed,Failed,Laufleistung / 2021-03-01,2022-01-01,900", {}, "'Laufleistung' may hold the ages"),
        ("Hours,Status / 10,F", {"as_of": "2023-06-30"}, "start_date"),
        ("Date,Time / 2021-03-01,08:15 / 2021-03-02,17:40", {}, "times of day"),
    ],
)
def test_refusals(read, text, options, mentions):
    with pytest.raises(rk.InputError, match=mentions):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "times", "unit"),
    [
        ("Run time (h:mm) / 120:30 / 0:15", {}, [120.5, 0.25], "hours"),
        ("Duration (mm:ss) / 120:30", {"time_unit": "hours"}, [120.5 / 60], "hours"),
        ("Duration / 1:30:36", {}, [1.51], "hours"),
        ("Life / 1200 h / 30 hrs.", {}, [1200, 30], "hours"),
        ("Life / 36 h / 2 days", {"time_unit": "days"}, [1.5, 2], "days"),
        ("Hours / 36 / 12 h", {"time_unit": "days"}, [1.5, 0.5], "days"),
        ("Miles / 1000", {"time_unit": "km"}, [1609.344], "kilometres"),
        ("Life / 36", {"time_unit": "flights"}, [36], "flights"),
        ("Time (1000 h) / 36", {}, [36], None),
    ],
)
def test_durations_and_units(read, text, options, times, unit):
    data = read(text, **options)
    assert (data.failures.tolist(), data.origin.unit) == (pytest.approx(times), unit)
    assert ("converted from" in str(data.origin)) == (bool(options) and unit != "flights")


RETURNS = rk.LifeData.from_intervals(
    lower=[0, 1, 2, 1, 2, 3], upper=[1, 2, 3, np.inf, np.inf, np.inf], count=[9, 7, 5, 146, 134, 89]
)


@pytest.mark.parametrize(
    "text",
    [
        "Month,Shipped,Jul-10,Aug-10,Sep-10 / Jun-10,100,3,3,5 / Jul-10,140,,2,4 / Aug-10,150,,,4",
        "Returns / ,Sold,Dec,Jan,Feb / Nov,100,3,3,5 / Dec,140,0,2,4 / Jan,150,0,0,4",
        "Month,Shipped,2024-01,2024-02,2024-03 / Jan 24,100,3,3,5 / Feb 24,140,-,2,4 / Mar 24,150,,,4",
        "Month shipped,Qty shipped,2,3,4 / 1,100,3,3,5 / 2,140,,2,4 / 3,150,,,4",
        "Build,Sold,Month 1,Month 2,Month 3,Sum / A,100,3,3,5,11 / B,140,2,4,,6 / C,150,4,,,4",
        "Month,Sold,1,2,3 / 1,100,3,3,5 / 2,140,2,4, / 3,150,4,,",
    ],
)
def test_warranty_charts(read, text):
    data = read(text)
    assert (data, data.origin.unit) == (RETURNS, "months")


def test_a_simulated_chart_gives_back_its_life(read):
    rng, life = np.random.default_rng(4), rk.Weibull(shape=1.7, scale=60)
    names = [f"{2022 + i // 12}-{i % 12 + 1:02}" for i in range(19)]
    rows = []
    for i in (i for i in range(18) if i != 5):
        returns = np.histogram(life.quantile(rng.random(20_000)), np.arange(19 - i))[0]
        rows.append(",".join([names[i], "20000", *[""] * i, *(str(n or "") for n in returns)]))
    data = read(" / ".join([",".join(["Month", "Shipped", *names[1:]]), *rows]))
    fit = rk.MaximumLikelihood().fit(rk.Weibull(name="w"), data)
    found = [fit.parameter(f"w.{name}", level=None).value for name in ("shape", "scale")]
    assert found == pytest.approx((1.7, 60), rel=0.03)


@pytest.mark.parametrize(
    ("text", "mentions"),
    [
        ("Month,Shipped,Jul,Aug / Jun,5,3,3 / Jul,140,,2", "row 2.*fewer than the returns"),
        ("Month,Shipped,Jul,Aug,Sep / Jun,100,3,3,5 / Aug,140,1,2,4", "no returns before"),
        ("Month,Shipped,Jul,Sep / Jun,100,3,3 / Jul,140,,2", "consecutive"),
        ("Cumulative returns / Month,Shipped,Jul,Aug / Jun,100,3,6 / Jul,140,,2", "cumulative"),
        ("Lot,Sold,1,2,3 / A,100,3,3,5 / B,140,2,, / C,150,4,,", "row 3.*Write 0"),
        ("Lot,Sold,1,2,3 / A,100,3,3,5 / B,140,2,1,0 / C,150,4,0,0", "still to come"),
    ],
)
def test_unclear_charts(read, text, mentions):
    with pytest.raises(rk.InputError, match=mentions):
        read(text)
