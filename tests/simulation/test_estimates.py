"""What a simulated estimate says of itself: a fit's uncertainty, too few failures, limits and refusals."""

import json
import pickle

import numpy as np
import pytest

import reliakit as rk
from reliakit.dynamics.events import effort
from reliakit.simulation.simulation import simulated

PUMP = rk.Repairable(life=rk.Weibull(shape=2, scale=100), repair=rk.Lognormal(mu=3, sigma=0.8))
PAIR = rk.ColdStandby(PUMP, name="pair")
UNKNOWN = rk.ColdStandby(rk.Repairable(life=rk.Exponential(name="pump"), repair=40))


def evidence(failures):
    return {"pump": rk.Exposure(time=100.0 * failures, failures=failures)}


@pytest.mark.parametrize(
    ("estimator", "point"),
    [
        (rk.Bayes(), "posterior mean"),
        (rk.Bayes(loss="absolute"), "posterior median"),
        (rk.MaximumLikelihood(), "maximum likelihood"),
    ],
)
def test_a_fit_has_the_interval_of_the_exact_route(estimator, point):
    fit = estimator.fit(UNKNOWN, evidence(8))
    found, exact = (
        simulated(rk.Simulation(8000), fit, rk.MeanLife(), 0.8, use_exact=False),
        fit.mean_life(level=0.8),
    )
    assert point in found.method and abs(found.value - exact.value) < 4 * found.numerical_error
    assert (found.lower, found.upper) == pytest.approx((exact.lower, exact.upper), rel=0.08)


def test_the_scatter_of_histories_stays_out_of_the_interval():
    """Each draw's histories scatter by more than 2,000 failures leave in doubt."""
    fit = rk.Bayes().fit(UNKNOWN, evidence(2000))
    found = simulated(rk.Simulation(4000), fit, rk.Unreliability(150), use_exact=False)
    exact = fit.unreliability(150)
    assert found.upper - found.lower == pytest.approx(exact.upper - exact.lower, rel=0.2)


def test_a_part_that_never_failed_has_its_exact_bound():
    model = rk.Series(rk.Repairable(life=rk.Exponential(name="valve"), repair=5), PUMP)
    fit = rk.MaximumLikelihood().fit(model, {"valve": rk.Exposure(time=100, failures=0)})
    found = simulated(rk.Simulation(2000), fit, rk.Reliability(20), 0.9, "lower", use_exact=False)
    assert (found.lower, found.upper) == pytest.approx((0.1**0.2 * PUMP.reliability(20), 1), rel=0.03)


def test_a_point_that_is_not_simulated_is_named():
    fit = rk.Bayes(loss="linex", asymmetry=2).fit(UNKNOWN, evidence(8))
    with pytest.warns(rk.ReliakitWarning, match="linex loss .* posterior median is given"):
        found = simulated(rk.Simulation(2000), fit, rk.Reliability(200), None, use_exact=False)
    assert found.method == "posterior median by simulation" and found.lower is None


def test_it_is_reproducible():
    first, again, other = (rk.Simulation(500, seed).estimate(PAIR, rk.Reliability(300)) for seed in (1, 1, 2))
    assert first == again and first.value != other.value
    assert pickle.loads(pickle.dumps(rk.Simulation(500, 1))) == rk.Simulation(500, 1)


def test_an_exact_answer_is_not_simulated():
    found = rk.Simulation().estimate(PUMP, rk.Availability())
    assert (found.value, found.simulation_error) == (PUMP.availability(), 0)


def test_too_few_failures_are_told():
    with pytest.warns(rk.ReliakitWarning, match="too few failures to tell"):
        found = rk.Simulation(1000).estimate(PAIR, rk.Unreliability(1), side="upper")
    assert (found.value, found.upper) == pytest.approx((0, -np.log(0.05) / 1000))
    with pytest.raises(rk.AccuracyError, match="too few failures to tell"):
        rk.Simulation(1000).estimate(PAIR, rk.Quantile(1e-6))


def test_a_storage_array_is_refused(monkeypatch):
    monkeypatch.setattr(effort, "MAX_EVENTS", 1000)
    disk = rk.Repairable(life=rk.Weibull(shape=1.2, scale=1e6), repair=10)
    array = rk.RepairCrews(rk.KOutOfN(17, *[disk] * 20))
    with pytest.raises(rk.AccuracyError, match=r"fails too seldom.* over 1,000 events"):
        rk.Simulation().estimate(array, rk.MeanLife())
    with pytest.raises(rk.AccuracyError, match="too few failures to tell"):
        rk.Simulation(100).estimate(array, rk.Unavailability())


