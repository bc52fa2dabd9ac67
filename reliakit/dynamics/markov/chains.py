"""The Markov chain of a repaired system, and the answers that it gives."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import attrs
import numpy as np

from reliakit.common.values import Array, Value, unchecked
from reliakit.common.work import count_work
from reliakit.core.model import LifetimeModel
from reliakit.dynamics.markov.builder import StateSpace
from reliakit.dynamics.markov.elements import (
    COST,
    MAX_STATES,
    Element,
    Factors,
    Marking,
    Move,
    too_many_states,
)
from reliakit.errors import NoExactMethod
from reliakit.numerics import markov
from reliakit.numerics.markov import Chain
from reliakit.numerics.tails import Tails
from reliakit.numerics.transients import Transients

#: The most numbers in the matrices or the states of several chains. These 2 MB stay in the cache.
_BLOCK_NUMBERS = 250_000
#: The most numbers in the states of one chain at many times, which is 32 MB. Each block solves it anew.
_TIMES_NUMBERS = 4_000_000
#: The most parameter sets times the cube of the number of states. That takes about ten seconds.
MAX_WORK = 5e10
#: A fit asks about one system many times, and a system may have several different chains.
_CHAINS_KEPT = 128


@attrs.frozen
class _Moves:
    """Some moves between numbered states. A rate is a count times the values at a row of positions."""

    sources: Array
    targets: Array
    counts: Array
    #: They are padded with -1, since the last value is always 1.
    factors: Array

    @classmethod
    def of(cls, counts: Mapping[tuple[int, int, Factors], int], states: int) -> "_Moves":
        width = max([len(factors) for _, _, factors in counts], default=0)
        rows = [(source, target % states, *own, *[-1] * (width - len(own))) for source, target, own in counts]
        table = np.array(rows, int).reshape(-1, 2 + width)
        return cls(table[:, 0], table[:, 1], np.array([*counts.values()], float), table[:, 2:])

    def rates(self, values: Array) -> Array:
        """`values` has a row for each position and a column for each chain. The rates have a row for each."""
        return self.counts * values[self.factors].prod(axis=1).T


@attrs.frozen
class _Reachable:
    """The states that can be reached. If the chain stops at the first failure, its last stands for that."""

    outputs: Array
    down: Array
    starts: _Moves
    moves: _Moves
    costs: _Moves
    #: The fewest transitions from the start to a failure.
    jumps: int


@functools.lru_cache(maxsize=_CHAINS_KEPT)
def _explored(root: Element, stops: bool) -> _Reachable:
    """A search by breadth, which numbers neighbouring states closely and so keeps the matrix banded."""
    most = root.most_states
    #: Each state, the fewest transitions that lead to it, and its output.
    states: list[tuple[Marking, int, float]] = []
    #: A failure at which the chain stops is -1, which counts from the end.
    numbers: dict[Marking, int] = {}
    starts, moves, costs = (defaultdict[tuple[int, int, Factors], int](int) for _ in range(3))
    # A failure at the very start does not shorten the series that the others need.
    depths_of_failure: list[int] = []

    def number_of(move: Move, depth: int) -> int:
        if (known := numbers.get(move.state)) is not None:
            return known
        state = root.tidied(move.state)
        if state not in numbers:
            output = root.output(state)
            if output < 1 and depth:
                depths_of_failure.append(depth)
            numbers[state] = -1 if output < 1 and stops else len(states)
            if numbers[state] >= most:
                raise too_many_states(most)
            if numbers[state] >= 0:
                states.append((state, depth, output))
        numbers[move.state] = numbers[state]
        return numbers[state]

    for start in root.starts():
        starts[0, number_of(start, 0), start.factors] += start.count
    for source, (state, depth, _) in enumerate(states):  # The list grows on the way.
        for move in root.moves(state, ()):
            if COST in move.factors:
                costs[source, source, tuple(at for at in move.factors if at != COST)] += move.count
            elif (target := number_of(move, depth + 1)) != source:
                moves[source, target, move.factors] += move.count
    outputs = np.array([output for _, _, output in states] + [0.0] * stops)
    first, later, costly = (_Moves.of(one, outputs.size) for one in (starts, moves, costs))
    return _Reachable(outputs, outputs < 1, first, later, costly, min(depths_of_failure, default=0))


def _chain(states: _Reachable, values: Array) -> Chain:
    start = markov.summed(states.starts.rates(values), states.starts.targets, states.down.size)
    return Chain(states.moves.sources, states.moves.targets, states.moves.rates(values), start)


def _check_work(states: _Reachable, sets: int) -> None:
    if sets * states.down.size**3 > MAX_WORK:
        raise NoExactMethod(
            f"The Markov chain of this repaired system has {states.down.size:,} states. To solve it for "
            f"{sets:,} sets of parameters at once, as a fit may need, would take too long."
        )


def _solved(
    space: StateSpace, stops: bool, t: Array, solve: Callable[[_Reachable, Chain, Array], Array]
) -> Array:
    """The results for each parameter set and time. `solve` gets a row of times for each chain of a block."""
    states, (sets, values) = _explored(space.root, stops), space.numbered()
    if space.root.most_states <= MAX_STATES:
        _check_work(states, sets.size)
    return _in_blocks(sets, t, states, lambda some, t: solve(states, _chain(states, values[:, some]), t))


def _in_blocks(sets: Array, t: Array, states: _Reachable, solve: Callable[[Array, Array], Array]) -> Array:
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


def _until_failure(states: _Reachable, chain: Chain) -> Callable[[Array, Array], Array]:
    """The cumulative hazard and the hazard, as a function of some of the batch and their rows of times."""
    if states.down.all():
        return lambda _, t: np.where(t < 0, 0.0, np.inf)
    solution = Transients(chain, np.empty((0, states.down.size - 1)), states.jumps)
    return lambda some, t: np.where(t < 0, 0.0, solution.at(some, np.maximum(t, 0.0)))


def first_failure(space: StateSpace, t: Array) -> Array:
    """The cumulative hazard and the hazard of the time to the first failure."""
    return _solved(
        space, True, t, lambda states, chain, t: _until_failure(states, chain)(np.arange(len(t)), t)
    )


@attrs.frozen(kw_only=True, eq=False)
class _SolvedLife(LifetimeModel):
    """The time to a chain's first failure. Its one parameter says which of a solved batch it stands for."""

    sets: Array
    states: _Reachable
    solution: Callable[[Array, Array], Array]

    def _values(self) -> Mapping[str, Value]:
        return {"sets": self.sets}

    def _cumulative_hazard(self, t: Array) -> Array:
        return np.asarray(_in_blocks(self.sets, t, self.states, self.solution)[0])


