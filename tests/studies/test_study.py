import pickle

import attrs
import numpy as np
import pytest
from scipy import special, stats

import reliakit as rk
from reliakit.errors import EstimationError

FIGURES = ("bias", "mse", "relative_efficiency", "percentage_error", "coverage", "mean_length")


@attrs.frozen
class Rate(rk.Estimator):
    """(failures + extra) / time on test, one sample at a time. It refuses fewer than `least` failures."""

    extra: float = 0.0
    least: int = 1

    def _fit(self, likelihood):
        data = likelihood.data["unit"]
        if data.n_failures < self.least:
            raise EstimationError(f"Only {data.n_failures} failures.")
        rate = (data.n_failures + self.extra) / (data.lower * data.count).sum()
        return rk.PointFit(estimator=self, likelihood=likelihood, values={"unit.rate": rate})


@attrs.frozen
class Overriding(rk.MaximumLikelihood):
    def fit(self, model, data):
        return Rate(extra=-1).fit(model, data)


@attrs.frozen
class Fragile(rk.Estimator):
    """Takes batches, but one sample without failures breaks a whole batch."""

    _takes_batches = True

    def _fit(self, likelihood):
        if not likelihood.observations["unit"].n_failures.all():
            raise ZeroDivisionError("no failures")
        return rk.MaximumLikelihood()._fit(likelihood)


def near(row, name, exact):
    return abs(row[name] - exact) < 4 * row[f"{name}_se"]


@pytest.mark.parametrize(
    "plan",
    [rk.LifeTest(units=12), rk.LifeTest(units=30, failures=12), rk.LifeTest(units=24, removals=[1] * 12)],
)
def test_the_exponential_mle_has_its_exact_bias_and_mse(exponential_study, plan):
    # Under each of these plans the time on test is gamma with shape 12.
    rate, mean = exponential_study(plan, ["unit.rate", "unit.mean"], replications=100_000).run().rows()
    assert near(rate, "bias", 2 / 11)
    assert near(rate, "mse", 4 * 14 / (11 * 10))
    assert near(mean, "bias", 0)
    assert near(mean, "mse", 0.25 / 12)
    assert near(mean, "percentage_error", 200 * stats.poisson.pmf(12, 12))
    assert mean["bias_se"] == pytest.approx(np.sqrt(0.25 / 12 / 100_000), rel=0.01)


def test_the_wald_interval_has_its_exact_coverage_and_length(exponential_study):
    wald = {"wald": rk.MaximumLikelihood(interval="wald")}
    (row,) = exponential_study(estimators=wald, replications=40_000, level=0.9).run().rows()
    half = special.ndtri(0.95) / np.sqrt(12)
    assert near(row, "coverage", np.diff(stats.gamma.cdf([12 * (1 - half), 12 * (1 + half)], 12))[0])
    assert near(row, "mean_length", 2 * half * 2 * 12 / 11)


def test_a_one_sided_bayes_bound_has_its_exact_coverage(exponential_study):
    study = exponential_study(estimators={"b": rk.Bayes()}, replications=20_000, level=0.8, side="upper")
    assert near(study.run().rows()[0], "coverage", 0.8)


def test_every_figure_is_that_of_a_loop_over_the_regenerated_data(exponential_study):
    estimators = {"mle": rk.MaximumLikelihood(), "bayes": rk.Bayes(rk.GammaPrior(shape=2, scale=1))}
    times = [0.1, 0.6]
    plan = rk.LifeTest(units=12, end=0.5)
    study = exponential_study(
        plan, [rk.Reliability(times)], estimators=estimators, replications=40, level=0.8
    )
    rows, true = study.run().rows(), np.exp(-2 * np.array(times))
    assert [(row["estimator"], row["at"]) for row in rows] == [(e, t) for e in estimators for t in times]
    squares = []
    for estimator, pair in zip(estimators.values(), (rows[:2], rows[2:])):
        fits = [estimator.fit(study.scenarios[0].model, study.data(0, index)) for index in range(40)]
        found = [fit.reliability(times, level=0.8) for fit in fits]
        value, lower, upper = np.array([[e.value, e.lower, e.upper] for e in found]).transpose(1, 0, 2)
        squares.append((value - true) ** 2)
        terms = {"bias": value - true, "mse": squares[-1], "mean_length": upper - lower}
        for name, term in (terms | {"percentage_error": 100 * np.abs(value / true - 1)}).items():
            assert [row[name] for row in pair] == pytest.approx(term.mean(axis=0), rel=1e-5)
            assert [row[f"{name}_se"] for row in pair] == pytest.approx(stats.sem(term), rel=1e-5)
        assert [row["coverage"] for row in pair] == list(((lower <= true) & (true <= upper)).mean(axis=0))
        ratio = squares[0].mean(axis=0) / squares[-1].mean(axis=0)
        error = stats.sem(squares[0] - ratio * squares[-1]) / squares[-1].mean(axis=0)
        assert [row["relative_efficiency"] for row in pair] == pytest.approx(ratio, rel=1e-5)
        assert [row["relative_efficiency_se"] for row in pair] == pytest.approx(error, rel=1e-5)


