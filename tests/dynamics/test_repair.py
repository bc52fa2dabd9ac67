"""Repaired systems against chains that list every state, solved in high precision, and against formulas."""

import itertools
import math
import pickle

import attrs
import mpmath as mp
import numpy as np
import pytest

import reliakit as rk
from reliakit.core import routes
from reliakit.dynamics.compiler import compiled
from reliakit.dynamics.markov import builder, chains
from reliakit.dynamics.markov.builder import StateSpace
from reliakit.numerics import markov, transients

pytestmark = pytest.mark.filterwarnings("error::reliakit.ReliakitWarning")

PUMP = rk.Repairable(life=1000, repair=10)


def exactly(expected):
    return pytest.approx(expected, rel=1e-10, abs=0)


def solved(start, moves, is_up, t):
    """The unreliability and unavailability at t, the mean life, the long-run unavailability and frequency."""
    states, rates = [*start], {}
    for state in states:
        for target, rate in moves(state):
            states += [target] * (target not in states)
            key = states.index(state), states.index(target)
            rates[key] = rates.get(key, 0) + mp.mpf(rate)
    n, up = len(states), [is_up(state) for state in states]
    with mp.workdps(70):
        whole, stopped = mp.zeros(n), mp.zeros(n)
        for (i, j), rate in rates.items():
            for matrix in (whole, stopped)[: 1 + up[i]]:
                matrix[i, j] += rate
                matrix[i, i] -= rate
        first = mp.matrix([start.get(state, 0) for state in states])
        down = mp.matrix([int(not x) for x in up])
        # The resolvent at a tiny rate gives the long run, and the mean time up before the first failure.
        tiny = mp.mpf(10) ** -45
        late = mp.lu_solve((tiny * mp.eye(n) - whole).T, first) * tiny
        spent = mp.lu_solve((tiny * mp.eye(n) - stopped).T, first)
        found = [(first.T * mp.expm(matrix * t) * down)[0] for matrix in (stopped, whole)]
        found += [sum(spent[i] for i in range(n) if up[i]), (late.T * down)[0]]
        found += [sum(late[i] * rate for (i, j), rate in rates.items() if up[i] and not up[j])]
        return [*map(float, found)]


def answers(system, t):
    found = [system.unreliability(t), system.unavailability(t), system.mean_life(), system.unavailability()]
    return [*found, system.failure_frequency()]


def listed_chain(units, works, crews, t):
    """A state is the units that are down, in the order of their failures. A unit is (mean life, repair)."""

    def moves(queue):
        tidy = (lambda q: q) if crews < len(units) else lambda q: tuple(sorted(q))
        yield from (
            (tidy((*queue, i)), 1 / mp.mpf(life)) for i, (life, _) in enumerate(units) if i not in queue
        )
        yield from ((tuple(j for j in queue if j != i), 1 / mp.mpf(units[i][1])) for i in queue[:crews])

    return solved({(): 1}, moves, lambda queue: works([i not in queue for i in range(len(units))]), t)


LAYOUTS = [
    (lambda a, b, c: rk.KOutOfN(2, a, b, c), lambda x: sum(x) >= 2),
    (lambda a, b, c: rk.Series(a, rk.Parallel(b, c)), lambda x: x[0] and (x[1] or x[2])),
    (lambda a, b, c: rk.Parallel(a, rk.Series(b, c)), lambda x: x[0] or (x[1] and x[2])),
    (
        lambda a, b, c: rk.Parallel(rk.Series(rk.Unit("a", a), b), rk.Series(c, rk.Unit("a", a))),
        lambda x: x[0] and (x[1] or x[2]),
    ),
    (
        lambda a, b, c: rk.Network(
            [("in", "x", a), ("x", "out", b), ("in", "out", c)], source="in", sink="out"
        ),
        lambda x: x[2] or (x[0] and x[1]),
    ),
]


@pytest.mark.parametrize("seed", range(15))
def test_random_static_systems_with_and_without_crews(seed):
    rng = np.random.default_rng(seed)
    (build, works), crews = LAYOUTS[seed % 5], 3 if seed < 10 else 1 + seed % 2
    kinds = [(10 ** rng.uniform(2, 7), 10 ** rng.uniform(0, 2)) for _ in range(2)]
    units, t = [kinds[i] for i in rng.integers(0, 2, 3)], 10 ** rng.uniform(-1, 6)
    system = build(*(rk.Repairable(life=life, repair=repair) for life, repair in units))
    system = system if seed < 5 else rk.RepairCrews(system, crews)
    assert answers(system, t) == exactly(listed_chain(units, works, crews, t))


