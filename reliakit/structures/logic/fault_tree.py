"""A fault tree: gates over events, in which any event or gate may be used many times."""

import graphlib
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from reliakit.common.values import FrozenMap, whole_number
from reliakit.core.description import Description, TreeLayout
from reliakit.core.model import LifetimeModel
from reliakit.core.traits import Traits
from reliakit.diagrams.circuit import Circuit
from reliakit.diagrams.function import StructureFunction
from reliakit.errors import InputError, suggest
from reliakit.structures.base import MAX_PLACES, SystemStructure, check_part
from reliakit.structures.static.by_function import ByFunction

KINDS = ("and", "or", "atleast", "not", "xor")
#: The most inputs, over all of the gates. Each is visited in Python when the tree is built.
MAX_INPUTS = 10 * MAX_PLACES

Gates = Mapping[str, Sequence[str | int]]


class _Gates(FrozenMap[tuple[Any, ...]]):
    """A class of their own spares the gates every search of the tree's fields for models."""


def _mapping(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"The {what} of FaultTree must be a mapping by name, not {given!r:.80}.")
    for name in given:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"The names of a FaultTree's {what} must be some text, not {name!r:.80}.")
    return dict(given)


def _events(given: Mapping[str, LifetimeModel]) -> Mapping[str, LifetimeModel]:
    return FrozenMap(_mapping(given, "events"))


def _gates(given: Gates) -> Mapping[str, tuple[Any, ...]]:
    gates = {name: _gate(name, gate) for name, gate in _mapping(given, "gates").items()}
    if sum(map(len, gates.values())) > MAX_INPUTS:
        raise InputError(f"The gates of a fault tree have at most {MAX_INPUTS:,} inputs in all.")
    return _Gates(gates)


def _gate(name: str, gate: Any) -> tuple[Any, ...]:
    if not isinstance(gate, tuple | list) or not gate:
        raise InputError(
            f'The gate {name!r} must be a kind and inputs, as in ("or", "a", "b"), not {gate!r:.80}.'
        )
    kind, *inputs = gate
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"The gate {name!r} has the unknown kind {kind!r:.80}. {suggest(kind, KINDS)}")
    needed = []
    if kind == "atleast" and inputs:
        needed = [whole_number(inputs.pop(0), f"The number after 'atleast' in the gate {name!r}", least=1)]
    for one in inputs:
        if not isinstance(one, str | bool):
            raise InputError(f"An input of the gate {name!r} must name a gate or an event, not {one!r:.80}.")
    if not inputs or (kind == "not" and len(inputs) > 1):
        wanted = "exactly one" if kind == "not" else "at least one"
        raise InputError(f"The gate {name!r} has {len(inputs)} inputs, and {kind!r} takes {wanted}.")
    if needed and needed[0] > len(inputs):
        raise InputError(f"The gate {name!r} needs {needed[0]} failed inputs, but has only {len(inputs)}.")
    if kind in ("atleast", "xor") and len(set(names := [x for x in inputs if isinstance(x, str)])) < len(
        names
    ):
        twice = next(x for x in names if names.count(x) > 1)
        raise InputError(f"The gate {name!r} counts its inputs, and lists {twice!r} twice. List it once.")
    return (kind, *needed, *inputs)


