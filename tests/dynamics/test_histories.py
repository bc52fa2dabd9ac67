"""Simulation against what is known by other means: closed forms, a plain simulator and the exact routes."""

import attrs
import numpy as np
import pytest
from dynamics.one_by_one import history
from dynamics.random_systems import random_system
from scipy import integrate, stats

import reliakit as rk
from reliakit.protocols import Traits
from reliakit.simulation.simulation import simulated

LIFE, REPAIR = rk.Weibull(shape=2, scale=100), rk.Lognormal(mu=3, sigma=0.8)
PUMP = rk.Repairable(life=LIFE, repair=REPAIR)


def played(model, quantity, histories=4000, seed=0):
    return simulated(rk.Simulation(histories, seed), model, quantity, use_exact=False)


def assert_agrees(found, expected, precision=0.1):
    """Within four standard errors, which are small enough to mean something."""
    assert np.all(np.abs(found.value - np.asarray(expected)) < 4 * found.simulation_error)
    assert np.all(found.simulation_error < precision * np.asarray(expected))


def test_a_cold_pair_with_one_crew_has_its_renewal_formulas():
    """Each cycle lasts max(life, repair), and holds an outage if the repair is the longer."""
    life, repair = stats.weibull_min(2, scale=100), stats.lognorm(0.8, scale=np.exp(3))
    t = np.linspace(0, 3000, 30_001)
    late, excess = (integrate.simpson(f(t) * repair.sf(t), x=t) for f in (life.pdf, life.cdf))
    pair, cycle = rk.RepairCrews(rk.ColdStandby(PUMP)), life.mean() + excess
    for quantity, expected in [
        (rk.MeanLife(), life.mean() * (1 + 1 / late)),
        (rk.Unavailability(), excess / cycle),
        (rk.FailureFrequency(), late / cycle),
        (rk.MeanUpTime(), life.mean() / late),
        (rk.MeanDownTime(), excess / late),
    ]:
        found = rk.Simulation(4000).estimate(pair, quantity)
        assert_agrees(found, expected, 0.04)
        assert found.method.startswith("simulation")


def test_trains_that_wear_out_agree_with_a_plain_simulator():
    valve = rk.Repairable(life=rk.Weibull(shape=3, scale=150), repair=10)
    standby = rk.ColdStandby(rk.Series(PUMP, valve), active=2, spares=1, switch_success=0.8)
    parts = [
        (lambda rng: 100 * rng.weibull(2), lambda rng: rng.lognormal(3, 0.8)),
        (lambda rng: 150 * rng.weibull(3), lambda rng: rng.exponential(10)),
    ]
    rng = np.random.default_rng(1)
    runs = [history(rng, [parts] * 3, active=2, crews=1, success=0.8, horizon=200) for _ in range(2000)]
    first, down_time, _ = np.array(runs).T
    for quantity, sample in [
        (rk.Reliability(100), first > 100),
        (rk.MeanUnavailability(200), down_time / 200),
    ]:
        found = rk.Simulation(8000).estimate(rk.RepairCrews(standby), quantity)
        assert abs(found.value - sample.mean()) < 4 * np.hypot(found.simulation_error, stats.sem(sample))


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 7, 8, 10, 12, 13, 14, 17])
def test_exact_answers_agree_on_random_systems(seed):
    system = random_system(seed)
    for quantity in (rk.Unreliability(150), rk.Unavailability(60), rk.FailureFrequency()):
        with rk.errors.collected_warnings():
            assert_agrees(played(system, quantity, 2000, seed), quantity(system), 0.5)


def test_a_warm_spare_starts_at_the_age_of_equal_hazard():
    """The switch is repaired, so the standby is played out, but it is too good to matter."""
    dormant, switch = rk.Weibull(shape=1.5, scale=150), rk.Repairable(life=1e15, repair=1)
    found = played(rk.WarmStandby(LIFE, dormant=dormant, switch=switch), rk.MeanLife())
    assert_agrees(found, rk.WarmStandby(LIFE, dormant=dormant).mean_life(), 0.01)


