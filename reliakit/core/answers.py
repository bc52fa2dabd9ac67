"""From a hook to a user's answer: the checks of its arguments before, and of its result after."""

from collections.abc import Callable

import numpy as np

from reliakit.common.progress import watched
from reliakit.common.values import Array, Value, numbers
from reliakit.core import graph
from reliakit.core.node import Node, children
from reliakit.core.support import is_signed
from reliakit.errors import AccuracyError, InputError


def checked_times(model: Node, t: object) -> Array:
    """The times that a user gave, as an array. A model that does not depend on time needs none."""
    if t is None and not model._traits.timeless:
        raise InputError(f"The reliability of {graph.label(model)!r} depends on time. Give a time.")
    times = numbers(0.0 if t is None else t, "A time")
    good = (times >= 0) & (times < np.inf)
    if good.all():
        return times
    signed = _takes_negative_times(model)
    good = np.isfinite(times) if signed else good
    if not good.all():
        rule = "finite" if signed else "finite and not negative"
        raise InputError(f"A time must be {rule}, but one is {times[~good].flat[0]:.15g}.")
    return times


def _takes_negative_times(model: Node) -> bool:
    return is_signed(model) or (model._traits.static and any(map(_takes_negative_times, children(model))))


def checked_availability_times(model: Node, t: object) -> Array:
    """The same for an availability, in which no time stands for the steady state."""
    times = np.zeros(()) if t is None else checked_times(model, t)
    if (times < 0).any():
        raise InputError(f"Availability starts at time 0, but one time is {times.min():.15g}.")
    return times


@watched("Computing")
def answer(model: Node, what: str, hook: Callable[[Array], Array], argument: Array, doubt: str = "") -> Value:
    """`hook(argument)` for a known model, in the shape of the batch. A NaN in it is an error.

    `doubt` gives the message another reason that there may be no answer.
    """
    if unknowns := graph.unknowns(model):
        raise InputError(
            f"The {what} depends on {', '.join(unknowns)}, which {'is' if len(unknowns) == 1 else 'are'} "
            "unknown. Give a value, or fit the model to data and ask the fit."
        )
    shape = graph.batch_shape(model, argument.shape)
    with np.errstate(all="ignore"):
        result = np.broadcast_to(hook(argument), shape) + 0.0
    if np.isnan(result).any():
        at = np.broadcast_to(argument, shape)[np.isnan(result)].flat[0]
        where = f" at {at:.6g}" if at else f" {doubt}, or" * bool(doubt)
        raise AccuracyError(
            f"The {what} of {graph.label(model)!r}{where} cannot be computed to its tolerance. "
            "Check the parameters and the time unit, or estimate it from sample()."
        )
    return result if shape else float(result)
