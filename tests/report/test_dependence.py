"""Shared units, common cause and fault trees in drawings, reports and the command."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from typer.testing import CliRunner

import reliakit as rk
from reliakit.cli.app import app
from reliakit.plot import block_diagram
from reliakit.report import write_report
from reliakit.structures.static.sensitivity import effects_of_beta

PUMP = rk.Weibull(shape=1.5, scale=900, name="pump")
PSU = rk.Unit("<PSU>", rk.Exponential(mean=20_000))
TRAINS = rk.Parallel(*[rk.Series(PSU, PUMP)] * 2)
COOLING = str(Path(__file__).parents[2] / "docs/examples/cooling.xml")


@pytest.fixture
def page(tmp_path, monkeypatch):
    for module in ("page", "system_sections"):
        monkeypatch.setattr(f"reliakit.report.{module}.missing_plots", lambda: "No plots.")

    def page(model, quantity):
        write_report(rk.Analysis(model=model, quantities=quantity).run(), tmp_path / "page.html")
        text = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert "<PSU>" not in text
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", text)).split())

    return page


def test_a_report_says_what_is_shared_and_what_a_beta_would_do(page):
    text = page(TRAINS, rk.Unreliability(40))
    after = rk.CommonCause(TRAINS, of="pump", beta=0.05).unreliability(40)
    assert "Single points of failure: <PSU>." in text and "2 minimal cut sets" in text
    assert "stands in several places: <PSU>" in text and "there is no common cause" not in text
    assert f"from {TRAINS.unreliability(40):.3g} to {after:.3g}" in text


def test_a_report_states_a_group_and_does_not_suggest_another(page):
    text = page(rk.CommonCause(TRAINS, of="pump", beta=0.1), rk.Unreliability(40))
    assert "by a beta factor (beta = 0.1)" in text and "A beta of 5%" not in text
    assert "Single points of failure: <PSU>; common cause of every pump." in text


def test_a_report_of_a_tree_that_is_not_coherent(page):
    tree = rk.FaultTree({"top": ("xor", "a", "b")}, {"a": PUMP, "b": PSU.model})
    assert "not described by minimal cut sets" in page(tree, rk.Unavailability(40))


def test_the_effect_of_a_beta_on_repaired_units():
    unit = rk.Repairable(life=900, repair=10, name="pump")
    system = rk.Series(rk.KOutOfN(2, unit, unit, unit), *[rk.Repairable(life=1e5, repair=1, name="pipe")] * 2)
    [effect] = effects_of_beta(system, None, 0.05)
    assert_allclose(effect.after, rk.CommonCause(system, of="pump", beta=0.05).unavailability(), rtol=1e-12)


def drawn(model):
    shapes = block_diagram.laid_out(model).shapes
    boxes = [shape for shape in shapes if shape.kind in ("block", "shared", "member")]
    corners = np.array([box.points for box in boxes])
    apart = (corners[:, None, 1] <= corners[None, :, 0]).any(axis=-1)
    assert (apart | apart.T | np.eye(len(boxes), dtype=bool)).all(), "Two boxes overlap."
    return [box.kind for box in boxes], [shape.text for shape in shapes]


def test_a_block_diagram_marks_shared_units_and_members():
    kinds, texts = drawn(rk.Series(rk.CommonCause(TRAINS, of="pump", beta=0.1), PUMP, rk.Unit("alone", PUMP)))
    assert kinds == ["shared", "member", "shared", "member", "block", "block"]
    assert texts.count("shared: one unit in 2 places") == 2


def test_a_tree_draws_each_gate_once_and_stops_when_it_is_large():
    gates = {f"g{i}": ("and" if i % 2 else "or", f"e{i}", f"g{i + 1}", f"g{i + 2}") for i in range(60)}
    ends = dict.fromkeys(["g60", "g61"], ("atleast", 2, "e0", "e1", "e2"))
    _, texts = drawn(rk.FaultTree(gates | ends, {f"e{i}": rk.Fixed(failure=0.01) for i in range(60)}))
    assert texts.count("AND") + texts.count("OR") == 26 and {"drawn elsewhere", "not drawn out"} <= set(texts)


def test_the_command_runs_a_tree_with_its_deviates_as_priors():
    def top(rate):
        q = -np.expm1(-1000 * rate)
        return 1 - np.exp(-1e-3) * (1 - 0.05 * q) * (1 - (0.95 * q) ** 2)

    def run(*options):
        return CliRunner().invoke(app, ["run", COOLING, *options])

    sigma = np.log(3) / stats.norm.ppf(0.95)
    [row] = json.loads(run("--time", "1000", "--json").stdout)["rows"]
    rates = 3e-5 * np.exp(sigma * stats.norm.ppf([0.025, 0.975]) - sigma**2 / 2)
    assert_allclose([row["lower"], row["upper"]], top(rates), rtol=1e-6)
    [row] = json.loads(run("--time", "1000", "--at-means", "--json").stdout)["rows"]
    assert_allclose(row["value"], top(3e-5), rtol=1e-12)
    assert "mission time" in run().output
