"""A unit that is repaired each time it fails: an alternating renewal process (Barlow and Proschan, 1975).

In the steady state, A = mean life / (mean life + mean repair). With constant rates λ of failure and μ of
repair, the unit is a Markov chain of two states, and

    A(t) = μ / (λ + μ) + λ / (λ + μ) exp(-(λ + μ) t).
"""

from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, cast

import attrs
import numpy as np

from reliakit.behaviour import standard
from reliakit.behaviour.records import Behaviour
from reliakit.common.values import Array, replaced
from reliakit.core import graph, routes
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.node import remembered
from reliakit.core.traits import Traits
from reliakit.errors import InputError, NoExactMethod
from reliakit.models.exponential import Exponential
from reliakit.numerics.tails import Tails
from reliakit.structures.base import SystemStructure, check_part


def as_duration(given: LifetimeModel | float) -> LifetimeModel:
    """A number is the mean of an exponential."""
    return Exponential(mean=given) if isinstance(given, Real) else cast(LifetimeModel, given)


@attrs.frozen(kw_only=True)
class Renewed(SystemStructure):
    """A unit that is mended when it has failed. Its reliability and the like describe its first life."""

    if TYPE_CHECKING:

        @property
        def life(self) -> LifetimeModel: ...

    def _cumulative_hazard(self, t: Array) -> Array:
        return self.life._cumulative_hazard(t)

    def _log_density(self, t: Array) -> Array:
        return self.life._log_density(t)

    def _hazard(self, t: Array) -> Array:
        return self.life._hazard(t)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return np.maximum(self.life._inverse_cumulative_hazard(h), 0.0)

    def _mean_life(self) -> Array:
        return routes.mean_duration(self.life)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.maximum(self.life._sample(shape, rng), 0.0)


@attrs.frozen(kw_only=True)
class Repairable(Renewed):
    """A unit that is repaired each time it fails, and is then as good as new.

    It starts new, and has its own crew unless within `RepairCrews`. The steady-state availability is
    `mean life / (mean life + mean repair)`, for any distributions. The availability at a time needs
    exponential ones. Reliability and the rest describe the first life.

    Parameters
    ----------
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    life : LifetimeModel or float
        The time for which it runs before each failure. A number is the mean of an exponential.
    repair : LifetimeModel or float
        The time for which it is down after each failure. A number is the mean of an exponential.

    Raises
    ------
    InputError
        If either is not a model or a positive number, or holds a `Repairable` of its own.

    Examples
    --------
    >>> pump = rk.Repairable(life=990, repair=10)
    >>> print(f"{pump.availability():.4f} {pump.availability(5):.4f}")
    0.9900 0.9960
    >>> print(f"{rk.Parallel(pump, pump).availability():.4f}")
    0.9999
    """

    life: LifetimeModel = attrs.field(converter=as_duration)
    repair: LifetimeModel = attrs.field(converter=as_duration)

    def __attrs_post_init__(self) -> None:
        for role, part in (("life", self.life), ("repair", self.repair)):
            check_part(self, f"The {role}", part)
            if part._traits.repaired:
                raise InputError(
                    f"The {role} of Repairable has Repairable parts of its own. Repair either the parts or "
                    "the whole."
                )
        super().__attrs_post_init__()

    @property
    @remembered("_own_traits")
    def _traits(self) -> Traits:
        return Traits(system=True, repaired=True, cycle=(self.life, self.repair))

    def _behaviour(self) -> Behaviour:
        return standard.alternating(self.life, self.repair)

    def _description(self) -> Description:
        assumed = (
            "A repairable unit starts new, and is as good as new after repair. It has its own repair crew, "
            "unless it is said to share one."
        )
        return Description(independent=True, assumptions=(assumed,))

    def _with_life(self, change: Callable[[LifetimeModel], LifetimeModel]) -> LifetimeModel:
        return replaced(self, life=change(self.life), name=None)

    def _failure_frequency(self) -> Array:
        return 1 / (routes.mean_duration(self.life) + routes.mean_duration(self.repair))

    def _availability(self, t: Array | None) -> Tails:
        if t is None:
            odds = np.divide(routes.mean_duration(self.repair), routes.mean_duration(self.life))
            return 1 / (1 + odds), 1 / (1 + 1 / odds)
        failure_rate, repair_rate = map(routes.tested_constant_rate, (self.life, self.repair))
        if failure_rate is None or repair_rate is None:
            raise NoExactMethod(
                f"The availability of {graph.label(self)!r} at a time needs an exponential life and an "
                "exponential repair. Leave the time out for the steady state, which holds for any."
            )
        odds = np.divide(failure_rate, repair_rate)
        exponent = -(failure_rate + repair_rate) * t
        down = 1 / (1 + 1 / odds)
        return 1 / (1 + odds) + down * np.exp(exponent), -down * np.expm1(exponent)
