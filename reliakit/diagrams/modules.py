"""Cut a circuit into modules: gates whose inputs, at any depth, are used nowhere else.

A module is independent of the rest, so it gets a decision diagram of its own, and is one input to the diagram
above it. Modules are found in linear time, from the dates of a depth-first search (Dutuit and Rauzy, 1996).
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping

import attrs

from reliakit.diagrams import synthesis
from reliakit.diagrams.circuit import TRUE, Gate
from reliakit.diagrams.decision_diagram import Diagram

_ASSOCIATIVE = ("and", "or")


@attrs.frozen(eq=False)
class Module:
    """The diagram of one signal, whose inputs are events or earlier modules."""

    signal: int
    inputs: tuple[int, ...]
    diagram: Diagram


def modules(given: Mapping[int, Gate], top: int) -> tuple[Module, ...]:
    """The modules under the gate `top`, which comes last. Each of the gates is listed after its inputs."""
    if len(given) == 1:
        return (Module(top, *synthesis.solve(given, top)),)
    gates = _coalesced(given, top)
    independent = _independent(gates, top)
    _gather_companions(gates, independent, itertools.count(top + 1))
    found = []
    for signal in [signal for signal, done in _search(gates, top) if done and signal in independent]:
        inner, stack = {}, [signal]
        while stack:
            if (one := stack.pop()) not in inner:
                inner[one] = gates[one]
                stack += [x for x in gates[one].inputs if x in gates and x not in independent]
        found.append(Module(signal, *synthesis.solve(inner, signal)))
    return tuple(found)


def _coalesced(given: Mapping[int, Gate], top: int) -> dict[int, Gate]:
    """An `or` that only one other `or` uses becomes part of that one, and likewise an `and`."""
    uses = Counter(x for gate in given.values() for x in gate.inputs)
    gates, waiting = {}, [top]
    while waiting:
        if (signal := waiting.pop()) in gates or signal not in given:
            continue
        gate = given[signal]
        if gate.kind in _ASSOCIATIVE:
            inputs, stack = dict[int, None](), list(reversed(gate.inputs))
            while stack:
                x = stack.pop()
                if uses[x] == 1 and x in given and given[x].kind == gate.kind:
                    stack += reversed(given[x].inputs)
                else:
                    inputs[x] = None
            gate = Gate(gate.kind, tuple(inputs))
        gates[signal] = gate
        waiting += gate.inputs
    return gates


def _search(gates: Mapping[int, Gate], top: int) -> Iterator[tuple[int, bool]]:
    """Depth first: each arrival at a signal with False, and the end of each gate's one visit with True."""
    seen, stack = set(), [(top, False)]
    while stack:
        yield (step := stack.pop())
        if (signal := step[0]) in gates and signal not in seen:
            seen.add(signal)
            stack.append((signal, True))
            stack += [(x, False) for x in reversed(gates[signal].inputs)]


def _independent(gates: Mapping[int, Gate], top: int) -> set[int]:
    """The gates under which everything is met only between the start of their own visit and its end."""
    first: dict[int, int] = {}
    last, ended = {}, {}
    for date, (signal, done) in enumerate(_search(gates, top)):
        first.setdefault(signal, date)
        last[signal] = date
        if done:
            ended[signal] = date
    found = set()
    for signal, end in ended.items():
        inputs = gates[signal].inputs
        earliest, latest = min(first[x] for x in inputs), max(last[x] for x in inputs)
        if first[signal] < earliest and latest < end:
            found.add(signal)
        # From here on, a gate's dates take in those of everything under it.
        first[signal], last[signal] = min(first[signal], earliest), max(last[signal], latest)
    return found


def _gather_companions(gates: dict[int, Gate], independent: set[int], unused: Iterator[int]) -> None:
    """Events and modules that always stand together, in gates of one kind, become a module of their own."""
    parents: dict[int, list[int]] = {}
    for signal, gate in gates.items():
        for x in gate.inputs:
            if x > TRUE and (x in independent or x not in gates):
                parents.setdefault(x, []).append(signal)
    companions: dict[tuple[int, ...], list[int]] = {}
    for x, users in parents.items():
        companions.setdefault(tuple(users), []).append(x)
    renamed = {}
    for owners, members in companions.items():
        kind = gates[owners[0]].kind
        alike = kind in _ASSOCIATIVE and all(gates[owner].kind == kind for owner in owners)
        if alike and len(members) > 1 and (len(owners) > 1 or len(members) < len(gates[owners[0]].inputs)):
            independent.add(new := next(unused))
            renamed[new] = Gate(kind, tuple(members))
    names = {x: new for new, gate in renamed.items() for x in gate.inputs}
    for signal, gate in gates.items():
        if gate.kind in _ASSOCIATIVE:
            gates[signal] = Gate(gate.kind, tuple(dict.fromkeys(names.get(x, x) for x in gate.inputs)))
    gates |= renamed
