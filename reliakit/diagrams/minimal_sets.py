"""Minimal cut sets, held without listing them, in a zero-suppressed decision diagram (Minato, 1993).

A node stands for a family of sets: those of its low successor, and those of its high one with its variable
added. For a coherent function f, which is f₀ if x works and f₁ if it has failed (Rauzy, 1993),

    minimal(f) = minimal(f₀) ∪ x · (minimal(f₁) without the sets of minimal(f₀)).

A module is one variable, which stands for each of its own cut sets.
"""

import heapq
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from reliakit.common.work import still_working
from reliakit.diagrams.circuit import TRUE
from reliakit.diagrams.modules import Module
from reliakit.errors import InputError

#: The family with no sets, and the one whose only set is empty.
_NONE, _EMPTY_SET = 0, 1
#: The most nodes and cached differences together. They are Python objects, of about 200 bytes each.
MAX_ENTRIES = 6_000_000


class MinimalSets:
    """The minimal cut sets of a coherent function, from its modules."""

    def __init__(self, modules: Sequence[Module], top: int) -> None:
        #: The height of each node's variable, and its low and high successors, which come before it.
        self._nodes = [(0, 0, 0), (0, 1, 1)]
        #: The signal at each height, and the family of each signal that is a module.
        self._signals, self._families = [0], dict[int, int]()
        for module in modules:
            self._families[module.signal] = self._minimal(module)
        if top > TRUE and not modules:
            self._signals.append(top)
            self._nodes.append((1, _NONE, _EMPTY_SET))
        self._root = self._families.get(top, min(top, len(self._nodes) - 1))

    def _minimal(self, module: Module) -> int:
        nodes, numbers, known = self._nodes, dict[tuple[int, int, int], int](), dict[tuple[int, int], int]()

        def made(height: int, low: int, high: int) -> int:
            if high == _NONE:
                return low
            if (number := numbers.setdefault(node := (height, low, high), len(nodes))) == len(nodes):
                nodes.append(node)
            return number

        def difference(f: int, g: int) -> int:
            """The sets of `f` that are not in `g`. A stack stands in for a recursion that may be deep."""
            results: list[int] = []
            stack = [(f, g, False)]
            while stack:
                f, g, expanded = stack.pop()
                height, low, high = nodes[f]
                if expanded:
                    high = results.pop()
                    results[-1] = known[f, g] = made(height, results[-1], high)
                    continue
                # Among minimal sets, the empty one can only stand alone.
                while nodes[g][0] > height > 0:
                    g = nodes[g][1]
                if f == g or f <= _EMPTY_SET or g == _NONE:
                    results.append(_NONE if f == g else f)
                elif (f, g) in known:
                    results.append(known[f, g])
                else:
                    other, if_not, if_so = nodes[g]
                    if_not, if_so = (if_not, if_so) if other == height else (g, _NONE)
                    stack += (f, g, True), (high, if_so, False), (low, if_not, False)
                    if len(known) + len(nodes) > MAX_ENTRIES:
                        raise _too_many()
            return results[0]

        if module.diagram.size > MAX_ENTRIES:
            raise _too_many()
        families = [_NONE, _EMPTY_SET]
        for index, up, down in module.diagram.levels:
            still_working()
            height = len(self._signals)
            self._signals.append(module.inputs[index])
            for low, high in zip(up.tolist(), down.tolist()):
                families.append(made(height, families[low], difference(families[high], families[low])))
        return families[module.diagram.root]

    def count(self) -> int:
        counts = [0, 1]
        for height, low, high in self._nodes[2:]:
            family = self._families.get(self._signals[height], _EMPTY_SET)
            counts.append(counts[low] + counts[family] * counts[high])
        return counts[self._root]

    def likeliest(self, log_chances: Mapping[int, float]) -> Iterator[list[int]]:
        """The sets by falling probability, from the log of that of each event's signal.

        The likeliest set of every family is known. So each set is completed without a search, and the
        branches that it passes wait in a heap (Lawler, 1972). Both lists are linked, as (first, rest), to be
        shared.
        """
        # The log-probability of the best set of each family, and of the best with its variable; None if none.
        best: list[Any] = [None, 0.0]
        best_with: list[Any] = [None, None]
        for height, low, high in self._nodes[2:]:
            signal = self._signals[height]
            own = best[self._families[signal]] if signal in self._families else log_chances[signal]
            best_with.append(None if own is None or best[high] is None else own + best[high])
            best.append(max((x for x in (best[low], best_with[-1]) if x is not None), default=None))

        def ahead(family: int, rest: Any) -> tuple[int, Any, float]:
            return family, rest, best[family] + (rest[2] if rest else 0.0)

        heap: list[Any] = [] if best[self._root] is None else [(0.0, 0, 0.0, None, ahead(self._root, None))]
        serial = itertools.count(1)
        while heap:
            _, _, log, chosen, open_families = heapq.heappop(heap)
            while open_families:
                family, rest, _ = open_families
                if family == _EMPTY_SET:
                    open_families = rest
                    continue
                height, low, high = self._nodes[family]
                signal, branches = self._signals[height], []
                if best[low] is not None:
                    branches.append((log, chosen, ahead(low, rest)))
                if best_with[family] is not None and signal in self._families:
                    branches.append((log, chosen, ahead(self._families[signal], ahead(high, rest))))
                elif best_with[family] is not None:
                    branches.append((log + log_chances[signal], (signal, chosen), ahead(high, rest)))
                branches.sort(key=lambda branch: branch[0] + branch[2][2])
                log, chosen, open_families = branches.pop()
                for other in branches:
                    heapq.heappush(heap, (-(other[0] + other[2][2]), next(serial), *other))
            found = []
            while chosen:
                signal, chosen = chosen
                found.append(signal)
            yield sorted(found)


def _too_many() -> InputError:
    return InputError(
        f"The cut sets are too many and too varied to hold: they need more than {MAX_ENTRIES:,} nodes. Ask "
        "about a part of the system."
    )
