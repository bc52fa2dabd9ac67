import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import reliakit as rk
from reliakit.errors import InputError


def test_a_family_by_name_by_object_or_frozen():
    model = rk.ScipyModel("fisk", c=3, scale=2)
    assert model == rk.ScipyModel(stats.fisk, c=3, scale=2) == rk.ScipyModel(stats.fisk(3, scale=2))
    assert hash(pickle.loads(pickle.dumps(model))) == hash(model)
    assert eval(repr(model), vars(rk)) == model


def test_what_is_left_out_is_unknown_except_a_threshold():
    assert rk.ScipyModel("fisk", name="a").unknowns == ("a.c", "a.scale")
    assert rk.ScipyModel("fisk", c=2, loc=None, name="a").unknowns == ("a.loc", "a.scale")
    assert rk.ScipyModel("gumbel_r", name="a").unknowns == ("a.loc", "a.scale")


def test_a_family_with_only_a_density():
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    assert_allclose(rk.ScipyModel(Ramp(a=0, b=1), scale=2).unreliability([0.5, 3]), [1 / 16, 1], rtol=1e-10)


def test_parameters_broadcast_through_a_standby():
    shape, t = np.array([0.5, 3.0]), np.array([[1e-4], [2.0], [9.0]])
    ours, theirs = rk.Weibull(shape=shape, scale=2), rk.ScipyModel("weibull_min", c=shape, scale=2)
    assert_allclose(
        rk.ColdStandby(theirs).unreliability(t), rk.ColdStandby(ours).unreliability(t), rtol=1e-10
    )


@pytest.mark.parametrize("shape", [0.5, 1, 2])
def test_thresholds_add_up_in_a_standby(shape):
    unit, t = rk.ScipyModel("gamma", a=shape, loc=5, scale=1), np.array([0.01, 1, 40])
    total = rk.Gamma(shape=2 * shape, scale=1)
    assert_allclose(rk.ColdStandby(unit).unreliability(10 + t), total.unreliability(t), rtol=1e-8)
    assert_allclose(rk.ColdStandby(unit).reliability(10 + t), total.reliability(t), rtol=1e-8)


def test_a_structure_learns_that_a_part_has_become_signed():
    system = rk.Series(rk.ScipyModel("uniform", scale=4, name="a")).with_parameters({"a.loc": -3})
    assert_allclose(system.mean_life(), -1, rtol=1e-9)


def test_a_fit_matches_the_built_in_family():
    data = rk.LifeData(failures=[0.8, 1.1, 1.9, 0.4, 2.6], suspensions=[3.0])
    fits = [rk.MaximumLikelihood().fit(model, data) for model in (rk.ScipyModel("fisk"), rk.Loglogistic())]
    assert_allclose(*(fit.reliability(1.0, level=None).value for fit in fits), rtol=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rk.ScipyModel("fsik"), "Did you mean 'fisk'"),
        (lambda: rk.ScipyModel(stats.poisson(3)), "not a continuous family"),
        (lambda: rk.ScipyModel("fisk", shape=2), "no parameter 'shape'"),
        (lambda: rk.ScipyModel("fisk", c=-1), "does not allow"),
        (lambda: rk.ScipyModel("truncnorm", a=1, name="x").with_parameters({"x.b": 0}), "does not allow"),
        (lambda: rk.ScipyModel(stats.fisk(3), scale=2), "frozen"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_thresholds_add_up_in_a_cold_standby(shape):
    from scipy import stats

    unit = rk.ScipyModel("gamma", a=shape, loc=30, scale=50)
    system, total = rk.ColdStandby(unit, spares=2), stats.gamma(3 * shape, loc=90, scale=50)
    times = [0, 60, 90, 90.001, 150, 2000]
    assert system.unreliability(times) == pytest.approx(total.cdf(times), rel=1e-8, abs=0)
    assert system.density(times) == pytest.approx(total.pdf(times), rel=1e-8, abs=0)
    assert system.quantile(0.1) == pytest.approx(total.ppf(0.1), rel=1e-8)


def test_an_upper_tail_that_scipy_subtracts_comes_from_its_log_cdf(monkeypatch):
    c, t = np.array([[2.0], [30.0]]), np.array([1.5, 40.0, 1e4, 1e9])
    monkeypatch.delattr("reliakit.models.scipy_family.log_integrals")
    found = rk.ScipyModel("fisk", c=c, scale=1).cumulative_hazard(t)
    assert found == pytest.approx(np.log1p(t**c), rel=1e-11)


def test_each_member_and_each_tail_is_extrapolated_by_its_own_power():
    c, t = np.array([[0.3], [0.7], [1.2]]), np.array([2.0, 1e120, 1e200])
    assert rk.ScipyModel("pareto", b=c, scale=1).cumulative_hazard(t) == pytest.approx(
        c * np.log(t), rel=1e-11
    )
    skewed = rk.ScipyModel("skewcauchy", a=c / 2, loc=0, scale=1)
    sides = np.array([-1.0, 1.0])
    expected = 2 * np.log(1 + sides * c / 2) - np.log(np.pi) - 2 * np.log(1e120)
    assert np.log(skewed.density(sides * 1e120)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("shape", [0.3, 7.0, 400.0])
def test_tails_that_scipy_rounds_to_zero(shape):
    t = np.array([1500, 1e4, 1e7, 1e12, 1e20, 1e80])
    with mpmath.workdps(40):
        exact = [float(-mpmath.log(mpmath.gammainc(shape, x, regularized=True))) for x in t.tolist()]
    assert_allclose(rk.ScipyModel("gamma", a=shape, scale=1).cumulative_hazard(t), exact, rtol=1e-10)
