"""From gates to their decision diagram, by the `apply` of Bryant (1986).

The gates become a list of conjunctions of two literals. Small ones are done one at a time, by recursion with
a cache, and the others in batches by `breadth_first`. The size of a diagram depends above all on the order of
its variables, and no one rule suits every tree. So three orders race, and the first to finish is kept.
"""

import contextlib
import heapq
from collections.abc import Callable, Generator, Mapping, Sequence

import numpy as np

from reliakit.common.progress import watched
from reliakit.common.work import still_working
from reliakit.diagrams import decision_diagram, ordering
from reliakit.diagrams.breadth_first import Nodes
from reliakit.diagrams.circuit import TRUE, Gate
from reliakit.diagrams.decision_diagram import Diagram
from reliakit.errors import InputError

#: Work is counted in requests of the breadth-first method. A step of the recursion takes as long as so many.
_STEP_COST = 6
#: A conjunction is left to the batches once it has taken this many steps for each variable.
_STEPS_PER_VARIABLE = 4
#: The second order starts only after this much work, a few milliseconds, which most modules never need.
_HEAD_START = 30_000
#: The third seldom wins, and then at once. It gets as much work as this, after the others have had as much.
_LATE_START = 3_000_000
#: The most work for one order, as a multiple of the most nodes. It bounds the wait for a refusal.
_MOST_WORK = 6
#: The recursion holds Python objects, which are this many times the size of a node in an array.
_OBJECT_SIZE = 20
#: Unused nodes are dropped when there are this many nodes, and twice as many as after the last time.
_WORTH_DROPPING = 500_000

Solution = tuple[tuple[int, ...], Diagram]
_Rule = Callable[[Mapping[int, Gate], int], ordering.Inputs]


@watched("Building a decision diagram")
def solve(gates: Mapping[int, Gate], top: int) -> Solution:
    """The signals that the gates take from outside, and the diagram of `top` with those as its inputs."""
    gate = gates[top]
    if len(gates) == 1 and len(set(gate.inputs)) == len(gate.inputs) and min(gate.inputs) > TRUE:
        return gate.inputs, _diagram_of(gate)
    most = _MOST_WORK * decision_diagram.MAX_NODES
    # Each order, with the work that the others have done when it starts, and when it gives up.
    entrants = (
        (ordering.fewest_new_first, 0, most),
        (ordering.largest_first, _HEAD_START, most),
        (ordering.events_first, _LATE_START, 2 * _LATE_START),
    )
    attempts = {_attempt(gates, top, rule): (start, end) for rule, start, end in entrants}
    work = {attempt: start for attempt, (start, _) in attempts.items()}
    while work:
        still_working()
        attempt = min(work, key=work.__getitem__)
        try:
            work[attempt] += next(attempt)
        except StopIteration as finished:
            return finished.value
        except InputError:
            del work[attempt]
        if work.get(attempt, 0) > attempts[attempt][1]:
            attempt.close()
            del work[attempt]
    raise decision_diagram.too_large()


def _diagram_of(gate: Gate) -> Diagram:
    """That of one gate, over its own inputs."""
    n = len(gate.inputs)
    if gate.kind in ("not", "xor"):
        return decision_diagram.parity(n, odd=gate.kind == "xor")
    if gate.kind == "diagram":
        return gate.detail
    return decision_diagram.vote({"and": n, "or": 1}.get(gate.kind, gate.detail), n)


class _Program:
    """Conjunctions, each of two literals. A literal is twice the number of a value, plus 1 for its negation.

    Value 0 is false, the variables come next, and then the conjunctions.
    """

    def __init__(self, gates: Mapping[int, Gate], top: int, rule: _Rule) -> None:
        inputs = rule(gates, top)
        signals = [signal for signal in ordering.depth_first(inputs, top) if signal > TRUE]
        self.variables = tuple(signal for signal in signals if signal not in gates)
        self.pairs: list[tuple[int, int]] = []
        self._depths = [0] * (1 + len(self.variables))
        literal = {0: 0, 1: 1} | {signal: 2 * i for i, signal in enumerate(self.variables, 1)}
        for signal in filter(gates.__contains__, signals):
            gate = gates[signal]
            order = gate.inputs if gate.kind == "diagram" else inputs[signal]
            literal[signal] = self._gate(gate, [literal.get(x, 0) for x in order])
        self.top = literal[top]

    def _gate(self, gate: Gate, literals: list[int]) -> int:
        if gate.kind == "not":
            return literals[0] ^ 1
        if gate.kind in ("and", "or"):
            flip = int(gate.kind == "or")
            return self._all([x ^ flip for x in literals]) ^ flip
        diagram, nodes = _diagram_of(gate), [0, 1]
        if len(self.pairs) + diagram.size > decision_diagram.MAX_NODES // _OBJECT_SIZE:
            raise decision_diagram.too_large()
        for index, up, down in diagram.levels:
            x = literals[index]
            for low, high in zip(up.tolist(), down.tolist()):
                # In a vote, what fails with the input working fails without it too.
                if_working = nodes[low] if gate.kind == "atleast" else self._both(x ^ 1, nodes[low])
                nodes.append(self._both(if_working ^ 1, self._both(x, nodes[high]) ^ 1) ^ 1)
        return nodes[diagram.root]

    def _all(self, literals: Sequence[int]) -> int:
        """Join the two shallowest each time, as in Huffman's code, so that the batches take few rounds."""
        heap = sorted((self._depths[x >> 1], -place, x) for place, x in enumerate(literals))
        while len(heap) > 1:
            (_, _, a), (_, place, b) = heapq.heappop(heap), heapq.heappop(heap)
            joined = self._both(a, b)
            heapq.heappush(heap, (self._depths[joined >> 1], place, joined))
        return heap[0][2]

    def _both(self, a: int, b: int) -> int:
        if a <= 1 or b <= 1:
            return min(a, b) and max(a, b)
        self.pairs.append((a, b))
        self._depths.append(1 + max(self._depths[a >> 1], self._depths[b >> 1]))
        return 2 * (len(self.variables) + len(self.pairs))