@pytest.mark.parametrize(
    ("model", "quantity", "error", "words"),
    [
        (PAIR, rk.Hazard(5), rk.UnsupportedError, "hazard at 5 cannot be simulated"),
        (PAIR, rk.Reliability(5, age=10), rk.UnsupportedError, "cannot be simulated"),
        (PAIR, lambda model: model.mean_life(), rk.UnsupportedError, "cannot be simulated"),
        (UNKNOWN, rk.MeanLife(), rk.InputError, "has unknowns: pump.rate"),
        (rk.MeanLife(), PAIR, rk.InputError, "a model or a fit|quantity"),
        (rk.Weibull(shape=2, scale=1), rk.Availability(), rk.UnsupportedError, "never repaired"),
        (rk.Series(PAIR, rk.Exponential(mean=1e6)), rk.Availability(), rk.UnsupportedError, "down for good"),
        (
            rk.WarmStandby(rk.Parallel(PUMP, PUMP), dormant=rk.Exponential(mean=500)),
            rk.MeanLife(),
            rk.UnsupportedError,
            "series of single units",
        ),
    ],
)
def test_refusals(model, quantity, error, words):
    with pytest.raises(error, match=words):
        rk.Simulation(200).estimate(model, quantity)


@pytest.mark.parametrize(
    "settings", [{"histories": 5}, {"histories": 1e9}, {"histories": 200.5}, {"seed": -1}]
)
def test_bad_settings(settings):
    with pytest.raises(rk.InputError):
        rk.Simulation(**settings)


def test_an_analysis_simulates_only_what_has_no_exact_answer(tmp_path):
    model = rk.Parallel(PUMP, PUMP)
    need = rk.Requirement(rk.Reliability(100), at_least=0.5, confidence=0.9)
    asked = {
        "model": model,
        "quantities": [rk.Availability(), rk.Reliability([100, 200])],
        "requirements": need,
    }
    with pytest.warns(rk.ReliakitWarning, match="simulation = "):
        assert "simulation_error" not in rk.Analysis(**asked).run().rows()[0]
    result = rk.Analysis(**asked, simulation=rk.Simulation(1000, seed=3)).run()
    exact, *others = result.rows()
    assert (exact["value"], exact["simulation_error"]) == (model.availability(), None)
    assert all(row["simulation_error"] > 0 and "simulation" in row["method"] for row in others)
    assert result.met and "by simulation" in result.verdicts()[0]["verdict"]
    assert "simulation error" in str(result) and "simulation_error" in result.to_csv()
    assert json.loads(result.to_json())["simulation"] == {"histories": 1000, "seed": 3}
    rk.save(result, tmp_path / "result.toml")
    assert rk.load(tmp_path / "result.toml") == result


def test_a_verdict_by_maximum_likelihood_says_that_it_is_not_calibrated():
    model = rk.ColdStandby(
        rk.Repairable(life=rk.Exponential(name="pump"), repair=rk.Lognormal(mu=3, sigma=1))
    )
    need = rk.Requirement(rk.Reliability(100), at_least=0.5, confidence=0.9)
    analysis = rk.Analysis(
        model=model,
        data=evidence(8),
        quantities="pump.rate",
        requirements=need,
        simulation=rk.Simulation(2000),
    )
    with pytest.warns(rk.ReliakitWarning, match="not calibrated"):
        result = analysis.run()
    assert result.met and any("not calibrated" in text for text in result.warnings)


def test_a_report_draws_simulated_curves(tmp_path):
    pytest.importorskip("matplotlib")
    from reliakit.report import write_report

    model = rk.Series(PAIR, rk.Repairable(life=500, repair=5))
    quantities = [rk.Reliability(300), rk.Availability(300)]
    result = rk.Analysis(model=model, quantities=quantities, simulation=rk.Simulation(2000)).run()
    write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Availability from new, by simulation" in page and "first failure, by simulation" in page
    assert "Not drawn" not in page and "Simulate it with" not in page


def test_a_file_names_a_bad_setting(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text('format = 1\nsimulation = { history = 5 }\nmodel = { type = "exponential", mean = 5 }')
    with pytest.raises(rk.InputError, match=r"line 2.*'histories'"):
        rk.load(path)


def test_shares_of_uncertainty_are_not_those_of_a_far_tail():
    """The mean of a lognormal that rests on few data has no posterior variance to speak of."""
    unit = rk.Repairable(life=rk.Exponential(name="life"), repair=rk.Lognormal(name="repair"))
    data = {
        "life": rk.Exposure(time=1e6, failures=4),
        "repair": rk.LifeData(failures=[12, 20, 31, 44, 18, 70]),
    }
    with pytest.warns(rk.ReliakitWarning, match="far tail"):
        shares = rk.Bayes().fit(unit, data).uncertainty_shares(rk.Unavailability())
    assert 0.3 < shares["life"] < 0.7
