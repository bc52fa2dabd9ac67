"""The states of the frontier method: which open nodes reach which, along the working links so far.

A state is a square Boolean matrix. Each node of the frontier has a slot, which is its row and its column:

    row i, column j     slot i reaches slot j
    row 0               the slots that the source reaches
    column 1            the slots that reach the sink
    row 0, column 1     the source reaches the sink

Row 0 and column 1 outlast the slots of the source and the sink themselves. To decide a link takes four steps.

1. Each node that is new reaches only itself.
2. If the link works, what reaches the tail of each of its arcs now reaches all that the head does.
3. What cannot affect the outcome is cleared, so that more states are equal: other routes to what the source
   reaches anyway, all else that is reached by a slot that reaches the sink, and what no later arc will read.
4. The network works once the source reaches the sink. It has failed once the source reaches no slot, or no
   slot reaches the sink. Other states are numbered from 2 on, and equal ones share a number.

`Integers` takes these steps state by state, and `BitRows` for all states at once.
"""

import numpy as np

from reliakit.common.values import Array
from reliakit.diagrams.decision_diagram import FAILED, WORKS

#: One direction of a link, from its tail to its head.
Arc = tuple[int, int]
#: The successor of each state if the link works and if it has failed, after those of the two terminals,
#: which are their own. Then the number of new states.
Successors = tuple[Array, Array, int]

#: The column that stands for the sink, and the first two slots for nodes.
_TO_SINK, SOURCE_SLOT, SINK_SLOT = 1, 2, 3
#: The two terminal states. No matrix of bits is negative.
_JOINED, _CUT = -1, -2
#: The multiplier of Fibonacci hashing: 2⁶⁴ over the golden ratio.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Integers:
    """The states at one link, each packed row by row into one integer. The key to the bits is this:

        bit i * size + j               row i, column j
        state >> i * size & row        row i, moved to row 0
        state >> j & column            column j, moved to column 0
        (a column 0) * (a row 0)       their outer product: a copy of the row for each bit of the column

    The product has no carries, since the copies do not overlap.
    """

    def __init__(self, width: int) -> None:
        self.size = size = SOURCE_SLOT + width
        #: All the bits of row 0, and all those of column 0.
        self._row, self._column = (1 << size) - 1, sum(1 << (size * i) for i in range(size))
        #: Before any link, the source reaches its own slot, and the sink's slot reaches the sink.
        self._states = [1 << SOURCE_SLOT | 1 << (SINK_SLOT * size + _TO_SINK)]

    def decide(
        self, opened: list[int], arcs: list[Arc], rows: list[int], columns: list[int], can_fail: bool
    ) -> Successors:
        """Move past a link that has `opened` some slots, and is the last to read some rows and columns."""
        size, row, column = self.size, self._row, self._column
        diagonal = dropped = 0
        for slot in opened:
            diagonal |= 1 << (slot * size + slot)
        for i in rows:
            dropped |= row << i * size
        for j in columns:
            dropped |= column << j
        failed, working = [state | diagonal for state in self._states], []
        for state in failed:
            for tail, head in arcs:
                state |= (state >> tail & column) * (state >> head * size & row)
            from_source, to_sink = state & row, state >> _TO_SINK & column
            redundant = (column - 1) * from_source | to_sink * row
            working.append(state & ~redundant | to_sink << _TO_SINK)
        numbers = {_JOINED: WORKS, _CUT: FAILED}
        up = self._numbered(working, ~dropped, numbers)
        down = self._numbered(failed if can_fail else [], ~dropped, numbers)
        self._states = list(numbers)[2:]
        return up, down, len(self._states)

    def _numbered(self, states: list[int], keep: int, numbers: dict[int, int]) -> Array:
        """The number of each state, with only the bits to `keep`. New ones join `numbers`."""
        from_source, to_sink, source_to_sink = self._row, self._column << _TO_SINK, 1 << _TO_SINK
        result = [WORKS, FAILED]
        for state in states:
            if state & source_to_sink:
                state = _JOINED
            elif not ((state := state & keep) & from_source and state & to_sink):
                state = _CUT
            result.append(numbers.setdefault(state, len(numbers)))
        return np.fromiter(result, np.intp, len(result))


class BitRows:
    """The states at one link as an array, in which bit j of element [i, s] is row i, column j of state s."""

    def __init__(self, width: int) -> None:
        self.size = size = SOURCE_SLOT + width
        self._bits = (1 << np.arange(size)).astype(np.min_scalar_type(1 << size - 1))
        self._states = np.zeros((size, 1), self._bits.dtype)
        self._states[0], self._states[SINK_SLOT] = self._bits[SOURCE_SLOT], self._bits[_TO_SINK]

    def decide(
        self, opened: list[int], arcs: list[Arc], rows: list[int], columns: list[int], can_fail: bool
    ) -> Successors:
        """The same as `Integers.decide`."""
        bits, count = self._bits, self._states.shape[1]
        self._states[opened] |= bits[opened, None]
        states = np.tile(self._states, 1 + can_fail)
        working = states[:, :count]
        for tail, head in arcs:
            working |= (working & bits[tail] != 0) * working[head]
        to_sink = working & bits[_TO_SINK]
        working[1:] &= ~working[0]
        working *= to_sink == 0
        working |= to_sink
        joined = states[0] & bits[_TO_SINK] != 0
        states[rows] = 0
        states &= ~bits[columns].sum(dtype=bits.dtype)
        undecided = (states[0] != 0) & (np.bitwise_or.reduce(states) & bits[_TO_SINK] != 0)
        undecided &= ~joined
        self._states, which = _distinct(states.compress(undecided, axis=1))
        numbers = np.where(joined, WORKS, FAILED).astype(np.int32)
        numbers[undecided] = 2 + which
        up, down = (np.concatenate([[WORKS, FAILED], own]) for own in (numbers[:count], numbers[count:]))
        return up, down, self._states.shape[1]


def _distinct(states: Array) -> tuple[Array, Array]:
    """The distinct columns, and the place of each column among them.

    To sort by a hash brings equal ones together. They are then compared in full, so that a collision can
    only leave a state in twice.
    """
    hashes = np.zeros(states.shape[1], np.uint64)
    for row in states:
        hashes += row
        hashes *= _GOLDEN
    order = hashes.argsort()
    states = states.take(order, axis=1)
    new, which = np.ones(order.size, bool), np.empty_like(order)
    new[1:] = (states[:, 1:] != states[:, :-1]).any(axis=0)
    which[order] = new.cumsum() - 1
    return states.compress(new, axis=1), which
