"""The decision diagram of a static structure that gives only `_combine`.

`_combine` is made of sums and products of probabilities. Where those are all 0 or 1, a sum is an `or` and a
product is an `and`. So calling it on symbols writes out its gates. If it does anything that symbols cannot
follow, it is called on every state of its parts instead.
"""

import contextlib
from numbers import Real
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.diagrams import decision_diagram, synthesis
from reliakit.diagrams.circuit import TRUE, Circuit
from reliakit.diagrams.decision_diagram import Diagram
from reliakit.errors import UnsupportedError
from reliakit.structures.static import combination

#: The most parts whose states are all tried, which takes a million evaluations; and how many at a time.
MAX_ENUMERATED, _STATES_AT_ONCE = 20, 2**14
#: The traced gates are held against `_combine` itself in so many random states.
_TRIALS = 256


@attrs.frozen(eq=False)
class _Symbol:
    circuit: Circuit
    signal: int

    def of(self, other: Any) -> int:
        other = other.item() if isinstance(other, np.ndarray) else other
        if isinstance(other, _Symbol):
            return other.signal
        if isinstance(other, Real) and other in (0, 1):
            return int(other == 1)
        raise TypeError(other)

    def __add__(self, other: Any) -> "_Symbol":
        return _Symbol(self.circuit, self.circuit.any_of([self.signal, self.of(other)]))

    def __mul__(self, other: Any) -> "_Symbol":
        return _Symbol(self.circuit, self.circuit.all_of([self.signal, self.of(other)]))

    def __rsub__(self, other: Any) -> "_Symbol":
        if self.of(other) != TRUE:
            raise TypeError(other)
        return _Symbol(self.circuit, self.circuit.negation(self.signal))

    def __bool__(self) -> bool:
        raise TypeError("A symbol has no value.")

    __radd__, __rmul__ = __add__, __mul__


def diagram_of(system: combination.Combination) -> Diagram:
    """A diagram whose inputs are the system's parts."""
    count = len(system.parts)
    if system._values():
        raise _no_logic(system, "it has parameters of its own")
    rng = np.random.default_rng(0)
    states = rng.random((count, _TRIALS)) < rng.random(_TRIALS)
    outcomes = _outcomes(system, states)
    # Nothing promises that `_combine` takes anything but arrays, so it may fail in any way.
    with contextlib.suppress(Exception):
        if np.array_equal((traced := _traced(system, count)).decide(list(states)), outcomes):
            return traced
    if count > MAX_ENUMERATED:
        raise _no_logic(system, f"it has over {MAX_ENUMERATED} parts, and is not plain sums and products")
    rows, bits = np.arange(2**count), np.arange(count)[::-1, None]
    blocks = np.split(rows, max(rows.size // _STATES_AT_ONCE, 1))
    return decision_diagram.from_table(
        np.concatenate([_outcomes(system, x >> bits & 1 == 1) for x in blocks])
    )


def _outcomes(system: combination.Combination, failed: Array) -> Array:
    down = np.broadcast_to(system._combine(list(1.0 - failed), list(1.0 * failed))[1], failed.shape[1:])
    if not np.isin(down, (0, 1)).all():
        raise _no_logic(system, "in some state of its parts it is neither plainly up nor down")
    return down == 1


def _traced(system: Any, count: int) -> Diagram:
    circuit = Circuit(count)
    failed = [_Symbol(circuit, signal) for signal in circuit.inputs]
    top = failed[0].of(system._combine([1 - x for x in failed], failed)[1])
    signals, diagram = synthesis.solve(circuit._under(top), top)
    levels = tuple((signals[index] - circuit.inputs.start, up, down) for index, up, down in diagram.levels)
    return Diagram(levels, diagram.root)


def _no_logic(system: combination.Combination, reason: str) -> UnsupportedError:
    return UnsupportedError(
        f"Shared units, common cause and cut sets need the logic of {graph.label(system)!r}, which cannot be "
        f"read from its _combine: {reason}. Give {type(system).__name__} the hook _gate."
    )
