"""Static structures against the enumeration of their parts' states."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from structures.adjacent import NoTwoAdjacent

import reliakit as rk
from reliakit.diagrams import decision_diagram, frontier, reachability
from reliakit.errors import InputError, UnsupportedError

UNIT = rk.Weibull(shape=2, scale=1)


def random_network(rng, part, nodes, links):
    while True:
        ends = [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(links)]
        try:
            chosen = [(a, b, None if rng.random() < 0.1 else part()) for a, b in ends]
            return rk.Network(chosen, source=0, sink=1, directed=bool(rng.integers(2)))
        except InputError:
            continue


def random_unit(rng):
    if rng.random() < 0.15:
        return rk.Fixed(success=rng.uniform(0.5, 1))
    return rk.Weibull(shape=rng.uniform(0.5, 3), scale=rng.uniform(0.5, 2))


def random_system(rng, depth):
    if depth == 0:
        return random_unit(rng)
    kind = rng.integers(6)
    if kind == 0:
        return random_network(rng, lambda: random_system(rng, depth - 1 if rng.random() < 0.2 else 0), 4, 4)
    parts = [random_system(rng, rng.integers(depth)) for _ in range(rng.integers(1, 4))]
    parts += parts[: rng.integers(2)]
    if kind == 1:
        return rk.KOutOfN(rng.integers(len(parts)) + 1, *parts)
    if kind == 2:
        return rk.HotStandby(parts[0], spares=parts[1:], active=rng.integers(1, 3))
    return NoTwoAdjacent([*parts, parts[0]]) if kind == 3 else [rk.Series, rk.Parallel][kind - 4](*parts)


def leaves(model):
    nested = isinstance(model, rk.SystemStructure)
    return [leaf for part in model.parts for leaf in leaves(part)] if nested else [model]


def works(model, states):
    """The structure function, written out. `states` yields each leaf's."""
    if not isinstance(model, rk.SystemStructure):
        return next(states)
    up = [works(part, states) for part in model.parts]
    if isinstance(model, NoTwoAdjacent):
        return np.all([a | b for a, b in itertools.pairwise(up)], axis=0)
    if isinstance(model, rk.Network):
        links = [(a, b, True if part is None else up.pop(0)) for a, b, part in model.links]
        links += [] if model.directed else [(b, a, good) for a, b, good in links]
        reached = {model.source: True}
        for a, b, good in links * len(links):
            reached[b] = reached.get(b, False) | (reached.get(a, False) & good)
        return reached[model.sink]
    needed = len(up) if isinstance(model, rk.Series) else getattr(model, "k", getattr(model, "active", 1))
    return np.sum(up, axis=0) >= needed


