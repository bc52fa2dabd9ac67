"""Many conjunctions of decision diagrams at once, a level at a time (Ochi, Yasuoka and Yajima, 1993).

An edge is twice the number of its node, plus 1 if it is complemented (Brace, Rudell and Bryant, 1990). Node 0
is the terminal, so edge 0 is false and edge 1 is true. A node's low edge, which is followed if its variable
is false, is never complemented. Negation is then free, and conjunction is the only operation. Two edges are
packed into one key of 64 bits, so that sorting finds the equal pairs.
"""

import itertools
from collections.abc import Generator, Sequence

import numpy as np

from reliakit.common.values import Array
from reliakit.diagrams import decision_diagram
from reliakit.diagrams.decision_diagram import Diagram

#: The fixed cost of visiting a level, as a number of the requests that would take as long.
_LEVEL_COST = 500
#: Ends each level's sorted keys, so that a search always lands on an entry.
_LAST_KEY = np.iinfo(np.int64).max


def _keys(first: Array, second: Array) -> Array:
    return first.astype(np.int64) << 32 | second


def _distinct(keys: Array) -> tuple[Array, Array, Array]:
    """The distinct keys; an order that sorts all the keys; and in that order, which distinct one each is."""
    order = keys.argsort()
    keys = keys[order]
    first = np.empty(keys.size, dtype=bool)
    first[:1] = True
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return keys[first], order, first.cumsum(dtype=np.int32) - 1