def test_estimators_without_batches_see_the_same_samples(exponential_study):
    estimators = {"mle": rk.MaximumLikelihood(), "own": Rate(), "less": Rate(-1), "fit": Overriding()}
    mle, own, less, overriding = exponential_study(estimators=estimators, replications=70).run().rows()
    assert own["mse"] == pytest.approx(mle["mse"], rel=1e-9)
    assert overriding["mse"] == less["mse"] != own["mse"]
    assert own["coverage"] is None


def test_samples_do_not_depend_on_the_rest_of_the_study(exponential_study):
    small = exponential_study(replications=1100)
    large = exponential_study(replications=9000, scenarios=2, estimators={"own": Rate()})
    assert small.data(0, 1099) == large.data(0, 1099)
    others = [large.data(1, 1099), large.data(0, 75), attrs.evolve(small, seed=5).data(0, 1099)]
    assert small.data(0, 1099) not in others


@pytest.mark.parametrize("estimator", [Rate(least=1), Fragile()])
def test_failed_fits_are_counted_and_not_redrawn(exponential_study, estimator):
    study = exponential_study(rk.LifeTest(units=3, end=0.2), estimators={"e": estimator}, replications=90)
    with pytest.warns(rk.ReliakitWarning, match="Some fits failed"):
        result = study.run()
    samples = [result.data(0, index)["unit"] for index in range(90)]
    empty = [index for index, data in enumerate(samples) if not data.n_failures]
    (row,), (failure,) = result.rows(), result.failures()
    assert row["failed"] == failure["count"] == len(empty) > 10
    assert failure["examples"] == empty[:10]
    assert "failures" in failure["reason"]
    assert failure["reason"] in str(result)
    rates = [data.n_failures / (data.lower * data.count).sum() for data in samples if data.n_failures]
    assert row["bias"] == pytest.approx(np.mean(rates) - 2, rel=1e-9)


def test_an_estimator_that_always_fails_has_no_figures_and_one_reason(exponential_study):
    estimators = {"mle": rk.MaximumLikelihood(), "never": Rate(least=99)}
    with pytest.warns(rk.ReliakitWarning):
        result = exponential_study(
            rk.LifeTest(units=9, end=0.4), estimators=estimators, replications=40
        ).run()
    assert [result.rows()[1][name] for name in FIGURES] == [None] * 6
    assert [failure["count"] for failure in result.failures()] == [40]


def test_an_estimator_that_does_not_suit_the_model_stops_the_run():
    truth, plans = {"weibull.shape": 2, "weibull.scale": 1}, {"weibull": rk.LifeTest(units=9)}
    scenario = rk.Scenario(model=rk.Weibull(), truth=truth, plans=plans, quantities=["weibull.shape"])
    one_prior = {"bayes": rk.Bayes(rk.GammaPrior(shape=1, scale=1))}
    with pytest.raises(rk.ReliakitError, match=r"weibull\.scale"):
        rk.Study(scenarios=[scenario], estimators=one_prior).run()


def test_an_infinite_estimate_gives_an_infinite_error(exponential_study):
    (row,) = exponential_study(rk.LifeTest(units=3, end=0.1), [rk.MeanLife()]).run().rows()
    assert (row["bias"], row["mse"], row["bias_se"], row["failed"]) == (np.inf, np.inf, None, 0)


