"""The size of a test that would demonstrate a requirement.

The limiting model is the one that only just meets the requirement. A test demonstrates the requirement if
that model would pass it with a chance of at most 1 - confidence. Its count of failures is binomial, or for a
total exposure Poisson, so the plan agrees with the exact bound that a fit gives afterwards.
"""

import math
from collections.abc import Mapping
from typing import cast

import attrs
import numpy as np
from scipy import special

from reliakit.common.formatting import counted, number
from reliakit.common.values import Array, Frozen, locked, whole_number
from reliakit.core import graph, routes, stress
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import one_number
from reliakit.data.exposure import Exposure
from reliakit.data.pass_fail import MAX_TRIALS
from reliakit.data.stressed import at_levels, levels_text
from reliakit.errors import InputError
from reliakit.estimators.requirement import Requirement, check_limit
from reliakit.inference.coordinates import Axis, model_at
from reliakit.numerics.discrete import binomial_tails, poisson_tails
from reliakit.numerics.domains import POSITIVE, REAL
from reliakit.numerics.limits import LOG_HUGE
from reliakit.numerics.roots import increasing_root
from reliakit.numerics.tails import tails
from reliakit.quantities.estimand import Estimand

#: The free coordinates at which the unknown is first tried: close together near 0, and far apart beyond.
_SCAN = np.sinh(np.linspace(-1, 1, 601) * np.arcsinh(LOG_HUGE))
#: The same for a real parameter, which may be a time in any unit.
_REAL_SCAN = np.sinh(np.linspace(-40, 40, 801))
#: A plan is made for a model this much better than the limiting one, so that rounding cannot fail its test.
_MARGIN = 1e-10


@attrs.frozen(kw_only=True)
class Demonstration(Frozen):
    """A test that demonstrates a requirement, if it ends with no more than its allowed failures.

    `plan_demonstration` makes one.

    Parameters
    ----------
    requirement : Requirement
        What passing the test shows.
    model : LifetimeModel
        The model that is assumed, with its one unknown.
    failures : int
        The most failures with which the test is passed.
    units : int or None
        The number of units or trials. It is None if only their total time matters.
    time : float or None
        How long each unit runs, or with no `units` the total time. It is None for a demand.
    stresses : mapping of str to float or str, optional
        The level of each stress on test. By default the units run as in use.

    Examples
    --------
    >>> need = rk.Requirement(rk.MeanLife(), at_least=2000, confidence=0.9)
    >>> print(rk.plan_demonstration(need, rk.Exponential(), failures=2))
    Run for a total time of 10645, with at most 2 failures, to show that mean life is at least 2000, ...
    """

    requirement: Requirement
    model: LifetimeModel
    failures: int
    units: int | None
    time: float | None
    stresses: Mapping[str, float | str] | None = attrs.field(default=None, converter=stress.condition_of)

    def chance_of_passing(self, model: LifetimeModel) -> float:
        """The probability that a product passes the test. One minus it is the producer's risk.

        Parameters
        ----------
        model : LifetimeModel
            The product as you believe it to be, with every parameter known.

        Returns
        -------
        float
            The probability of at most the allowed failures. A model with array parameters gives an array.

        Examples
        --------
        >>> need = rk.Requirement(rk.Reliability(), at_least=0.9, confidence=0.9)
        >>> plan = rk.plan_demonstration(need, rk.Fixed(), failures=1)
        >>> round(plan.chance_of_passing(rk.Fixed(success=0.98)), 3)
        0.824
        """
        if not isinstance(model, LifetimeModel):
            raise InputError(f"{model!r:.80} is not a model. Give the product as one, with its parameters.")
        if self.stresses:
            model = stress.checked_under(model, self.stresses)
        if self.units is None:
            Exposure(time=cast(float, self.time))._check(model)
            chance = poisson_tails(self.failures, model.cumulative_hazard(1.0) * cast(float, self.time))[0]
        else:
            chances = model.unreliability(self.time), model.reliability(self.time)
            chance = binomial_tails(self.failures, self.units, *chances)[0]
        return locked(np.asarray(chance))

    def __str__(self) -> str:
        # A time is rounded up, so that the test as printed is long enough.
        time = None if self.time is None else number(_rounded_up(self.time))
        if self.units is None:
            test = f"Run for a total time of {time}"
        elif time is None:
            test = f"Make {counted(self.units, 'trial')}"
        else:
            test = f"Run {counted(self.units, 'unit')} for a time of {time} each"
        allowed = f"at most {counted(self.failures, 'failure')}" if self.failures else "no failures"
        return f"{test}{levels_text(self.stresses)}, with {allowed}, to show that {self.requirement}."


