"""One physical unit, which may stand in several places of a system."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from reliakit.common.values import Array, Value
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel, RateTerm
from reliakit.core.traits import Traits
from reliakit.diagrams.circuit import Circuit
from reliakit.errors import InputError
from reliakit.numerics.tails import Tails
from reliakit.structures.base import SystemStructure, check_part


@attrs.frozen
class Unit(SystemStructure):
    """One physical unit. Wherever its tag stands in a system, it is the same unit, and fails there at once.

    A name is a kind of unit, which shares parameters and data. A tag is one unit, which shares its fate.
    Units can be shared through any static structures, and with the events of a `FaultTree`.

    Parameters
    ----------
    tag : str
        The unit's identity, such as "PSU-1". It labels the unit in importances, cut sets and diagrams.
    model : LifetimeModel
        Its life. It may be repaired, or be a structure. Data and priors go under this model's name.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.

    Attributes
    ----------
    parts : tuple of LifetimeModel
        The model alone.

    Raises
    ------
    InputError
        When a system gives one tag two models, or shares a unit with the inside of a structure that is not
        static, such as a waiting spare.

    Examples
    --------
    Two channels, with a power supply each and then with one between them:

    >>> supply, channel = rk.Exponential(mean=20_000), rk.Weibull(shape=1.7, scale=50_000)
    >>> print(f"{rk.Parallel(*[rk.Series(supply, channel)] * 2).unreliability(1000):.4f}")
    0.0025
    >>> shared = rk.Unit("PSU-1", supply)
    >>> print(f"{rk.Parallel(*[rk.Series(shared, channel)] * 2).unreliability(1000):.4f}")
    0.0488
    """

    tag: str
    model: LifetimeModel

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.tag, str) and self.tag.strip()):
            raise InputError(
                f"The tag of Unit, which comes before its model, must be text, not {self.tag!r:.80}."
            )
        check_part(self, "The model", self.model)
        super().__attrs_post_init__()

    @property
    def parts(self) -> tuple[LifetimeModel, ...]:
        """The model alone."""
        return (self.model,)

    @property
    def _traits(self) -> Traits:
        own = self.model._traits
        return attrs.evolve(
            super()._traits,
            tags=(self.tag,),
            constant_rate=own.constant_rate,
            cycle=own.cycle,
            proof_tests=own.proof_tests,
        )

    def _description(self) -> Description:
        return Description(title=f"Unit {self.tag}", settings={}, roles=(("", self.model),), independent=True)

    def _combine(self, working: Sequence[Array], failed: Sequence[Array]) -> Tails:
        return working[0], failed[0]

    def _gate(self, circuit: Circuit, failed: Sequence[int]) -> int | None:
        return failed[0]

    def _life(self, lives: Array) -> Array:
        return lives[0]

    # By itself, a unit is its model.

    def _cumulative_hazard(self, t: Array) -> Array:
        return self.model._cumulative_hazard(t)

    def _hazard(self, t: Array) -> Array:
        return self.model._hazard(t)

    def _log_density(self, t: Array) -> Array:
        return self.model._log_density(t)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return self.model._inverse_cumulative_hazard(h)

    def _mean_life(self) -> Array:
        return self.model._mean_life()

    def _availability(self, t: Array | None) -> Tails:
        return self.model._availability(t)

    def _with_tests(self, firsts: tuple[Value, ...]) -> LifetimeModel:
        return self.model._with_tests(firsts)

    def _rate_terms(self, t: Array) -> list[RateTerm] | None:
        return self.model._rate_terms(t)

    def _threshold(self) -> tuple[Value, LifetimeModel]:
        return self.model._threshold()

    def _with_life(self, change: Callable[[LifetimeModel], Any]) -> LifetimeModel:
        return self.model._with_life(change)