def check_by_enumeration(system):
    units = leaves(system)
    states = np.array(list(itertools.product([False, True], repeat=len(units)))).T
    up = np.broadcast_to(works(system, iter(states)), states.shape[1])
    for t in (1e-7, 0.8, 3.5):
        chances = np.array([np.where(s, u.reliability(t), u.unreliability(t)) for s, u in zip(states, units)])
        weight = chances.prod(axis=0)
        assert_allclose(system.reliability(t), weight[up].sum(), rtol=1e-12)
        assert_allclose(system.unreliability(t), weight[~up].sum(), rtol=1e-12)
        gains = []
        for i in range(len(units)):
            critical = up[states[i]] & ~up[~states[i]]
            gains.append(np.delete(chances, i, axis=0).prod(axis=0)[states[i]][critical].sum())
        density = sum(gain * unit.density(t) for gain, unit in zip(gains, units))
        smaller_tail = min(weight[up].sum(), weight[~up].sum())
        assert_allclose(system.density(t), density, rtol=1e-10, atol=1e-14 * smaller_tail / t)
        if t == 0.8:
            rows = system.importance(t)
            assert [row.part for row in rows] == units
            assert_allclose([row.birnbaum for row in rows], gains, rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize("seed", range(40))
def test_random_nested_structures(seed):
    rng = np.random.default_rng(seed)
    while len(leaves(system := random_system(rng, 3))) > 12:
        pass
    check_by_enumeration(system)
    lives, t = system.sample(20_000, rng), np.array([0, 0.4, 1.5])
    assert_allclose((lives[:, None] > t).mean(axis=0), system.reliability(t), atol=0.015)


@pytest.mark.parametrize("few", [0, 40], ids=["arrays", "integers"])
@pytest.mark.parametrize("seed", range(40))
def test_random_networks(monkeypatch, seed, few):
    monkeypatch.setattr(frontier, "_FEW_OPEN_NODES", few)
    rng = np.random.default_rng(seed)
    check_by_enumeration(random_network(rng, lambda: random_unit(rng), rng.integers(3, 9), 11))


def test_many_like_parts_are_binomial():
    system, t = rk.KOutOfN(900, *[UNIT] * 1000), np.array([0.15, 0.32, 0.5])
    q = UNIT.unreliability(t)
    assert_allclose(system.unreliability(t), special.betainc(101, 900, q), rtol=1e-11)
    assert_allclose(system.density(t), stats.beta.pdf(q, 101, 900) * UNIT.density(t), rtol=1e-11)


def test_the_cumulative_hazard_outlasts_underflow():
    bridge = rk.Network([(*ends, UNIT) for ends in ("sa", "sb", "ab", "at", "bt")], source="s", sink="t")
    t = np.array([1.0, 40.0])
    for system, paths, length in [
        (rk.Parallel(UNIT, UNIT), 2, 1),
        (rk.KOutOfN(2, *[UNIT] * 3), 3, 2),
        (bridge, 2, 2),
    ]:
        assert_allclose(system.cumulative_hazard(t)[1], length * 1600 - np.log(paths), rtol=1e-14)
        assert_allclose(system.hazard(t)[1], length * 80, rtol=1e-9)


def test_the_density_at_time_zero_is_its_limit():
    pairs = [rk.Parallel(*[rk.Weibull(shape=shape, scale=1)] * 2) for shape in (0.4, 0.5, 0.6, 1)]
    assert_allclose([pair.density(0) for pair in pairs], [np.inf, 1, 0, 0], rtol=1e-12)


def test_signed_parts_keep_the_whole_line():
    normal = rk.Normal(mu=0, sigma=1)
    assert_allclose(rk.Parallel(normal, normal).mean_life(), 1 / np.sqrt(np.pi), rtol=1e-11)
    assert_allclose(rk.Series(normal, normal).quantile(0.19), special.ndtri(0.1), rtol=1e-12)
    assert_allclose(rk.Series(normal, UNIT).density(-1), normal.density(-1), rtol=1e-13)
    assert rk.KOutOfN(1, normal, UNIT).density(-1) == 0


def test_large_batches_are_evaluated_in_blocks():
    unit, t = rk.Weibull(shape=2, scale=np.linspace(1, 2, 600).reshape(3, 200, 1)), np.linspace(0, 3, 200)
    r = unit.reliability(t)
    assert_allclose(rk.KOutOfN(2, unit, unit, unit).reliability(t), r * r * (3 - 2 * r), rtol=1e-13)


def test_importance_names_each_place():
    pump, valve = rk.Fixed(success=0.9, name="pump"), rk.Fixed(success=0.99, name="valve")
    rows = rk.Series(rk.Parallel(pump, pump, name="pumps"), valve).importance()
    assert [(row.label, row.path) for row in rows] == [
        ("pumps / pump #1", (0, 0)),
        ("pumps / pump #2", (0, 1)),
        ("valve", (1,)),
    ]
    assert_allclose([row.birnbaum for row in rows], [0.099, 0.099, 0.99], rtol=1e-13)
    assert_allclose([row.criticality for row in rows], 0.0099 / 0.0199, rtol=1e-13)
    assert rk.Parallel(UNIT, UNIT).importance(0)[0].criticality == 0
    with pytest.raises(UnsupportedError, match="static"):
        rk.ColdStandby(UNIT).importance(1)


def grid(rows, columns):
    nodes = set(itertools.product(range(rows), range(columns)))
    links = [(a, b, UNIT) for a in sorted(nodes) for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if b in nodes]
    return rk.Network(links, source=(0, 0), sink=(rows - 1, columns - 1))


def test_wide_and_long_networks():
    fan = rk.Network([(end, i, UNIT) for end in "st" for i in range(200)], source="s", sink="t")
    assert_allclose(fan.unreliability(1), (1 - np.exp(-2)) ** 200, rtol=1e-11)
    # Early on, a ladder fails only by its cuts of two links: one in each gap, and one at each terminal.
    assert_allclose(grid(2, 500).unreliability(1e-5), 501e-20, rtol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_both_forms_of_state_give_a_wide_network_one_diagram(monkeypatch, seed):
    def built():
        rng = np.random.default_rng(seed)
        return random_network(rng, lambda: rk.Fixed(success=rng.random()), 14, 32)

    monkeypatch.setattr(frontier, "_FEW_OPEN_NODES", 40)
    expected = built()
    monkeypatch.setattr(frontier, "_FEW_OPEN_NODES", 0)
    assert built()._diagram.size == expected._diagram.size
    assert_allclose(built().unreliability(), expected.unreliability(), rtol=1e-13)
    # With this multiplier every hash collides.
    monkeypatch.setattr(reachability, "_GOLDEN", np.uint64(0))
    small = random_network(np.random.default_rng(seed), lambda: UNIT, 6, 10)
    check_by_enumeration(small)


@pytest.mark.parametrize("shape", [(8, 8), (2, 60), (4, 9)])
def test_a_network_at_many_times_keeps_both_tails(monkeypatch, shape):
    system, t = grid(*shape), np.r_[1e-9, np.linspace(0.1, 1.5, 30), 2.5, 40]
    alone = [system.cumulative_hazard(x) for x in t]
    monkeypatch.setattr(decision_diagram, "_BLOCK_NUMBERS", system._diagram.size)
    assert_allclose(system.cumulative_hazard(t), alone, rtol=1e-13)
    assert system._diagram._ring.rows < system._diagram.size / 2
    # In the end, only the shortest paths are left.
    links = sum(shape) - 2
    assert_allclose(alone[-1], 1600 * links - np.log(special.comb(links, shape[0] - 1)), rtol=1e-14)


def test_structures_are_values():
    system = rk.Series(grid(2, 2), rk.WarmStandby(UNIT, [UNIT], dormant=UNIT), rk.KOutOfN(1, UNIT))
    for twin in (pickle.loads(pickle.dumps(system)), copy.deepcopy(system)):
        assert twin == system
        assert hash(twin) == hash(system)
        assert twin.reliability(1) == system.reliability(1)
    assert rk.Series(UNIT) != rk.Parallel(UNIT)


def nested(depth, width):
    system = UNIT
    for _ in range(depth):
        system = rk.KOutOfN(1, *[system] * width)
    return system


def test_the_deepest_structure_works():
    system = nested(40, 1)
    assert copy.deepcopy(system) == pickle.loads(pickle.dumps(system))
    assert repr(system).count("KOutOfN") == 40
    assert_allclose(system.density(1), UNIT.density(1), rtol=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rk.Series(), "empty"),
        (lambda: rk.Parallel([UNIT, UNIT]), "one by one"),
        (lambda: rk.Parallel(rk.Weibull), "Build one"),
        (lambda: rk.Series(UNIT, 0.9), "Fixed"),
        (lambda: rk.KOutOfN(3, UNIT, UNIT), "needs 3"),
        (lambda: rk.KOutOfN(0, UNIT), "at least 1"),
        (lambda: rk.KOutOfN(UNIT, UNIT), "comes before"),
        (lambda: rk.Series(rk.Fixed(success=[0.1, 0.2]), rk.Fixed(success=[0.1] * 3)), "broadcast"),
        (lambda: nested(41, 1), "40 deep"),
        (lambda: nested(30, 2), "100,000 units"),
        (lambda: rk.Network([], source=0, sink=1), "empty"),
        (lambda: rk.Network([(0, 1)], source=0, sink=1), "node, node, part"),
        (lambda: rk.Network([(UNIT, 0, 1)], source=0, sink=1), "name or a number"),
        (lambda: rk.Network([("in", "tank", UNIT)], source="in", sink="tnak"), "Did you mean 'tank'"),
        (lambda: rk.Network([(0, 1, UNIT)], source=0, sink=0), "different nodes"),
        (lambda: rk.Network([(0, 1, UNIT), (1, 1, UNIT)], source=0, sink=1), "itself"),
        (lambda: rk.Network([(1, 0, UNIT)], source=0, sink=1, directed=True), "No path"),
        (lambda: grid(45, 45), "too complex"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_network_of_too_many_states_is_refused(monkeypatch):
    monkeypatch.setattr("reliakit.diagrams.frontier.MAX_LEVEL_STATES", 500)
    with pytest.raises(InputError, match="too complex"):
        grid(14, 14)


@pytest.mark.parametrize(
    "wrap", [lambda a, b, n: (rk.Series, rk.Parallel)[n % 2](a, b), lambda a, b, n: rk.KOutOfN(2, a, b, b)]
)
def test_a_deep_part_is_evaluated_once_even_where_the_reliability_underflows(wrap):
    calls = []

    class Counted(rk.Weibull):
        def _cumulative_hazard(self, t):
            calls.append(t)
            return super()._cumulative_hazard(t)

    model = Counted(shape=2, scale=1)
    for level in range(30):
        model = wrap(model, rk.Weibull(shape=2, scale=1), level)
    calls.clear()
    assert model.cumulative_hazard(1e3) > 1e5
    assert len(calls) == 1
