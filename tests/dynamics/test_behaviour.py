"""Units and structures that give only `_behaviour`, against closed forms, by both solvers."""

import attrs
import numpy as np
import pytest
from scipy import integrate, special

import reliakit as rk
from reliakit.dynamics.compiler import compiled
from reliakit.dynamics.events.histories import Histories
from reliakit.dynamics.events.layout import Layout
from reliakit.dynamics.markov import chains
from reliakit.dynamics.markov.builder import StateSpace
from reliakit.protocols import Calendar, Restoration, Rule, State, SystemBehaviour, Transition, UnitBehaviour
from reliakit.simulation.simulation import simulated

UP, DOWN, CREWED = State(), State(0), State(0, crew=True)
WEAR, PUMP = rk.Weibull(shape=2, scale=100), rk.Repairable(life=100, repair=10)


def exponential(mean):
    return rk.Exponential(mean=mean)


@attrs.frozen(kw_only=True)
class Stated(rk.SystemStructure):
    """Its behaviour is a function of the models that it holds."""

    models: tuple = ()
    make: object

    def _behaviour(self):
        return self.make(*self.models)


def unit(states, *transitions):
    return Stated(make=lambda: UnitBehaviour(states, transitions))


def structure(rule, *parts, **options):
    return Stated(models=parts, make=lambda *parts: SystemBehaviour(parts, rule, **options))


def assert_played(model, quantity, expected, histories=4000):
    found = simulated(rk.Simulation(histories), model, quantity, use_exact=False)
    assert abs(found.value - expected) < 4 * found.simulation_error < 0.25 * expected


def tallies(model, length, count=1500):
    """The mean lost output and the mean cost, for each unit of time."""
    with np.errstate(all="ignore"):
        batch = Histories(Layout.of(model), np.zeros(count, int), 1, np.random.default_rng(0), tally=True)
        batch.advance(length, 10**5)
    return batch.state.tallies.mean(axis=1) / length


@attrs.frozen
class SharingLoad(Rule):
    def output(self, marks, outputs):
        return outputs.max(axis=0)

    def speeds(self, marks, outputs):
        return np.minimum((outputs < 1).sum(axis=0), 1)

    def alike(self, first, second):
        return True


def test_a_repaired_pair_that_shares_its_load():
    pair = structure(SharingLoad(), PUMP, PUMP, speeds=(1, 3), crews=1)
    weights = np.cumprod([1, 0.02 / 0.1, 0.03 / 0.1])
    assert pair.unavailability() == pytest.approx(weights[2] / weights.sum(), rel=1e-12)
    assert pair.mean_life() == pytest.approx((0.02 + 0.03 + 0.1) / (0.02 * 0.03), rel=1e-12)
    assert_played(pair, rk.Unavailability(), weights[2] / weights.sum())


def test_a_survivor_that_wears_takes_its_age_to_the_higher_load():
    first, second = WEAR.mean_life() / np.sqrt(2), WEAR.mean_life() * (2 - 1 / np.sqrt(2))
    pair = structure(SharingLoad(), WEAR, WEAR, speeds=(1, 4))
    assert_played(pair, rk.MeanLife(), first + (second - first) / 4)
    with pytest.raises(rk.UnsupportedError, match="Simulate it"):
        pair.mean_life()


@attrs.frozen(kw_only=True)
class Loaded(rk.SystemStructure):
    unit: rk.LifetimeModel
    strain = rk.parameter(domain="positive")

    def _behaviour(self):
        return SystemBehaviour((self.unit,) * 2, SharingLoad(), speeds=(1.0, np.sqrt(self.strain)))


