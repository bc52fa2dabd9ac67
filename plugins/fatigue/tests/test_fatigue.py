import mpmath
import numpy as np
import pytest
from reliakit_fatigue import BirnbaumSaunders, InverseGaussian
from scipy import stats

import reliakit as rk
from reliakit import testing

EXAMPLES = [
    BirnbaumSaunders(shape=0.4, scale=130),
    BirnbaumSaunders(shape=2.5, scale=0.01),
    InverseGaussian(mean=130, shape=900),
    InverseGaussian(mean=2, shape=0.7),
]


@pytest.mark.parametrize("check", testing.checks(*EXAMPLES), ids=str)
def test_contract(check):
    check()


def test_birnbaum_saunders_agrees_with_scipy():
    ours, theirs = BirnbaumSaunders(shape=0.4, scale=130), stats.fatiguelife(0.4, scale=130)
    t = np.geomspace(10, 2000, 9)
    np.testing.assert_allclose(ours.unreliability(t), theirs.cdf(t), rtol=1e-11)
    np.testing.assert_allclose(ours.reliability(t), theirs.sf(t), rtol=1e-11)
    np.testing.assert_allclose(ours.density(t), theirs.pdf(t), rtol=1e-11)
    assert ours.mean_life() == pytest.approx(130 * (1 + 0.4**2 / 2), rel=1e-9)


@pytest.mark.parametrize("shape", [1e-9, 1e-3, 1, 50, 3000])
@pytest.mark.parametrize("t", [0.7, 1, 1.3, 30, 1e5, 1e7, 1e18])
def test_inverse_gaussian_keeps_its_digits_in_both_tails(shape, t):
    with mpmath.workdps(120):
        x, root = mpmath.mpf(t), mpmath.sqrt(mpmath.mpf(shape) / t)
        mirror = mpmath.exp(2 * mpmath.mpf(shape)) * mpmath.ncdf(-root * (x + 1))
        exact = -mpmath.log(mpmath.ncdf(-root * (x - 1)) - mirror)
    found = InverseGaussian(mean=1, shape=shape).cumulative_hazard(t)
    assert found == pytest.approx(float(exact), rel=1e-10, abs=0)


def test_inverse_gaussian_mle_is_the_closed_form():
    times = np.random.default_rng(1).wald(130, 900, 25)
    fit = rk.MaximumLikelihood().fit(InverseGaussian(), rk.LifeData(failures=times)).fitted_model
    assert fit.mean == pytest.approx(times.mean(), rel=1e-6)
    assert fit.shape == pytest.approx(1 / np.mean(1 / times - 1 / times.mean()), rel=1e-6)
