"""The structure function of a circuit: its state from those of its inputs, and its exact probabilities."""

import functools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.diagrams.circuit import FALSE, TRUE, Circuit, Gate, decided
from reliakit.diagrams.minimal_sets import MinimalSets
from reliakit.diagrams.modules import Module, modules
from reliakit.numerics.tails import Tails

#: So many cases are tried at once, which bounds the memory for a large function.
_BLOCK = 1024
#: The functions in use, so that equal circuits share their decision diagrams.
_IN_USE: "weakref.WeakValueDictionary[Any, StructureFunction]" = weakref.WeakValueDictionary()


@attrs.frozen(eq=False)
class StructureFunction:
    """A Boolean function of independent inputs. Its diagrams are built when a probability is first asked."""

    count: int
    #: Each signal with its gate, after those of its inputs.
    gates: tuple[tuple[int, Gate], ...]
    top: int

    @staticmethod
    def of(circuit: Circuit, top: int) -> "StructureFunction":
        key = len(circuit.inputs), tuple(circuit._under(top).items()), top
        return _IN_USE.setdefault(key, StructureFunction(*key))

    @functools.cached_property
    def coherent(self) -> bool:
        """Whether it is free of the gates through which a failure can end another."""
        return not any(gate.kind in ("not", "xor") for _, gate in self.gates)

    @functools.cached_property
    def modules(self) -> tuple[Module, ...]:
        return modules(dict(self.gates), self.top) if self.gates else ()

    @functools.cached_property
    def cut_sets(self) -> MinimalSets:
        """The minimal cut sets, if it is coherent."""
        return MinimalSets(self.modules, self.top)

    @functools.cached_property
    def threshold(self) -> int | None:
        """The number of failed inputs that bring the system down, if it does not matter which they are."""
        if len(self.gates) != 1 or sorted(self.gates[0][1].inputs) != [*range(2, 2 + self.count)]:
            return None
        kind, _, detail = self.gates[0][1]
        return {"or": 1, "and": self.count, "atleast": detail}.get(kind)

    @functools.cached_property
    def single_points(self) -> Array:
        """For each input, whether its failure alone brings the system down."""
        if self.threshold is not None:
            return np.full(self.count, self.threshold == 1)
        alone = np.arange(self.count)
        blocks = (alone[start : start + _BLOCK] for start in range(0, self.count, _BLOCK))
        return np.concatenate([self.has_failed([block == i for i in alone]) for block in blocks])

    @functools.cached_property
    def redundant_groups(self) -> tuple[frozenset[int], ...]:
        """The other inputs, in sets. If it is coherent, it fails when a single point or one such set does."""
        under = {2 + i: frozenset([] if single else [i]) for i, single in enumerate(self.single_points)}
        causes = {signal: [inputs] for signal, inputs in under.items()}
        for signal, (kind, own, _) in self.gates:
            under[signal] = frozenset().union(*(under.get(x, ()) for x in own))
            causes[signal] = (
                [one for x in own for one in causes.get(x, ())] if kind == "or" else [under[signal]]
            )
        groups: list[frozenset[int]] = []
        for inputs in filter(None, dict.fromkeys(causes.get(self.top, ()))):
            joined = inputs.union(*(group for group in groups if group & inputs))
            groups = [*(group for group in groups if not group & inputs), joined]
        return tuple(groups)

    def is_symmetric_in(self, first: int, second: int) -> bool:
        """Whether to swap two inputs leaves the gates as they are, but for the order of their inputs."""
        known: dict[Any, int] = {}

        def shape(names: dict[int, int]) -> int:
            for signal, (kind, own, detail) in self.gates:
                given = [names.get(x, x) for x in own]
                key = (id(detail), *given) if kind == "diagram" else (kind, detail, *sorted(given))
                names[signal] = known.setdefault(key, -1 - len(known))
            return names.get(self.top, self.top)

        return self.threshold is not None or shape({}) == shape(
            {2 + first: 2 + second, 2 + second: 2 + first}
        )

    def within(self, circuit: Circuit, inputs: Sequence[int]) -> int:
        """Add its gates to another circuit, with these signals as its inputs."""
        signals = dict(enumerate([FALSE, TRUE, *inputs]))
        for signal, (kind, own, detail) in self.gates:
            given = [signals[x] for x in own]
            if kind in ("and", "or"):
                signals[signal] = circuit.all_of(given) if kind == "and" else circuit.any_of(given)
            elif kind in ("not", "xor"):
                signals[signal] = circuit.negation(*given) if kind == "not" else circuit.odd(given)
            elif kind == "atleast":
                signals[signal] = circuit.at_least(detail, given)
            else:
                signals[signal] = decided(circuit, detail, given)
        return signals[self.top]

    def has_failed(self, failed: Sequence[Array]) -> Array:
        """Whether the system is down, for Boolean arrays that say which inputs are. It needs no diagram."""
        states: dict[int, Value] = dict(enumerate([np.False_, np.True_, *failed]))
        for signal, (kind, own, detail) in self.gates:
            given = [states[x] for x in own]
            if kind == "diagram":
                states[signal] = detail.decide(given)
            elif kind == "atleast":
                states[signal] = sum(given, np.int32(0)) >= detail
            else:
                states[signal] = (
                    np.logical_not(*given) if kind == "not" else functools.reduce(_JOINS[kind], given)
                )
        return np.broadcast_to(states[self.top], np.broadcast_shapes(*set(map(np.shape, failed))))

    def tails(self, working: Sequence[Value], failed: Sequence[Value]) -> Tails:
        """The probabilities that the system works and has failed, from those of each input."""
        return self._chances(working, failed)[self.top]

    def birnbaum(self, working: Sequence[Value], failed: Sequence[Value]) -> list[Array]:
        """The slope of the system's chance of failure in each input's, by the chain rule through modules."""
        chances = self._chances(working, failed, self.modules[:-1])
        gains = {self.top: np.ones(())}
        for module in reversed(self.modules):
            own = module.diagram.birnbaum(*zip(*(chances[x] for x in module.inputs)))
            # A module that its holder's diagram never asks about has no effect.
            weight = gains.get(module.signal, 0.0)
            gains |= {x: weight * gain for x, gain in zip(module.inputs, own)}
        found = [gains.get(2 + i, np.zeros(())) for i in range(self.count)]
        return [np.maximum(gain, 0.0) for gain in found] if self.coherent else found

    def log_working(self, log_working: Sequence[Value], log_failed: Sequence[Value]) -> Array:
        """The log of the probability of working, from the logs of the inputs' probabilities."""
        logs: dict[int, Any] = dict(
            enumerate([(0.0, -np.inf), (-np.inf, 0.0), *zip(log_working, log_failed)])
        )
        for module in self.modules:
            logs[module.signal] = module.diagram.log_tails(*zip(*(logs[x] for x in module.inputs)))
        return np.asarray(logs[self.top][0])

    def _chances(
        self, working: Sequence[Value], failed: Sequence[Value], modules: Sequence[Module] | None = None
    ) -> dict[int, Tails]:
        one, zero = np.ones(()), np.zeros(())
        chances = dict(enumerate([(one, zero), (zero, one), *zip(working, failed)]))
        for module in self.modules if modules is None else modules:
            chances[module.signal] = module.diagram.tails(*zip(*(chances[x] for x in module.inputs)))
        return chances


_JOINS: dict[str, Callable[[Array, Array], Array]] = {
    "and": np.logical_and,
    "or": np.logical_or,
    "xor": np.logical_xor,
}
