import numpy as np
import pytest
from reliakit_scrapped import Scrapped
from scipy import linalg, special

import reliakit as rk
from reliakit import testing

FAILS, PATCHED, REPLACED = 1 / 100, 1 / 10, 1 / 40
WEARS = rk.Weibull(shape=2, scale=100)


def unit(life=None, **options):
    patch, replacement = rk.Exponential(rate=PATCHED), rk.Exponential(rate=REPLACED)
    return Scrapped(life=life or rk.Exponential(rate=FAILS), patch=patch, replacement=replacement, **options)


def pair(life=None):
    return rk.RepairCrews(rk.ColdStandby(unit(life)), crews=1)


def chain_by_hand():
    """The generator of the pair. A state has the number of down units, and each unit's past failures.

    The first unit is the one at work, or with both down the one that waits for the crew.
    """
    states = [(down, a, b) for down in range(3) for a in range(3) for b in range(3)]
    generator = np.zeros((27, 27))
    for i, (down, a, b) in enumerate(states):
        mended, rate = (b + 1) % 3, REPLACED if b == 2 else PATCHED
        moves = {
            0: [((1, b, a), FAILS)],
            1: [((0, a, mended), rate), ((2, a, b), FAILS)],
            2: [((1, mended, a), rate)],
        }
        for target, speed in moves[down]:
            generator[i, states.index(target)] += speed
            generator[i, i] -= speed
    return generator


@pytest.mark.parametrize("check", testing.checks(unit(), unit(WEARS)), ids=str)
def test_contract(check):
    check()


def test_a_standby_with_one_crew_matches_a_chain_by_hand():
    generator, system = chain_by_hand(), pair()
    assert system.unavailability(150) == pytest.approx(linalg.expm(generator * 150)[0, 18:].sum(), rel=1e-9)
    assert system.unavailability() == pytest.approx(linalg.expm(generator * 1e6)[0, 18:].sum(), rel=1e-8)
    assert system.mean_life() == pytest.approx(
        np.linalg.solve(-generator[:18, :18], np.ones(18))[0], rel=1e-9
    )


def test_the_same_standby_is_simulated():
    """A gamma life of a shape so near 1 has no exact route, and all but the same answer."""
    found = rk.Simulation(4000).estimate(pair(rk.Gamma(shape=1 + 1e-5, rate=FAILS)), rk.Unavailability())
    assert found.method.startswith("simulation")
    assert abs(found.value - pair().unavailability()) < 4 * found.simulation_error < 0.15 * found.value


def test_a_unit_that_wears_keeps_its_age_through_a_patch():
    """The third failure comes when the cumulative hazard reaches a gamma variable of shape 3."""
    up, down = 100 * special.gamma(3.5) / special.gamma(3), 2 / PATCHED + 1 / REPLACED
    found = rk.Simulation(4000).estimate(unit(WEARS), rk.Unavailability())
    assert abs(found.value - down / (up + down)) < 4 * found.simulation_error < 0.05 * found.value
    assert unit(WEARS).reliability(50) == pytest.approx(WEARS.reliability(50), rel=1e-12)


def test_it_is_fitted_like_any_part():
    system = pair(rk.Exponential(name="pump"))
    found = rk.MaximumLikelihood().fit(system, {"pump": rk.Exposure(time=2000, failures=20)}).unavailability()
    assert found.lower < found.value == pytest.approx(pair().unavailability(), rel=1e-9)


@pytest.mark.parametrize("at_failure", [0, 101, 1.5, True])
def test_the_failure_must_be_a_count(at_failure):
    with pytest.raises(rk.InputError, match="from 1 to 100"):
        unit(at_failure=at_failure)