@pytest.mark.parametrize("t", [1e-3, 1, 8760, 1e12, 3e17, 1e20])
def test_repairs_a_million_times_faster_than_failures(t):
    def moves(down):
        return [(down + 1, (12 - down) / mp.mpf(1e6))] * (down < 5) + [(down - 1, 1)] * (down > 0)

    system = rk.RepairCrews(rk.KOutOfN(9, *[rk.Repairable(life=1e6, repair=1)] * 12))
    failed, *_, mean, _, _ = solved({0: 1}, moves, lambda down: down < 4, t)
    assert [system.unreliability(t), system.mean_life()] == exactly([failed, mean])


def test_the_far_tail_and_the_hazard_of_a_pair():
    """R = (a exp(-bt) - b exp(-at)) / (a - b), where a and b are the roots of x² - (3λ + μ) x + 2λ²."""
    pair, b = rk.Parallel(PUMP, PUMP), 4e-6 / (0.103 + math.sqrt(0.103**2 - 8e-6))
    a, t = 2e-6 / b, np.array([1e4, 1e7, 1e9, 1e200])
    assert pair.cumulative_hazard(t) == exactly(b * t - math.log(a / (a - b)))
    assert pair.hazard(t) == exactly(b)
    assert pair.density(5.0) == exactly(a * b * (math.exp(-5 * b) - math.exp(-5 * a)) / (a - b))
    assert pair.unreliability(pair.quantile([1e-12, 0.5])) == exactly([1e-12, 0.5])
    assert pair.reliability(100, age=1e4) == exactly(math.exp(-100 * b))


def test_a_chain_that_never_settles_keeps_its_far_tail():
    stages = rk.MarkovModel([(0, 1, 5), (1, 2, 5), (2, 3, 5)], start=0, down=3)
    t = np.array([1e-3, 7, 1e3, 1e6])
    assert stages.cumulative_hazard(t) == exactly(rk.Gamma(shape=3, scale=5).cumulative_hazard(t))
    beside = rk.Parallel(PUMP, PUMP, rk.Exponential(mean=1e3))
    assert beside.hazard([1e60, 1e200]) == exactly(rk.Parallel(PUMP, PUMP).hazard(1e6))


@pytest.mark.parametrize("success", [0.0, 1e-20, 0.9, 1.0])
def test_starts_that_never_meet_decay_at_their_own_rates(success):
    """Both hazards are so small that, long after each has settled, the shares have hardly changed."""
    unit, t = rk.Repairable(life=1e6, repair=1), np.array([3, 1e3, 1e9, 1e12, 1e13, 1e18, 1e19])
    system = rk.Parallel(unit, unit, rk.Series(rk.Fixed(success=success), unit))
    parts = [(1 - success, rk.Parallel(unit, unit)), (success, rk.Parallel(unit, unit, unit))]
    for question in ("unreliability", "reliability", "density"):
        expected = sum(share * getattr(part, question)(t) for share, part in parts)
        assert getattr(system, question)(t) == exactly(expected)


def test_settling_spares_the_squaring_and_changes_nothing(monkeypatch):
    unit = rk.Repairable(life=rk.Exponential(mean=np.array([[20], [1e6]])), repair=1)
    system, t = rk.RepairCrews(rk.KOutOfN(3, *[unit] * 6)), np.logspace(-2, 22, 40)
    products, followed_by = [], transients._followed_by
    monkeypatch.setattr(transients, "_followed_by", lambda *two: products.append(1) or followed_by(*two))
    found, few = [system.cumulative_hazard(t), system.hazard(t), system.unavailability(t)], len(products)
    monkeypatch.setattr(transients, "_LEAST_SQUARINGS", np.inf)
    assert np.array([system.cumulative_hazard(t), system.hazard(t), system.unavailability(t)]) == exactly(
        np.array(found)
    )
    assert few < len(products) / 5


