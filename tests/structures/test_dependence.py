"""Shared units, fault trees and common cause, against the enumeration of their independent events."""

import itertools
import math
import pickle

import attrs
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from structures.adjacent import NoTwoAdjacent

import reliakit as rk
from reliakit.diagrams import ordering
from reliakit.errors import InputError, UnsupportedError
from reliakit.structures.static.events import logic_of

PUMP, SUPPLY = rk.Weibull(shape=1.5, scale=900, name="pump"), rk.Exponential(mean=20_000)
PSU = rk.Unit("PSU", SUPPLY)


@attrs.frozen
class AllOf(rk.SystemStructure):
    """A plugin's parallel, whose logic no symbol can follow, with a shortcut for independent parts."""

    parts: tuple

    def _combine(self, working, failed):
        with np.errstate(divide="ignore"):
            log = sum(np.where(p < 0.5, np.log1p(-p), np.log(q)) for p, q in zip(working, failed))
        return -np.expm1(log), np.exp(log)

    def _sample(self, shape, rng):
        return np.max([part._sample(shape, rng) for part in self.parts], axis=0)


def random_system(rng, units, depth):
    """A structure of tagged units, and its state as a function of theirs, with True for failed."""
    if depth == 0:
        tag = str(rng.choice(list(units)))
        return rk.Unit(tag, units[tag]), lambda down: down[tag]
    parts, states = zip(*(random_system(rng, units, rng.integers(depth)) for _ in range(rng.integers(3, 5))))
    kind, k = rng.integers(5), int(rng.integers(len(parts))) + 1

    def failed(down):
        a, b, c, *rest = each = [state(down) for state in states]
        if kind == 0:
            return np.any([x & y for x, y in itertools.pairwise(each)], axis=0)
        if kind == 1:
            return (a | b | np.any(rest, axis=0)) & c
        return np.all(each, axis=0) if kind == 2 else np.sum(each, axis=0) >= k

    if kind == 1:
        links = [("s", "m", parts[0]), ("m", "t", parts[1]), ("s", "t", parts[2])]
        return rk.Network(links, source="s", sink="t", nodes=[*zip("m", parts[3:])]), failed
    if kind == 3:
        names = [f"event {rng.integers(10**9)}" for _ in parts]
        return rk.FaultTree({"top": ("atleast", k, *names)}, dict(zip(names, parts))), failed
    return {0: NoTwoAdjacent(parts), 2: AllOf(parts), 4: rk.KOutOfN(len(parts) - k + 1, *parts)}[kind], failed


def all_states(names):
    return dict(zip(names, np.array(list(itertools.product([False, True], repeat=len(names)))).T))


def check(system, events, failed, t, coherent=True):
    """`events` has each independent event's (p, q, density) by label, and `failed` is the system's logic."""
    down = all_states(events)
    top = np.broadcast_to(failed(down), 2 ** len(events))
    chances = np.array([np.where(down[name], q, p) for name, (p, q, _) in events.items()])
    total = chances.prod(axis=0)[top].sum()
    assert_allclose(system.unavailability(t), total, rtol=1e-11)
    assert_allclose(system.availability(t), chances.prod(axis=0)[~top].sum(), rtol=1e-11)
    rows, density = {row.label: row for row in system.importance(t)}, 0.0
    for i, name in enumerate(events):
        weight = np.delete(chances, i, axis=0).prod(axis=0)[down[name]]
        without, given = top[~down[name]], top[down[name]]
        gain = weight @ (1.0 * given - without)
        density += gain * events[name][2]
        if name in rows and 0 < total < 0.99:
            assert_allclose(rows[name].birnbaum, gain, rtol=1e-9, atol=1e-14 * weight @ (given | without))
            assert_allclose(rows[name].achievement_worth, weight @ given / total, rtol=1e-9)
            assert_allclose(1 / np.float64(rows[name].reduction_worth), weight @ without / total, rtol=1e-9)
    if not coherent:
        return
    assert_allclose(system.density(t), density, rtol=1e-9)
    cuts = {frozenset(name for name in events if down[name][i]) for i in np.flatnonzero(top)}
    minimal = {cut for cut in cuts if not any(cut - {name} in cuts for name in cut)}
    assert system.count_cut_sets() == len(minimal)
    assert {frozenset(one.labels) for one in system.cut_sets(t, limit=10_000)} == minimal
    likeliest = sorted((math.prod(events[name][1] for name in cut) for cut in minimal), reverse=True)
    assert_allclose([one.probability for one in system.cut_sets(t, limit=3)], likeliest[:3], rtol=1e-11)
    assert set(system.single_points_of_failure()) == {min(cut) for cut in minimal if len(cut) == 1}


