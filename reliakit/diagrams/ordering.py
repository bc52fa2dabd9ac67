"""Orders of the variables for a decision diagram, by depth-first traversals of the gates.

A traversal keeps together the events that stand together. Each rule here says in which order it takes the
inputs of a gate. Those of a gate that already has a diagram stay in that diagram's order.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from reliakit.diagrams.circuit import Gate

#: The inputs of each gate, by its signal.
Inputs = Mapping[int, Sequence[int]]

#: A set of events is kept in this many bits. More events share bits, which blurs only the choice of order.
_BITS = 8192
#: A gate with more inputs than this is sorted once, since choosing anew after each takes quadratic time.
_WIDE = 64


def depth_first(inputs: Inputs, top: int) -> Iterator[int]:
    """Each signal under `top` once, after its inputs."""
    seen, stack = set(), [(top, False)]
    while stack:
        signal, done = stack.pop()
        if done:
            yield signal
        elif signal not in seen:
            seen.add(signal)
            stack.append((signal, True))
            stack += [(x, False) for x in reversed(inputs.get(signal, ()))]


def _as_given(gates: Mapping[int, Gate]) -> dict[int, Sequence[int]]:
    return {
        signal: [gate.inputs[index] for index, _, _ in reversed(gate.detail.levels)]
        if gate.kind == "diagram"
        else gate.inputs
        for signal, gate in gates.items()
    }


def largest_first(gates: Mapping[int, Gate], top: int) -> Inputs:
    """First the input with the largest tree under it."""
    inputs, size = _as_given(gates), dict[int, int]()
    for signal in list(depth_first(inputs, top)):
        size[signal] = sum(size[x] for x in inputs.get(signal, ())) or 1
        if signal in gates and gates[signal].kind != "diagram":
            inputs[signal] = sorted(inputs[signal], key=size.__getitem__, reverse=True)
    return inputs


def events_first(gates: Mapping[int, Gate], top: int) -> Inputs:
    """First a gate's own events, and then its gates by their size. That suits a long chain of gates."""
    return {
        signal: inputs if gates[signal].kind == "diagram" else sorted(inputs, key=gates.__contains__)
        for signal, inputs in largest_first(gates, top).items()
    }


def fewest_new_first(gates: Mapping[int, Gate], top: int) -> Inputs:
    """Next the input that brings in the fewest new events; among equals, the one that is used most."""
    given, events = _as_given(gates), dict[int, int]()
    for place, signal in enumerate(depth_first(given, top)):
        events[signal] = 0 if signal in given else 1 << place % _BITS
        for x in given.get(signal, ()):
            events[signal] |= events[x]
    uses = Counter(x for inputs in given.values() for x in inputs)
    unmet, chosen = events[top], {top: list[int]()}
    stack = [(top, list(reversed(given[top])))]
    while stack:
        signal, rest = stack[-1]
        if not rest:
            stack.pop()
            continue
        free = gates[signal].kind != "diagram"
        if free and len(rest) > _WIDE and not chosen[signal]:
            # Inputs that share the same events are put side by side.
            seen = shared = 0
            for x in rest:
                seen, shared = seen | events[x], shared | seen & events[x]
            rest.sort(key=lambda x: (events[x] & shared, -events[x].bit_count()))
        elif free and len(rest) <= _WIDE:
            rest.sort(key=lambda x: (-(events[x] & unmet).bit_count(), uses[x]))
        chosen[signal].append(x := rest.pop())
        if x not in given:
            unmet &= ~events[x]
        elif x not in chosen:
            chosen[x] = []
            stack.append((x, list(reversed(given[x]))))
    return chosen
