"""The Markov chain of a repaired system, and the answers that it gives."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping

import attrs
import numpy as np

from reliakit.common.values import Array, Value, unchecked
from reliakit.common.work import count_work
from reliakit.core.model import LifetimeModel
from reliakit.errors import NoExactMethod
from reliakit.numerics import markov
from reliakit.numerics.markov import Chain
from reliakit.numerics.tails import Tails
from reliakit.numerics.transients import Transients
from reliakit.structures.repair.elements import Element, State, most_states, size_of, too_many_states
from reliakit.structures.repair.plant import Plant

#: The most numbers in the matrices or the states of several chains. These 2 MB stay in the cache.
_BLOCK_NUMBERS = 250_000
#: The most numbers in the states of one chain at many times, which is 32 MB. Each block solves it anew.
_TIMES_NUMBERS = 4_000_000
#: The most parameter sets times the cube of the number of states. That takes about ten seconds.
MAX_WORK = 5e10
#: A fit asks about one system many times, and a system may have several different chains.
_CHAINS_KEPT = 128


@attrs.frozen
class _States:
    """Which of the states that can be reached are down, and the transitions between them.

    The start is the source -1. If the chain stops at the first failure, its last state stands for that.
    """

    down: Array
    #: The number of transitions from the start, which come first.
    starts: int
    sources: Array
    targets: Array
    #: A rate is its count times the values at a row of positions, of which -1 stands for the value 1.
    counts: Array
    factors: Array
    #: The fewest transitions from the start to a failure.
    jumps: int


@functools.lru_cache(maxsize=_CHAINS_KEPT)
def _explored(root: Element, stops: bool) -> _States:
    """A search by breadth, which numbers neighbouring states closely and so keeps the matrix banded."""
    starts = list(root.starts())
    most = most_states(size_of(starts[0].state))
    #: Each state, the fewest transitions that lead to it, and whether it is down.
    states: list[tuple[State, int, bool]] = []
    #: A failure at which the chain stops is -1, which counts from the end.
    numbers: dict[State, int] = {}
    found: dict[tuple[int, int, tuple[int, ...]], int] = {}
    jumps = 0
    # The list of states grows on the way.
    later = ((root.moves(state, "running"), depth + 1) for state, depth, _ in states)
    for source, (moves, depth) in enumerate(itertools.chain([(starts, 0)], later), -1):
        for state, factors, count in moves:
            if (target := numbers.get(state := root.tidied(state))) is None:
                # A failure at the very start does not shorten the series that the others need.
                failed = not root.is_up(state)
                jumps = jumps or depth * failed
                target = numbers[state] = -1 if failed and stops else len(states)
                if target >= 0:
                    states.append((state, depth, failed))
                    if target >= most:
                        raise too_many_states(most)
            key = source, target, factors
            found[key] = found.get(key, 0) + count
    sources, targets, rows = zip(*found)
    padded = np.array([*itertools.zip_longest(*rows, fillvalue=-1)], int).reshape(-1, len(found)).T
    down = np.array([failed for _, _, failed in states] + [True] * stops, bool)
    counts = np.array([*found.values()], float)
    return _States(
        down, sources.count(-1), np.array(sources), np.array(targets) % down.size, counts, padded, jumps
    )


def _chain(states: _States, values: Array) -> Chain:
    """`values` has a row for each position, and a column for each chain of the batch."""
    products = np.concatenate([values, np.ones((1, values.shape[1]))])[states.factors].prod(axis=1)
    sources, targets, weights = states.sources, states.targets, states.counts * products.T
    first = states.starts
    start = markov.summed(weights[:, :first], targets[:first], states.down.size)
    return Chain(sources[first:], targets[first:], weights[:, first:], start)


def _check_work(states: _States, sets: int) -> None:
    if sets * states.down.size**3 > MAX_WORK:
        raise NoExactMethod(
            f"The Markov chain of this repaired system has {states.down.size:,} states. To solve it for "
            f"{sets:,} sets of parameters at once, as a fit may need, would take too long."
        )


def _solved(plant: Plant, stops: bool, t: Array, solve: Callable[[_States, Chain, Array], Array]) -> Array:
    """The results for each parameter set and time. `solve` gets a row of times for each chain of a block."""
    states, (sets, values) = _explored(plant.root, stops), plant.numbered()
    _check_work(states, sets.size)
    return _in_blocks(sets, t, states, lambda some, t: solve(states, _chain(states, values[:, some]), t))


def _in_blocks(sets: Array, t: Array, states: _States, solve: Callable[[Array, Array], Array]) -> Array:
    """Two results, along a first axis, for the numbers of some parameter sets broadcast with times.

    `solve` gets a list of those numbers, and a row of times for each.
    """
    times = t + np.zeros(sets.shape)
    if not times.size:
        return np.empty((2, *times.shape))
    # The axes along which the sets vary come first, so that each set's times are one row.
    lengths = (1,) * (times.ndim - sets.ndim) + sets.shape
    axes = sorted(range(times.ndim), key=lambda axis: lengths[axis] == 1)
    shape, times = [times.shape[axis] for axis in axes], times.transpose(axes).reshape(sets.size, -1)
    # Each time holds a row of states, and at least as many terms of a series.
    width = max(states.down.size, 32)
    some_times = min(times.shape[1], _TIMES_NUMBERS // width)
    some_sets = max(_BLOCK_NUMBERS // (width * max(states.down.size, some_times)), 1)
    found, numbers = np.empty((2, *times.shape)), sets.ravel()
    for i, j in itertools.product(range(0, sets.size, some_sets), range(0, times.shape[1], some_times)):
        rows, columns = slice(i, i + some_sets), slice(j, j + some_times)
        found[:, rows, columns] = solve(numbers[rows], times[rows, columns])
        count_work(times[rows, columns].size * states.down.size + numbers[rows].size * states.down.size**2)
    return found.reshape(2, *shape).transpose(0, *(1 + axes.index(axis) for axis in range(len(axes))))


def _until_failure(states: _States, chain: Chain) -> Callable[[Array, Array], Array]:
    """The cumulative hazard and the hazard, as a function of some of the batch and their rows of times."""
    if states.down.all():
        return lambda _, t: np.where(t < 0, 0.0, np.inf)
    rates, no_measures = chain.matrix(), np.empty((0, states.down.size - 1))
    solution = Transients(rates[:, :-1, :-1], rates[:, :-1, -1], chain.start, no_measures, states.jumps)
    return lambda some, t: np.where(t < 0, 0.0, solution.at(some, np.maximum(t, 0.0)))


def first_failure(plant: Plant, t: Array) -> Array:
    """The cumulative hazard and the hazard of the time to the first failure."""
    return _solved(
        plant, True, t, lambda states, chain, t: _until_failure(states, chain)(np.arange(len(t)), t)
    )


@attrs.frozen(kw_only=True, eq=False)
class _SolvedLife(LifetimeModel):
    """The time to a chain's first failure. Its one parameter says which of a solved batch it stands for."""

    sets: Array
    states: _States
    solution: Callable[[Array, Array], Array]

    def _values(self) -> Mapping[str, Value]:
        return {"sets": self.sets}

    def _cumulative_hazard(self, t: Array) -> Array:
        return np.asarray(_in_blocks(self.sets, t, self.states, self.solution)[0])


