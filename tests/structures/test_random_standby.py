"""Random standby systems, against a simulation of the physical system and a change of time unit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import reliakit as rk


def random_unit(rng, unit):
    scale = unit * rng.uniform(0.5, 2)
    return [
        rk.Exponential(mean=scale),
        rk.Weibull(shape=np.exp(rng.uniform(-1.2, 2.5)), scale=scale),
        rk.Lognormal(mu=np.log(scale), sigma=rng.uniform(0.05, 2)),
        rk.Loglogistic(shape=rng.uniform(0.8, 4), scale=scale),
        rk.Normal(mu=scale, sigma=scale / 2),
        rk.Series(rk.Fixed(success=0.8), rk.Rayleigh(scale=scale)),
    ][rng.integers(6)]


def random_standby(rng, unit):
    def part():
        parts = [random_unit(rng, unit) for _ in range(3)]
        return [rk.KOutOfN(2, *parts), rk.ColdStandby(parts[0]), *parts * 3][rng.integers(11)]

    active = int(rng.choice([1, 1, 3]))
    spares = 1 if active > 1 else int(rng.integers(1, 3))
    settings = {
        "active": active,
        "switch": random_unit(rng, 2 * unit) if rng.random() < 0.4 else None,
        "switch_success": 0.8 if rng.random() < 0.4 else 1.0,
    }
    kind = rng.integers(4)
    if kind == 0:
        return rk.ColdStandby(random_unit(rng, unit), spares=2, active=active, switch_success=0.9)
    if kind == 1:
        reserve = [rk.Weibull(shape=rng.uniform(0.5, 4), scale=unit) for _ in range(spares)]
        return rk.WarmStandby(part(), reserve, dormant=random_unit(rng, 3 * unit), **settings)
    return [rk.ColdStandby, rk.HotStandby][kind - 2](part(), [part() for _ in range(spares)], **settings)


@pytest.mark.parametrize("seed", range(30))
def test_formulas_agree_with_simulation(seed):
    system, rescaled = (random_standby(np.random.default_rng(seed), unit) for unit in (1.0, 3.6e6))
    lives = system.sample(40_000, seed)
    t = np.quantile(lives[lives > 0], [0.05, 0.5, 0.95])
    failed = system.unreliability([0, *t])
    simulated = (lives[:, None] <= [0, *t]).mean(axis=0)
    assert (np.abs(simulated - failed) <= 4.5 * np.sqrt((failed * (1 - failed) + 1e-4) / len(lives))).all()
    assert_allclose(rescaled.reliability(3.6e6 * t) + failed[1:], 1, rtol=1e-9)
    sides = system.unreliability(t[1] * np.array([1 - 1e-4, 1 + 1e-4]))
    assert_allclose(system.density(t[1]), np.diff(sides)[0] / (2e-4 * t[1]), rtol=1e-5)


@pytest.mark.parametrize("kind", [rk.ColdStandby, rk.WarmStandby, rk.HotStandby])
def test_unlike_exponential_spares_behind_several_units(kind):
    lives = [rk.Exponential(rate=rate) for rate in (1, 0.2, 3, 0.2, 0.5, 0.3)]
    settings = {"dormant": lives[4]} if kind is rk.WarmStandby else {}
    system = kind(lives[0], lives[1:4], active=3, switch=lives[5], switch_success=0.9, **settings)
    sample, t = system.sample(200_000, 1), np.array([0.2, 0.8, 2])
    assert_allclose((sample[:, None] > t).mean(axis=0), system.reliability(t), atol=0.004)
    assert_allclose(sample.mean(), system.mean_life(), rtol=0.01)


def test_an_ageing_switch_behind_several_units():
    unit = rk.Weibull(shape=2.5, scale=1)
    system = rk.ColdStandby(
        unit, spares=3, active=2, switch=rk.Weibull(shape=0.7, scale=2), switch_success=0.9
    )
    t = np.array([0.7, 1.8])
    assert_allclose((system.sample(200_000, 1)[:, None] > t).mean(axis=0), system.reliability(t), atol=0.004)
