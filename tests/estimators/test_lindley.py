"""Lindley's expansion against its formula by hand, and against the exact posterior mean."""

import numpy as np
import pytest
from scipy import stats

import reliakit as rk


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("stated", ["rate", "mean"])
def test_one_rate_by_hand(stated, unit):
    r, rate, a, b, t = 8, 0.5, 3, 2.0, 1.5
    prior = (
        rk.GammaPrior(shape=a, rate=b * unit)
        if stated == "rate"
        else rk.InverseGammaPrior(shape=a, scale=b * unit)
    )
    fit = rk.Lindley({f"u.{stated}": prior}).fit(
        rk.Exponential(name="u"), rk.LifeData(failures=[unit / rate] * r)
    )
    variance = rate**2 / r
    drift = ((a - 1) / rate - b) * variance + r / rate**3 * variance**2
    assert fit.reliability(t * unit).value == pytest.approx(
        np.exp(-rate * t) * (1 + t * t * variance / 2 - t * drift), rel=1e-7, abs=0
    )
    tiny = 1e-14
    assert fit.unreliability(tiny * unit).value == pytest.approx(tiny * (rate + drift), rel=1e-7, abs=0)


def test_its_error_falls_as_the_square_of_the_sample_size():
    def error(n):
        data = rk.LifeData(failures=stats.weibull_min.ppf((np.arange(n) + 0.5) / n, 1.5))
        near, exact = (
            kind().fit(rk.Weibull(), data).reliability(0.3, level=None).value
            for kind in (rk.Lindley, rk.Bayes)
        )
        return abs(near - exact)

    assert error(250) / error(1000) == pytest.approx(16, rel=0.25, abs=0)


def test_it_warns_when_it_leaves_the_range():
    fit = rk.Lindley(rk.GammaPrior(shape=1, rate=50)).fit(rk.Exponential(), rk.LifeData(failures=[1.0, 2.0]))
    with pytest.warns(rk.ReliakitWarning, match="outside its range"):
        assert fit.reliability(1.0).value == 1


def test_it_warns_of_singular_information():
    # With a squared coefficient of variation of 1/2, a pair's likelihood is flat across equal rates.
    pair = rk.ColdStandby(rk.Exponential(name="x"), spares=[rk.Exponential(name="y")], name="z")
    lives = np.array([1, 1, 1, 1, 1 + 0.7068 / (0.4 - 0.7068 / 5)])
    with pytest.warns(rk.ReliakitWarning, match="singular"):
        rk.Lindley().fit(pair, {"z": rk.LifeData(failures=lives)})


def test_it_refuses_an_mle_that_the_prior_rules_out():
    with pytest.raises(rk.ReliakitError, match="outside what the prior allows"):
        rk.Lindley(rk.UniformPrior(low=0, high=0.1)).fit(rk.Exponential(), rk.LifeData(failures=[1.0, 2.0]))
