"""Standby: spares that take over, one at a time, from units that fail.

This module chooses the method: a closed form, a Markov chain if every life is exponential (`markov`),
convolutions for one active unit (`succession`), or renewal counts for several (`renewal`).
"""

import math
from typing import ClassVar

import attrs
import numpy as np

from reliakit.behaviour import standard
from reliakit.behaviour.records import Behaviour
from reliakit.common.values import Array, Value, replaced
from reliakit.core import graph, routes
from reliakit.core.batches import blockwise, mended
from reliakit.core.description import Description, VoteLayout
from reliakit.core.model import LifetimeModel, RateTerm
from reliakit.core.node import children, map_children
from reliakit.core.support import is_signed
from reliakit.core.traits import Reserve, Traits
from reliakit.errors import UnsupportedError
from reliakit.structures.base import check_part
from reliakit.structures.logic.voting import Voting
from reliakit.structures.standby import by_success
from reliakit.structures.standby.arrangement import Arrangement
from reliakit.structures.standby.fixed_switch import BehindFixedSwitch
from reliakit.structures.standby.markov import exponential_case
from reliakit.structures.standby.renewal import SharedSpare, pooled
from reliakit.structures.standby.spare import Spare
from reliakit.structures.standby.succession import Delayed, repeated, succession
from reliakit.structures.standby.time_scale import factored, sharing
from reliakit.structures.static import combination

#: Parameter sets whose tables of partial sums are held at once, times the number of spares.
_TABLES = 4_096
#: From this depth, a standby's parts may be structures with tables of their own, even with only one spare.
_NESTED_DEPTH = 3
#: The most spares whose Poisson sum is offered as a closed form. It has a term for each, with a power and a
#: factorial of that order.
_MAX_POISSON_SPARES = 30


