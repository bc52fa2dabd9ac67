import numpy as np
import pytest
from reliakit_bayes import HalfCauchyPrior, TierneyKadane
from scipy import stats

import reliakit as rk
from reliakit import testing


@pytest.mark.parametrize("check", testing.checks(HalfCauchyPrior(scale=25), TierneyKadane()), ids=str)
def test_contract(check):
    check()


def test_the_half_cauchy_agrees_with_scipy():
    ours, theirs, x = HalfCauchyPrior(scale=25), stats.halfcauchy(scale=25), np.geomspace(0.1, 1e4, 6)
    np.testing.assert_allclose(ours.density(x), theirs.pdf(x), rtol=1e-13)
    np.testing.assert_allclose(ours.cdf(x), theirs.cdf(x), rtol=1e-5)


def test_a_gamma_posterior_gives_the_ratio_of_stirlings_formulas():
    fit = TierneyKadane(rk.GammaPrior(shape=2, rate=3)).fit(rk.Exponential(), rk.LifeData(failures=[1, 2, 4]))
    a, b = 5, 10
    stirling = (a + 1) ** (a + 0.5) / (np.e * a ** (a - 0.5) * b)
    assert fit.parameter("exponential.rate").value == pytest.approx(stirling, rel=1e-5)


@pytest.mark.parametrize("quantity", [rk.Unreliability(0.5), rk.Parameter("unit.sigma")], ids=str)
def test_the_error_falls_with_the_square_of_the_sample_size(quantity):
    system, priors = rk.HotStandby(rk.Lognormal(name="unit")), {"unit.sigma": HalfCauchyPrior(scale=2)}

    def error(n):
        data = {"unit": rk.LifeData(failures=stats.lognorm(0.8).ppf((np.arange(n) + 0.5) / n))}
        ours, exact = (method(priors).fit(system, data) for method in (TierneyKadane, rk.Bayes))
        return abs(ours.estimate(quantity).value / exact.estimate(quantity, level=None).value - 1)

    assert error(80) < error(20) / 8 < 0.02 / 8


def test_a_quantity_may_be_negative_or_constant():
    lives = np.exp([-1.3, -0.8, -0.4, -0.1, 0.0, 0.2, 0.3, 0.9])
    fit = TierneyKadane().fit(rk.Lognormal(sigma=1), rk.LifeData(failures=lives))
    assert fit.parameter("lognormal.mu").value == pytest.approx(np.log(lives).mean(), rel=1e-4)
    assert fit.reliability(0).value == 1