def test_a_speed_is_a_parameter_like_any_other():
    strains = np.array([1.0, 4, 16])
    assert Loaded(unit=exponential(100), strain=strains).mean_life() == pytest.approx(
        50 + 100 / np.sqrt(strains)
    )
    lives = rk.ColdStandby(exponential(50)).quantile((np.arange(200) + 0.5) / 200)
    fit = rk.MaximumLikelihood().fit(
        Loaded(unit=exponential(100), name="pair"), {"pair": rk.LifeData(failures=lives)}
    )
    assert fit.parameter("pair.strain", level=None).value == pytest.approx(4, rel=0.02)


@attrs.frozen
class InOrder(Rule):
    """Down once both have failed, if the first did first. The second's mark says that it did not."""

    def first_marks(self, parts):
        return 0, 0

    def respond(self, marks, before, after, draw):
        marks[1] |= (after[1] < 1) & (after[0] == 1)
        return marks

    def output(self, marks, outputs):
        return np.maximum(outputs.max(axis=0), marks[1])


def test_a_priority_gate():
    a, b, t = 1 / 50, 1 / 80, 120
    expected = -np.expm1(-b * t) + b / (a + b) * np.expm1(-(a + b) * t)
    gate = structure(InOrder(), exponential(50), exponential(80))
    assert gate.unreliability(t) == pytest.approx(expected, rel=1e-10)
    assert_played(gate, rk.Unreliability(t), expected)


@attrs.frozen
class Halves(Rule):
    def output(self, marks, outputs):
        return outputs.mean(axis=0)


def test_partial_output_passes_through_static_structures():
    line = rk.Series(structure(Halves(), PUMP, PUMP), PUMP)
    up = 10 / 11
    assert line.availability() == pytest.approx(up**3, rel=1e-12)
    assert chains.output_and_cost(StateSpace.of(compiled(line)))[0] == pytest.approx(up**2, rel=1e-12)
    assert tallies(line, 4000)[0] == pytest.approx(1 - up**2, rel=0.02)


def test_costs_of_time_and_of_transitions():
    costly = unit(
        {"up": UP, "down": State(0, crew=True, cost=7)},
        Transition("up", "down", exponential(100), cost=500),
        Transition("down", "up", exponential(10)),
    )
    pair = rk.RepairCrews(rk.ColdStandby(costly))
    none, one, both = np.array([1, 0.1, 0.01]) / 1.11
    expected = (none + one) * 5 + 7 * (one + 2 * both)
    assert chains.output_and_cost(StateSpace.of(compiled(pair)))[1] == pytest.approx(expected, rel=1e-12)
    assert tallies(pair, 4000)[1] == pytest.approx(expected, rel=0.02)


def test_a_unit_that_needs_a_crew_twice_over_queues_again():
    twice = unit(
        {"up": UP, "strip": CREWED, "rebuild": CREWED},
        Transition("up", "strip", exponential(30)),
        Transition("strip", "rebuild", exponential(10)),
        Transition("rebuild", "up", exponential(20)),
    )
    pair = rk.RepairCrews(rk.Parallel(twice, twice))
    assert rk.RepairCrews(twice).unavailability() == pytest.approx(0.5, rel=1e-12)
    assert_played(pair, rk.Unavailability(), pair.unavailability())


def test_replacement_at_an_age():
    planned = unit(
        {"up": UP, "failed": DOWN, "planned": DOWN},
        Transition("up", "failed", WEAR),
        Transition("up", "planned", 60.0),
        Transition("failed", "up", exponential(30)),
        Transition("planned", "up", 4.0),
    )
    up, down = (
        integrate.quad(WEAR.reliability, 0, 60)[0],
        30 * WEAR.unreliability(60) + 4 * WEAR.reliability(60),
    )
    assert_played(planned, rk.Unavailability(), down / (up + down))