@attrs.frozen
class Standby(Arrangement):
    """The life of a standby, by the simplest exact route that its arrangement allows."""

    #: What a report says of a spare that waits.
    _WAITING: ClassVar[str]
    _HOT: ClassVar[bool] = False

    @property
    def support(self) -> tuple[float, float]:
        """From 0 up: a unit with a negative life fails at once."""
        return 0.0, np.inf

    @property
    def _members(self) -> Reserve:
        return Reserve(
            members=self.parts,
            active=self.active,
            hot=self._HOT,
            dormant=None if self._HOT else self._waiting(self.unit),
            switch=self.switch,
            success=self.switch_success,
        )

    @property
    def _traits(self) -> Traits:
        outline, static = self._outline, self._HOT and self._perfect
        return Traits(
            system=True,
            static=static,
            timeless=outline.timeless,
            repaired=outline.repaired,
            reserve=self._members,
        )

    def _behaviour(self) -> Behaviour | None:
        return super()._behaviour() if self._traits.static else standard.standby(self._members)

    def _description(self) -> Description:
        switching = (
            "A switch-over takes no time, and works unless a switch or its chance of success is given."
        )
        mending = "A mended unit of a standby goes to work if one is lacking, and otherwise waits."
        return Description(
            layout=VoteLayout(self.parts, self.active, spares=len(self._reserve)),
            roles=() if self.switch is None else (("switch", self.switch),),
            independent=True,
            assumptions=(self._WAITING, switching, *[mending] * self._outline.repaired),
        )

    def _closed_form(self) -> LifetimeModel | None:
        return None if self._reserve or self.active > 1 or is_signed(self.unit) else self.unit

    def _equivalent(self) -> LifetimeModel:
        """A model of the same life that can be computed, by the simplest exact route."""
        found = (
            self._closed_form()
            or exponential_case(self, routes.constant_rate)
            or self._by_integrals()
            or exponential_case(self, routes.tested_constant_rate)
        )
        if found is not None:
            return found
        raise UnsupportedError(
            f"{graph.label(self)!r} has no exact formula. Several spares behind several active units are "
            "computed if they are cold and like the unit, if they are hot and the switch is perfect, or if "
            "every life is exponential and there are not too many kinds. sample() simulates any standby."
        )

    @property
    def _like_and_cold(self) -> bool:
        return all(self._waiting(spare) is None for spare in self._reserve) and self._alike()

    @property
    def _scales_with_unit(self) -> bool:
        """Whether the unit's lives are the only times in the system."""
        return self._like_and_cold and (self.switch is None or self.switch._traits.timeless)

    def _by_integrals(self) -> LifetimeModel | None:
        """The life by convolutions, if there is one active unit, or one spare, or only like cold spares."""
        if self._reserve and self.switch is not None and self.switch._traits.timeless:
            switched, switch = replaced(self, switch=None)._by_integrals(), routes.prepared(self.switch)
            return switched and BehindFixedSwitch(
                switched=switched, unit=self.unit, active=self.active, switch=switch
            )
        distinct = {id(part): part for part in children(self)}
        prepared = {key: routes.prepared(part, nested=True) for key, part in distinct.items()}
        system = map_children(self, lambda part: prepared[id(part)])
        spares = [Spare(unit=spare, waiting=system._waiting(spare)) for spare in system._reserve]
        success = None if self._perfect else self.switch_success
        like_and_cold = self._like_and_cold
        in_turn = bool(spares) and (self.active == 1 or len(spares) == 1)

        def life_of(unit: LifetimeModel) -> LifetimeModel:
            if not in_turn:
                return pooled(unit, self.active, len(spares), system.switch, self.switch_success)
            if like_and_cold and self._perfect:
                life = repeated(unit, len(spares) + 1)
            else:
                reserve = [Spare(unit=unit, waiting=None)] * len(spares) if like_and_cold else spares
                life = succession(unit, reserve, system.switch, success)
            return life if self.active == 1 else SharedSpare(unit=unit, pair=life, active=self.active)

        if self._scales_with_unit:
            return factored(system.unit, life_of)
        return life_of(system.unit) if in_turn or like_and_cold else None

    def _prepared(self, nested: bool) -> LifetimeModel:
        return self if self._traits.static else self._equivalent()._prepared(nested)

    def _through_equivalent(self, hook: str, t: Array) -> Array:
        def evaluate(system: Standby, t: Array) -> Array:
            return getattr(system._equivalent(), hook)(t)

        if len(self._reserve) < 2 and self._outline.depth < _NESTED_DEPTH:
            return evaluate(self, t)
        sets = _TABLES // (len(self._reserve) + 1) * (sharing(self.unit) if self._scales_with_unit else 1)
        return blockwise(evaluate, self, t, sets, sets=True)

    def _cumulative_hazard(self, t: Array) -> Array:
        if self._traits.static:
            return super()._cumulative_hazard(t)
        if self.unit._traits.constant_rate or (found := by_success.cumulative_hazard(self, t)) is None:
            return self._through_equivalent("_cumulative_hazard", t)
        return mended(
            found, np.isnan(found), lambda one, t: one._through_equivalent("_cumulative_hazard", t), self, t
        )

    def _log_density(self, t: Array) -> Array:
        return super()._log_density(t) if self._traits.static else self._through_equivalent("_log_density", t)

    def _hazard(self, t: Array) -> Array:
        if self._traits.static:
            return super()._hazard(t)
        return routes.hazard_from_density(self._prepared(False), t)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Discrete-event simulation. `due` has the time of the next failure in each active place."""
        if self._traits.static:
            combination.refuse_without_life(self)
        due = np.stack([np.maximum(self.unit._sample(shape, rng), 0.0) for _ in range(self.active)])
        success: Value = self.switch_success
        switch_life = np.inf if self.switch is None else self.switch._sample(shape, rng)
        ended = np.full(shape, np.inf)
        for model in self._reserve:
            place = due.argmin(axis=0)[None]
            now = np.take_along_axis(due, place, axis=0)[0]
            alive, until = Spare(unit=model, waiting=self._waiting(model)).simulate(now, rng)
            switched = (switch_life > now) & (rng.random(shape) < success)
            ended = np.where(alive & ~switched, np.minimum(ended, now), ended)
            np.put_along_axis(due, place, np.where(alive, until, now)[None], axis=0)
        return np.minimum(ended, due.min(axis=0))


@attrs.frozen
class ColdStandby(Standby):
    """A system with spares that do not age while they wait, so that one active unit's lives add up.

    The "hot standby" formulas of Kim (2003, 2004) are the sum of two lives, and so are this structure.

    When an active unit fails, the first spare that is alive takes over, in no time. A switch-over that fails
    ends the system, whatever spares remain. A unit with a negative life fails at once.

    Parameters
    ----------
    unit : LifetimeModel
        The life of each unit that works from the start.
    spares : int or iterable of LifetimeModel, default 1
        A count of spares like `unit`, or a list of models that are used in order. At most 1,000.
    active : int, default 1
        How many units must work at once. At most 1,000.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    switch : LifetimeModel, optional
        The life of the switch, which ages from time 0 and must be alive at each switch-over. By default it
        never dies.
    switch_success : float or array_like or None, default 1.0
        The probability that a switch-over works if the switch is alive. None makes it an unknown to fit.

    Attributes
    ----------
    parts : tuple of LifetimeModel
        The active units, and then the spares in order.

    Notes
    -----
    Several spares behind several active units are computed if they are cold and like the unit, if they are
    hot and the switch is perfect, or if every life is exponential and there are not too many kinds.
    Otherwise a question raises `UnsupportedError`, but `sample` still simulates the system.

    Examples
    --------
    A pump with one spare on the shelf, and then with a switch-over that works nine times in ten:

    >>> pump = rk.Weibull(shape=2, scale=1000)
    >>> print(f"{rk.ColdStandby(pump).reliability(1000):.4f}")
    0.8868
    >>> print(f"{rk.ColdStandby(pump, switch_success=0.9).reliability(1000):.4f}")
    0.8349
    """

    _WAITING = "A cold spare neither ages nor fails while it waits."

    def _closed_form(self) -> LifetimeModel | None:
        """Lives add up. Their thresholds are taken out first, and like lives may have a known sum."""
        if not (self._reserve and self._perfect and self.active == 1):
            return super()._closed_form()
        thresholds = {id(part): part._threshold() for part in children(self)}
        delay = sum(thresholds[id(part)][0] for part in self.parts)
        if np.any(delay):
            rest = map_children(self, lambda part: thresholds[id(part)][1])
            return Delayed(life=rest)._with_values({"delay": delay})
        return self.unit._sum_of(len(self._reserve) + 1) if self._alike() else None

    def _mean_life(self) -> Array:
        """Σ pʲ μⱼ, since spare j serves its mean life μⱼ only if j switch-overs work."""
        if self.active > 1 or self.switch is not None:
            return super()._mean_life()
        success: Value = self.switch_success
        total, reached = np.zeros(()), np.ones(())
        for mean in combination.each_part(self, routes.mean_duration):
            total = total + np.where(reached == 0, 0.0, reached * mean)
            reached = reached * success
        return total

    def _rate_terms(self, t: Array) -> list[RateTerm] | None:
        """R = Σ mʲ exp(-m) / j! for j up to the number of spares, where m failures are expected by t."""
        rate = routes.constant_rate(self.unit)
        if rate is None or not (self._perfect and self._alike()) or len(self._reserve) > _MAX_POISSON_SPARES:
            return None
        mean = self.active * rate * t
        return [(mean**j / math.factorial(j), j, mean) for j in range(len(self._reserve) + 1)]


@attrs.frozen
class WarmStandby(Standby):
    """A system with spares that age under a model of their own while they wait, and may die there.

    A spare starts work at the age at which its own cumulative hazard equals the one it met while waiting.
    One that died while waiting is passed over without a switch-over.

    When an active unit fails, the first spare that is alive takes over, in no time. A switch-over that fails
    ends the system, whatever spares remain. A unit with a negative life fails at once.

    Parameters
    ----------
    unit : LifetimeModel
        The life of each unit that works from the start.
    spares : int or iterable of LifetimeModel, default 1
        A count of spares like `unit`, or a list of models that are used in order. At most 1,000.
    active : int, default 1
        How many units must work at once. At most 1,000.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    switch : LifetimeModel, optional
        The life of the switch, which ages from time 0 and must be alive at each switch-over. By default it
        never dies.
    switch_success : float or array_like or None, default 1.0
        The probability that a switch-over works if the switch is alive. None makes it an unknown to fit.
    dormant : LifetimeModel
        The life of a spare that only waits.

    Attributes
    ----------
    parts : tuple of LifetimeModel
        The active units, and then the spares in order.

    Notes
    -----
    Several spares behind several active units are computed if they are cold and like the unit, if they are
    hot and the switch is perfect, or if every life is exponential and there are not too many kinds.
    Otherwise a question raises `UnsupportedError`, but `sample` still simulates the system.

    Examples
    --------
    A spare pump that ages a fifth as fast while it idles:

    >>> pump = rk.Weibull(shape=2, scale=1000)
    >>> pair = rk.WarmStandby(pump, dormant=rk.Weibull(shape=2, scale=5000))
    >>> print(f"{pair.reliability(1000):.4f}")
    0.8425
    """

    dormant: LifetimeModel = attrs.field(kw_only=True)

    _WAITING = "A warm spare ages under its dormant model, and starts work at the equivalent age."

    def __attrs_post_init__(self) -> None:
        check_part(self, "The dormant life", self.dormant)
        super().__attrs_post_init__()

    def _waiting(self, model: LifetimeModel) -> LifetimeModel:
        return self.dormant

    def _description(self) -> Description:
        description = super()._description()
        return attrs.evolve(description, roles=(*(description.roles or ()), ("dormant", self.dormant)))


@attrs.frozen
class HotStandby(Standby, Voting):
    """A system with spares that age as if they were working. With a perfect switch it is k-out-of-n.

    A spare that died while waiting is passed over without a switch-over. Kim (2003, 2004) says "hot standby"
    for the sum of two lives. Those formulas are `ColdStandby`, which is more reliable than this.

    When an active unit fails, the first spare that is alive takes over, in no time. A switch-over that fails
    ends the system, whatever spares remain. A unit with a negative life fails at once.

    Parameters
    ----------
    unit : LifetimeModel
        The life of each unit that works from the start.
    spares : int or iterable of LifetimeModel, default 1
        A count of spares like `unit`, or a list of models that are used in order. At most 1,000.
    active : int, default 1
        How many units must work at once. At most 1,000.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    switch : LifetimeModel, optional
        The life of the switch, which ages from time 0 and must be alive at each switch-over. By default it
        never dies.
    switch_success : float or array_like or None, default 1.0
        The probability that a switch-over works if the switch is alive. None makes it an unknown to fit.

    Attributes
    ----------
    parts : tuple of LifetimeModel
        The active units, and then the spares in order.

    Notes
    -----
    Several spares behind several active units are computed if they are cold and like the unit, if they are
    hot and the switch is perfect, or if every life is exponential and there are not too many kinds.
    Otherwise a question raises `UnsupportedError`, but `sample` still simulates the system.

    Examples
    --------
    Two running pumps, with a perfect switch and then with one that can die:

    >>> pump = rk.Weibull(shape=2, scale=1000)
    >>> print(f"{rk.HotStandby(pump).reliability(1000):.4f}")
    0.6004
    >>> print(f"{rk.HotStandby(pump, switch=rk.Exponential(rate=1e-4)).reliability(1000):.4f}")
    0.5870
    """

    _WAITING = "A hot spare ages while it waits, as if it were working."
    _HOT = True

    @property
    def _needed(self) -> int:
        return self.active

    def _waiting(self, model: LifetimeModel) -> LifetimeModel:
        return model

    def _rate_terms(self, t: Array) -> list[RateTerm] | None:
        return super()._rate_terms(t) if self._perfect else None
