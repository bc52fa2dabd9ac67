"""The models of a common cause's events, each of which is a share of a member's failures.

With shares of the cumulative hazard that add up to 1, the first of a member's events has the member's own
distribution. For exponential lives that is the model of Marshall and Olkin (1967).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array, UsuallyFloat, Value, comparable, unchecked
from reliakit.core import graph
from reliakit.core.behaviour_queries import calendars_of
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.support import widest_support
from reliakit.core.traits import Traits
from reliakit.errors import InputError, UnsupportedError
from reliakit.models.limited_failure import LimitedFailure
from reliakit.numerics.tails import Tails
from reliakit.structures.static.survey import Path, Survey

#: Shares that add up to 1 may leave a remainder this far below 0, by rounding.
_ROUNDING = 1e-12


@attrs.frozen(kw_only=True)
class HazardShare(LifetimeModel):
    """H = share * the H of `life`."""

    life: LifetimeModel
    share: UsuallyFloat = parameter(domain="probability")
    _default_name: str | None = attrs.field(default=None, init=False, eq=False, repr=False)

    @property
    def support(self) -> tuple[Value, Value]:
        return widest_support(self.life)

    @property
    def _traits(self) -> Traits:
        own = self.life._traits
        return Traits(constant_rate=own.constant_rate, timeless=own.timeless)

    def _cumulative_hazard(self, t: Array) -> Array:
        return np.where(self.share == 0, 0.0, self.share * self.life._cumulative_hazard(t))

    def _hazard(self, t: Array) -> Array:
        return np.where(self.share == 0, 0.0, self.share * self.life._hazard(t))

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return self.life._inverse_cumulative_hazard(np.where(h == 0, 0.0, h / self.share))

    def _mean_life(self) -> Array:
        if self._traits.constant_rate:
            return np.divide(self.life._mean_life(), self.share)
        return super()._mean_life()


@attrs.frozen(init=False)
class ProbabilityShare(LimitedFailure):
    """At each time, `fraction` of the probability that `life` is down, whether or not it is repaired."""

    _default_name: str | None = attrs.field(default=None, init=False, eq=False, repr=False)

    @property
    def _traits(self) -> Traits:
        return Traits(timeless=self.life._traits.timeless, repaired=self.life._traits.repaired)

    def _availability(self, t: Array | None) -> Tails:
        return self._shared(*self.life._availability(t))

    def _availability_in_cycle(self, start: Array | None, phase: Array) -> Tails:
        return self._shared(*self.life._availability_in_cycle(start, phase))

    def _shared(self, up: Array, down: Array) -> Tails:
        return up + (1 - self.fraction) * down, self.fraction * down


def share_of(unit: LifetimeModel, share: Value, split: str) -> LifetimeModel:
    """The event that has this share of a unit's failures."""
    if split == "probability":
        return unchecked(ProbabilityShare, life=unit, fraction=share, _default_name=graph.label(unit))
    return unit._with_life(
        lambda life: unchecked(HazardShare, life=life, share=share, _default_name=graph.label(life))
    )


def unstaggered(unit: LifetimeModel) -> LifetimeModel:
    """A form of a unit that is equal for units which differ only in the time of their first test."""
    return unit._with_tests((0.0,)) if calendars_of(unit) else unit


def struck_together(units: Sequence[LifetimeModel]) -> LifetimeModel:
    """The unit of which a shock to these is a share. A test of any of them reveals the shock."""
    firsts = {
        comparable(first): first for unit in units for own in calendars_of(unit) for first in own.firsts
    }
    return units[0]._with_tests(tuple(firsts.values())) if len(firsts) > 1 else units[0]


def event_models(survey: Survey, nodes: Mapping[Path, Any]) -> tuple[LifetimeModel, ...]:
    """The model of each unit's own failures, and then that of each shock."""
    units = [nodes[path] for path, _ in survey.units]
    shocks: list[LifetimeModel] = []
    #: For each member, the way in which its failures are split, and the share that its shocks leave it.
    left: dict[int, tuple[str, Value]] = {}
    for group in survey.groups:
        stated, n = nodes[group.path]._traits.shocks, len(group.members)
        shares = {size: stated.share(n, size) for size in stated.sizes(n)}
        models: dict[Any, LifetimeModel] = {}
        tested = bool(calendars_of(units[group.members[0]]))
        for members in group.shocks:
            # Shocks of one size share a model, unless their members are tested at different times.
            size = len(members)
            unit = struck_together([units[i] for i in members]) if tested else units[group.members[0]]
            if (kind := (size, unit if tested else None)) not in models:
                models[kind] = share_of(unit, shares[size], stated.split)
            shocks.append(models[kind])
        known = all(share is not None for share in shares.values())
        taken = sum(math.comb(n - 1, size - 1) * share for size, share in shares.items()) if known else None
        for member in group.members:
            split, rest = left.get(member, (stated.split, 1.0))
            if split != stated.split:
                raise UnsupportedError(
                    f"{_name(survey, units, member)!r} is in one group that splits the hazard and another "
                    "that splits the probability. Give them the same split."
                )
            left[member] = split, None if rest is None or taken is None else rest - taken
    made: dict[Any, LifetimeModel] = {}
    for member, (split, rest) in left.items():
        if rest is not None and np.ndim(rest) == 0 and rest < -_ROUNDING:
            raise InputError(
                f"The groups of {_name(survey, units, member)!r} together take {1 - rest:.4g} of its "
                "failures, which is more than all of them. Lower their factors."
            )
        # Like members share one model, which is then evaluated once.
        key = id(nodes[survey.units[member][0]]), split, comparable(rest)
        if key not in made:
            made[key] = share_of(units[member], None if rest is None else np.maximum(rest, 0.0), split)
        units[member] = made[key]
    return (*units, *shocks)


def _name(survey: Survey, units: list[Any], member: int) -> str:
    return survey.units[member][1] or graph.label(units[member])
