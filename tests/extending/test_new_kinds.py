"""A quantity, a kind of evidence and a plan from a plugin work everywhere that the built-in ones do."""

import json

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import reliakit as rk
from reliakit import testing
from reliakit.numerics.domains import Span
from reliakit.quantities.base import QuantityTraits
from reliakit.report import write_report


@attrs.frozen
class MissionRisk(rk.Quantity):
    """The chance of failing within `length` more, having reached `age`."""

    length: tuple | float
    age: float = 0.0

    _argument = "length"

    def _value(self, model, x):
        return -np.expm1(
            model._cumulative_hazard(np.array(self.age)) - model._cumulative_hazard(self.age + x)
        )

    def _domain(self, model):
        return Span(0, 1)

    def _traits(self, model):
        return QuantityTraits(smooth=True)


@attrs.frozen
class Survival(rk.Quantity):
    """The least that a quantity can be."""

    t: float

    def __call__(self, model):
        return model.reliability(self.t)


@attrs.frozen
class Inspection(rk.Evidence):
    """So many of some units were found failed at one age."""

    age: float
    n_units: int
    n_failures: int

    def _log_likelihood(self, model):
        hazard = model._cumulative_hazard(np.array([self.age]))
        failed = self.n_failures * np.log(-np.expm1(-hazard)) if self.n_failures else 0.0
        return failed - (self.n_units - self.n_failures) * hazard

    def _assumptions(self):
        return ("An inspection finds every failure.",)

    def as_life_data(self):
        counts = [self.n_failures, self.n_units - self.n_failures]
        return rk.LifeData.from_intervals(lower=[0, self.age], upper=[self.age, np.inf], count=counts)


@attrs.frozen
class Inspect(rk.StudyPlan):
    units: int
    age: float

    def _draw(self, model, replications, rng):
        return rng.binomial(self.units, model.unreliability(self.age), replications)

    def _observe(self, drawn, model):
        return [Inspection(self.age, self.units, int(failed)) for failed in drawn]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for group, name, cls in (
        (rk.registry.quantities, "mission-risk", MissionRisk),
        (rk.registry.quantities, "survival", Survival),
        (rk.registry.evidence, "inspection", Inspection),
        (rk.registry.plans, "inspect", Inspect),
    ):
        monkeypatch.setattr(group, "_entries", group.entries())
        monkeypatch.setattr(group, "_names", {})
        group.register(name, cls)


LIVES = rk.LifeData(failures=[31, 48, 66, 70, 95, 122], suspensions=[130, 130])
ESTIMATORS = [
    *(rk.MaximumLikelihood(kind) for kind in ("profile", "fisher", "wald")),
    *(rk.Bayes(), rk.Bayes(loss="absolute"), rk.PosteriorMode(), rk.Lindley()),
]


def figures(estimate):
    return np.array([estimate.value, estimate.lower, estimate.upper][: 3 if estimate.level else 1])


def test_the_contracts():
    testing.check(MissionRisk((5.0, 20.0), age=10), Inspection(100, 40, 4))
    testing.check(Survival(30), skip=["part"])


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_a_quantity_agrees_with_the_built_in_one(estimator):
    fit = estimator.fit(rk.Parallel(rk.Weibull(name="w"), rk.Exponential(rate=0.01)), {"w": LIVES})
    expected = figures(fit.estimate(rk.Unreliability([20, 60], part="w")))
    assert_allclose(figures(fit.estimate(MissionRisk((20, 60), part="w"))), expected, rtol=1e-3)
    # A quantity that does not give its domain has no logit for a Fisher interval to be found on.
    if estimator != rk.MaximumLikelihood("fisher"):
        assert_allclose(figures(fit.estimate(Survival(90))), figures(fit.reliability(90)), rtol=1e-3)


def test_a_quantity_needs_a_value():
    with pytest.raises(TypeError, match="abstract"):
        rk.Quantity()


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@pytest.mark.parametrize("age", [60, 6e7])
def test_evidence_agrees_with_the_same_life_data(estimator, age):
    unit = rk.Weibull(name="w")
    system, seen = rk.Parallel(unit, unit, name="pair"), Inspection(age, 30, 3)
    lives = rk.LifeData(failures=LIVES.failures * age / 60, suspensions=LIVES.suspensions * age / 60)
    for model, others, name in ((system, {"w": lives}, "pair"), (rk.Weibull(shape=2, name="w"), {}, "w")):
        found, expected = (estimator.fit(model, others | {name: one}) for one in (seen, seen.as_life_data()))
        assert_allclose(figures(found.reliability(age)), figures(expected.reliability(age)), rtol=1e-4)


def test_evidence_without_failures_has_the_exact_bound():
    found = rk.MaximumLikelihood().fit(rk.Exponential(), Inspection(500, 22, 0))
    assert found.reliability(500, level=0.9, side="lower").lower == pytest.approx(0.1 ** (1 / 22), rel=1e-7)