def solved_life(plant: Plant) -> LifetimeModel:
    """A model with the cumulative hazard of `first_failure`, whose times all share one solution."""
    states, (sets, values) = _explored(plant.root, True), plant.numbered()
    solution = _until_failure(states, _chain(states, values))
    return unchecked(_SolvedLife, sets=sets, states=states, solution=solution)


def sets_at_once(plants: Iterable[Plant], sets: int) -> int:
    """For how many of these parameter sets each plant's `solved_life` may be held."""
    numbers = 0
    for plant in plants:
        if any(value.size > 1 for value in plant.values):
            _check_work(states := _explored(plant.root, True), sets)
            numbers += states.down.size**2
    return max(_BLOCK_NUMBERS // numbers, 1) if numbers else sets


def mean_life(plant: Plant) -> Array:
    def solve(states: _States, chain: Chain, t: Array) -> Array:
        found = markov.long_run(chain)
        return np.where(found.chances[:, :-1].sum(axis=1) > 0, np.inf, found.settling_time)[:, None]

    return np.asarray(_solved(plant, True, np.zeros(()), solve)[0])


def availability(plant: Plant, t: Array | None) -> Tails:
    def solve(states: _States, chain: Chain, times: Array) -> Array:
        sides = np.array([~states.down, states.down], float)
        if t is None:
            found = (sides @ markov.long_run(chain).chances.T)[..., None]
        else:
            start = np.concatenate([chain.start, np.zeros((len(times), 1))], axis=1)
            solution = Transients(chain.matrix(), 0 * chain.start, start, sides, states.jumps)
            found = solution.at(np.arange(len(times)), times)[2:]
        return np.asarray(found / (found[0] + found[1]))

    up, down = _solved(plant, False, np.zeros(()) if t is None else t, solve)
    return up, down


def failure_frequency(plant: Plant) -> Array:
    """The long-run flow from the states that are up to those that are down."""

    def solve(states: _States, chain: Chain, t: Array) -> Array:
        failing = ~states.down[chain.sources] & states.down[chain.targets]
        flows = markov.long_run(chain).chances[:, chain.sources] * chain.rates
        return np.asarray(flows[:, failing].sum(axis=1, keepdims=True))

    return np.asarray(_solved(plant, False, np.zeros(()), solve)[0])
