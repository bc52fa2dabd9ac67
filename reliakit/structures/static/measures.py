"""The measures of importance, down through nested static structures.

For a part i with the chance of failure qᵢ, in a system with F, which is F₁ if the part has failed and F₀ if
it works (Birnbaum, 1969; Vesely and others, 1983),

    Birnbaum Bᵢ = F₁ - F₀,   criticality Bᵢ qᵢ / F,   achievement worth F₁ / F,   reduction worth F / F₀.

Through nested structures, B is the product of that of each level, by the chain rule. In the long run of a
system with proof tests, F, F₀, F₁, Bᵢ and Bᵢ qᵢ are each averaged over the cycle before any ratio is taken.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from reliakit.common.values import Array, Value, locked
from reliakit.core import graph
from reliakit.errors import UnsupportedError
from reliakit.structures.static import combination
from reliakit.structures.static.events import events_of
from reliakit.structures.static.importance import Importance, Importances
from reliakit.structures.static.sharing import places_in
from reliakit.structures.static.states import States

#: A difference that is less than this share of F has lost three digits, and is computed directly instead.
_CANCELLING = 1e-3

#: A part's label, its path and its model.
_Place = tuple[str, tuple[int, ...], Any]


def importances(system: combination.Combination, t: Value) -> Importances[Any]:
    """The importance of each distinct unit and shock, at the times `t` or, for None, in the steady state."""
    if not system._traits.static:
        raise UnsupportedError(
            f"Importance is defined for the parts of a static structure, such as Series, Parallel, KOutOfN "
            f"or Network, and {graph.label(system)!r} is not one. Inside one, it counts as a single part."
        )
    states = States.of(system, t)
    places: list[_Place] = []

    def figures(some: Any, states: States) -> Any:
        shape = states.down.shape if states.phases is None else graph.batch_shape(some, states.phases.shape)
        found = list(_rows(some, states, shape, [], (), None))
        if some is system:
            places[:] = [place for place, _ in found]
        return np.concatenate([row for _, row in found])

    if states.is_cyclic(system):
        # The averages are of parts of the batch, so one phase is taken to label the rows.
        with np.errstate(all="ignore"):
            figures(system, states.at(np.zeros(())))
    down, means = states.down, np.asarray(states.mean(system, figures))
    birnbaum, critical, if_working, if_failed = (means[i::4] for i in range(4))
    with np.errstate(all="ignore"):
        measures = (
            birnbaum.copy(),
            np.where(down > 0, np.minimum(critical / down, 1), 0.0),
            np.where(if_failed == down, 1.0, if_failed / down),
            np.where(if_working == down, 1.0, down / if_working),
        )
    columns = (locked(each) if down.shape else each.tolist() for each in measures)
    return Importances(
        Importance(
            label=label,
            path=path,
            part=part,
            birnbaum=b,
            criticality=c,
            achievement_worth=a,
            reduction_worth=r,
        )
        for (label, path, part), b, c, a, r in zip(places, *columns)
    )


def _rows(
    node: Any,
    states: States,
    shape: tuple[int, ...],
    names: list[str],
    path: tuple[int, ...],
    whole: Array | None,
) -> Iterator[tuple[_Place, Array]]:
    """Each part's place, with its B, B q, F₀ and F₁ along a first axis.

    `whole` has those of this structure, unless it is the system itself.
    """
    found = _figures(node._independent(), states, states.of_part(node)[1], shape)
    if whole is not None:
        found[:2] *= whole[0]
        found[2:] = (1 - found[2:]) * whole[2] + found[2:] * whole[3]
    for i, event in enumerate(events_of(node)):
        own, place = [event.label] if event.tagged else [*names, event.label], path + event.path
        if event.model._traits.static and (not event.whole or places_in(event.model)):
            yield from _rows(event.model, states, shape, own, place, found[:, i])
        else:
            yield (" / ".join(own), place, event.model), found[:, i]


def _figures(system: combination.Combination, states: States, down: Array, shape: tuple[int, ...]) -> Array:
    """B, B q, F₀ and F₁ within one structure of independent parts, each with a row for every part."""
    working, failed = combination.of_parts(system, states.of_part)
    found, chances = np.empty((4, len(working), *shape)), np.empty((2, len(working), *shape))
    for i, gain in enumerate(system._birnbaum(working, failed)):
        found[0, i], chances[0, i], chances[1, i] = gain, working[i], failed[i]
    found[1] = found[0] * chances[1]
    found[2], found[3] = down - found[1], down + found[0] * chances[0]
    lost = found[2:] < _CANCELLING * down
    sides, parts = np.nonzero(lost.any(axis=tuple(range(2, lost.ndim))))
    step = max(combination.block_size(system) // max(math.prod(shape), 1), 1) if parts.size else 1
    for start in range(0, parts.size, step):
        # Along a new axis, each of these parts in turn works for certain, or has failed.
        side, part = sides[start : start + step], parts[start : start + step]
        given, turn = chances[:, :, None].repeat(part.size, axis=2), np.arange(part.size)
        given[side, part, turn], given[1 - side, part, turn] = 1.0, 0.0
        found[2 + side, part] = system._combine(list(given[0]), list(given[1]))[1]
    return found