def test_what_needs_life_data_says_so():
    fit = rk.MaximumLikelihood("bootstrap").fit(rk.Exponential(), Inspection(100, 40, 4))
    with pytest.raises(rk.UnsupportedError, match="cannot be resampled"):
        fit.reliability(10)
    with pytest.raises(rk.UnsupportedError, match="life data"):
        rk.goodness_of_fit(fit)
    with pytest.raises(rk.InputError, match="needs life data"):
        rk.plot.probability(fit)


ANALYSIS = """format = 1
model = { type = "exponential", name = "fan" }
data.fan = { type = "inspection", age = 100, n_units = 40, n_failures = 4 }
quantities = [{ type = "mission-risk", length = [100, 200], age = 50 }, { type = "survival", t = 100 }]
"""


def test_in_a_file_and_a_report(tmp_path):
    (tmp_path / "fan.toml").write_text(ANALYSIS)
    result = rk.load(tmp_path / "fan.toml").run()
    rows = [(row["quantity"], row["at"], row["value"]) for row in result.rows()]
    expected = [("mission risk", 100, 0.1), ("mission risk", 200, 0.19), ("survival", None, 0.9)]
    assert rows == [(*row[:2], pytest.approx(row[2], rel=1e-6)) for row in expected]
    assert json.loads(result.to_json())["data"]["fan"] == {"units": 40, "failures": 4, "suspensions": 36}
    rk.save(result, tmp_path / "result.toml")
    assert rk.load(tmp_path / "result.toml") == result
    write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "An inspection finds every failure." in page and "Reliability." in page


def test_in_a_study(tmp_path):
    scenario = rk.Scenario(
        model=rk.Exponential(name="fan"),
        truth={"fan.rate": 0.01},
        plans={"fan": Inspect(units=50, age=40)},
        quantities=[MissionRisk(40)],
    )
    study = rk.Study(scenarios=[scenario], estimators={"mle": rk.MaximumLikelihood("wald")}, replications=60)
    [row] = (result := study.run()).rows()
    shares = np.array([study.data(0, i)["fan"].n_failures / 50 for i in range(60)])
    assert row["bias"] == pytest.approx(shares.mean() - row["true"], abs=1e-7)
    length = 2 * stats.norm.ppf(0.975) * np.sqrt(shares * (1 - shares) / 50)
    assert row["mean_length"] == pytest.approx(length.mean(), rel=1e-5)
    assert not result.warnings
    rk.save(study, tmp_path / "study.toml")
    assert rk.load(tmp_path / "study.toml") == study
    write_report(result, tmp_path / "report.html")
    assert "age = 40" in (tmp_path / "report.html").read_text(encoding="utf-8")


@attrs.frozen(kw_only=True)
class Drifting(rk.LifetimeModel):
    """Wear that grows as a Wiener process, and fails at 1."""

    drift = rk.parameter(domain="positive")
    spread = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t):
        return -stats.invgauss.logsf(t, self.spread**2 / self.drift, scale=self.spread**-2.0)


@attrs.frozen
class WearPerHour(rk.Evidence):
    steps: tuple
    n_failures = 0

    @property
    def n_units(self):
        return len(self.steps)

    def _log_likelihood(self, model):
        return stats.norm.logpdf(self.steps, model.drift, model.spread)


@pytest.mark.parametrize("size", [1e-4, 1e2])
def test_readings_of_wear_are_not_taken_for_a_part_that_never_fails(size):
    steps = size * np.random.default_rng(0).normal(1, 0.3, 60)
    fit = rk.MaximumLikelihood().fit(Drifting(name="w"), WearPerHour(tuple(steps)))
    found = fit.parameter("w.drift")
    half = steps.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 60))
    expected = steps.mean() + np.array([0, -half, half])
    np.testing.assert_allclose([found.value, found.lower, found.upper], expected, rtol=1e-6)
    assert (fit.warnings, found.notes) == ((), ())
    for estimator in (rk.MaximumLikelihood(), rk.Bayes()):
        with pytest.raises(rk.EstimationError) as caught:
            estimator.fit(Drifting(name="w"), WearPerHour((size,))).parameter("w.drift")
        assert "no failures" not in str(caught.value)


@attrs.frozen(kw_only=True)
class Either(rk.SystemStructure):
    one: rk.LifetimeModel
    other: rk.LifetimeModel

    def _cumulative_hazard(self, t):
        return -np.log1p(
            -np.expm1(-self.one._cumulative_hazard(t)) * np.expm1(-self.other._cumulative_hazard(t))
        )


@attrs.frozen(kw_only=True)
class Both(Either):
    def _cumulative_hazard(self, t):
        return self.one._cumulative_hazard(t) + self.other._cumulative_hazard(t)


def test_a_formula_for_parts_that_stay_failed_refuses_repaired_ones():
    unit = rk.Repairable(life=100, repair=1)
    for ask in (lambda x: x.reliability(50), lambda x: x.mean_life(), lambda x: x.quantile(0.1)):
        with pytest.raises(rk.UnsupportedError, match="takes a failed part to stay failed"):
            ask(Either(one=unit, other=unit))
    np.testing.assert_allclose(Both(one=unit, other=unit).mean_life(), 50, rtol=1e-9)