class Nodes:
    """The nodes of some diagrams over one order of variables. No two nodes are equal."""

    def __init__(self, nodes: Sequence[tuple[int, int, int]]) -> None:
        """From the level, the low edge and the high edge of each. The terminal's level is the last."""
        table = np.array(nodes, dtype=np.int32)
        self.count, self._depth = len(table), int(table[0, 0])
        self._level, self._edges = table[:, 0].copy(), table[:, 1:].copy()
        keys = _keys(*self._edges.T)
        order = np.lexsort((keys, self._level)).astype(np.int32)
        ends = np.searchsorted(self._level[order], np.arange(self._depth + 1)).tolist()
        #: For each level, the sorted keys of its nodes, and their numbers.
        self._unique = [
            (np.append(keys[order[a:b]], _LAST_KEY), order[a : b + 1]) for a, b in itertools.pairwise(ends)
        ]

    def conjoin(self, f: Array, g: Array) -> Generator[int, None, Array]:
        """The conjunction of each pair of edges. It yields the work that it does, as it goes.

        On the way down, each distinct request at a level makes two requests further down, for its cofactors.
        Each request has a place in one list of results, which is filled in on the way up.
        """
        waiting: dict[int, list[tuple[Array, Array]]] = {}
        results, visited, places = [self._request(f, g, 0, waiting)], [], f.size
        while waiting:
            pieces = waiting.pop(level := min(waiting))
            keys, askers = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces))
            keys, order, which = _distinct(keys)
            if places // 2 + keys.size + self.count > decision_diagram.MAX_NODES:
                raise decision_diagram.too_large()
            both = keys.view(np.int32)
            nodes = both >> 1
            cofactors = self._edges.take(nodes, axis=0)
            cofactors ^= (both & 1)[:, None]
            cofactors = np.where((self._level.take(nodes) == level)[:, None], cofactors, both[:, None])
            results.append(self._request(cofactors[::2].ravel(), cofactors[1::2].ravel(), places, waiting))
            visited.append((level, places, keys.size, askers[order], which))
            places += 2 * keys.size
            yield keys.size + _LEVEL_COST
        result = np.concatenate(results)
        results.clear()
        while visited:
            level, start, count, askers, which = visited.pop()
            pairs = result[start : start + 2 * count]
            result[askers] = self._made(level, pairs[::2], pairs[1::2]).take(which)
        return result[: f.size].copy()

    def _request(
        self, f: Array, g: Array, start: int, waiting: dict[int, list[tuple[Array, Array]]]
    ) -> Array:
        """The results that are plain at once. Each other pair is left waiting at its top level."""
        f, g = np.minimum(f, g), np.maximum(f, g)
        differ = f ^ g
        result = np.where((f == 0) | (differ == 1), 0, g)
        hard = ((f > 1) & (differ > 1)).nonzero()[0]
        if hard.size:
            f, g = f.take(hard), g.take(hard)
            levels = np.minimum(self._level.take(f >> 1), self._level.take(g >> 1))
            order = levels.argsort(kind="stable")
            levels, keys, places = levels[order], _keys(f, g)[order], (hard[order] + start).astype(np.int32)
            starts = [0, *((levels[1:] != levels[:-1]).nonzero()[0] + 1).tolist()]
            for level, a, b in zip(levels[starts].tolist(), starts, [*starts[1:], hard.size]):
                waiting.setdefault(level, []).append((keys[a:b], places[a:b]))
        return result

    def _made(self, level: int, low: Array, high: Array) -> Array:
        """The edge to the node with each pair of successors, which is added if it is new."""
        result, asks = low.copy(), (low != high).nonzero()[0]
        low, high = low.take(asks), high.take(asks)
        flip = low & 1
        keys, order, which = _distinct(_keys(low ^ flip, high ^ flip))
        known, numbers = self._unique[level]
        at = known.searchsorted(keys)
        nodes, new = numbers.take(at), (known.take(at) != keys).nonzero()[0]
        if new.size:
            keys = keys.take(new)
            nodes[new] = added = self._add(level, keys)
            known = np.concatenate([known, keys])
            merged = known.argsort(kind="stable")
            self._unique[level] = known.take(merged), np.concatenate([numbers, added]).take(merged)
        result[asks.take(order)] = nodes.take(which) << 1 | flip.take(order)
        return result

    def _add(self, level: int, keys: Array) -> Array:
        start, self.count = self.count, self.count + keys.size
        if self.count > len(self._level):
            room = self.count * 3 // 2
            self._level, self._edges = np.resize(self._level, room), np.resize(self._edges, (room, 2))
        self._level[start : self.count] = level
        self._edges[start : self.count, 0], self._edges[start : self.count, 1] = keys >> 32, keys
        return np.arange(start, self.count, dtype=np.int32)

    def keep(self, edges: Array) -> Array:
        """Drop the nodes that these edges do not reach, and return the edges as they are then numbered."""
        live = np.zeros(self.count, dtype=bool)
        live[0] = live[edges >> 1] = True
        for _, numbers in self._unique:
            live[self._edges[numbers[:-1][live[numbers[:-1]]]] >> 1] = True
        # The new numbers are in the order of the old, so the keys stay sorted.
        renumbered = live.cumsum(dtype=np.int32) - 1
        self._level, kept = self._level[: self.count][live], self._edges[: self.count][live]
        self._edges, self.count = renumbered[kept >> 1] << 1 | kept & 1, len(kept)
        for level, (_, numbers) in enumerate(self._unique):
            own = renumbered[numbers[:-1][live[numbers[:-1]]]]
            self._unique[level] = (
                np.append(_keys(*self._edges[own].T), _LAST_KEY),
                np.append(own, own.dtype.type(0)),
            )
        return renumbered[edges >> 1] << 1 | edges & 1

    def diagram(self, root: int) -> Diagram:
        """The function of an edge, without complements: a node for each edge that it reaches."""
        reached = np.zeros((self.count, 2), dtype=bool)
        reached.flat[root] = True
        found = []
        for level, (_, numbers) in enumerate(self._unique):
            rows, flip = reached[numbers[:-1]].nonzero()
            if rows.size:
                successors = self._edges[numbers[rows]] ^ flip[:, None]
                reached.reshape(-1)[successors] = True
                found.append((level, numbers[rows] << 1 | flip, successors))
        number, count, levels = np.zeros(2 * self.count, dtype=np.int32), 2, []
        number[1] = decision_diagram.FAILED
        for level, edges, successors in reversed(found):
            levels.append((level, number[successors[:, 0]], number[successors[:, 1]]))
            number[edges] = np.arange(count, count := count + edges.size)
        return Diagram(tuple(levels), int(number[root]))