def test_a_few_jumps_of_a_long_chain_take_the_series_alone(monkeypatch):
    """With a crew for each, the units are independent, and the number that are down is binomial."""
    unit, t = rk.Repairable(life=1e4, repair=100), np.array([1e-3, 1, 30, 90])
    vote = rk.KOutOfN(80, *[unit] * 100)
    monkeypatch.setattr(transients, "_one_step", None)
    assert rk.RepairCrews(vote, 100).unavailability(t) == exactly(vote.unavailability(t))


@pytest.mark.parametrize("kept", [0, 10**7])
def test_blocks_of_solved_chains_agree_with_solving_for_each_time(monkeypatch, kept):
    def built(mean, scale):
        unit = rk.Repairable(life=rk.Exponential(mean=mean), repair=10)
        power = rk.Parallel(PUMP, rk.Series(rk.Fixed(success=0.9), unit))
        return rk.Series(power, rk.ColdStandby(unit, spares=2), power, rk.Normal(mu=scale, sigma=scale / 2))

    monkeypatch.setattr(chains, "_BLOCK_NUMBERS", 100)
    monkeypatch.setattr(transients, "_KEPT_NUMBERS", kept)
    system, p = built(np.array([[30], [2e3], [1e7]]), np.array([1e3, 1e6])), np.array([[[0.01]], [[0.9]]])
    with np.errstate(all="ignore"):
        assert system.mean_life() == exactly(routes.mean_life(system))
    assert system.unreliability(system.quantile(p)) == exactly(p + np.zeros((3, 2)))


def test_the_mean_life_of_modules_is_that_of_their_joint_chain():
    units = [rk.Repairable(life=life, repair=1) for life in (1e6, 3e6, 2e5)]
    system = rk.Series(rk.Parallel(*units[:2]), rk.KOutOfN(2, *[units[2]] * 3))
    assert system.mean_life() == exactly(rk.RepairCrews(system, 5).mean_life())


@pytest.mark.parametrize(("n", "band"), [(33, 33), (64, 3), (100, 40), (130, 130)])
def test_reduction_in_panels_keeps_tiny_chances(n, band):
    """Flows that are sums of cycles balance at every state, so any chances give rates that have them."""
    rng, flows = np.random.default_rng(n), np.zeros((2, n, n))
    for first in range(n - 1):
        cycle = np.array([first, first + 1, rng.integers(first, min(first + band, n))])
        np.add.at(flows, (slice(None), cycle, np.roll(cycle, 1)), rng.random((2, 1)))
    flows[:, range(n), range(n)] = 0.0
    chances = 10 ** rng.uniform(-60, 0, (2, n))
    assert markov.stationary(flows / chances[..., None]) == exactly(chances / chances.sum(axis=1)[:, None])


@pytest.mark.parametrize("waiting", [0, 1 / 4000, 1 / 1000])
@pytest.mark.parametrize("success", [1.0, 0.9])
def test_standbys_of_each_kind(waiting, success):
    def moves(state):
        working, spares = state
        taken = success if spares else 0
        yield (working, spares - 1), working * taken / 1000 + spares * waiting
        yield (working - 1, spares), working * (1 - taken) / 1000
        yield (working + 1, spares) if working < 2 else (working, spares + 1), (4 - working - spares) / 10

    kind = {0: rk.ColdStandby, 1 / 1000: rk.HotStandby}.get(waiting, rk.WarmStandby)
    dormant = {"dormant": rk.Exponential(rate=waiting)} if kind is rk.WarmStandby else {}
    system = kind(PUMP, active=2, spares=2, switch_success=success, **dormant)
    expected = solved({(2, 2): 1}, lambda s: [m for m in moves(s) if m[1]], lambda s: s[0] == 2, 300)
    assert answers(system, 300) == exactly(expected)


def test_a_cold_pair_of_trains():
    """A state is the train at work, if any, and the units that are down. Only a waiting train is frozen."""
    rates = [(1 / 800, 1 / 12), (1 / 3000, 1 / 40)]

    def moves(state):
        at_work, down = state
        for train, unit in itertools.product(range(2), range(2)):
            after = down ^ {(train, unit)}
            whole = [x for x in range(2) if not any(one[0] == x for one in after)]
            if (train, unit) in down or train == at_work or any(one[0] == train for one in down):
                # The train at work is relabelled 0, which halves the states.
                now = at_work if at_work in whole else min(whole, default=None)
                after = frozenset((x ^ (now == 1), u) for x, u in after)
                yield (now and 0, after), rates[unit][(train, unit) in down]

    train = rk.Series(*(rk.Repairable(life=1 / a, repair=1 / b) for a, b in rates))
    expected = solved({(0, frozenset()): 1}, moves, lambda state: state[0] is not None, 200)
    assert answers(rk.ColdStandby(train), 200) == exactly(expected)