def event(life, t, share=1.0):
    hazard = share * life.cumulative_hazard(t)
    return np.exp(-hazard), -np.expm1(-hazard), share * life.hazard(t) * np.exp(-hazard)


def random_units(rng, count):
    return {f"u{i}": rk.Weibull(shape=rng.uniform(0.7, 3), scale=rng.uniform(0.5, 2)) for i in range(count)}


@pytest.mark.parametrize("seed", range(20))
def test_random_structures_of_shared_units(seed):
    rng = np.random.default_rng(seed)
    units = random_units(rng, 7)
    system, failed = random_system(rng, units, 2)
    for t in (1e-7, 0.7, 3.0):
        check(system, {tag: event(life, t) for tag, life in units.items()}, failed, t)
    assert_allclose((system.sample(10_000, rng) <= 0.7).mean(), system.unreliability(0.7), atol=0.02)


def random_tree(rng, units, kinds, count):
    gates = {}
    for i in range(count):
        inputs = [str(x) for x in rng.choice([*units, *gates], rng.integers(2, 5), replace=False)]
        kind = str(rng.choice(kinds))
        gates[f"g{i}"] = {"not": (kind, inputs[0]), "atleast": (kind, 2, *inputs)}.get(kind, (kind, *inputs))
    gates["top"] = ("atleast", 2, *list(gates)[-4:])

    def failed(down):
        down = dict(down)
        for name, (kind, *inputs) in gates.items():
            n = sum(down[x].astype(int) for x in inputs if isinstance(x, str))
            rules = {"and": n == len(inputs), "or": n > 0, "atleast": n > 1, "xor": n % 2 == 1, "not": n == 0}
            down[name] = rules[kind]
        return down["top"]

    return rk.FaultTree(gates, units, "top"), failed


