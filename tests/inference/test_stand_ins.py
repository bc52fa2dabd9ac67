"""A system whose costly parts are replaced by curves gives what computing those parts would."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import reliakit as rk
from reliakit.common.work import with_cost
from reliakit.inference import stand_ins
from reliakit.inference.coordinates import Axis, model_at
from reliakit.quantities.estimand import Estimand

pytestmark = pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")

PUMP, FAN, SWITCH = rk.Weibull(name="pump"), rk.Weibull(name="fan"), rk.Fixed(name="switch")
PAIR = rk.ColdStandby(PUMP, name="pumps")
DATA = {
    "pump": rk.LifeData(failures=100 * np.random.default_rng(0).weibull(2, 20)),
    "fan": rk.LifeData(failures=400 * np.random.default_rng(1).weibull(1.5, 15)),
}


def both_ways(monkeypatch, fit, quantity):
    """The estimate with stand-ins and without, their evaluations, and whether any stand-in was made."""
    made, build = [], stand_ins.StandIns.of
    monkeypatch.setattr(stand_ins.StandIns, "of", lambda *a: made.append(build(*a)) or made[-1])
    quick = with_cost(lambda: fit.estimate(quantity))
    monkeypatch.setattr(stand_ins, "_LEAST_COST", np.inf)
    return *zip(quick, with_cost(lambda: fit.estimate(quantity))), any(made)


def figures(estimate):
    return [estimate.value, estimate.lower, estimate.upper]


@pytest.mark.parametrize("quantity", [rk.MeanLife(), rk.Unreliability(np.geomspace(0.1, 900, 40))])
def test_profile_bounds(monkeypatch, quantity):
    fit = rk.MaximumLikelihood().fit(rk.Series(PAIR, FAN), DATA)
    (quick, exact), (less, more), used = both_ways(monkeypatch, fit, quantity)
    assert used and less < more
    assert_allclose(figures(quick), figures(exact), rtol=2e-7)


def test_a_posterior_by_sampling(monkeypatch):
    pumps = rk.WarmStandby(PUMP, dormant=rk.Exponential(mean=500))
    fit = rk.Bayes().fit(rk.KOutOfN(2, pumps, pumps, FAN), DATA)
    (quick, exact), (less, more), used = both_ways(monkeypatch, fit, rk.MeanLife())
    assert used and less < more / 2
    assert_allclose(figures(quick), figures(exact), rtol=1e-4)


@pytest.mark.parametrize(
    "pumps",
    [
        rk.ColdStandby(PUMP, spares=2, switch_success=None, name="pumps"),
        rk.WarmStandby(PUMP, dormant=rk.Exponential(mean=500), switch=SWITCH),
    ],
)
@pytest.mark.parametrize("quantity", [rk.Unreliability([1e-30, 0.01, 20, 150, 900]), rk.Hazard([5, 200])])
def test_the_errors_cover_the_true_ones_at_any_chance_of_switching(pumps, quantity):
    estimand, rng = (
        Estimand.of(quantity, rk.Series(pumps, rk.Exponential(mean=1e9))),
        np.random.default_rng(2),
    )
    axes = [Axis(key, one, one.domain) for key, one in rk.core.graph.unknowns(estimand.subject).items()]
    centres = {"shape": (0.7, 0.15), "scale": (4.6, 0.1), "switch_success": (6, 3), "success": (6, 3)}
    z = np.array([rng.normal(*centres[axis.address.parameter], 1000) for axis in axes])
    x = estimand.points
    with np.errstate(all="ignore"):
        quick = stand_ins.StandIns.of(estimand, axes, x[-2:], lambda: z, 1e9, 1e-5, [])
        s, error = quick(z[:, :40], x[:, None])
        gap = np.abs(s - estimand.linked(model_at(estimand.subject, axes, z[:, :40]), x[:, None]))
    assert len(quick.curves[0].family.chances) == (3 if pumps.switch is None else 2)
    assert (gap.mean(axis=1) <= error.mean(axis=1)).all()
    assert np.median(gap) < 1e-6


@attrs.frozen
class OfTheUnit(rk.Quantity):
    """A quantity that looks inside the standby."""

    def _value(self, model, x):
        return model._mean_life() / model.parts[0].unit._mean_life()

    def _domain(self, model):
        return rk.protocols.Span(0)

    def _traits(self, model):
        return rk.protocols.QuantityTraits(smooth=True)


def test_a_quantity_that_needs_more_than_the_life_gets_no_stand_in(monkeypatch):
    fit = rk.MaximumLikelihood().fit(rk.Series(PAIR, rk.Exponential(mean=300)), {"pump": DATA["pump"]})
    (quick, exact), _, used = both_ways(monkeypatch, fit, OfTheUnit())
    assert not used
    assert figures(quick) == figures(exact)


def test_a_stand_in_is_at_the_stress_that_is_asked_for(monkeypatch):
    pump = rk.Accelerated(PUMP, stresses={"volts": rk.InversePower(use=1, exponent=1.0)})
    fit = rk.MaximumLikelihood().fit(rk.Series(rk.ColdStandby(pump), FAN), DATA)
    (quick, exact), _, used = both_ways(monkeypatch, fit, rk.MeanLife(stresses={"volts": 1.2}))
    assert used
    assert_allclose(figures(quick), figures(exact), rtol=2e-7)


def test_later_questions_reuse_the_lives_and_get_the_same_answers():
    model, asked = rk.Series(rk.WarmStandby(PUMP, dormant=rk.Exponential(mean=500)), FAN), rk.MeanLife()
    fresh, used = (rk.MaximumLikelihood().fit(model, DATA) for _ in range(2))
    used.reliability(np.linspace(10, 500, 60))
    (first, more), (later, less) = (with_cost(lambda: fit.estimate(asked)) for fit in (fresh, used))  # noqa: B023
    assert figures(later) == figures(first)
    assert less < more