def test_a_switch_that_is_itself_repaired():
    def moves(state):
        working, waiting, switch = state
        yield ((1, 0, 1) if waiting and switch else (0, waiting, switch)), working / 1000
        yield (1, working + waiting, switch), (2 - working - waiting) / 10
        yield (working, waiting, 0), switch / 300
        yield ((1, 0, 1) if waiting > working else (working, waiting, 1)), (1 - switch) / 50

    system = rk.ColdStandby(PUMP, switch=rk.Repairable(life=300, repair=50))
    expected = solved({(1, 1, 1): 1}, lambda s: [m for m in moves(s) if m[1]], lambda s: s[0] == 1, 500)
    assert answers(system, 500) == exactly(expected)


def test_fixed_and_unrepaired_parts_among_repaired_ones():
    def moves(state):
        starts, grid, generator, battery = state
        yield (starts, 1 - grid, generator, battery), 1 / 4000 if grid else 1 / 2
        yield (starts, grid, 1 - generator, battery), 1 / 1200 if generator else 1 / 24
        yield (starts, grid, generator, 0), battery / 9000

    generator = rk.Series(rk.Fixed(success=0.98), rk.Repairable(life=1200, repair=24))
    system = rk.Parallel(rk.Repairable(life=4000, repair=2), generator, rk.Exponential(mean=9000))
    start = {(1, 1, 1, 1): mp.mpf(0.98), (0, 1, 1, 1): 1 - mp.mpf(0.98)}
    expected = solved(
        start, lambda s: [m for m in moves(s) if m[1]], lambda s: s[1] or s[3] or s[0] & s[2], 700
    )
    assert answers(system, 700) == exactly(expected)
    assert answers(rk.RepairCrews(system, 2), 700) == exactly(expected)


def test_time_down_for_good_is_warned_of_in_a_mean_down_time():
    with pytest.warns(rk.ReliakitWarning, match="down from the start"):
        found = rk.Series(PUMP, rk.Fixed(success=0.9)).mean_down_time()
    assert found == exactly(10 + 1010 / 9)


def test_a_common_cause_is_one_more_repaired_unit():
    unit = rk.Repairable(life=1000, repair=10, name="pump")
    system = rk.CommonCause(rk.Parallel(unit, unit), of="pump", beta=0.1)
    units = [(1000 / 0.9, 10)] * 2 + [(1000 / 0.1, 10)]
    for crews, model in ((3, system), (1, rk.RepairCrews(system))):
        assert answers(model, 400) == exactly(listed_chain(units, lambda x: x[2] and any(x[:2]), crews, 400))


def test_modules_in_series_may_have_any_distributions():
    pair, worn = rk.Parallel(PUMP, PUMP), rk.Weibull(shape=3, scale=4e4)
    system = rk.Series(
        pair, rk.Parallel(worn, worn), rk.Repairable(life=worn, repair=rk.Lognormal(mu=1, sigma=1))
    )

    def reliability(t):
        return (
            pair.reliability(float(t)) * (1 - worn.unreliability(float(t)) ** 2) * worn.reliability(float(t))
        )

    assert system.reliability(3e4) == exactly(reliability(3e4))
    nodes, weights = np.polynomial.legendre.leggauss(40)
    pieces = [(0, 100), (100, 1e3), (1e3, 4e4), (4e4, 1.5e5)]
    mean = sum(
        (b - a) / 2 * weights @ [reliability(a + (b - a) * (x + 1) / 2) for x in nodes] for a, b in pieces
    )
    assert system.mean_life() == pytest.approx(mean, rel=1e-8)


