"""The decision diagram of a network between two terminals, built by the frontier method.

The links are decided one at a time, by Shannon's decomposition R = p R(link works) + q R(link has failed).
All that matters about those already decided is which nodes reach which on the frontier, the open nodes that
still have links to come. So histories that agree on that share one state. See Hardy, Lucet and Limnios
(2007). Their states are partitions of the frontier; these are relations, so that links may be directed.
"""

from collections.abc import Sequence

from reliakit.diagrams.decision_diagram import MAX_NODES, Diagram, from_layers
from reliakit.diagrams.reachability import SINK_SLOT, SOURCE_SLOT, Arc, BitRows, Integers
from reliakit.errors import InputError

#: Two nodes and the position of the link's part, which is None if it never fails.
Edge = tuple[int, int, int | None]

SOURCE, SINK = 0, 1
#: The most states at one link, which keeps a refusal quick. A grid of 10 by 10 needs about half as many.
MAX_LEVEL_STATES = 100_000
#: So few states at a link are evaluated as quickly as one, and are not worth merging.
_NARROW = 32
#: The most nodes on the frontier. A state has about the square of this many bits.
MAX_OPEN_NODES = 40
#: Up to this many nodes on the frontier, a link has some tens of states at most: too few to pay for arrays.
_FEW_OPEN_NODES = 7


def build(edges: Sequence[Edge], directed: bool) -> Diagram:
    """The diagram of a network whose nodes are numbered from SOURCE and SINK on."""
    ordered = _order(edges)
    width = _width(ordered)
    if width > MAX_OPEN_NODES:
        raise _too_complex(f"keep track of more than {MAX_OPEN_NODES} nodes at once")
    arcs = [[(a, b)] if directed else [(a, b), (b, a)] for a, b, _ in ordered]
    states = Integers(width) if width <= _FEW_OPEN_NODES else BitRows(width)
    frontier = _Frontier(arcs, states.size)
    levels, total = [], 1
    for (a, b, part), link in zip(ordered, arcs):
        opened = frontier.open(a, b)
        slots = [(frontier.slots[tail], frontier.slots[head]) for tail, head in link]
        up, down, count = states.decide(opened, slots, *frontier.advance(link), can_fail=part is not None)
        levels.append((part, up, down))
        total += count
        if total > MAX_NODES or count > MAX_LEVEL_STATES:
            raise _too_complex(f"tell apart over {MAX_NODES:,} states, or {MAX_LEVEL_STATES:,} at one link")
        if not count:
            break
    return from_layers(levels, _NARROW)


class _Frontier:
    """The slot of each open node: one that has been met, and still has links to come."""

    def __init__(self, arcs: Sequence[Sequence[Arc]], size: int) -> None:
        self.slots = {SOURCE: SOURCE_SLOT, SINK: SINK_SLOT}
        self._free = list(range(SINK_SLOT + 1, size))
        #: The arcs still to come, out of each node and into it.
        self._leaving = {node: 0 for link in arcs for node in link[0]}
        self._entering = self._leaving.copy()
        for link in arcs:
            for tail, head in link:
                self._leaving[tail] += 1
                self._entering[head] += 1

    def open(self, *nodes: int) -> list[int]:
        """Give a slot to each of these nodes that has none, and return those slots."""
        new = []
        for node in nodes:
            if node not in self.slots:
                self.slots[node] = slot = self._free.pop()
                new.append(slot)
        return new

    def advance(self, link: Sequence[Arc]) -> tuple[list[int], list[int]]:
        """Pass a link, and return the rows and the columns that no later arc will read.

        An arc reads the row of its head and the column of its tail. A node with neither left frees its slot.
        """
        for tail, head in link:
            self._leaving[tail] -= 1
            self._entering[head] -= 1
        rows, columns = [], []
        for node in link[0]:
            if not self._leaving[node]:
                columns.append(self.slots[node])
            if not self._entering[node]:
                rows.append(self.slots[node])
                if not self._leaving[node]:
                    self._free.append(self.slots.pop(node))
        return rows, columns


def _too_complex(need: str) -> InputError:
    return InputError(
        f"The network is too complex: an exact answer would have to {need}. Replace each piece that meets "
        "the rest at only two nodes by one link, whose part is a Series, a Parallel or a smaller Network."
    )


def _order(edges: Sequence[Edge]) -> list[Edge]:
    """The links of the source's connected component, by the rank of their later node and then the earlier."""
    rank = _rank_nodes(edges)

    def position(edge: Edge) -> tuple[int, int]:
        i, j = rank[edge[0]], rank[edge[1]]
        return (i, j) if i > j else (j, i)

    return sorted([edge for edge in edges if edge[0] in rank], key=position)


def _rank_nodes(edges: Sequence[Edge]) -> dict[int, int]:
    """A greedy order of the nodes from the source on, which keeps the frontier narrow.

    A node is `waiting` for its unranked neighbours. Each candidate counts the open nodes that it would close.
    """
    neighbours: dict[int, dict[int, None]] = {}
    for a, b, _ in edges:
        neighbours.setdefault(a, {})[b] = neighbours.setdefault(b, {})[a] = None
    waiting = {node: len(others) for node, others in neighbours.items()}
    rank: dict[int, int] = {}
    candidates = {SOURCE: 0}
    while candidates:
        # Take the node that adds least to the open ones; among equals, the one that has waited longest.
        node = min(candidates, key=lambda node: (waiting[node] > 0) - candidates[node])
        del candidates[node]
        rank[node] = len(rank)
        for other in neighbours[node]:
            waiting[other] -= 1
            if other not in rank:
                candidates.setdefault(other, 0)
        for other in (node, *neighbours[node]):
            if other in rank and waiting[other] == 1:
                candidates[next(last for last in neighbours[other] if last not in rank)] += 1
    return rank


def _width(ordered: Sequence[Edge]) -> int:
    """The most nodes that are open at once."""
    last = {node: i for i, edge in enumerate(ordered) for node in edge[:2]}
    opened, width = {SOURCE, SINK}, 2
    for i, (a, b, _) in enumerate(ordered):
        opened.update((a, b))
        width = max(width, len(opened))
        for node in (a, b):
            if last[node] == i:
                opened.remove(node)
    return width