@pytest.mark.parametrize("seed", range(24))
def test_random_trees(seed, monkeypatch):
    rng, coherent = np.random.default_rng(seed), seed % 2 == 0
    if seed % 3:
        # Small trees then go through the batches and the dropping of nodes, as large ones do.
        monkeypatch.setattr("reliakit.diagrams.synthesis._STEPS_PER_VARIABLE", 0)
        monkeypatch.setattr("reliakit.diagrams.synthesis._WORTH_DROPPING", 0)
        rule = getattr(ordering, ["fewest_new_first", "largest_first", "events_first"][seed // 3 % 3])
        monkeypatch.setattr(ordering, "fewest_new_first", rule)
    units = random_units(rng, 9)
    tree, failed = random_tree(rng, units, ["and", "or", "atleast", *["xor", "not"] * (not coherent)], 12)
    for t in (1e-6, 0.6):
        check(tree, {tag: event(life, t) for tag, life in units.items()}, failed, t, coherent)
    states = all_states(units)
    assert np.array_equal(logic_of(tree).function.has_failed(list(states.values())), failed(states))


def test_overlapping_groups_across_trains():
    tags, t = ["A", "B", "C"], 300.0
    trains = rk.KOutOfN(2, *(rk.Series(rk.Unit(tag, PUMP), PSU) for tag in tags))
    # A group acts on its members wherever they stand, also outside the system that it is stated around.
    inner = rk.CommonCause(rk.Parallel(rk.Unit("A", PUMP), rk.Unit("B", PUMP)), of=["A", "B"], beta=0.2)
    system = rk.Series(rk.CommonCause(trains, of=["B", "C"], beta=0.05), inner, inner)
    shares = {"A": 0.8, "B": 0.75, "C": 0.95, "common cause of A, B": 0.2, "common cause of B, C": 0.05}
    events = {name: event(PUMP, t, share) for name, share in shares.items()} | {"PSU": event(SUPPLY, t)}

    def failed(down):
        a, b, c = (np.any([down[name] for name in shares if tag in name], axis=0) for tag in tags)
        return (1 * a + b + c >= 2) | down["PSU"]

    check(system, events, failed, t)
    assert_allclose((system.sample(20_000, 1) <= t).mean(), system.unreliability(t), atol=0.01)


@pytest.mark.parametrize(
    ("factors", "shares"),
    [
        ({"beta": 0.1}, [0.9, 0, 0.1]),
        ({"greek": [0.1, 0.3]}, [0.9, 0.035, 0.03]),
        ({"alphas": [0.95, 0.04, 0.01]}, [0.95 / 1.06, 0.04 / 1.06, 0.03 / 1.06]),
        ({"alphas": [0.95, 0.04, 0.01], "staggered": True}, [0.95, 0.02, 0.01]),
    ],
)
@pytest.mark.parametrize("split", ["hazard", "probability", "repaired"])
def test_the_shares_of_each_model(factors, shares, split):
    unit = rk.Exponential(rate=0.01, name="pump")
    down_after = {
        "hazard": lambda share: -np.expm1(-0.4 * share),
        "probability": lambda share: -share * np.expm1(-0.4),
        "repaired": lambda share: share / (share + 5) * -np.expm1(-0.4 * (share + 5)),
    }[split]
    if split == "repaired":
        unit, split = rk.Repairable(life=unit, repair=rk.Exponential(rate=0.05)), "hazard"
    system = rk.CommonCause(rk.KOutOfN(2, unit, unit, unit), of="pump", split=split, **factors)
    subsets = [subset for k in (1, 2, 3) for subset in itertools.combinations(range(3), k)]
    down, chance = all_states(subsets), {x: down_after(shares[len(x) - 1]) for x in subsets}
    top = sum(np.any([down[x] for x in subsets if i in x], axis=0) * 1 for i in range(3)) >= 2
    weights = np.prod([np.where(down[x], q, 1 - q) for x, q in chance.items()], axis=0)
    assert_allclose(system.unavailability(40), weights[top].sum(), rtol=1e-12)


def test_a_member_keeps_its_own_distribution():
    tree = rk.FaultTree({"top": ("or", "A")}, dict.fromkeys("ABC", PUMP))
    system, t = rk.CommonCause(tree, of="pump", greek=[0.3, 0.4]), [1e-8, 500, 90_000]
    assert_allclose(system.cumulative_hazard(t), PUMP.cumulative_hazard(t), rtol=1e-12)
    assert_allclose(system.mean_life(), PUMP.mean_life(), rtol=1e-9)


def test_a_shared_supply_in_both_tails_and_in_batches():
    rates = np.geomspace(1e-5, 1e-3, 4)[:, None]
    train = rk.Series(rk.Unit("PSU", rk.Exponential(rate=rates)), PUMP)
    system, t = rk.Parallel(train, train), np.array([1e-12, 900, 90_000])
    expected = rates * t + rk.Parallel(PUMP, PUMP).cumulative_hazard(t)
    assert_allclose(system.cumulative_hazard(t), expected, rtol=1e-12)
    area = integrate.quad(lambda x: np.exp(-1e-3 * x) * rk.Parallel(PUMP, PUMP).reliability(x), 0, 9000)[0]
    assert_allclose(system.mean_life()[-1], area, rtol=1e-8)


def test_a_wide_vote_on_a_few_supplies():
    disk, supply = rk.Fixed(failure=0.02), rk.Fixed(failure=0.1)
    array = rk.KOutOfN(60, *(rk.Series(disk, rk.Unit(f"PSU {i % 10}", supply)) for i in range(80)))
    up = np.arange(11)
    assert_allclose(
        array.reliability(), stats.binom.pmf(up, 10, 0.9) @ stats.binom.sf(59, 8 * up, 0.98), rtol=1e-12
    )


def test_a_subsystem_as_a_unit_and_sharing_inside_a_standby():
    pair = rk.ColdStandby(rk.Unit("A", SUPPLY), [rk.Unit("B", SUPPLY)])
    system = rk.Parallel(*[rk.Unit("pair", pair)] * 2)
    assert_allclose(system.unreliability(9000), stats.gamma.cdf(0.45, 2), rtol=1e-9)
    assert [row.label for row in system.importance(9000)] == ["pair"]
    standby = rk.ColdStandby(rk.Parallel(PSU, PSU), [rk.Weibull(shape=1, scale=20_000)])
    assert_allclose(standby.unreliability(9000), stats.gamma.cdf(0.45, 2), rtol=1e-8)


def test_a_long_plugin_and_a_deep_tree():
    ring = [rk.Unit(str(i % 40), rk.Fixed(failure=1e-9)) for i in range(41)]
    assert_allclose(NoTwoAdjacent(ring).unreliability(), 40e-18, rtol=1e-7)
    assert NoTwoAdjacent(ring).count_cut_sets() == 40
    gates = {f"g{i}": ("or" if i % 2 else "and", f"e{i}", f"g{i + 1}") for i in range(1500)}
    events = dict.fromkeys([f"e{i}" for i in range(1500)], rk.Fixed(failure=0.5))
    tree = rk.FaultTree(gates | {"g1500": ("or", "e0", "e1499")}, events)
    assert_allclose(tree.unreliability(), 1 / 3, rtol=1e-12)
    assert tree.count_cut_sets() == 750


def test_a_part_that_has_always_failed():
    broken = rk.FaultTree({"top": ("or", True)}, {"unused": PUMP})
    system = rk.Series(rk.Network([(0, 1, broken), (1, 2, PUMP)], source=0, sink=2), PSU)
    assert system.cut_sets(1) == (rk.CutSet((), 1.0),)


def test_cut_sets_beyond_counting_by_floats():
    vote = rk.KOutOfN(60, *(rk.Fixed(failure=1 / (2 + i), name=f"c{i}") for i in range(120)))
    assert vote.count_cut_sets() == math.comb(120, 61)
    assert vote.cut_sets(limit=1)[0].labels == tuple(f"c{i}" for i in range(61))


def test_bayes_does_not_take_a_shared_unit_for_two():
    train = rk.Series(rk.Unit("PSU", rk.Exponential(name="psu")), rk.Fixed(failure=0.1))
    data = {"psu": rk.Exposure(time=5000, failures=3), "fan": rk.Exposure(time=9000, failures=2)}
    fit = rk.Bayes().fit(rk.Parallel(train, rk.Series(train, rk.Exponential(name="fan"))), data)
    expected = (50 / 53) ** 3 * (1 - 0.1 * (1 - 0.9 * (90 / 93) ** 2))
    assert_allclose(fit.reliability(300, level=None).value, expected, rtol=1e-9)
    twice = rk.Bayes().fit(rk.Parallel(*[train.parts[0]] * 2), {"psu": data["psu"]})
    assert_allclose(twice.reliability(300, level=None).value, (50 / 53) ** 3, rtol=1e-9)


def test_an_unknown_factor_beside_a_shared_unit():
    pair = rk.CommonCause(rk.Parallel(*[rk.Series(PUMP, PSU)] * 2), of="pump", name="pair")
    system = rk.Series(pair, PSU, rk.Fixed(name="valve"))
    priors = {"pair.beta": rk.BetaPrior(alpha=2, beta=18), "valve.success": rk.BetaPrior(alpha=9, beta=1)}
    hazard = PUMP.cumulative_hazard(300)
    # The mean of 2 exp(-H) - exp(-(2 - β) H) over a beta distribution.
    pumps = 2 * np.exp(-hazard) - np.exp(-2 * hazard) * float(mpmath.hyp1f1(2, 20, hazard))
    found = rk.Bayes(priors).fit(system, {}).reliability(300, level=None).value
    assert_allclose(found, 0.9 * pumps * SUPPLY.reliability(300), rtol=1e-7)


def test_shares_of_failures_count_a_shared_unit_once():
    psu, fan = rk.Unit("PSU", rk.Exponential(rate=1, name="psu")), rk.Exponential(rate=2, name="fan")
    system = rk.Parallel(*[rk.Series(psu, fan, name="train")] * 2)
    assert_allclose(rk.FailureShare("psu")(system), 2 / 3 - 1 / 5, rtol=1e-8)
    with pytest.raises(UnsupportedError, match="'train' shares"):
        rk.FailureShare("train")(system)


def test_files_and_pickles(tmp_path):
    tree = rk.FaultTree(
        {"t": ("atleast", 2, "A", "B", "g"), "g": ("and", "C", True)}, dict.fromkeys("ABC", PUMP)
    )
    net = rk.Network([(0, 1, PSU), (1, 2, None)], source=0, sink=2, nodes={1: rk.Unit("A", PUMP)})
    blank = rk.CommonCause(rk.Parallel(tree, net), of=["A", "B", "C"], alphas=[None, None, 0.01], name="g")
    known = blank.with_parameters({"g.alpha_2": 0.04})
    same = rk.CommonCause(blank.system, of=blank.of, alphas=[0.95, 0.04, 0.01])
    for system in (blank, known):
        rk.save(system, tmp_path / "system.toml")
        assert rk.load(tmp_path / "system.toml") == system
    for twin in (known, rk.load(tmp_path / "system.toml"), pickle.loads(pickle.dumps(known))):
        assert_allclose(twin.unreliability(300), same.unreliability(300), rtol=1e-13)


def test_a_study_of_a_dependent_system():
    pump = rk.Exponential(name="pump")
    system = rk.CommonCause(rk.Parallel(pump, pump), of="pump", beta=0.1)
    plans, asked = {"pump": rk.LifeTest(units=20)}, [rk.Reliability(0.5)]
    scenario = rk.Scenario(model=system, truth={"pump.rate": 1.0}, plans=plans, quantities=asked)
    study = rk.Study(
        scenarios=[scenario], estimators={"mle": rk.MaximumLikelihood()}, replications=2000, level=None
    )
    [row] = study.run().rows()
    # The estimate of the rate is 20 over a gamma variate.
    mean = stats.gamma(20).expect(lambda x: 2 * np.exp(-10 / x) - np.exp(-19 / x))
    assert_allclose(row["bias"], mean - (2 * np.exp(-0.5) - np.exp(-0.95)), atol=0.004)


def tree_of(**gates):
    return rk.FaultTree(gates, {"a": PUMP, "b": SUPPLY})


PAIR, TRIO = rk.Parallel(PUMP, PUMP), rk.Parallel(PUMP, PUMP, PUMP)
NOT = tree_of(top=("and", "a", "n"), n=("not", "b"))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rk.Series(PSU, rk.Unit("PSU", PUMP)), "'PSU' is given to two"),
        (lambda: rk.Series(tree_of(top=("or", "a")), rk.Unit("a", SUPPLY)), "'a' is given to two"),
        (lambda: rk.Unit(PUMP, "A"), "comes before"),
        (lambda: rk.ColdStandby(PSU), "'PSU' stands inside 'cold-standby'"),
        (lambda: rk.Series(PSU, rk.ColdStandby(PUMP, [PSU])), "'PSU' stands inside 'cold-standby'"),
        (lambda: rk.Series(PSU, rk.Shifted(PSU, threshold=1)), "'PSU' stands inside 'shifted'"),
        (lambda: rk.Mixture(PSU, PSU), "'PSU' stands inside 'mixture'"),
        (
            lambda: rk.HotStandby(PSU, name="h").with_parameters({"h.switch_success": 0.5}).sample(),
            "not a static",
        ),
        (lambda: tree_of(top=("or", "a", "g"), g=("and", "top")), "loop, '\\w+' -> '\\w+' -> "),
        (lambda: tree_of(top=("or", "a", "c")), "'top' has the input 'c'"),
        (lambda: tree_of(top=("nor", "a")), "unknown kind 'nor'"),
        (lambda: tree_of(top=("atleast", 3, "a", "b")), "'top' needs 3"),
        (lambda: tree_of(top=("atleast", 2, "a", "a")), "'a' twice"),
        (lambda: tree_of(top=("not", "a", "b")), "exactly one"),
        (lambda: tree_of(g=("or", "a"), h=("or", "b")), "which gate is the top"),
        (lambda: tree_of(a=("or", "b")), "both a gate and an event"),
        (lambda: rk.FaultTree({"top": ("or", "a")}, {"a": 0.1}), "Fixed\\(failure=0.1"),
        (lambda: rk.Network([(0, 1, PUMP)], source=0, sink=1, nodes={2: PUMP}), "node 2 is not in"),
        (lambda: rk.CommonCause(PAIR, of="pmup", beta=0.1), "Did you mean 'pump'"),
        (lambda: rk.CommonCause(rk.Series(PUMP, PSU), of="pump", beta=0.1), "two or more"),
        (lambda: rk.CommonCause(PAIR, of=["P1", "P2"], beta=0.1), "tag 'P1'"),
        (lambda: rk.CommonCause(PAIR, of="pump", beta=1.1), "1.1"),
        (lambda: rk.CommonCause(PAIR, of="pump", beta=0.1, greek=[0.1]), "one of beta"),
        (lambda: rk.CommonCause(TRIO, of="pump", alphas=[0.9, 0.1]), "takes 3 alphas"),
        (lambda: rk.CommonCause(PAIR, of="pump", alphas=[0.9, 0.2]), "add up to 1"),
        (lambda: rk.CommonCause(PAIR, of="pump", greek=[0.1, 0.2]), "from 1 to 1"),
        (lambda: rk.CommonCause(rk.Parallel(*[PUMP] * 30), of="pump", alphas=[1 / 30] * 30), "1,024 shocks"),
        (lambda: rk.CommonCause(tree_of(top=("or", "a")), of=["a", "b"], beta=0.1), "must be alike"),
        (lambda: rk.CommonCause(rk.ColdStandby(PUMP), of="pump", beta=0.1), "inside 'cold-standby'"),
        (lambda: rk.CommonCause(rk.CommonCause(PAIR, of="pump", beta=0.6), of="pump", beta=0.6), "take 1.2"),
        (lambda: PAIR.cut_sets([1, 2]), "one time"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    "ask",
    [
        lambda: NOT.reliability(1),
        lambda: NOT.mean_life(),
        lambda: NOT.sample(),
        lambda: NOT.count_cut_sets(),
        lambda: rk.Series(NOT, SUPPLY).quantile(0.5),
        lambda: rk.Parallel(NOT, rk.Unit("a", PUMP)).density(1),
        lambda: rk.CommonCause(PAIR, of="pump", beta=0.1, split="probability").mean_life(),
    ],
)
def test_what_needs_a_lifetime_is_refused(ask):
    with pytest.raises(UnsupportedError, match=r"lifetime|not coherent"):
        ask()


def test_a_posterior_mean_is_refused_where_the_model_refuses():
    lives = {name: rk.Exponential(name=name) for name in "ab"}
    repaired = rk.Parallel(
        *(rk.Repairable(life=life, repair=rk.Gamma(shape=2, scale=1)) for life in lives.values())
    )
    for system in (rk.FaultTree({"top": ("xor", "a", "b")}, lives), repaired):
        fit = rk.Bayes().fit(system, dict.fromkeys(lives, rk.Exposure(time=10, failures=3)))
        with pytest.raises(UnsupportedError):
            fit.reliability(1, level=None)


def test_a_diagram_past_its_limit_is_refused(monkeypatch):
    monkeypatch.setattr("reliakit.diagrams.decision_diagram.MAX_NODES", 5000)
    cells = {f"{i} {j}": rk.Fixed(failure=0.1) for i in range(14) for j in range(14)}
    lines = {
        f"{x} {i}": ("and", *(f"{i} {j}" if x else f"{j} {i}" for j in range(14)))
        for i in range(14)
        for x in ("r", "")
    }
    tree = rk.FaultTree(lines | {"top": ("or", *lines)}, cells)
    with pytest.raises(InputError, match="that of 5,000 nodes"):
        tree.unreliability()
    assert (tree.sample(50, rng=0) == np.inf).all()