def test_with_very_slow_repairs_a_standby_is_one_without():
    slow, life = rk.Repairable(life=100, repair=1e18), rk.Exponential(mean=100)
    options = {"active": 2, "switch": rk.Exponential(mean=700), "switch_success": 0.9}
    spare = rk.Series(rk.Fixed(success=0.8), rk.Exponential(mean=60))
    for kind in (rk.ColdStandby, rk.HotStandby):
        repaired = kind(slow, spares=[rk.Repairable(life=30, repair=1e18), slow], **options)
        assert repaired.reliability(90) == exactly(
            kind(life, spares=[rk.Exponential(mean=30), life], **options).reliability(90)
        )
    assert rk.ColdStandby(slow, spares=[spare]).mean_life() == exactly(100 + 0.8 * 60)


def test_like_units_and_like_trains_are_counted():
    def states(system):
        return chains._explored(StateSpace.of(compiled(system)).root, False).down.size

    named = [rk.Repairable(life=1000, repair=10, name=f"pump {i}") for i in range(40)]
    assert states(rk.RepairCrews(rk.KOutOfN(35, *named), 3)) == 41
    assert states(rk.ColdStandby(PUMP, active=20, spares=20)) == 41
    assert states(rk.RepairCrews(rk.Parallel(*[rk.Series(PUMP, PUMP)] * 4), 8)) == math.comb(4 + 2, 2)


@pytest.mark.parametrize("crews", [1, 2, 9])
def test_counting_like_units_agrees_with_sorting_them(monkeypatch, crews):
    groups = [
        rk.KOutOfN(3, *[PUMP] * 5),
        rk.ColdStandby(PUMP, active=2, spares=2, switch_success=0.8),
        rk.WarmStandby(rk.Series(PUMP, PUMP), dormant=rk.Exponential(mean=900)),
        rk.HotStandby(PUMP, spares=2, switch_success=0.8),
    ]
    systems = [
        *groups,
        *(rk.RepairCrews(group, crews) for group in groups),
        rk.ColdStandby(groups[0], spares=1),
    ]
    counted = [answers(system, 50) for system in systems]
    monkeypatch.setattr(builder, "counted", lambda element: element)
    assert [answers(system, 50) for system in systems] == [*map(exactly, counted)]


def test_parameters_and_times_broadcast():
    def system(mean, success):
        unit = rk.Repairable(life=rk.Exponential(mean=mean), repair=10)
        return rk.RepairCrews(rk.ColdStandby(unit, spares=2, switch_success=success))

    means, successes, times = np.array([50.0, 1e5]), np.array([0.0, 0.9, 1.0]), np.array([0.0, 7.0, 1e4])
    batch = answers(system(means[:, None, None], successes), times[:, None])
    for (i, mean), (j, t), (k, success) in itertools.product(*map(enumerate, (means, times, successes))):
        found = [np.broadcast_to(one, (2, 3, 3))[i, j, k] for one in batch]
        assert found == exactly(answers(system(mean, success), t))


BELT = [("new", "worn", 4000), ("worn", "new", 300), ("worn", "broken", 900), ("broken", "new", 36)]


def test_a_chain_of_one_s_own_alone_and_as_a_part():
    def moves(state):
        belt, pump = state
        yield from (((b, pump), 1 / mp.mpf(mean)) for a, b, mean in BELT if a == belt)
        yield (belt, 1 - pump), 1 / mp.mpf(1000 if pump else 10)

    belt = rk.MarkovModel(BELT, start="new", down="broken")
    assert answers(belt, 900) == exactly(solved({("new", 1): 1}, moves, lambda s: s[0] != "broken", 900))
    expected = solved({("new", 1): 1}, moves, lambda s: s[0] != "broken" or s[1], 900)
    assert answers(rk.Parallel(belt, PUMP), 900) == exactly(expected)
    assert pickle.loads(pickle.dumps(belt)) == belt


def test_a_chain_with_no_repair_is_a_life_that_may_never_end():
    stages = rk.MarkovModel([(0, 1, 5), (1, 2, 5)], start=0, down=2)
    assert stages.reliability(7) == exactly(rk.Gamma(shape=2, scale=5).reliability(7))
    cured = rk.MarkovModel([(0, "safe", 1), (0, "failed", 3)], start=0, down="failed")
    assert (cured.mean_life(), cured.unreliability(1e300), cured.quantile(0.3)) == (
        np.inf,
        exactly(0.25),
        np.inf,
    )


