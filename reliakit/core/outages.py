"""The long run of a repaired model: how often it fails, and for how long it is up and down.

With the availability A and the failure frequency f, the mean up time is A / f and the mean down time is
(1 - A) / f (Buzacott, 1970).
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from reliakit.common.formatting import listed
from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.answers import answer
from reliakit.core.behaviour_queries import calendars_of, can_stay_down, own_behaviour, own_units
from reliakit.core.node import Node, children, held, once_each
from reliakit.errors import UnsupportedError, warn


def frequency(model: Node) -> Array:
    return model._failure_frequency()


def mean_up_time(model: Node) -> Array:
    return model._availability(None)[0] / model._failure_frequency()


def mean_down_time(model: Node) -> Array:
    return model._availability(None)[1] / model._failure_frequency()


def long_run(model: Node, what: str, value: Callable[[Any], Array], recurring: bool = True) -> Any:
    """The answer for a known model. A question about `recurring` outages needs some repair."""
    check(model, what, recurring)
    return answer(model, what, lambda _: value(model), np.zeros(()))


def check(model: Node, what: str, recurring: bool) -> None:
    """Refuse a model that has no long run worth the name. It may have unknowns."""
    if recurring and not model._traits.repaired:
        raise UnsupportedError(
            f"{graph.label(model)!r} is never repaired, so it fails only once and has no {what}. "
            "Wrap it, or its parts, in Repairable(life=..., repair=...)."
        )
    if model._traits.repaired and (lasting := _not_always_mended(model)):
        refusal = None
        # Where there is no exact answer, the question itself will say so.
        with suppress(UnsupportedError), np.errstate(all="ignore"):
            refusal = _why_no_long_run(model, what, lasting)
        if refusal:
            raise UnsupportedError(refusal)


def _why_no_long_run(model: Node, what: str, lasting: list[str]) -> str | None:
    """The reason, if there is one, for a model in which the failures of these parts may last for good."""
    name, known = graph.label(model), graph.with_ordinary_values(model)
    if not np.any(known._availability(None)[0] != 0):
        if partial := _partly_tested(model):
            return (
                f"{name!r} ends down for good, as the proof tests of {listed([*map(repr, partial)])} leave "
                f"some failures hidden for ever. So it has no steady-state {what}. Ask for "
                "mean_unavailability(t) over the time in service."
            )
        return (
            f"{name!r} ends down for good, as {listed([*map(repr, lasting)])} can fail and is never "
            f"repaired. So it has no steady-state {what}. Give that a repair, or ask about a time or the "
            "first failure."
        )
    if what != "mean down time":
        return None
    if not np.any(known._failure_frequency() != 0):
        return f"In the long run {name!r} has no outages that end, and so no {what}."
    if np.any(known._availability(np.zeros(()))[1] > 0):
        warn(
            f"{name!r} may be down from the start, for good. Its mean down time, the unavailability over "
            "the failure frequency, counts that time too, and so exceeds the length of an outage."
        )
    return None


def _partly_tested(model: Node) -> list[str]:
    tested = (node for node in graph.walk(model) if calendars_of(node))
    return [*dict.fromkeys(graph.label(node) for node in tested if any(map(can_stay_down, own_units(node))))]


def _not_always_mended(model: Node) -> list[str]:
    """The labels of the parts whose failures may last for good."""
    if not (model._traits.repaired and model._traits.system) or any(map(can_stay_down, own_units(model))):
        return [graph.label(model)]
    behaviour = own_behaviour(model)
    parts = children(model) if behaviour is None else held(getattr(behaviour, "parts", ()))
    return [*dict.fromkeys(label for own in once_each(parts, _not_always_mended) for label in own)]
