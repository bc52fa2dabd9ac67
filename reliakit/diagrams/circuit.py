"""Gates that say when a system has failed, from which of its inputs have."""

from collections.abc import Iterable
from typing import Any, NamedTuple

#: The two constant signals. The inputs come next, and then the gates.
FALSE, TRUE = 0, 1


class Gate(NamedTuple):
    """One of "and", "or", "not", "xor"; "atleast" with its number; or "diagram" with its decision diagram."""

    kind: str
    inputs: tuple[int, ...]
    detail: Any = None


class Circuit:
    """Collects the gates of a system. A structure's `_gate` adds its own, and returns the last one's signal.

    A signal is a number that stands for an event, such as the failure of a part. Each method takes signals
    and returns one. Signal 0 never happens, and signal 1 always does.

    Parameters
    ----------
    inputs : int
        The number of independent events.

    Attributes
    ----------
    inputs : range
        Their signals.

    Examples
    --------
    A controller that needs either of two sensors:

    >>> from reliakit.protocols import Circuit
    >>> circuit = Circuit(3)
    >>> controller, *sensors = circuit.inputs
    >>> circuit.any_of([controller, circuit.all_of(sensors)])
    6
    """

    def __init__(self, inputs: int) -> None:
        self.inputs = range(2, 2 + inputs)
        self._signals: dict[Gate, int] = {}

    def all_of(self, signals: Iterable[int]) -> int:
        """The event that all of these happen.

        Parameters
        ----------
        signals : iterable of int
            The events.

        Returns
        -------
        int
            Its signal.

        Examples
        --------
        >>> rk.protocols.Circuit(3).all_of([2, 0])
        0
        """
        return self._joined("and", signals, decisive=FALSE)

    def any_of(self, signals: Iterable[int]) -> int:
        """The event that any of these happens.

        Parameters
        ----------
        signals : iterable of int
            The events.

        Returns
        -------
        int
            Its signal.

        Examples
        --------
        >>> rk.protocols.Circuit(3).any_of([2, 0])
        2
        """
        return self._joined("or", signals, decisive=TRUE)

    def at_least(self, k: int, signals: Iterable[int]) -> int:
        """The event that `k` or more of these happen. A signal counts as often as it is listed.

        Parameters
        ----------
        k : int
            How many must happen.
        signals : iterable of int
            The events.

        Returns
        -------
        int
            Its signal.

        Examples
        --------
        >>> rk.protocols.Circuit(3).at_least(2, [2, 3, 4])
        5
        """
        given = list(signals)
        k, inputs = k - given.count(TRUE), tuple(signal for signal in given if signal > TRUE)
        if not 1 <= k <= len(inputs):
            return TRUE if k < 1 else FALSE
        if k in (1, len(inputs)):
            return self.any_of(inputs) if k == 1 else self.all_of(inputs)
        return self._add(Gate("atleast", inputs, k))

    def negation(self, signal: int) -> int:
        """The event that this one does not happen.

        Parameters
        ----------
        signal : int
            The event.

        Returns
        -------
        int
            Its signal.

        Examples
        --------
        >>> rk.protocols.Circuit(3).negation(0)
        1
        """
        return 1 - signal if signal <= TRUE else self._add(Gate("not", (signal,)))

    def odd(self, signals: Iterable[int]) -> int:
        """The event that an odd number of these happen: for two, their exclusive or.

        Parameters
        ----------
        signals : iterable of int
            The events.

        Returns
        -------
        int
            Its signal.

        Examples
        --------
        >>> rk.protocols.Circuit(3).odd([2, 3])
        5
        """
        given = list(signals)
        inputs = tuple(signal for signal in given if signal > TRUE)
        odd = self._add(Gate("xor", inputs)) if inputs else FALSE
        return self.negation(odd) if given.count(TRUE) % 2 else odd

    def _joined(self, kind: str, signals: Iterable[int], decisive: int) -> int:
        inputs = dict.fromkeys(signals)
        if decisive in inputs:
            return decisive
        inputs.pop(1 - decisive, None)
        return self._add(Gate(kind, tuple(inputs))) if len(inputs) > 1 else next(iter(inputs), 1 - decisive)

    def _add(self, gate: Gate) -> int:
        """Equal gates share one signal."""
        return self._signals.setdefault(gate, self.inputs.stop + len(self._signals))

    def _under(self, top: int) -> dict[int, Gate]:
        """The gates on which `top` depends, by their signals, each after its inputs."""
        wanted, found = {top}, []
        for gate, signal in reversed(self._signals.items()):
            if signal in wanted:
                wanted.update(gate.inputs)
                found.append((signal, gate))
        return dict(reversed(found))


def decided(circuit: Circuit, diagram: Any, signals: Iterable[int]) -> int:
    """Add the event that a decision diagram, with these as its inputs, ends in failure."""
    inputs = tuple(signals)
    outcome = diagram.settled({i: signal for i, signal in enumerate(inputs) if signal <= TRUE})
    return circuit._add(Gate("diagram", inputs, diagram)) if outcome is None else outcome
