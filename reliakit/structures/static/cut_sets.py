"""Minimal cut sets: the least combinations of events that fail a system."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from reliakit.common.progress import watched
from reliakit.common.values import Array, Frozen, whole_number
from reliakit.core import graph, schedules, time_averages
from reliakit.errors import InputError, UnsupportedError
from reliakit.structures.static.events import Event, Logic, logic_of
from reliakit.structures.static.states import States

#: The most cut sets that are listed. Any number can be counted.
MAX_LISTED = 100_000
#: A set's probability is rounded to so many digits to sort it, so that equal ones come by size and label.
_DIGITS = 12
#: The phases, from one proof test to the next, among which an event's peak is sought.
_BETWEEN_TESTS = 9
#: The cut sets that are averaged over a cycle of tests in one pass, which bounds the memory.
_AVERAGED_TOGETHER = 500

#: The events of a cut set, and its probability or a bound on it.
_Ranked = tuple[list[Event], float]


@attrs.frozen
class CutSet(Frozen):
    """Events that together fail a system, none of which can be spared. `cut_sets` gives them.

    Parameters
    ----------
    labels : tuple of str
        The events: units by their tags or their places, and shocks of a common cause.
    probability : float
        The probability that all of them have happened.

    Examples
    --------
    >>> pump = rk.Fixed(failure=0.1, name="pump")
    >>> rk.Parallel(pump, pump).cut_sets()[0].labels
    ('pump #1', 'pump #2')
    """

    labels: tuple[str, ...]
    probability: float


def _coherent_logic(system: Any) -> Logic:
    logic = logic_of(system)
    if not logic.function.coherent:
        raise UnsupportedError(
            f"{graph.label(system)!r} has a `not` or `xor` gate, so it is not coherent, and its failure is "
            "not described by minimal cut sets. Ask for its unavailability, or for the importance of its "
            "events."
        )
    return logic


@watched("Finding cut sets")
def count(system: Any) -> int:
    return _coherent_logic(system).function.cut_sets.count()


@watched("Finding cut sets")
def likeliest(system: Any, t: float | None, limit: int) -> tuple[CutSet, ...]:
    if whole_number(limit, "The limit", least=1) > MAX_LISTED:
        raise InputError(f"At most {MAX_LISTED:,} cut sets are listed. count_cut_sets() counts them all.")
    logic = _coherent_logic(system)
    states = States.of(system, t)
    if states.down.shape:
        raise InputError(
            "Cut sets are ranked at one time, in one model. Give no arrays of times or parameters."
        )
    # The inputs' signals start after the two constants.
    events = dict(enumerate(logic.events, 2))
    cyclic = states.is_cyclic(system)
    with np.errstate(all="ignore"):
        moments = states.at(_likely_peaks(system)) if cyclic else states
        chances = {signal: float(np.max(moments.of_part(x.model)[1])) for signal, x in events.items()}
        logs = dict(zip(chances, np.log([*chances.values()]).tolist()))
    ranked = (
        ([events[x] for x in signals], math.prod((chances[x] for x in signals), start=1.0))
        for signals in logic.function.cut_sets.likeliest(logs)
    )
    best = _by_mean(system, states, ranked, int(limit)) if cyclic else itertools.islice(ranked, int(limit))
    found = [CutSet(tuple(event.label for event in one), chance) for one, chance in best]
    return tuple(
        sorted(found, key=lambda x: (-float(f"{x.probability:.{_DIGITS}g}"), len(x.labels), x.labels))
    )


def _likely_peaks(system: Any) -> Array:
    """Each test of the cycle, where a tested unit is likeliest to be down, and some phases between."""
    tests = time_averages.cycle_phases(system, schedules.series_in(system))
    return np.linspace(tests[:-1], tests[1:], _BETWEEN_TESTS).ravel()


def _by_mean(system: Any, states: States, ranked: Iterator[_Ranked], limit: int) -> list[_Ranked]:
    """The sets whose events are down together for the greatest share of the cycle of proof tests.

    They come `ranked` by the product of their events' peaks. That bounds the mean, and so ends the search.
    """
    best: list[_Ranked] = []
    for _ in range(MAX_LISTED // _AVERAGED_TOGETHER + 1):
        batch = list(itertools.islice(ranked, _AVERAGED_TOGETHER))
        if not batch or (len(best) == limit and batch[0][1] <= best[-1][1]):
            return best
        # Sets of like events are averaged once.
        keys = [tuple(sorted(id(event.model) for event in one)) for one, _ in batch]
        kinds = {key: one for key, (one, _) in zip(keys, batch)}
        means = dict(zip(kinds, states.mean(system, functools.partial(_all_down, [*kinds.values()]))))
        best += [(one, float(means[key])) for key, (one, _) in zip(keys, batch)]
        best = sorted(best, key=lambda one: -one[1])[:limit]
    raise UnsupportedError(
        f"Over the cycle of its proof tests, more than {MAX_LISTED:,} cut sets of {graph.label(system)!r} "
        "could be among the likeliest. Rank them at a time instead."
    )


def _all_down(sets: list[list[Event]], system: Any, states: States) -> list[Any]:
    return [math.prod((states.of_part(event.model)[1] for event in one), start=1.0) for one in sets]


def single_points(system: Any) -> tuple[str, ...]:
    """The events that are critical while everything else works."""
    logic = _coherent_logic(system)
    count = len(logic.events)
    gains = logic.function.birnbaum([np.ones(())] * count, [np.zeros(())] * count)
    return tuple(event.label for event, gain in zip(logic.events, gains) if gain)
