"""A unit whose failures stay hidden until a proof test."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from reliakit.behaviour import standard
from reliakit.behaviour.records import Behaviour
from reliakit.common.values import Array, Numbers, UsuallyFloat, Value, comparable, replaced
from reliakit.core import time_averages
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import checked, parameter
from reliakit.core.traits import ProofTests, Traits
from reliakit.errors import InputError
from reliakit.numerics.domains import POSITIVE, Span
from reliakit.numerics.limits import HUGE
from reliakit.numerics.tails import Tails
from reliakit.structures.base import check_part
from reliakit.structures.repair import sawtooth
from reliakit.structures.repair.repairable import Renewed, as_duration

_FROM_ZERO = Span(0.0, HUGE)


def _interval(given: Numbers) -> Value:
    return checked(given, POSITIVE, "The test interval of ProofTested")


def _first(given: Numbers | None) -> Value:
    return None if given is None else checked(given, _FROM_ZERO, "The time of the first test of ProofTested")


def _by_content(values: tuple[Value, ...]) -> tuple[Any, ...]:
    return tuple(map(comparable, values))


@attrs.frozen(init=False)
class ProofTested(Renewed):
    """A unit whose failures stay hidden until a periodic test reveals them, as in a safety function.

    A test takes no time, and does nothing to a unit that works. A failure that it reveals is mended, at once
    or after `repair`, and the unit is then as good as new in all that tests can reveal. At the instant of a
    test, the unavailability is that which the test finds. Reliability and the rest describe the first life.

    The availability is exact for an exponential life and repair, and for any life without `repair`.
    `Simulation` gives the other cases.

    Parameters
    ----------
    life : LifetimeModel or float
        The time to a failure. A number is the mean of an exponential.
    interval : float or array_like, optional
        The time between tests. The default is a year in hours.
    first : float or array_like, optional
        The time of the first test, which staggers one unit against another. By default it is `interval`.
    coverage : float or array_like or None, optional
        The share of the failure rate that tests reveal. The rest stays hidden for good. None is unknown.
    repair : LifetimeModel or float, optional
        The time for which the unit stays down after a test reveals a failure. A number is the mean of an
        exponential. By default it is mended at once.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.

    Raises
    ------
    InputError
        If the interval is not positive, the first test is before 0, the coverage is not from 0 to 1, or the
        life or the repair has repaired parts of its own.

    Examples
    --------
    >>> valve = rk.ProofTested(rk.Exponential(rate=2e-6), interval=8760)
    >>> valve.unavailability([8760, 8761]).round(6).tolist()
    [0.017367, 2e-06]
    >>> print(f"{rk.Parallel(valve, valve).mean_unavailability(87_600):.3g}")
    0.000101
    """

    life: LifetimeModel = attrs.field(converter=as_duration)
    interval: UsuallyFloat = attrs.field(converter=_interval, eq=comparable)
    first: UsuallyFloat = attrs.field(default=None, converter=_first, eq=comparable)
    coverage: UsuallyFloat = parameter(domain="probability", default=1.0)
    repair: LifetimeModel | None = attrs.field(default=None, converter=attrs.converters.optional(as_duration))
    #: For a shock to staggered units, the first test of each of the others.
    _other_firsts: tuple[Value, ...] = attrs.field(default=(), init=False, eq=_by_content, repr=False)

    def __init__(
        self,
        life: LifetimeModel | float,
        interval: Numbers = 8760.0,
        first: Numbers | None = None,
        coverage: Numbers | None = 1.0,
        repair: LifetimeModel | float | None = None,
        *,
        name: str | None = None,
    ) -> None:
        self.__attrs_init__(life, interval, first, coverage=coverage, repair=repair, name=name)

    def __attrs_post_init__(self) -> None:
        for role, part in (("life", self.life), ("repair", self.repair)):
            if role == "repair" and part is None:
                continue
            check_part(self, f"The {role}", part)
            if part is not None and part._traits.repaired:
                raise InputError(
                    f"The {role} of ProofTested has repaired or tested parts of its own. Test either the "
                    "parts or the whole."
                )
        super().__attrs_post_init__()

    # A `first` of None follows the interval, and is no unknown.

    def _values(self) -> Mapping[str, Value]:
        first = {} if self.first is None else {"first": self.first}
        others = {f"first_{i}": time for i, time in enumerate(self._other_firsts)}
        return {"interval": self.interval, **first, **others, "coverage": self.coverage}

    def _domains(self) -> Mapping[str, Span]:
        return dict.fromkeys(self._values(), _FROM_ZERO) | {"interval": POSITIVE, **super()._domains()}

    def _with_values(self, values: Mapping[str, Value]) -> Self:
        own = dict(values)
        others = tuple(own.pop(f"first_{i}", time) for i, time in enumerate(self._other_firsts))
        return replaced(self, **own, _other_firsts=others)

    @property
    def _tests(self) -> ProofTests:
        firsts = (self.interval if self.first is None else self.first, *self._other_firsts)
        return ProofTests(
            life=self.life, interval=self.interval, firsts=firsts, coverage=self.coverage, repair=self.repair
        )

    @property
    def _traits(self) -> Traits:
        return Traits(system=True, repaired=True, proof_tests=self._tests)

    def _behaviour(self) -> Behaviour:
        return standard.proof_tested(self._tests)

    def _description(self) -> Description:
        mended = "at once" if self.repair is None else "by a crew of its own, and is down until then"
        assumed = [
            "A proof-tested unit starts new, and its failures stay hidden until a test, which takes no time.",
            f"A unit in which a proof test reveals a failure is mended {mended}.",
        ]
        if self.coverage is None or np.any(self.coverage < 1):
            assumed.append("The failures that a proof test does not cover stay hidden for good.")
        return Description(independent=True, assumptions=tuple(assumed))

    def _with_life(self, change: Callable[[LifetimeModel], LifetimeModel]) -> LifetimeModel:
        return replaced(self, life=change(self.life), name=None)

    def _with_tests(self, firsts: tuple[Value, ...]) -> LifetimeModel:
        # An unknown coverage goes by the unit's name, so two names would be two coverages.
        name = self.name if self.coverage is None else None
        return replaced(self, first=firsts[0], _other_firsts=firsts[1:], name=name)

    def _availability(self, t: Array | None) -> Tails:
        return time_averages.availability(self) if t is None else sawtooth.availability(self, np.zeros(()), t)

    def _availability_in_cycle(self, start: Array | None, phase: Array) -> Tails:
        return sawtooth.availability(self, start, phase)

    def _failure_frequency(self) -> Array:
        return time_averages.failure_frequency(self)

    def _frequency_in_cycle(self, phase: Array) -> Array:
        return sawtooth.failure_intensity(self, phase)