@attrs.frozen
class FaultTree(ByFunction, SystemStructure):
    """A system that has failed when the top event of a tree of gates has happened.

    An event or a gate may be an input to any number of gates, and the answer is exact. Each event is a model
    of when it happens: a probability, a life, a repaired unit or a whole structure. Its key is a tag, so a
    `Unit` or another tree's event with that tag is the same unit.

    Parameters
    ----------
    gates : mapping of str to tuple
        Each gate's kind and inputs, as in `("or", "a", "b")` or `("atleast", 2, "a", "b", "c")`. The kinds
        are "and", "or", "atleast", "not" and "xor", which is true for an odd number. An input is the name of
        a gate or of an event, or True or False for a condition that is fixed. True means failed.
    events : mapping of str to LifetimeModel
        The basic events, by their tags.
    top : str, optional
        The gate that stands for the system's failure. By default it is the one that no other gate uses.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.

    Attributes
    ----------
    parts : tuple of LifetimeModel
        The models of the events.

    Raises
    ------
    InputError
        If an input is not defined, or gates form a loop. A question raises it if the tree's decision diagram
        would have more than 12 million nodes.

    Notes
    -----
    With "not" or "xor", a failure can end the top event. Such a tree has an `unavailability` at each time,
    but no lifetime and no minimal cut sets.

    Examples
    --------
    Cooling is lost if both trains are, and each needs its pump and the one power supply:

    >>> pump = rk.Weibull(shape=2, scale=5000)
    >>> tree = rk.FaultTree(
    ...     gates={"no cooling": ("and", "A", "B"), "A": ("or", "P1", "power"), "B": ("or", "P2", "power")},
    ...     events={"P1": pump, "P2": pump, "power": rk.Exponential(rate=1e-6)},
    ... )
    >>> print(f"{tree.unreliability(1000):.5f}")
    0.00254
    """

    gates: Mapping[str, tuple[Any, ...]] = attrs.field(converter=_gates)
    events: Mapping[str, LifetimeModel] = attrs.field(converter=_events)
    top: str | None = None
    _function: StructureFunction = attrs.field(default=None, init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        for tag, event in self.events.items():
            if isinstance(event, float | int):
                raise InputError(
                    f"The event {tag!r} must be a model. A probability is Fixed(failure={event})."
                )
            check_part(self, f"The event {tag!r}", event)
            if tag in self.gates:
                raise InputError(f"{tag!r} is the name of both a gate and an event. Rename one of them.")
        order = self._gates_in_order()
        object.__setattr__(self, "top", top := self._top_gate())
        circuit = Circuit(len(self.events))
        signals: dict[Any, int] = {False: 0, True: 1, **dict(zip(self.events, circuit.inputs))}
        for name in order:
            signals[name] = _added(circuit, self.gates[name], signals)
        object.__setattr__(self, "_function", StructureFunction.of(circuit, signals[top]))
        super().__attrs_post_init__()

    def _gates_in_order(self) -> list[str]:
        """Each gate after those that it uses."""
        uses: dict[str, list[str]] = {name: [] for name in self.gates}
        for name, gate in self.gates.items():
            for one in gate[1:]:
                if one in self.gates:
                    uses[name].append(one)
                elif isinstance(one, str) and one not in self.events:
                    raise InputError(
                        f"The gate {name!r} has the input {one!r}, which is neither a gate nor an event. "
                        + suggest(one, [*self.events, *self.gates])
                    )
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            loop = " -> ".join(map(repr, reversed(error.args[1])))
            raise InputError(f"The gates form a loop, {loop:.400}. No gate can depend on itself.") from None

    def _top_gate(self) -> str:
        if self.top is not None:
            if not isinstance(self.top, str) or self.top not in self.gates:
                raise InputError(f"The top {self.top!r:.80} is not a gate. {suggest(self.top, self.gates)}")
            return self.top
        used = {one for gate in self.gates.values() for one in gate[1:]}
        unused = [name for name in self.gates if name not in used]
        if len(unused) != 1:
            raise InputError(f"Say which gate is the top of the tree, with top=. {suggest('', unused)}")
        return unused[0]

    @property
    def parts(self) -> tuple[LifetimeModel, ...]:
        """The models of the events."""
        return tuple(self.events.values())

    @property
    def _traits(self) -> Traits:
        return attrs.evolve(super()._traits, tags=tuple(self.events), coherent=self._function.coherent)

    def _structure_function(self) -> StructureFunction:
        return self._function

    def _description(self) -> Description:
        assumed = ["In a fault tree, an event or a gate that is an input to several gates is one event."]
        if not self._function.coherent:
            assumed.append(
                "With a `not` or `xor` gate, a top event can end, so its chance is that of one moment."
            )
        layout = TreeLayout(self.gates, self.events, str(self.top))
        return Description(layout=layout, settings={}, independent=True, assumptions=tuple(assumed))


def _added(circuit: Circuit, gate: tuple[Any, ...], signals: Mapping[Any, int]) -> int:
    if gate[0] == "atleast":
        return circuit.at_least(gate[1], [signals[x] for x in gate[2:]])
    inputs = [signals[x] for x in gate[1:]]
    if gate[0] == "not":
        return circuit.negation(*inputs)
    return {"and": circuit.all_of, "or": circuit.any_of, "xor": circuit.odd}[gate[0]](inputs)
