"""The wrappers, modes and forecasts in data files, analysis files, the command and reports."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import reliakit as rk
from reliakit.cli.app import app

MLE, W = rk.MaximumLikelihood(), rk.Weibull
SHEET = """Hours;Status;Temp (C);Lot;Cause
310;F;-12,5;A;wear
560;F;-12,5;B;leak
720;F;-12,5;B;wear
830;F;-12,5;A;wear
900;S;-12,5;A;
35;F;60;A;leak
61;F;60;B;wear
90;F;60;A;leak
104;F;60;B;wear
170;S;60;B;none
"""
DATA = rk.LifeData.from_columns(
    time=[310, 560, 720, 830, 900, 35, 61, 90, 104, 170],
    failed=[1, 1, 1, 1, 0] * 2,
    mode=["wear", "leak", "wear", "wear", None, "leak", "wear", "leak", "wear", None],
    stresses={"temp": [-12.5] * 5 + [60] * 5, "lot": [*"ABBAAABABB"]},
)
MODEL = rk.Accelerated(W(), {"temp": rk.Arrhenius(-20, "C"), "lot": rk.Groups("A")})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("test.csv").write_text(SHEET)


def rows(line):
    done = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return {row.get("quantity") or row["distribution"]: row for row in json.loads(done.stdout)["rows"]}


def test_the_reader_takes_modes_and_stresses():
    assert rk.read_life_data("test.csv", mode="cause", stresses=["temp", "lot"]) == DATA


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("35;F;60", "35;F;", "row 7.*no level of stress"),
        ("35;F;60", "35;F;hot", "row 7.*not a number like"),
        ("35;F;60;A;leak", "35;F;60;A;", "row 7.*no mode"),
        ("35;F;60;A;leak", "35;F;60;A;Leak", "row 7.*only in case"),
    ],
)
def test_a_bad_cell_is_named(old, new, words):
    Path("test.csv").write_text(SHEET.replace(old, new))
    with pytest.raises(rk.InputError, match=words):
        rk.read_life_data("test.csv", mode="cause", stresses=["temp", "lot"])


@pytest.mark.parametrize(
    "item",
    [
        DATA,
        MODEL,
        MLE.fit(MODEL, DATA).model,
        MLE.fit(MODEL, DATA).fitted_model,
        rk.LimitedFailure(rk.Shifted(W())),
        rk.Mixture(W(name="a"), W(name="b"), rk.Exponential(rate=1)),
        rk.Mixture(*[W(shape=2, scale=1)] * 3, weights=[0.333333] * 3),
        rk.Forecast([1, 2], fleet=[0, 5], count=3, stresses={"lot": ["A", "B"]}),
        rk.Quantile(0.1, age=3, stresses={"temp": 50}),
    ],
    ids=lambda item: type(item).__name__,
)
def test_round_trips(item):
    rk.save(item, "item.toml")
    assert rk.load("item.toml") == item == pickle.loads(pickle.dumps(item))


def test_an_analysis_file_may_refer_to_a_group_that_only_the_data_name():
    Path("a.toml").write_text("""
        format = 1
        quantities = [
            "lot.B", { type = "mean-life", stresses = { temp = 20 } }, { type = "forecast", t = 50 },
        ]
        data = { path = "test.csv", stresses = ["temp", "lot"], ignore = "cause" }
        [model]
        type = "accelerated"
        life = { type = "weibull" }
        stresses.temp = { type = "arrhenius", use = -20, unit = "C" }
        stresses.lot = { type = "groups", use = "A" }
    """)
    fit, found = MLE.fit(MODEL, DATA), rows("run a.toml --report a.html")
    assert found["lot.B"]["lower"] == pytest.approx(fit.parameter("lot.B").lower)
    assert found["mean life (temp = 20)"]["value"] == pytest.approx(
        fit.mean_life(stresses={"temp": 20}).value
    )
    assert found["further failures"]["upper"] == fit.forecast(50).upper
    page = Path("a.html").read_text(encoding="utf-8")
    assert "Test of a common shape" in page and "against temp" in page


def test_the_modes_of_one_sheet_feed_a_series():
    Path("a.toml").write_text("""
        format = 1
        quantities = [{ type = "failure-share", of = "wear" }]
        data = { path = "test.csv", mode = "cause", ignore = ["temp", "lot"] }
        parts = { wear = "exponential", leak = "exponential" }
        model = { type = "series", parts = ["@wear", "@leak"] }
    """)
    command = "fit test.csv --model exponential --mode-column cause --ignore temp --ignore lot --forecast 100"
    for found in (rows("run a.toml"), rows(command)):
        assert found["share of failures by wear"]["value"] == pytest.approx(5 / 8)
    assert found["further failures (among 2)"]["value"] == pytest.approx(
        2 - 2 * np.exp(-800 / DATA.lower.sum())
    )


def test_the_command_fits_stresses():
    stresses = "--stress temp=arrhenius,use=-20,unit=C --stress lot=groups,use=A"
    found = rows(f"fit test.csv --model weibull {stresses} --ignore cause --age 50")["quantile (from age 50)"]
    assert found["value"] == pytest.approx(MLE.fit(MODEL, DATA).quantile(0.1, age=50).value)


@pytest.mark.parametrize(
    ("options", "true", "address"),
    [
        ("--threshold", rk.Shifted(W(shape=2, scale=10), threshold=100), "shifted.threshold"),
        (
            "--limited-failure",
            rk.LimitedFailure(W(shape=2, scale=10), fraction=0.4),
            "limited-failure.fraction",
        ),
        (
            "--mixture 2",
            rk.Mixture(W(shape=4, scale=5), W(shape=4, scale=60), weights=[0.3, 0.7]),
            "mixture.weight_1",
        ),
    ],
)
def test_the_command_reaches_each_wrapper(options, true, address):
    lives = true.quantile((np.arange(60) + 0.5) / 60)
    Path("x.csv").write_text("time,status\n" + "".join(f"{min(t, 999)},{int(t < 999)}\n" for t in lives))
    found = rows(f"fit x.csv --model weibull {options}")[address]
    assert found["value"] == pytest.approx(true.parameter(address), rel=0.01)
    advice = CliRunner().invoke(app, ["fit", "x.csv", "--wrappers"]).stdout
    assert advice.strip().endswith(f"--model weibull {options}")
