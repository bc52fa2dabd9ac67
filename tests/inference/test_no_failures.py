"""Bounds for a system in which some parts, or all of them, have had no failures."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import optimize, special, stats

import reliakit as rk

MLE = rk.MaximumLikelihood()
A, B, C, D = PARTS = [rk.Exponential(name=name) for name in "abcd"]


def survived(*times):
    return {name: rk.LifeData(suspensions=[time]) for name, time in zip("abcdefghijkl", times)}


@pytest.mark.parametrize("level", [0.3, 0.6, 0.9, 0.999])
@pytest.mark.parametrize("interval", ["profile", "fisher"])
def test_a_series_is_as_good_as_its_least_tested_part(level, interval):
    with warnings.catch_warnings(action="error"):
        fit = rk.MaximumLikelihood(interval).fit(rk.Series(A, B), survived(8000, 5000))
    found = fit.mean_life(level=level, side="lower")
    assert (found.value, found.lower) == pytest.approx((np.inf, 5000 / -np.log1p(-level)), rel=1e-6)
    assert found.method.endswith("exact bound")


@pytest.mark.parametrize("count", [2, 5, 12])
def test_equally_tested_parts_leave_the_bound_alone(count):
    system = rk.Series(*(rk.Weibull(shape=2, name=name) for name in "abcdefghijkl"[:count]))
    found = MLE.fit(system, survived(*[5000] * count)).reliability(1000, level=0.95, side="lower")
    assert found.lower == pytest.approx(0.05 ** (1 / 25), rel=1e-7)


def test_a_parallel_pair():
    found = MLE.fit(rk.Parallel(A, B), survived(5000, 8000)).unreliability(100, level=0.9, side="upper")
    assert found.upper == pytest.approx(0.0003252383395251661, rel=1e-6)


def test_demands_in_series():
    system = rk.Series(*(rk.Fixed(name=name) for name in "abc"))
    data = {name: rk.LifeData(suspensions=[1] * n) for name, n in zip("abc", (30, 20, 50))}
    assert MLE.fit(system, data).reliability(level=0.9, side="lower").lower == pytest.approx(0.1 ** (1 / 20))


def test_a_test_of_the_whole_system_counts_for_each_part():
    data = survived(1000, 3000) | {"s": rk.LifeData(suspensions=[4000])}
    found = MLE.fit(rk.Series(A, B, name="s"), data).hazard(1, level=0.9, side="upper")
    assert (found.upper, found.method) == (
        pytest.approx(np.log(10) / 5000),
        "maximum likelihood, exact bound",
    )


@pytest.mark.parametrize("t", [440, 500, 900, 5000])
def test_a_quantity_that_turns_just_inside_the_bound(t):
    """The density λ exp(-λ t) peaks at λ = 1 / t, and the exact bound on λ is 1 / 434."""
    found = MLE.fit(A, survived(1000)).density(t, level=0.9, side="upper")
    assert found.upper == pytest.approx(1 / (np.e * t), rel=1e-6)


def extreme_by_shares(system, failures, exposures, fall, sign):
    """Try every split of the allowed fall among the parts, on a grid, and refine the best."""

    def rate(r, exposure, allowed):
        if r == 0:
            return (allowed if sign > 0 else 0.0) / exposure + 1e-300
        # Lambert's function solves r (x - 1 - log x) = allowed.
        return -r * special.lambertw(-np.exp(-1 - allowed / r - 1e-15), -1 if sign > 0 else 0).real / exposure

    def value(shares):
        shares = np.abs(shares) / np.abs(shares).sum(axis=0)
        rates = {
            f"{p.name}.rate": rate(r, w, fall * s) for p, r, w, s in zip(PARTS, failures, exposures, shares)
        }
        return sign * np.log(system.with_parameters(rates).unreliability(50))

    grid = np.array(list(itertools.product(range(7), repeat=4))[1:]).T
    start = grid[:, value(grid).argmax()] + 0.01
    best = optimize.minimize(lambda u: -value(u * u), np.sqrt(start), method="BFGS")
    return np.exp(-sign * best.fun)


SYSTEMS = [
    rk.Series(*PARTS),
    rk.Series(A, rk.Parallel(B, C, D)),
    rk.Series(rk.Parallel(A, B), rk.Parallel(C, D)),
    rk.Parallel(rk.Series(A, B), rk.Series(C, D)),
    rk.KOutOfN(3, *PARTS),
]


@pytest.mark.filterwarnings("ignore:No failures bear")
@pytest.mark.parametrize("seed", range(15))
def test_random_systems_against_a_search_over_the_shares(seed):
    rng, system = np.random.default_rng(seed), SYSTEMS[seed % 5]
    exposures = 10 ** rng.uniform(1.7, 4.5, 4)
    failures = rng.permutation([0, 0, rng.integers(3), rng.integers(1, 6)]) * (seed >= 5)
    data = {
        part.name: rk.LifeData(failures=[exposure / r] * r) if r else rk.LifeData(suspensions=[exposure])
        for part, r, exposure in zip(PARTS, failures, exposures)
    }
    found = MLE.fit(system, data).unreliability(50, level=0.9)
    fall = stats.chi2.ppf(0.9, 1) / 2 if failures.any() else np.log(20)
    assert found.upper == pytest.approx(extreme_by_shares(system, failures, exposures, fall, 1), rel=1e-4)
    if found.value:
        assert found.lower == pytest.approx(
            extreme_by_shares(system, failures, exposures, fall, -1), rel=1e-4
        )


def test_an_estimate_at_a_limit_is_the_quantitys_own_limit():
    """The likelihood is level once the threshold has passed the suspensions, long before this time."""
    late = rk.ScipyModel("lognorm", s=1, loc=None, scale=1, name="late")
    fit = MLE.fit(rk.Series(late, rk.Exponential(rate=0.01)), {"late": rk.LifeData(suspensions=[6.0] * 3)})
    for quantity in (rk.Reliability(12), lambda model: model.reliability(12)):
        assert fit.estimate(quantity, level=None).value == pytest.approx(np.exp(-0.12))


def test_a_quantity_that_peaks_within_the_exact_bounds():
    """A Weibull's density at t is greatest where H(t) = 1."""
    fit = MLE.fit(rk.Weibull(shape=1.13), rk.LifeData(suspensions=[0.21] * 40))
    for quantity in (rk.Density(2.43), lambda model: model.density(2.43)):
        assert fit.estimate(quantity, level=0.9).upper == pytest.approx(1.13 / 2.43 / np.e, rel=1e-8)


def test_a_hazard_that_peaks_at_an_allowed_threshold():
    life = stats.invweibull(1.1, scale=1.1)
    peak = optimize.minimize_scalar(lambda t: -life.pdf(t) / life.sf(t), bounds=(0.2, 3), method="bounded")
    model = rk.ScipyModel("invweibull", c=1.1, loc=None, scale=1.1)
    found = MLE.fit(model, rk.LifeData(suspensions=[12.4] * 3)).hazard(12.33, level=0.9)
    assert found.upper == pytest.approx(-peak.fun, rel=1e-7)


def test_a_turn_far_from_a_boundary_estimate():
    """The density at t is greatest at sigma = |log(t) - mu|, though the estimate of sigma is 0."""
    fit = MLE.fit(rk.Lognormal(mu=0), rk.LifeData(suspensions=[0.2] * 3))
    assert fit.density(0.7, level=0.9).upper == pytest.approx(stats.lognorm.pdf(0.7, -np.log(0.7)), rel=1e-7)