def _rounded_up(x: float, digits: int = 5) -> float:
    step = 10.0 ** min(math.floor(math.log10(x)) - digits + 1, 0 if x < 1e9 else math.inf)
    return math.ceil(x / step - _MARGIN) * step


def plan_demonstration(
    requirement: Requirement,
    model: LifetimeModel,
    *,
    failures: int = 0,
    time: float | None = None,
    units: int | None = None,
    stresses: Mapping[str, float | str] | None = None,
) -> Demonstration:
    """The smallest test that demonstrates a requirement, if it has no more than the allowed failures.

    Give the `time` to get the units, or the `units` to get the time. With neither, a demand such as `Fixed()`
    gets its number of trials, and a constant rate such as `Exponential()` its total time.

    Parameters
    ----------
    requirement : Requirement
        What is to be shown.
    model : LifetimeModel
        The life of what is tested, with exactly one unknown, such as `Weibull(shape=2)`.
    failures : int, optional
        How many failures to allow. Allowing more takes a larger test, which a good product passes more often.
    time : float, optional
        How long each unit can run.
    units : int, optional
        How many units there are.
    stresses : mapping of str to float or str, optional
        The level of each stress on test, for an `Accelerated` model whose relations are known. The
        requirement is still of the life in use.

    Returns
    -------
    Demonstration
        The plan, with its `units` and `time`.

    Raises
    ------
    InputError
        If no such test can demonstrate the requirement.

    Examples
    --------
    >>> need = rk.Requirement(rk.Reliability(1000), at_least=0.9, confidence=0.9)
    >>> rk.plan_demonstration(need, rk.Weibull(shape=2), time=1500).units
    10
    >>> round(rk.plan_demonstration(need, rk.Weibull(shape=2), units=8, failures=1).time)
    2224
    """
    _check(requirement, model)
    failures = whole_number(failures, "The number of allowed failures")
    if time is not None and units is not None:
        raise InputError("Give the time or the units, and the plan finds the other.")
    if stresses := stress.condition_of(stresses):
        stress.checked_under(model, stresses)
    risk, timeless = 1 - requirement.confidence, model._traits.timeless
    if timeless and (time is not None or units is not None):
        raise InputError(f"{graph.label(model)!r} does not depend on time, so give neither a time nor units.")
    with np.errstate(all="ignore"):
        limiting, worse = (at_levels(one, stresses) for one in _limiting_and_worse(requirement, model))
        if units is not None:
            units = whole_number(units, "The number of units", 1)
            time = _time_for(units, failures, risk, limiting)
        elif time is not None or timeless:
            time = None if time is None else one_number(time, POSITIVE, "The time of the test")
            units = _units_for(time, failures, risk, limiting)
        elif (rate := routes.tested_constant_rate(limiting)) is not None:
            time = float(special.gammainccinv(failures + 1, risk) / rate) * (1 + _MARGIN)
        else:
            raise InputError(
                f"{graph.label(model)!r} does not have a constant rate, so the length of each unit's test "
                "matters. Give the time that each can run, or the number of units."
            )
        at = np.array(time or 0.0)
        if not (worse._cumulative_hazard(at) >= limiting._cumulative_hazard(at) * (1 - _MARGIN)).all():
            raise InputError(
                f"Passing this test cannot show that {requirement}: a product that misses the requirement "
                "would pass it more easily. A test with few failures shows only that a product is good."
            )
    return Demonstration(
        requirement=requirement, model=model, failures=failures, units=units, time=time, stresses=stresses
    )


