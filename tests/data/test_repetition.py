"""The test that life data are taken to come from, and its simulation against the model's own chances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import reliakit as rk

MODEL, SIZE = rk.Weibull(shape=1.5, scale=20), 20_000
F = MODEL.unreliability
CASES = {
    "until every unit had failed": (rk.LifeData(failures=[3, 9, 14]), 3),
    "stopped at its last failure": (rk.LifeData(failures=[3, 9.3], suspensions=[9.3] * 4), 2),
    "withdrew units at set failures": (rk.LifeData(failures=[3, 9, 14], suspensions=[3, 3, 14]), 3),
    "stopped at time 10": (rk.LifeData(failures=[3, 9], suspensions=[10] * 6), 8 * F(10)),
    "stopped at time 0.5": (
        rk.LifeData.from_columns(time=[0.2, 0.5], failed=[1, 0], count=[2, 2998]),
        3000 * F(0.5),
    ),
    # The unit that failed at 3 would have been suspended at 5 or at 12, with equal chances.
    "watched for a set time": (rk.LifeData(failures=[3, 9], suspensions=[5, 12]), (4 * F(5) + 8 * F(12)) / 3),
    "from their ages at entry": (
        rk.LifeData.from_columns(time=[9, 15, 15], failed=[1, 0, 0], entry=[8, 8, 0], count=[1, 30, 2]),
        31 * (1 - MODEL.reliability(15) / MODEL.reliability(8)) + 2 * F(15),
    ),
    "inspected every unit at each": (
        rk.LifeData.from_intervals(lower=[0, 5, 12], upper=[5, 12, np.inf], count=[2, 4, 34]),
        40 * F(12),
    ),
    "one inspection of each unit": (
        rk.LifeData(intervals=[(0, 5), (0, 14)], suspensions=[2, 9]),
        F([5, 14, 2, 9]).sum(),
    ),
    "do not show when units were inspected": (
        rk.LifeData(intervals=[(3, 6), (4, 9)], suspensions=[11] * 3),
        5 * F(11),
    ),
}


@pytest.fixture(autouse=True)
def as_hooks_run():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("words", CASES)
def test_the_plan_is_named_and_gives_the_failures_that_it_should(words):
    data, expected = CASES[words]
    batch = data._repeated(MODEL, SIZE, np.random.default_rng(0))
    assert words in data._test_plan()
    assert_allclose(batch.n_units, data.n_units)
    assert abs(batch.n_failures.mean() - expected) <= 4 * batch.n_failures.std() / np.sqrt(SIZE) + 1e-12


@pytest.mark.parametrize("words", CASES)
def test_the_score_has_mean_zero(words):
    """That holds only if the samples follow the model whose likelihood they are given."""
    batch = CASES[words][0]._repeated(MODEL, SIZE, np.random.default_rng(1))
    for key, value in (("shape", 1.5), ("scale", 20)):
        low, high = (
            batch.log_likelihood(MODEL.with_parameters({f"weibull.{key}": value * x})) for x in (0.999, 1.001)
        )
        assert stats.ttest_1samp(high - low, 0).pvalue > 1e-3


@pytest.mark.parametrize("words", CASES)
def test_nearby_models_get_nearly_the_same_samples(words):
    models = MODEL, rk.Weibull(shape=1.5, scale=20.02)
    first, second = (CASES[words][0]._repeated(one, 2000, np.random.default_rng(2)) for one in models)
    assert np.mean(first.n_failures == second.n_failures) > 0.95