@pytest.mark.parametrize("rate", [1e-90, 1e90])
def test_relative_figures_do_not_depend_on_the_time_unit(exponential_study, rate):
    study = exponential_study(quantities=[lambda model: 2 * model.rate])
    scaled = attrs.evolve(study, scenarios=[attrs.evolve(study.scenarios[0], truth={"unit.rate": rate})])
    (row,), (other,) = study.run().rows(), scaled.run().rows()
    assert other["mse_se"] / rate**2 == pytest.approx(row["mse_se"] / 4, rel=1e-9)


def test_rows_carry_labels_or_else_the_settings_that_differ(exponential_study):
    study = exponential_study()
    base = study.scenarios[0]
    plain = [base, attrs.evolve(base, plans={"unit": rk.LifeTest(units=5)})]
    rows = attrs.evolve(study, scenarios=plain).run().rows()
    assert [(row["scenario"], row["unit.units"]) for row in rows] == [(0, 12), (1, 5)]
    assert "unit.rate" not in rows[0]
    labelled = [base, attrs.evolve(base, labels={"extra": np.int64(1)}, estimators={"own": Rate(1)})]
    rows = attrs.evolve(study, scenarios=labelled).run().rows()
    assert [(row["extra"], row["estimator"]) for row in rows] == [(None, "mle"), (1, "own")]


def test_a_study_is_a_value(exponential_study):
    study = exponential_study()
    assert pickle.loads(pickle.dumps(study)) == study != exponential_study(seed=1)
    assert hash(study) == hash(exponential_study())


def test_progress_is_reported(exponential_study, capsys):
    calls = []
    exponential_study(replications=9000, scenarios=2).run(progress=lambda *call: calls.append(call))
    assert calls == sorted(set(calls))
    assert (calls[0], calls[-1]) == ((0, 18_000), (18_000, 18_000))
    assert exponential_study().run(progress=True) == exponential_study().run()
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"truth": {"unit.shape": 2}}, "no value for unit.scale"),
        ({"truth": {"unit.shap": 2, "unit.scale": 1}}, "Did you mean 'unit.shape'"),
        ({"truth": {"unit.shape": -2, "unit.scale": 1}}, "positive"),
        ({"truth": {"unit.shape": [1, 2], "unit.scale": 1}}, "one number"),
        ({"model": rk.Weibull(shape=2, name="unit")}, "already fixes"),
        ({"model": rk.Weibull}, "not a model"),
        ({"plans": {"unti": rk.LifeTest(units=3)}}, "Did you mean 'unit'"),
        ({"plans": {"unit": 30}}, "must be a LifeTest"),
        ({"plans": {}}, "at least one plan"),
        ({"quantities": []}, "at least one quantity"),
        ({"quantities": [rk.Reliability()]}, "Give a time"),
        ({"quantities": [rk.Quantile(1)]}, "infinite"),
        ({"labels": {"bias": 1}}, "already a column"),
        ({"estimators": {"mle": rk.MaximumLikelihood}}, "must be an Estimator"),
        ({"model": rk.Fixed(name="unit"), "truth": {"unit.success": 0.5}}, "needs an end"),
    ],
)
def test_a_bad_scenario_is_refused_when_built(change, message):
    good = {"model": rk.Weibull(name="unit"), "truth": {"unit.shape": 2, "unit.scale": 1}}
    good |= {"plans": {"unit": rk.LifeTest(units=3)}, "quantities": [rk.Reliability(1)]}
    with pytest.raises(rk.ReliakitError, match=message):
        rk.Scenario(**good | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replications": 0}, "at least 1"),
        ({"replications": 1e30}, "at most"),
        ({"seed": -1}, "seed"),
        ({"level": 95}, "between 0 and 1"),
        ({"estimators": {}}, "no estimators"),
        ({"estimators": {"b": rk.Bayes({"unit.rat": rk.GammaPrior(shape=1, scale=1)})}}, "Did you mean"),
        ({"scenarios": 0}, "at least one Scenario"),
    ],
)
def test_a_bad_study_is_refused_when_built(exponential_study, change, message):
    with pytest.raises(rk.ReliakitError, match=message):
        exponential_study(**change)