def test_proof_tests_agree_with_their_sawtooth():
    staggered = rk.ProofTested(rk.Weibull(shape=2, scale=300), interval=100, first=50, coverage=0.8)
    pair = rk.Parallel(rk.ProofTested(200, interval=100, repair=5), staggered)
    for quantity in (rk.Unavailability([200, 250, 251]), rk.MeanUnavailability([300, 1000])):
        assert_agrees(played(pair, quantity, 10_000), quantity(pair), 0.15)
    together = rk.Parallel(*[rk.ProofTested(500, interval=100)] * 2)
    assert_agrees(played(together, rk.Unavailability()), together.unavailability(), 0.04)


def test_exact_modules_combine_with_simulated_ones():
    supply = rk.Parallel(*[rk.Repairable(life=100, repair=20)] * 2)
    system = rk.Series(rk.ColdStandby(PUMP, name="pumps"), supply, rk.Repairable(life=900, repair=5))
    quantities = rk.MeanLife(), rk.Quantile([0.1, 0.5]), rk.Unreliability(80), rk.Unavailability(90)
    for quantity in (*quantities, rk.MeanUnavailability(200), rk.MeanDownTime()):
        split, whole = rk.Simulation(3000).estimate(system, quantity), played(system, quantity, 3000, seed=1)
        assert np.all(
            abs(split.value - whole.value) < 4 * np.hypot(split.simulation_error, whole.simulation_error)
        )
        assert np.all(split.simulation_error < whole.simulation_error)
        assert "played out 'pumps'." in split.notes[0]
    part = rk.Simulation(3000).estimate(system, rk.Reliability(80, part="pumps"))
    assert part.value == rk.Simulation(3000).estimate(system.part("pumps"), rk.Reliability(80)).value


def test_the_long_run_forgets_that_all_began_new():
    """Lives that hardly scatter would keep the two units down together for hundreds of cycles."""
    unit = rk.Repairable(life=rk.Normal(mu=100, sigma=0.5), repair=rk.Normal(mu=20, sigma=0.1))
    assert_agrees(played(rk.Parallel(unit, unit), rk.Unavailability()), 1 / 36, 0.04)


def test_the_long_run_forgets_which_member_began_at_work():
    """With a dead switch, a hot spare takes over only if it is mended while the place is empty."""
    poor, good = rk.Repairable(life=30, repair=10), rk.Repairable(life=200, repair=5)
    system = rk.HotStandby(poor, spares=[good], switch=rk.Fixed(success=0.3))
    assert_agrees(played(system, rk.Unavailability()), system.unavailability(), 0.04)


def test_the_long_run_forgets_a_switch_over_that_failed_at_the_start():
    """The spare then waits beside an empty place until the other member at work fails."""
    member = rk.Series(rk.Fixed(success=0.6), rk.Repairable(life=200, repair=2))
    system = rk.ColdStandby(member, active=2, spares=1, switch_success=0.5)
    assert_agrees(played(system, rk.Unavailability(), 2000), system.unavailability(), 0.04)


@pytest.mark.parametrize("quantity", [rk.MeanLife(), rk.Unreliability(30), rk.Unavailability()])
def test_the_error_bars_are_honest(quantity):
    pair = rk.Parallel(*[rk.Repairable(life=50, repair=25)] * 2)
    found = [played(pair, quantity, 500, seed) for seed in range(30)]
    scores = [(one.value - quantity(pair)) / one.simulation_error for one in found]
    assert 0.6 < np.std(scores) < 1.4 and abs(np.mean(scores)) < 0.6
    assert sum(one.lower < quantity(pair) < one.upper for one in found) >= 25


@attrs.frozen(kw_only=True)
class Mended(rk.SystemStructure):
    """A plugin's unit, which gives its traits and no formula."""

    life: rk.LifetimeModel
    says_how: bool = True

    @property
    def _traits(self):
        return Traits(system=True, repaired=True, cycle=(self.life, REPAIR) if self.says_how else None)

    def _cumulative_hazard(self, t):
        return self.life._cumulative_hazard(t)


def test_a_plugin_is_known_by_its_traits():
    simulation, quantity = rk.Simulation(500), rk.Reliability(300)
    own = simulation.estimate(rk.ColdStandby(Mended(life=LIFE)), quantity)
    assert own == simulation.estimate(rk.ColdStandby(PUMP), quantity)
    with pytest.raises(rk.UnsupportedError, match="does not say how"):
        simulation.estimate(rk.ColdStandby(Mended(life=LIFE, says_how=False)), quantity)