@pytest.mark.parametrize("since_last", [True, False])
def test_imperfect_repair_against_its_recursion(since_last):
    mend = Transition("down", "up", 0.0, restores=(Restoration("age", 0.6, since_last=since_last),))
    repaired = unit({"up": UP, "down": DOWN}, Transition("up", "down", WEAR, clock="age", cost=1), mend)
    rng, (age, time, failures) = np.random.default_rng(1), np.zeros((3, 20_000))
    for _ in range(60):
        gap = np.sqrt(age**2 + 1e4 * rng.standard_exponential(age.size)) - age
        time, age = time + gap, age + 0.4 * gap if since_last else 0.4 * (age + gap)
        failures += time < 600
    assert 600 * tallies(repaired, 600, 4000)[1] == pytest.approx(failures.mean(), rel=0.02)


@attrs.frozen
class WhileRunning(Rule):
    """The first part ages only while the second, which keeps the time, is up."""

    def governs(self, part):
        return part == 0

    def speeds(self, marks, outputs):
        return (outputs[1] < 1).astype(int)


def test_nothing_ages_during_a_planned_stop():
    stops = UnitBehaviour(
        {"on": UP, "off": DOWN}, (Transition("on", "off", 30.0), Transition("off", "on", 20.0))
    )
    plant = Stated(
        models=(WEAR,), make=lambda life: SystemBehaviour((life, stops), WhileRunning(), speeds=(1, 0))
    )
    assert_played(plant, rk.Availability(115), WEAR.reliability(75))
    assert simulated(rk.Simulation(200), plant, rk.Availability(90), level=None).value == 0


def test_a_calendar_renews_a_unit_that_is_up():
    overhauled = unit(
        {"up": UP, "down": DOWN},
        Transition("up", "down", WEAR, clock="age"),
        Transition("up", "up", Calendar((40,), 50), restores=(Restoration("age"),)),
    )
    assert_played(overhauled, rk.Reliability(120), np.prod(WEAR.reliability([40, 50, 30])))


@attrs.frozen
class Phases(Rule):
    """It needs both engines while the last part, which keeps the time, gives 1; and then either."""

    def output(self, marks, outputs):
        return np.where(outputs[2] == 1, outputs[:2].min(axis=0), outputs[:2].max(axis=0))


def test_a_mission_in_phases():
    timer = UnitBehaviour({"climb": UP, "cruise": DOWN}, (Transition("climb", "cruise", 40.0),))
    flight = Stated(models=(WEAR, WEAR), make=lambda *engines: SystemBehaviour((*engines, timer), Phases()))
    climbed, landed = WEAR.reliability([40, 100])
    assert_played(flight, rk.Reliability(100), climbed**2 - (climbed - landed) ** 2)


def test_a_warm_spare_with_a_rule_of_its_own():
    two_lives = unit(
        {"new": UP, "first": DOWN, "old": UP, "second": DOWN},
        *(
            Transition(a, b, exponential(mean))
            for a, b, mean in [
                ("new", "first", 60),
                ("first", "old", 20),
                ("old", "second", 30),
                ("second", "new", 40),
            ]
        ),
    )
    pair = rk.WarmStandby(two_lives, dormant=exponential(90))
    assert_played(pair, rk.Unavailability(), pair.unavailability(), 20_000)


def test_competing_failures_of_a_new_unit_need_no_chain():
    either = unit({"up": UP, "down": DOWN}, Transition("up", "down", WEAR), Transition("up", "down", WEAR))
    assert either.mean_life() == pytest.approx(100 * special.gamma(1.5) / np.sqrt(2), rel=1e-8)


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        (Transition("up", "dwon", WEAR), "no state 'dwon'. Did you mean 'down'"),
        (Transition("up", "down", "soon"), "Give a model, a time or a Calendar"),
        (Transition("up", "down", -1.0), "Give a model, a time or a Calendar"),
        (Transition("up", "down", WEAR, restores=(Restoration("age"),)), "restores the clock 'age'"),
    ],
)
def test_a_faulty_behaviour_is_named(transition, message):
    with pytest.raises(rk.InputError, match=message):
        unit({"up": UP, "down": DOWN}, transition).reliability(1)
