"""A reduced ordered binary decision diagram (Bryant, 1986), and the probabilities that follow from it.

Each node asks whether one input has failed. With independent inputs, Shannon's decomposition gives

    P(node) = p P(successor if the input works) + q P(successor if it has failed),

which has only sums and products, so that either tail keeps its digits. Networks, fault trees and systems
with shared units all come down to this.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.errors import InputError
from reliakit.numerics.tails import Tails

#: The two terminal nodes.
WORKS, FAILED = 0, 1
#: The most nodes of a diagram, or held while one is built. Building then takes less than 2 GB.
MAX_NODES = 12_000_000
#: The most numbers that an evaluation holds at once, unless one column is more. Their 8 MB stay in the cache.
_BLOCK_NUMBERS = 1_000_000
#: With so few numbers, the calls cost more than the arithmetic, and one pass finds both tails.
_FEW_IN_A_LEVEL, _FEW_IN_ALL = 1_500, 50_000
#: With more nodes than this for each input, a second pass costs more than to pick the columns that need it.
_WIDE = 10
#: numpy multiplies a few long rows faster than many short ones. So a wide level has so many nodes abreast.
_ABREAST = 16
#: Up to this probability, one minus it has lost less than a digit, which spares a second pass.
_COMPLEMENT_UP_TO = 0.9

#: An input, and the successors of each node that asks about it: if it works, and if it has failed.
Level = tuple[int, Array, Array]
#: A probability for each input.
_Inputs = Sequence[Value] | Array


def too_large() -> InputError:
    return InputError(
        "The system is too complex for an exact answer: building its decision diagram takes more memory or "
        f"work than is allowed, which is that of {MAX_NODES:,} nodes. Ask about a part of it, share fewer "
        "units between its branches, or estimate from sample()."
    )


def _shape(working: Sequence[Value], failed: Sequence[Value]) -> tuple[int, ...]:
    shapes = {getattr(chance, "shape", ()) for chance in (*working, *failed)}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


def _columns(chances: _Inputs, shape: tuple[int, ...]) -> Array:
    """A row for each input, and a column for each element of the shape."""
    found = np.empty((len(chances), *shape))
    for i, chance in enumerate(chances):
        found[i] = chance
    return found.reshape(len(chances), math.prod(shape))


def _blocks(columns: int, rows: int) -> list[slice]:
    """So few columns at a time as memory allows."""
    step = max(_BLOCK_NUMBERS // rows, 1)
    return [slice(start, start + step) for start in range(0, columns, step)]


def _both_ends(shape: tuple[int, ...]) -> Array:
    """At each terminal, the probability of each outcome."""
    ends = np.zeros((2, 2, *shape))
    ends[WORKS, WORKS] = ends[FAILED, FAILED] = 1.0
    return ends


def _values(
    levels: Sequence[Level],
    rows: int,
    ends: Array,
    working: _Inputs,
    failed: _Inputs,
    logs: bool = False,
) -> Array:
    """The expected value from each node, given those at the two terminals, which have the full shape.

    Each level takes the next rows. If too few are left, it starts again after the terminals.
    """
    add, times = (np.logaddexp, np.add) if logs else (np.add, np.multiply)
    values, start = np.empty((rows, *ends.shape[1:])), 2
    values[:2] = ends
    for index, up, down in levels:
        first, second = values.take(up, axis=0), values.take(down, axis=0)
        times(first, working[index], out=first)
        times(second, failed[index], out=second)
        start = start if start + up.size <= rows else 2
        own = values[start : (start := start + up.size)]
        add(first, second, out=own if up.ndim == 1 else own.reshape(first.shape))
    return values


@attrs.frozen(eq=False)
class _Ring:
    """A diagram laid out for many columns, in `rows` where new nodes overwrite those no longer needed.

    A network's nodes lead only a few levels down, so that a small share of the rows will do.
    """

    #: The successors are given by their rows, in arrays that are `abreast` wide.
    levels: Sequence[Level]
    rows: int
    root: int
    abreast: int


@attrs.frozen(eq=False, getstate_setstate=False)
class Diagram:
    """The levels from the bottom up. Their nodes are numbered in that order, after the two terminals."""

    levels: tuple[Level, ...]
    root: int

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagram, (self.levels, self.root)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases pickled a network's layers, unreduced."""
        reduced = from_layers(state["levels"])
        object.__setattr__(self, "levels", reduced.levels)
        object.__setattr__(self, "root", reduced.root)

    @functools.cached_property
    def size(self) -> int:
        return 2 + sum(len(up) for _, up, _ in self.levels)

    def tails(self, working: Sequence[Value], failed: Sequence[Value]) -> Tails:
        """The probabilities of working and of having failed."""
        shape = _shape(working, failed)
        numbers = self.size * math.prod(shape)
        if 2 * numbers <= min(max(_FEW_IN_A_LEVEL * len(self.levels), _FEW_IN_ALL), _BLOCK_NUMBERS):
            both = _values(self.levels, self.size, _both_ends(shape), working, failed)[self.root]
            return both[WORKS], both[FAILED]
        if self.size > _WIDE * len(working):
            return self._from_the_smaller_tail(_columns(working, shape), _columns(failed, shape), shape)
        down = self._chance(FAILED, working, failed, shape)
        likely = down > _COMPLEMENT_UP_TO
        if not likely.any():
            return 1 - down, down
        return np.where(likely, self._chance(WORKS, working, failed, shape), 1 - down), down

    def _from_the_smaller_tail(self, working: Array, failed: Array, shape: tuple[int, ...]) -> Tails:
        """It is guessed to be on the side of the inputs' own, so that few columns take a second pass."""
        guess = np.where(failed.sum(axis=0) <= working.sum(axis=0), FAILED, WORKS)
        chance = self._chance(guess, working, failed, guess.shape)
        other, wrong = 1 - chance, np.flatnonzero(chance > _COMPLEMENT_UP_TO)
        if wrong.size:
            other[wrong] = self._chance(1 - guess[wrong], working[:, wrong], failed[:, wrong], wrong.shape)
        works, fails = np.where(guess == WORKS, [chance, other], [other, chance])
        return works.reshape(shape), fails.reshape(shape)

    def log_tails(self, log_working: Sequence[Value], log_failed: Sequence[Value]) -> Tails:
        """The logs of both, from the logs of the inputs' probabilities."""
        shape = _shape(log_working, log_failed)
        up, down = (self._chance(x, log_working, log_failed, shape, logs=True) for x in (WORKS, FAILED))
        return up, down

    def birnbaum(self, working: Sequence[Value], failed: Sequence[Value]) -> Array:
        """For each input, the sum over its nodes of P(reaching the node) times what the input decides."""
        shape = _shape(working, failed)
        up, down = _columns(working, shape), _columns(failed, shape)
        gains = np.empty_like(up)
        for some in _blocks(up.shape[1], self.size):
            gains[:, some] = self._birnbaum(up[:, some], down[:, some])
        return gains.reshape(len(gains), *shape)

    def decide(self, failed: Sequence[Array]) -> Array:
        """Whether the outcome is failure, for Boolean states of the inputs. It follows one path for each."""
        node, end = np.full(np.broadcast_shapes(*set(map(np.shape, failed))), self.root), self.size
        for index, up, down in reversed(self.levels):
            end -= len(up)
            own = np.maximum(node - end, 0)
            node = np.where(node >= end, np.where(failed[index], down[own], up[own]), node)
        return node == FAILED

    def settled(self, fixed: Mapping[int, int]) -> int | None:
        """The outcome, if it is the same in all states in which these inputs have these values, 0 or 1."""
        if not (fixed and self.levels):
            return None if self.levels else self.root
        # Bit 0 is set for a node that can lead to working, and bit 1 for one that can lead to failure.
        outcomes, start = np.r_[1, 2, np.zeros(self.size - 2, dtype=int)], 2
        for index, *sides in self.levels:
            for side in [sides[fixed[index]]] if index in fixed else sides:
                outcomes[start : start + len(side)] |= outcomes[side]
            start += len(side)
        return {1: WORKS, 2: FAILED}.get(outcomes[self.root])

    def _chance(
        self, outcome: Value, working: _Inputs, failed: _Inputs, shape: tuple[int, ...], logs: bool = False
    ) -> Array:
        """The probability of an outcome, which may differ between the elements of the shape."""
        never, always = (-np.inf, 0.0) if logs else (0.0, 1.0)
        ends, count = np.empty((2, *shape)), math.prod(shape)
        ends[WORKS], ends[FAILED] = (np.where(outcome == end, always, never) for end in (WORKS, FAILED))
        if self.size * count <= _BLOCK_NUMBERS:
            return np.array(_values(self.levels, self.size, ends, working, failed, logs)[self.root])
        ring, found, ends = self._ring, np.empty(count), ends.reshape(2, count)
        inputs = _columns(working, shape), _columns(failed, shape)
        for some in _blocks(count, ring.rows):
            up, down = (each[:, None, some].repeat(ring.abreast, axis=1) for each in inputs)
            found[some] = _values(ring.levels, ring.rows, ends[:, some], up, down, logs)[ring.root]
        return found.reshape(shape)

    @functools.cached_property
    def _ring(self) -> _Ring:
        # To fill a level up to a multiple of this adds few nodes, since most levels are far wider.
        abreast = _ABREAST if self.size > _ABREAST**2 * len(self.levels) else 1
        widths = [len(up) + -len(up) % abreast for _, up, _ in self.levels]
        # The place of each node in one long run of the filled levels, and the furthest that any looks back.
        places, node, end, span = np.arange(self.size), 2, 2, 0
        for (_, up, down), width in zip(self.levels, widths):
            places[node : node + len(up)] += end - node
            oldest = min(places[side.min(where=side > FAILED, initial=node)] for side in (up, down))
            node, end = node + len(up), end + width
            span = max(span, end - oldest)
        # Less than a level's rows are left over at the end of the ring. The root must last to the end.
        rows = int(min(2 + max(span, end - places[self.root]) + max(widths, default=0), end))
        levels, node, start = [], 2, 2
        for (index, up, down), width in zip(self.levels, widths):
            start = start if start + width <= rows else 2
            places[node : node + len(up)] = np.arange(start, start + len(up))
            sides = np.zeros((2, width), np.int32)
            sides[0, : len(up)], sides[1, : len(up)] = places[up], places[down]
            levels.append((index, sides[0].reshape(-1, abreast), sides[1].reshape(-1, abreast)))
            node, start = node + len(up), start + width
        return _Ring(levels, rows, int(places[self.root]), abreast)

    def _birnbaum(self, working: Array, failed: Array) -> Array:
        columns = np.arange(working.shape[1])
        reach, end = np.zeros((self.size, columns.size)), self.size
        reach[self.root] = 1.0
        for index, up, down in reversed(self.levels):
            own, end = reach[end - len(up) : end], end - len(up)
            for targets, chance in ((up, working[index]), (down, failed[index])):
                if len(targets) == 1:
                    reach[targets[0]] += own[0] * chance
                else:
                    cells = targets.astype(np.intp)[:, None] * columns.size + columns
                    np.add.at(reach.reshape(-1), cells.ravel(), (own * chance).ravel())
        gains = np.zeros_like(working)
        if self.levels:
            inputs, ups, downs = zip(*self.levels)
            values = _values(self.levels, self.size, _both_ends(columns.shape), working, failed)
            better, worse = (values.take(np.concatenate(side), axis=0) for side in (ups, downs))
            # The difference is taken in the tail where it has more digits.
            change = better - worse
            decides = np.where(better[:, WORKS] < worse[:, FAILED], change[:, WORKS], -change[:, FAILED])
            starts = [0, *itertools.accumulate(map(len, ups[:-1]))]
            gains[list(inputs)] = np.add.reduceat(reach[2:] * decides, starts)
        return gains