def test_a_chain_s_rate_is_estimated_from_its_evidence():
    model = rk.MarkovModel(
        [("up", "down", rk.Exponential(name="trip")), ("down", "up", 8)], start="up", down="down"
    )
    data = {"trip": rk.Exposure(time=40_000, failures=5)}
    found = rk.MaximumLikelihood("calibrated").fit(model, data).mean_up_time()
    expected = rk.MaximumLikelihood("calibrated").fit(rk.Exponential(), data["trip"]).mean_life()
    assert (found.value, found.lower, found.upper) == pytest.approx(
        (expected.value, expected.lower, expected.upper)
    )


def test_a_posterior_mean_does_not_combine_the_parts_of_a_repaired_pair():
    a, b = (rk.Repairable(life=rk.Exponential(name=name), repair=10) for name in "ab")
    data = {"a": rk.Exposure(time=6000, failures=6), "b": rk.Exposure(time=9000, failures=4)}
    (x, wx), (y, wy) = (np.polynomial.laguerre.laggauss(40),) * 2
    grid = rk.Parallel(a, b).with_parameters({"a.rate": x[:, None] / 6000, "b.rate": y / 9000})
    expected = (wx * x**5) @ grid.unreliability(500) @ (wy * y**3) / (math.gamma(6) * math.gamma(4))
    assert rk.Bayes().fit(rk.Parallel(a, b), data).unreliability(500).value == pytest.approx(
        expected, rel=1e-6
    )


def test_a_plugin_s_own_formula_gives_way_to_repair():
    @attrs.frozen
    class Pair(rk.SystemStructure):
        parts: tuple

        def _combine(self, working, failed):
            return working[0] + failed[0] * working[1], failed[0] * failed[1]

        def _mean_life(self):
            return 1.5 * self.parts[0].mean_life()

    assert Pair((PUMP, PUMP)).mean_life() == exactly(51_500)


WORN = rk.Repairable(life=rk.Weibull(shape=2, scale=100, name="seal"), repair=10)
UNLIKE = [rk.Repairable(life=1000 + i, repair=10) for i in range(12)]


@pytest.mark.parametrize(
    ("ask", "error", "mentions"),
    [
        (lambda: rk.RepairCrews(PUMP, crews=0), rk.InputError, "number of crews"),
        (lambda: rk.RepairCrews(rk.Exponential(mean=1)), rk.InputError, "no Repairable parts"),
        (
            lambda: rk.MarkovModel([*BELT, ("lost", "new", 1)], start="new", down="broken"),
            rk.InputError,
            "'lost'",
        ),
        (lambda: rk.MarkovModel(BELT, start="new", down="borken"), rk.InputError, "Did you mean 'broken'"),
        (lambda: rk.MarkovModel(BELT, start="new", down="new"), rk.InputError, "starts up"),
        (lambda: rk.MarkovModel([("a", "b")], start="a", down="b"), rk.InputError, "two states and a model"),
        (lambda: rk.MarkovModel([(0, 1, rk.Weibull())], start=0, down=1), rk.InputError, "constant rate"),
        (lambda: rk.Parallel(WORN, WORN).mean_life(), rk.UnsupportedError, "'seal' is not one.*Simulation"),
        (lambda: rk.RepairCrews(rk.Parallel(*UNLIKE)).unavailability(), rk.UnsupportedError, "2,000 states"),
        (
            lambda: rk.Parallel(
                *UNLIKE[:7], rk.Repairable(life=rk.Exponential(mean=np.ones(20_000)), repair=1)
            ).mean_life(),
            rk.UnsupportedError,
            "20,000 sets.*Simulation",
        ),
        (lambda: rk.Exponential(mean=1).failure_frequency(), rk.UnsupportedError, "never repaired"),
        (lambda: rk.Series(PUMP, WORN.life).mean_up_time(), rk.UnsupportedError, "down for good.*'seal'"),
        (
            lambda: rk.MarkovModel(
                [*BELT, ("worn", "lost", 1e6)], start="new", down=["broken", "lost"]
            ).availability(),
            rk.UnsupportedError,
            "down for good",
        ),
        (
            lambda: rk.WarmStandby(rk.Parallel(PUMP, PUMP), dormant=rk.Exponential(mean=9)).mean_life(),
            rk.UnsupportedError,
            "what must then be mended",
        ),
    ],
)
def test_refusals(ask, error, mentions):
    with pytest.raises(error, match=mentions):
        ask()