def solved_life(space: StateSpace) -> LifetimeModel:
    """A model with the cumulative hazard of `first_failure`, whose times all share one solution."""
    states, (sets, values) = _explored(space.root, True), space.numbered()
    solution = _until_failure(states, _chain(states, values))
    return unchecked(_SolvedLife, sets=sets, states=states, solution=solution)


def sets_at_once(spaces: Iterable[StateSpace], sets: int) -> int:
    """For how many of these parameter sets each space's `solved_life` may be held."""
    numbers = 0
    for space in spaces:
        if any(value.size > 1 for value in space.values):
            _check_work(states := _explored(space.root, True), sets)
            numbers += states.down.size**2
    return max(_BLOCK_NUMBERS // numbers, 1) if numbers else sets


def mean_life(space: StateSpace) -> Array:
    def solve(states: _Reachable, chain: Chain, t: Array) -> Array:
        found = markov.long_run(chain)
        return np.where(found.chances[:, :-1].sum(axis=1) > 0, np.inf, found.settling_time)[:, None]

    return np.asarray(_solved(space, True, np.zeros(()), solve)[0])


def availability(space: StateSpace, t: Array | None) -> Tails:
    def solve(states: _Reachable, chain: Chain, times: Array) -> Array:
        sides = np.array([~states.down, states.down], float)
        if t is None:
            found = (sides @ markov.long_run(chain).chances.T)[..., None]
        else:
            start = np.concatenate([chain.start, np.zeros((len(times), 1))], axis=1)
            solution = Transients(attrs.evolve(chain, start=start), sides, states.jumps)
            found = solution.at(np.arange(len(times)), times)[2:]
        return np.asarray(found / (found[0] + found[1]))

    up, down = _solved(space, False, np.zeros(()) if t is None else t, solve)
    return up, down


def failure_frequency(space: StateSpace) -> Array:
    """The long-run flow from the states that are up to those that are down."""

    def solve(states: _Reachable, chain: Chain, t: Array) -> Array:
        failing = ~states.down[chain.sources] & states.down[chain.targets]
        flows = markov.long_run(chain).chances[:, chain.sources] * chain.rates
        return np.asarray(flows[:, failing].sum(axis=1, keepdims=True))

    return np.asarray(_solved(space, False, np.zeros(()), solve)[0])


def output_and_cost(space: StateSpace) -> tuple[Array, Array]:
    """The mean output in the long run, and the cost for each unit of time."""
    states, (sets, values) = _explored(space.root, False), space.numbered()
    _check_work(states, sets.size)
    chances = markov.long_run(_chain(states, values)).chances
    cost = np.sum(chances[:, states.costs.sources] * states.costs.rates(values), axis=1)
    return (chances @ states.outputs)[sets], cost[sets]


def is_within_limit(space: StateSpace) -> bool:
    try:
        return bool(_explored(space.root, True))
    except NoExactMethod:
        return False
