"""Thousands of times are condensed, and give the likelihood of them all."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import reliakit as rk
from reliakit.common.work import with_cost
from reliakit.inference import terms
from reliakit.numerics.condensing import condensed
from reliakit.numerics.weighted import Weighted


@pytest.mark.parametrize("size", [5, 80, 81, 130, 199, 200, 777, 20_000])
def test_a_rule_sums_smooth_functions(size):
    rng = np.random.default_rng(size)
    rows = Weighted(1e6 + rng.weibull(2, (1, size)), rng.integers(1, 4, (1, size)) * 1.0)
    fewer = condensed(rows, 7)
    assert fewer.time.shape[1] <= min(size, 220) and (fewer.count > 0).all()
    for f in (np.ones_like, lambda t: np.log(t - 1e6), lambda t: (t - 1e6) ** 3.5):
        assert_allclose(fewer.sum(f(fewer.time)), rows.sum(f(rows.time)), rtol=1e-8)


def censored(life, size=6000):
    rng = np.random.default_rng(0)
    lives, ends = life.sample(size, rng), rng.uniform(0, 400, size)
    entry = np.minimum(lives, ends) * rng.uniform(-1, 1, size).clip(0)
    return rk.LifeData.from_columns(time=np.minimum(lives, ends), failed=lives < ends, entry=entry)


def assert_block_is_exact(model, data, values):
    """The blocks' sum is held against the public likelihood, which always uses every row."""
    likelihood = rk.Likelihood(model, data)
    [block], columns = likelihood._blocks, {key: np.reshape(x, (-1, 1)) for key, x in values.items()}
    with np.errstate(all="ignore"):
        assert_allclose(
            block.log_likelihood(columns, {})[:, 0], likelihood.log_likelihood(values), 1e-12, 1e-7
        )


def test_at_ordinary_and_extreme_parameters():
    rng = np.random.default_rng(1)
    values = {"u.shape": rng.lognormal(0.7, 1, 60), "u.scale": rng.lognormal(6, 0.3, 60)}
    assert_block_is_exact(rk.Weibull(name="u"), censored(rk.Weibull(shape=2, scale=100)), values)


def test_a_threshold_among_the_suspensions_or_beyond_a_failure():
    life = rk.Weibull(shape=1.3, scale=100)
    data = censored(rk.Shifted(life, threshold=50))
    assert_block_is_exact(rk.Shifted(life, name="u"), data, {"u.threshold": np.array([-20, 0, 30, 50, 70.0])})


def test_a_bump_between_the_nodes_is_not_missed():
    broad, rng = rk.Weibull(shape=2, scale=100), np.random.default_rng(2)
    model = rk.Mixture(broad, rk.Normal(sigma=0.002, name="bump"), weights=[0.995, 0.005], name="u")
    data = rk.LifeData(failures=model.with_parameters({"bump.mu": 90}).sample(6000, rng))
    assert_block_is_exact(model, data, {"bump.mu": np.r_[90, rng.uniform(40, 150, 400)]})


def test_a_posterior_takes_a_fraction_of_the_work(monkeypatch):
    data = censored(rk.Weibull(shape=2, scale=100))
    quick, less = with_cost(lambda: rk.Bayes().fit(rk.Weibull(), data).quantile(0.1))
    monkeypatch.setattr(terms, "_MANY_ROWS", np.inf)
    exact, more = with_cost(lambda: rk.Bayes().fit(rk.Weibull(), data).quantile(0.1))
    assert less < more / 4
    assert_allclose([quick.value, quick.lower, quick.upper], [exact.value, exact.lower, exact.upper], 1e-9)
