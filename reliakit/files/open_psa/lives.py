"""The models that Open-PSA's expressions need, and that no other distribution or structure covers."""

from collections.abc import Sequence

import attrs
import numpy as np

from reliakit.common.values import Array, UsuallyFloat, Value
from reliakit.core import routes
from reliakit.core.behaviour_queries import cycle_of
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.traits import Shocks, Traits
from reliakit.diagrams.circuit import Circuit
from reliakit.errors import InputError
from reliakit.models.fixed import Fixed
from reliakit.models.limited_failure import LimitedFailure
from reliakit.numerics.tails import Tails, minus_log, tails
from reliakit.structures.base import SystemStructure, check_part
from reliakit.structures.dependence.common_cause import as_members, greek_share


@attrs.frozen
class Retimed(LifetimeModel):
    """An event that is down at t if `life` is at `factor` * t; or, if it is `fixed`, at the time `factor`."""

    life: LifetimeModel
    factor: UsuallyFloat = parameter(domain="positive")
    fixed: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_part(self, "The life", self.life)
        super().__attrs_post_init__()

    @property
    def _traits(self) -> Traits:
        own = self.life._traits
        if self.fixed:
            return Traits(timeless=True)
        return Traits(constant_rate=own.constant_rate, timeless=own.timeless, repaired=own.repaired)

    def _description(self) -> Description:
        return Description(
            title="At a fixed time" if self.fixed else "At a multiple of the time", settings={}
        )

    def _cumulative_hazard(self, t: Array) -> Array:
        if self.fixed:
            return minus_log(*self.life._availability(np.asarray(self.factor))) + np.zeros_like(t)
        return self.life._cumulative_hazard(self.factor * t)

    def _hazard(self, t: Array) -> Array:
        return np.zeros_like(t) if self.fixed else self.factor * self.life._hazard(self.factor * t)

    def _availability(self, t: Array | None) -> Tails:
        if self.fixed:
            return super()._availability(t)
        return self.life._availability(None if t is None else self.factor * t)


@attrs.frozen
class Scaled(LifetimeModel):
    """An event whose probability at each time is `factor` times that of `event`, or 1 if that is less."""

    event: LifetimeModel
    factor: UsuallyFloat = parameter(domain="positive")

    def __attrs_post_init__(self) -> None:
        check_part(self, "The event", self.event)
        super().__attrs_post_init__()

    @property
    def _traits(self) -> Traits:
        return Traits(timeless=self.event._traits.timeless, repaired=self.event._traits.repaired)

    def _description(self) -> Description:
        capped = ("A probability that is a multiple of another stops at 1.",)
        return Description(title="A multiple of the probability", assumptions=capped)

    def _cumulative_hazard(self, t: Array) -> Array:
        return minus_log(*self._scaled(*tails(self.event._cumulative_hazard(t))))

    def _availability(self, t: Array | None) -> Tails:
        return self._scaled(*self.event._availability(t))

    def _availability_in_cycle(self, start: Array | None, phase: Array) -> Tails:
        return self._scaled(*self.event._availability_in_cycle(start, phase))

    def _scaled(self, up: Array, down: Array) -> Tails:
        return np.maximum(up + (1 - self.factor) * down, 0.0), np.minimum(self.factor * down, 1.0)


def scaled(event: LifetimeModel, factor: float) -> LifetimeModel:
    if factor == 0:
        return Fixed(failure=0.0)
    if factor > 1 or (factor < 1 and event._traits.repaired):
        return Scaled(event, factor=factor)
    return event if factor == 1 else LimitedFailure(event, fraction=factor)


@attrs.frozen(kw_only=True)
class SharedFactors(SystemStructure):
    """A common-cause group whose Greek letters are the probabilities of events, which other groups may share.

    It splits the probability, as `CommonCause` can. If it is `whole`, its one letter is a beta factor.
    """

    system: LifetimeModel
    of: str | tuple[str, ...] = attrs.field(converter=as_members)
    letters: tuple[LifetimeModel, ...]
    whole: bool = False

    @property
    def parts(self) -> tuple[LifetimeModel, ...]:
        return (self.system,)

    @property
    def _traits(self) -> Traits:
        return attrs.evolve(super()._traits, shocks=Shocks(self.of, self._sizes, self._share, "probability"))

    def _sizes(self, n: int) -> Sequence[int]:
        return [n] if self.whole else range(2, len(self.letters) + 2)

    def _share(self, n: int, k: int) -> Value:
        if any(letter.unknowns for letter in self.letters):
            return None
        return greek_share([letter._availability(None)[1] for letter in self.letters], n, k)

    def _description(self) -> Description:
        members = ", ".join(self.of)
        return Description(
            title=f"Common cause of {members}",
            roles=(("", self.system),),
            independent=True,
            assumptions=(
                f"A common cause acts on {members}, by a factor that it shares with another group.",
            ),
        )

    def _combine(self, working: Sequence[Array], failed: Sequence[Array]) -> Tails:
        return working[0], failed[0]

    def _gate(self, circuit: Circuit, failed: Sequence[int]) -> int | None:
        return failed[0]


@attrs.frozen(kw_only=True)
class StartsOnDemand(SystemStructure):
    """A repaired unit that is already down at time 0 if `demand` has failed, with the probability γ.

    With the rates λ of failure and μ of repair, that adds γ exp(-(λ + μ) t) to its unavailability.
    """

    demand: LifetimeModel
    unit: LifetimeModel

    def __attrs_post_init__(self) -> None:
        check_part(self, "The demand", self.demand)
        check_part(self, "The unit", self.unit)
        cycle = cycle_of(self.unit)
        if not (self.demand._traits.timeless and cycle and all(x._traits.constant_rate for x in cycle)):
            raise InputError(
                "StartsOnDemand takes a Fixed demand, and a Repairable unit with constant rates."
            )
        super().__attrs_post_init__()

    def _description(self) -> Description:
        return Description(independent=True)

    def _cumulative_hazard(self, t: Array) -> Array:
        return self.demand._cumulative_hazard(t) + self.unit._cumulative_hazard(t)

    def _availability(self, t: Array | None) -> Tails:
        up, down = self.unit._availability(t)
        if t is None:
            return up, down
        failure, repair = map(routes.constant_rate, cycle_of(self.unit) or ())
        starts, fails = tails(self.demand._cumulative_hazard(t))
        remembered, forgotten = tails((failure + repair) * t)
        return starts * up + fails * forgotten / (1 + failure / repair), down + fails * remembered
