import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import reliakit as rk
from reliakit.structures import stress_strength


def assert_tails(strength, stress, working, failed, rtol=1e-10):
    model = rk.StressStrength(strength=strength, stress=stress)
    assert_allclose([model.reliability(), model.unreliability()], [working, failed], rtol=rtol)


@pytest.mark.parametrize("shape", [0.1, 0.3, 1, 12, 50])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_weibulls_of_one_shape(shape, unit):
    odds = np.array([1e-16, 1e-3, 1, 1e5, 1e16])
    strength = rk.Weibull(shape=shape, scale=unit * odds ** (1 / shape))
    assert_tails(strength, rk.Weibull(shape=shape, scale=unit), odds / (1 + odds), 1 / (1 + odds))


@pytest.mark.parametrize("sigma", [1e-3, 1, 1e3])
@pytest.mark.parametrize("mu", [-500, -1, 0, 3, 1e4])
def test_normals_use_the_whole_line(mu, sigma):
    z = np.array([-9, -1, 0, 2, 12])
    strength = rk.Normal(mu=mu + z * np.hypot(sigma, 1), sigma=sigma)
    assert_tails(strength, rk.Normal(mu=mu, sigma=1), special.ndtr(z), special.ndtr(-z), 1e-9)


def test_a_signed_side_against_a_positive_one():
    normal, exponential = rk.Normal(mu=0, sigma=1), rk.Exponential(rate=1)
    working = 0.5 + np.exp(0.5) * special.ndtr(-1)
    assert_tails(exponential, normal, working, 1 - working)
    assert_tails(normal, exponential, 1 - working, working)


@pytest.mark.parametrize("n", [1, 5, 40])
def test_parallel_cold_pairs_match_the_alternating_sum_in_exact_arithmetic(n):
    a, b, theta = 12, 7, 3
    failed = sum(
        Fraction(math.comb(n, i) * math.comb(i, j) * (-1) ** (i + j) * a ** (i - j) * b**j * theta)
        / ((a - b) ** i * (theta + (i - j) * b + j * a))
        for i in range(n + 1)
        for j in range(i + 1)
    )
    pair = rk.ColdStandby(rk.Exponential(rate=a), spares=[rk.Exponential(rate=b)])
    assert_tails(rk.Parallel(*[pair] * n), rk.Exponential(rate=theta), float(1 - failed), float(failed))


def test_standby_at_the_system_level():
    # Against an exponential stress, the chances that the stress outlasts each life multiply.
    bank, stress = rk.Parallel(*[rk.Weibull(shape=0.7, scale=50)] * 2), rk.Exponential(rate=1)
    failed = rk.StressStrength(strength=bank, stress=stress).unreliability() ** 3
    assert_tails(rk.ColdStandby(bank, spares=2), stress, 1 - failed, failed, 1e-9)


def test_a_structure_as_the_stress():
    unit = rk.Lognormal(mu=3, sigma=0.2)
    assert_tails(unit, rk.Parallel(*[unit] * 9), 0.1, 0.9)


def test_atoms_and_ties():
    unit, p, q = rk.Rayleigh(slope=1), rk.Fixed(success=0.9), rk.Fixed(success=0.2)
    assert_tails(p, q, 0.72, 0.28)
    assert_tails(rk.Series(p, unit), rk.Series(q, unit), 0.81, 0.19)
    assert_tails(rk.Parallel(p, unit), rk.Parallel(q, unit), 0.76, 0.24)
    assert_tails(rk.Series(p, rk.Normal(mu=0, sigma=1)), q, 0.36, 0.64)


def test_bounded_loads():
    strength, stress = (rk.ScipyModel("uniform", loc=loc, scale=1) for loc in (1.0, 0.001))
    assert_tails(strength, stress, 1 - 5e-7, 5e-7, 1e-8)
    assert_tails(rk.ScipyModel("uniform", loc=2, scale=1), stress, 1, 0)


def test_a_stress_that_overflows_is_not_guessed_at():
    heavy = rk.Loglogistic(shape=0.01, scale=1)
    with pytest.raises(rk.errors.AccuracyError):
        rk.StressStrength(strength=heavy, stress=heavy).reliability()


def test_it_is_a_block_that_does_not_age():
    block = rk.StressStrength(strength=rk.Exponential(rate=1), stress=rk.Exponential(rate=3))
    assert_allclose(rk.Parallel(block, block).unreliability(), 1 / 16, rtol=1e-11)
    system = rk.Series(block, rk.Exponential(rate=1))
    assert_allclose([system.reliability(2), system.density(2)], 0.75 * np.exp(-2), rtol=1e-11)
    assert_allclose(system.mean_life(), 0.75, rtol=1e-10)
    assert_allclose(rk.ColdStandby(system).unreliability(0), 1 / 16, rtol=1e-10)
    assert list(block.quantile([0.2, 0.3])) == [0, np.inf]
    assert_allclose((block.sample(50_000, 1) > 0).mean(), 0.75, rtol=0.01)


@pytest.mark.parametrize("mean", [-3.0, 0.1, 3.0])
@pytest.mark.parametrize("sigma", [1e-5, 0.02, 0.3, 20.0])
def test_stresses_of_any_spread_and_either_sign(mean, sigma):
    z = np.array([-9.0, -1.0, 2.0, 9.0])
    strength = rk.Normal(mu=mean + z * np.hypot(sigma, 0.1), sigma=0.1)
    part = rk.StressStrength(strength=strength, stress=rk.Normal(mu=mean, sigma=sigma))
    assert part.cumulative_hazard(0) == pytest.approx(-special.log_ndtr(z), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "ask, exact",
    [
        (lambda system: system.mean_life(), 0.75 * 10),
        (lambda system: system.quantile(0.5), 10 * np.log(1.5)),
        (lambda system: system.mean_unavailability(10), 1 + 0.75 * np.expm1(-1)),
    ],
)
def test_a_calculation_over_time_integrates_over_the_stress_once(monkeypatch, ask, exact):
    counts, integrate = [], stress_strength.log_integrals

    def counted(integrand, edges, known, *limits):
        counts.append(known.shape[1])
        return integrate(integrand, edges, known, *limits)

    monkeypatch.setattr(stress_strength, "log_integrals", counted)
    part = rk.StressStrength(strength=rk.Exponential(rate=[1.0, 1.0]), stress=rk.Exponential(rate=3))
    assert ask(rk.Series(part, rk.Exponential(rate=0.1))) == pytest.approx([exact] * 2, rel=1e-9)
    assert sum(counts) <= 4


def test_a_subclass_that_ages_keeps_its_own_formula():
    class Worn(rk.StressStrength):
        def _cumulative_hazard(self, t):
            return super()._cumulative_hazard(t) + t

    part = Worn(strength=rk.Exponential(rate=1), stress=rk.Exponential(rate=3))
    assert part.mean_life() == pytest.approx(0.75, rel=1e-9)
    assert part.density(1) == pytest.approx(0.75 / np.e, rel=1e-8)


def test_loads_that_both_pass_the_largest_float_are_refused():
    model = rk.StressStrength(strength=rk.Lognormal(mu=1500, sigma=100), stress=rk.Lognormal(mu=0, sigma=100))
    with pytest.raises(rk.AccuracyError):
        model.unreliability()
