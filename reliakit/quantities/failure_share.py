"""The share of a system's failures that one part causes: the importance of Barlow and Proschan (1975).

A static system fails through a part at time u with the density I(u) f(u), where I is the part's Birnbaum
importance and f its own density. The share is the integral of that over the integral of the system's density.
"""

import functools
import math
from typing import Any, ClassVar

import attrs
import numpy as np

from reliakit.common.values import Array, FloatArray, Numbers, Value, comparable
from reliakit.core import graph
from reliakit.core.batches import flattened, members
from reliakit.core.model import LifetimeModel
from reliakit.errors import InputError, UnsupportedError
from reliakit.numerics.domains import POSITIVE, PROBABILITY, Span
from reliakit.numerics.limits import HUGE, TINY
from reliakit.numerics.quadrature import Integrand, log_integrals
from reliakit.numerics.tails import log_add, tails
from reliakit.quantities.base import Quantity, QuantityTraits, checked_argument
from reliakit.structures.static import combination

#: The share of the failures that is left out at each end, and the cumulative hazard that leaves as few.
_LEFT_OUT = 1e-12
_LAST_HAZARD = -math.log(_LEFT_OUT)
#: The first panels, as shares of the way across in log time. Most failures come near the end.
_EDGES = (0.0, 0.5, 0.75, 0.88, 0.95, 1.0)


def _optional_time(value: Numbers | None) -> Value:
    return None if value is None else checked_argument(value, POSITIVE, "A time")


@attrs.frozen
class FailureShare(Quantity):
    """The share of a system's failures that are caused by one failure mode or part.

    A part causes a failure if it is the last to fail, by itself or in a common cause.
    The shares of a static system's parts add up to 1. A
    system that had failed from the start is not counted.

    Parameters
    ----------
    of : str
        The name of the mode or part.
    t : float or array_like, optional
        Count only the failures by this time. By default all of them count, however late.
    part : str, optional
        The name of a subsystem, to ask about its failures and not the whole model's.

    Examples
    --------
    >>> surge, wear = rk.Exponential(mean=3000), rk.Weibull(shape=4, scale=900, name="wear")
    >>> rk.FailureShare("wear", [200, 2000])(rk.Series(surge, wear)).round(3).tolist()
    [0.035, 0.764]
    """

    of: str
    t: float | FloatArray | None = attrs.field(default=None, converter=_optional_time, eq=comparable)

    _argument: ClassVar[str] = "t"

    @property
    def _title(self) -> str:
        return f"share of failures by {self.of}"

    def _domain(self, model: LifetimeModel) -> Span:
        return PROBABILITY

    def _traits(self, model: LifetimeModel) -> QuantityTraits:
        return QuantityTraits(smooth=True)

    def _check(self, model: LifetimeModel) -> None:
        if graph.as_life(model.part(self.of))._traits.timeless:
            raise InputError(
                f"{self.of!r} fails only at the start, and the shares are of the failures after it."
            )
        if graph.label(model) == self.of:
            raise InputError(
                f"{self.of!r} is the whole, and has all of its own failures. Name one of its parts."
            )
        for node in graph.walk(model):
            if _holds(node, self.of) and graph.label(node) != self.of and not node._traits.static:
                raise UnsupportedError(
                    f"{self.of!r} is inside {graph.label(node)!r}, which is not a static structure. Ask for "
                    "the share of that as a whole."
                )
        _check_separable(model, self.of)

    def _value(self, model: LifetimeModel, x: Array) -> Array:
        shape = graph.batch_shape(model, x.shape)
        model, end = flattened(model, shape), np.broadcast_to(HUGE if self.t is None else x, shape).ravel()
        start = model._cumulative_hazard(0 * end)
        span = np.minimum(model._cumulative_hazard(end) - start, _LAST_HAZARD)
        levels = start + np.array([_LEFT_OUT * np.minimum(span, 1), (1 - _LEFT_OUT) * span])
        low, high = np.log(np.clip(model._inverse_cumulative_hazard(levels), TINY, end))

        def integrand(u: Array, owner: Array) -> Integrand:
            log_t = low[owner] + u * (high - low)[owner]
            return Integrand(log_t, _log_densities(members(model, owner), self.of, np.exp(log_t)))

        own, others = log_integrals(integrand, _EDGES, np.full((2, end.size), -np.inf))
        return np.exp(own - np.logaddexp(own, others)).reshape(shape)


def _holds(model: LifetimeModel, name: str) -> bool:
    return any(
        graph.label(node) == name and (node.name or graph.unknowns(node)) for node in graph.walk(model)
    )


def _check_separable(model: Any, name: str) -> None:
    """Refuse a part that has no failures of its own, since it shares units or shocks with others."""
    if not _holds(model, name) or graph.label(model) == name:
        return
    events = model._independent()
    whole = {id(node) for node in graph.walk(events)}
    # A subsystem that was opened is no longer among the events, and a member of a group fails as a whole.
    if not model._traits.static or any(
        id(x) not in whole and graph.label(x) == name for x in graph.walk(model) if x._traits.static
    ):
        raise UnsupportedError(
            f"{name!r} shares units or a common cause with other parts, so no share of the failures is its "
            "own. Ask for the share of a unit, or of a subsystem that takes in all that is shared."
        )
    for part in {id(part): part for part in events.parts}.values():
        _check_separable(part, name)


def _log_densities(model: Any, name: str, t: Array) -> list[Array]:
    """Those of a failure of the model at `t` through the named part, and through any other."""
    if not _holds(model, name) or graph.label(model) == name:
        found = [model._log_density(t) + 0 * t, np.full(t.shape, -np.inf)]
        return found if _holds(model, name) else found[::-1]
    model = model._independent()
    gains = model._birnbaum(*combination.of_parts(model, lambda part: tails(part._cumulative_hazard(t))))
    densities = combination.each_part(model, lambda part: _log_densities(part, name, t))
    return [*functools.reduce(log_add, (np.log(gain) + logs for gain, logs in zip(gains, densities)))]
