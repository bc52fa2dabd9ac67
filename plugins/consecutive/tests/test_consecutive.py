import itertools

import numpy as np
import pytest
from reliakit_consecutive import Consecutive

import reliakit as rk
from reliakit import testing

PARTS = [rk.Weibull(shape=2, scale=scale) for scale in (80, 100, 130, 90, 200)]
EXAMPLES = [Consecutive(2, PARTS), Consecutive(3, PARTS, circular=True)]


@pytest.mark.parametrize("check", testing.checks(*EXAMPLES), ids=str)
def test_contract(check):
    check()


@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize(("k", "n"), [(k, n) for n in (1, 2, 4, 7) for k in range(1, n + 1)])
def test_both_tails_agree_with_an_enumeration_of_the_states(k, n, circular):
    rates, t = np.random.default_rng(n).uniform(0.5, 2, n), np.array([[1e-12], [0.7], [25.0]])
    working, failed = np.exp(-rates * t), -np.expm1(-rates * t)
    chances = {True: 0.0, False: 0.0}
    for state in itertools.product("WF", repeat=n):
        chance = np.where(np.array(state) == "W", working, failed).prod(axis=1)
        chances["F" * k in "".join(state) * (2 if circular else 1)] += chance
    system = Consecutive(k, [rk.Exponential(rate=rate) for rate in rates], circular=circular)
    np.testing.assert_allclose(system.unreliability(t[:, 0]), chances[True], rtol=1e-12)
    np.testing.assert_allclose(system.reliability(t[:, 0]), chances[False], rtol=1e-12)


def test_it_has_an_availability():
    unit = rk.Repairable(life=rk.Exponential(mean=9), repair=rk.Exponential(mean=1))
    assert Consecutive(2, [unit] * 3).unavailability() == pytest.approx(2 * 0.1**2 - 0.1**3, rel=1e-12)


@pytest.mark.parametrize("k", [0, 6, 1.5, "2", True])
def test_k_must_fit_the_parts(k):
    with pytest.raises(rk.ReliakitError, match="from 1 to 5"):
        Consecutive(k, PARTS)