def _check(requirement: Requirement, model: LifetimeModel) -> None:
    if not isinstance(requirement, Requirement):
        raise InputError(f"A plan is for a Requirement, not {requirement!r:.80}.")
    if not isinstance(model, LifetimeModel) or graph.batch_shape(model):
        raise InputError(f"{model!r:.80} is not one model. Build one, such as Weibull(shape=2).")
    if len(model.unknowns) != 1:
        found = f"has {len(model.unknowns)}: {', '.join(model.unknowns)}" if model.unknowns else "has none"
        raise InputError(
            f"A plan needs a model with one unknown, such as Weibull(shape=2), but this one {found}. "
            "A count of failures can bound only one."
        )
    check_limit(requirement, model)


def limiting_model(requirement: Requirement, model: LifetimeModel) -> LifetimeModel:
    """The model, which has one unknown, at the value with which it just meets the requirement."""
    _check(requirement, model)
    with np.errstate(all="ignore"):
        return _limiting_and_worse(requirement, model)[0]


def _limiting_and_worse(
    requirement: Requirement, model: LifetimeModel
) -> tuple[LifetimeModel, LifetimeModel]:
    """The model that just meets the requirement, and a batch of models that do not."""
    [address] = graph.unknowns(model).values()
    axes, estimand = (
        [Axis(address.declared, address, address.domain)],
        Estimand.of(requirement.quantity, model),
    )
    limit = estimand.to_link(np.array(requirement.limit))

    def excess(z: Array) -> Array:
        return np.broadcast_to(
            estimand.linked(model_at(estimand.subject, axes, [z]), estimand.points) - limit, z.shape
        )

    scan = _REAL_SCAN if address.domain == REAL else _SCAN
    above = excess(scan)
    scan, above = scan[~np.isnan(above)], above[~np.isnan(above)] > 0
    crossings = np.flatnonzero(above[1:] != above[:-1])
    if crossings.size != 1:
        meets = "at several values" if crossings.size else "at no value"
        raise InputError(
            f"The {requirement.quantity} is {requirement.limit:.15g} {meets} of {address.declared}, so no "
            "test of that parameter decides the requirement. Check the limit, and the known parameters."
        )
    low, high, way = scan[crossings], scan[crossings + 1], np.where(above[crossings], -1, 1)
    root = increasing_root(lambda z: way * excess(z), (low + high) / 2, (high - low) / 4, low=low, high=high)
    missing = scan[above == (requirement.side == "upper")]
    # The nearest few show the direction. Far off, a formula may have overflowed.
    nearest = missing[np.argsort(np.abs(missing - root))[:20]]
    return model_at(model, axes, [root[0]]), model_at(model, axes, [nearest])


def _units_for(time: float | None, failures: int, risk: float, limiting: LifetimeModel) -> int:
    """The fewest units with which the limiting model passes with a chance of at most `risk`, by bisection."""
    working, failed = tails(limiting._cumulative_hazard(np.array(time or 0.0)) * (1 - _MARGIN))
    low, high = failures, MAX_TRIALS
    if failures >= high or not binomial_tails(failures, high, failed, working)[0] <= risk:
        raise InputError(
            f"This plan cannot be met: a product that only just meets the requirement fails such a test with "
            f"a chance of {float(failed):.3g}, so it would take over {MAX_TRIALS:,} units. Test for longer."
        )
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if binomial_tails(failures, middle, failed, working)[0] <= risk else (middle, high)
        )
    return high


def _time_for(units: int, failures: int, risk: float, limiting: LifetimeModel) -> float:
    if failures >= units:
        raise InputError(
            f"This plan cannot be met: with {counted(failures, 'failure')} allowed among "
            f"{counted(units, 'unit')}, any product passes. Use more units, or allow fewer failures."
        )
    failed = special.betainccinv(failures + 1, units - failures, risk)
    time = float(limiting._inverse_cumulative_hazard(np.asarray(-np.log1p(-failed) * (1 + _MARGIN))))
    if not 0 < time < np.inf:
        raise InputError(
            f"This plan cannot be met: with {counted(units, 'unit')}, each would have to fail with a chance "
            f"of {failed:.3g}, and no length of test gives that. Give a time instead, to get the units."
        )
    return time
