"""Posteriors with several modes, many unknowns or heavy tails, against independent results."""

import numpy as np
import pytest
from inference import several_modes
from scipy import stats

import reliakit as rk


@pytest.mark.parametrize("seed", [2, 3])
def test_the_stated_error_covers_the_true_one(seed):
    """One mixture and one series system with masked causes."""
    for found, mean, error, below in several_modes.compared(several_modes.Problem.random(seed), 200_000):
        assert abs(found.value - mean) < found.numerical_error + 3 * error
        assert found.numerical_error < 0.1 * mean
        assert below == pytest.approx([0.025, 0.975], abs=0.004)


def test_thirteen_kinds_with_lives_of_the_whole_plant():
    """The reference draws each kind from its own posterior, and weights the draws by the plant's lives."""
    lives, of_plant, rng = np.arange(100.0, 1100, 100), np.array([150.0, 260]), np.random.default_rng(0)
    shape, scale = (x.ravel() for x in np.meshgrid(np.geomspace(0.3, 7, 300), np.geomspace(150, 3000, 300)))
    own = np.exp(stats.weibull_min.logpdf(lives[:, None], shape, scale=scale).sum(axis=0))
    drawn = rng.choice(own.size, (13, 60_000), p=own / own.sum())
    t = np.append(of_plant, 100)[:, None, None]
    cumulative = (t / scale[drawn]) ** shape[drawn]
    failed = -np.expm1(-cumulative)
    working = np.prod(1 - failed**2, axis=1)
    hazard = np.sum(2 * failed * shape[drawn] * cumulative / t / (1 + failed), axis=1)
    weights = np.prod((working * hazard)[:2], axis=0)

    parts = [rk.Weibull(name=f"p{i}") for i in range(13)]
    data = {part.name: rk.LifeData(failures=lives) for part in parts} | {
        "plant": rk.LifeData(failures=of_plant)
    }
    plant = rk.Series(*(rk.Parallel(part, part) for part in parts), name="plant")
    found = rk.Bayes().fit(plant, data).reliability(100, level=None)
    assert found.value == pytest.approx(np.average(working[2], weights=weights), abs=1e-3)


@pytest.mark.parametrize(("counts", "finite"), [((1, 1), False), ((2, 2), True)])
def test_a_standard_error_needs_a_finite_variance(counts, finite):
    """The total rate is gamma, so the mean life is inverse gamma, whose variance needs a shape above 2."""
    system = rk.Series(rk.Exponential(name="a"), rk.Exponential(name="b"))
    data = {name: rk.Exposure(time=1e4, failures=count) for name, count in zip("ab", counts)}
    found, exact = rk.Bayes().fit(system, data).mean_life(), stats.invgamma(sum(counts), scale=1e4)
    assert found.value == pytest.approx(exact.mean(), rel=1e-5)
    assert found.std_error == (pytest.approx(exact.std(), rel=1e-3) if finite else None)


@pytest.mark.parametrize("life", [rk.Weibull(shape=2, scale=100), rk.Lognormal(mu=3, sigma=0.4)], ids=repr)
@pytest.mark.parametrize("n", [150, 2000])
def test_a_mean_that_does_not_exist_is_noticed_with_many_failures(life, n):
    """As the spread grows, the mean life rises faster than any power, and the likelihood falls as one."""
    fit = rk.Bayes().fit(type(life)(), rk.LifeData(failures=life.sample(n, 1)))
    with pytest.warns(rk.ReliakitWarning, match="does not exist"):
        assert "median" in fit.mean_life().method