def from_layers(layers: Sequence[tuple[int | None, Array, Array]], narrow: int = 0) -> Diagram:
    """The reduced diagram of layers, listed from the top down, in which each state leads to the next layer.

    A layer has its input, or None if nothing is asked there, and each state's successors. In every layer the
    first two states are the terminals. The root is the last state of the top layer. A layer of up to
    `narrow` states keeps them all, since merging so few would take longer than it saves.
    """
    levels, count = [], 2
    nodes = np.array([WORKS, FAILED])
    for index, if_working, if_failed in reversed(layers):
        below, nodes = nodes, nodes[if_working]
        if index is None:
            continue
        down = below[if_failed]
        if 2 < len(nodes) <= narrow:
            levels.append((index, nodes[2:], down[2:]))
            nodes = np.arange(count - 2, count := count + len(nodes) - 2)
            nodes[0], nodes[1] = WORKS, FAILED
            continue
        asks = nodes != down
        pairs, which = np.unique(nodes[asks] << 32 | down[asks], return_inverse=True)
        if pairs.size:
            levels.append((index, (pairs >> 32).astype(np.int32), pairs.astype(np.int32)))
            nodes[asks], count = count + which, count + pairs.size
    return Diagram(tuple(levels), int(nodes[-1]))


def vote(k: int, n: int) -> Diagram:
    """Failed once `k` of `n` inputs have. A node stands for the number of failures that are still needed."""
    if k * (n - k + 1) > MAX_NODES:
        raise too_large()
    levels, count = [], 2
    below = np.array([FAILED] + [WORKS] * k, dtype=np.int32)
    for index in reversed(range(n)):
        least, most = max(k - index, 1), min(k, n - index)
        levels.append((index, below[least : most + 1].copy(), below[least - 1 : most].copy()))
        below[least : most + 1] = np.arange(count, count := count + most - least + 1)
    return Diagram(tuple(levels), count - 1)


def parity(n: int, odd: bool = True) -> Diagram:
    """Failed while an odd number of `n` inputs have; or else an even number, which for one input is `not`."""
    same, flipped = np.array([0, 1, 2, 3]), np.array([0, 1, 3, 2])
    outcomes = np.array([WORKS, FAILED, *((WORKS, FAILED) if odd else (FAILED, WORKS))])
    layers = [(index, same, flipped) for index in range(n)]
    return from_layers([(0, same[:3], flipped[:3]), *layers[1:], (None, outcomes, outcomes)])


def from_table(failed: Array) -> Diagram:
    """The diagram of a truth table, in which the first input is the highest bit of the row's number."""

    def layers() -> Iterable[tuple[int | None, Array, Array]]:
        for index in range(failed.size.bit_length() - 1):
            states = 2 + 2 * np.arange(2**index)
            yield index, np.r_[WORKS, FAILED, states], np.r_[WORKS, FAILED, states + 1]
        outcomes = np.r_[WORKS, FAILED, failed.astype(int)]
        yield None, outcomes, outcomes

    return from_layers([*layers()])
