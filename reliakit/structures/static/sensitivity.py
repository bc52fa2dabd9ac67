"""How much a common cause would matter, among like parts that have been given none.

With a beta factor the group has one shock, and the system's chance of failure follows by conditioning on it:

    F = q(shock) F(every member has failed) + p(shock) F(each member has only its own share of failures).
"""

import functools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core.behaviour_queries import life_within
from reliakit.errors import UnsupportedError
from reliakit.structures.static.events import Logic, logic_of
from reliakit.structures.static.shocks import share_of, struck_together, unstaggered
from reliakit.structures.static.states import States

#: Parts without a name that have equal models are taken to be alike, unless there are more than this. So
#: many share a round figure, and not a design.
_MOST_UNNAMED = 8
#: The most kinds that are tried, since each takes an evaluation of the whole.
_MOST_KINDS = 200
#: A rise in the chance of failure by less than this share of it does not show in three digits.
_NOTICED = 1e-3


@attrs.frozen
class Effect:
    """Some like parts, and the system's chance of failure as it stands and with a common cause among them."""

    name: str | None
    labels: tuple[str, ...]
    before: float
    after: float


def effects_of_beta(system: Any, t: float | None, beta: float) -> Iterator[Effect]:
    """For each kind of redundant part in no group, if the factor would raise the chance of failure."""
    logic, states = logic_of(system), States.of(system, t)
    events = logic.events
    critical = logic.function.birnbaum([np.ones(())] * len(events), [np.zeros(())] * len(events))
    grouped = {member for event in events for member in event.members}
    kinds: dict[Any, list[int]] = {}
    for i, event in enumerate(events):
        if not (event.members or i in grouped or critical[i]):
            kinds.setdefault(event.model if event.model.name else unstaggered(event.model), []).append(i)
    for model, members in [kind for kind in kinds.items() if len(kind[1]) > 1][:_MOST_KINDS]:
        names = (part.name for part in (model, *life_within(model)))
        if (name := next(filter(None, names), None)) is None and len(members) > _MOST_UNNAMED:
            continue
        try:
            (after,) = states.mean(system, functools.partial(_with_beta, logic, members, beta))
        except UnsupportedError:
            continue
        if after > (1 + _NOTICED) * states.down:
            yield Effect(name, tuple(events[i].label for i in members), float(states.down), float(after))


def _with_beta(logic: Logic, members: list[int], beta: float, system: Any, states: States) -> list[Array]:
    models = [event.model for event in logic.events]
    chances = list(map(states.of_part, models))
    shock = states.of_part(share_of(struck_together([models[i] for i in members]), beta, "hazard"))
    spared = {i: states.of_part(share_of(models[i], 1 - beta, "hazard")) for i in members}
    struck = dict.fromkeys(members, (np.zeros(()), np.ones(())))
    spared_down, struck_down = (
        logic.function.tails(*zip(*(changed.get(*x) for x in enumerate(chances))))[1]
        for changed in (spared, struck)
    )
    return [shock[0] * spared_down + shock[1] * struck_down]