class _TooLong(Exception):
    """A conjunction is too large to be worth doing by recursion."""


class _Recursion:
    """One conjunction at a time. Nodes and edges are as in `breadth_first`."""

    def __init__(self, variables: int) -> None:
        self.nodes = [(variables, 0, 0), *((level, 0, 1) for level in range(variables))]
        self.known: dict[tuple[int, int], int] = {}
        self._numbers = {node: number for number, node in enumerate(self.nodes)}
        #: The recursion stops when so many results are known.
        self.limit = 0

    def conjoin(self, f: int, g: int) -> int:
        if f > g:
            f, g = g, f
        if f <= 1 or f ^ g <= 1:
            return 0 if f == 0 or f ^ g == 1 else g
        if (result := self.known.get((f, g))) is not None:
            return result
        if len(self.known) > self.limit:
            raise _TooLong
        (level, f0, f1), (other, g0, g1) = self.nodes[f >> 1], self.nodes[g >> 1]
        f0, f1 = (f, f) if level > other else (f0 ^ f & 1, f1 ^ f & 1)
        g0, g1 = (g, g) if other > level else (g0 ^ g & 1, g1 ^ g & 1)
        result, high = self.conjoin(f0, g0), self.conjoin(f1, g1)
        if result != high:
            flip = result & 1
            node = level if level < other else other, result ^ flip, high ^ flip
            if (number := self._numbers.setdefault(node, len(self.nodes))) == len(self.nodes):
                self.nodes.append(node)
            result = number << 1 | flip
        self.known[f, g] = result
        return result


def _attempt(gates: Mapping[int, Gate], top: int, rule: _Rule) -> Generator[int, None, Solution]:
    """Build the diagram in one order, and yield the work as it is done."""
    program = _Program(gates, top, rule)
    count = len(program.variables)
    # Each value's edge, or -1 while it waits; and the round of batches in which it will be found.
    edges, rounds = [2 * i for i in range(count + 1)], [0] * (count + 1)
    recursion, most = _Recursion(count), decision_diagram.MAX_NODES // _OBJECT_SIZE
    for a, b in program.pairs:
        edge, turn, before = -1, max(rounds[a >> 1], rounds[b >> 1]), len(recursion.known)
        if not turn and before < most:
            recursion.limit = before + _STEPS_PER_VARIABLE * count
            with contextlib.suppress(_TooLong, RecursionError):
                edge = recursion.conjoin(edges[a >> 1] ^ a & 1, edges[b >> 1] ^ b & 1)
            yield _STEP_COST * (len(recursion.known) - before)
        edges.append(edge)
        rounds.append(turn + (edge < 0))
    nodes = Nodes(recursion.nodes)
    del recursion
    root = yield from _in_batches(program, nodes, edges, rounds)
    return program.variables, nodes.diagram(root)


def _in_batches(
    program: _Program, nodes: Nodes, found: Sequence[int], turns: Sequence[int]
) -> Generator[int, None, int]:
    """The edge of the program's top, after the conjunctions that were left, a round at a time."""
    edges, rounds = np.array(found, dtype=np.int32), np.array(turns)
    pairs = np.array([(0, 0)] * (1 + len(program.variables)) + program.pairs, dtype=np.int32)
    needed_until = np.zeros_like(rounds)
    np.maximum.at(needed_until, pairs >> 1, rounds[:, None])
    needed_until[program.top >> 1] = rounds.max() + 1
    kept = 0
    for turn in range(1, rounds.max() + 1):
        if nodes.count > max(_WORTH_DROPPING, min(2 * kept, (kept + decision_diagram.MAX_NODES) // 3)):
            live = (rounds < turn) & (needed_until >= turn)
            edges[live] = nodes.keep(edges[live])
            kept = nodes.count
        now = np.flatnonzero(rounds == turn)
        edges[now] = yield from nodes.conjoin(*(edges[pairs[now] >> 1] ^ pairs[now] & 1).T)
    return int(edges[program.top >> 1]) ^ program.top & 1
