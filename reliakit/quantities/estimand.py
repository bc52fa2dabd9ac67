"""A quantity of one model, in the form in which estimators work with it.

Each estimand has two increasing scales. Its free scale is that of its domain: the value itself, its log or
its logit. On its link scale it is about linear in the unknowns' free coordinates, as in a generalised linear
model. The two differ only for a chance of working, whose link is the complementary log-log of Weibull paper.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.shortcuts import outdates
from reliakit.common.values import Array, Value
from reliakit.core import graph
from reliakit.core.batches import flattened
from reliakit.core.model import LifetimeModel
from reliakit.core.support import cumulative_hazard_at
from reliakit.errors import InputError, ReliakitError
from reliakit.numerics.domains import POSITIVE, REAL, Span
from reliakit.numerics.limits import MODEL_TOLERANCE
from reliakit.numerics.tails import Tails, minus_log, tails
from reliakit.quantities.base import Quantity, QuantityTraits, argument, at, points
from reliakit.quantities.over_time import chances

#: A batch is taken to give its members' values if those that are tried agree to this: a few times the
#: tolerance of a model, since a batch and a member may refine an integral differently.
_SAME = 10 * MODEL_TOLERANCE


@attrs.frozen(eq=False)
class Estimand:
    """The `quantity`, with the part of the model that it is of.

    The `domain` is the one before the unknowns are filled in. That of a model with values can be narrower:
    a life may be negative while its threshold is unknown, and not once that has a positive value.
    """

    quantity: Quantity
    subject: LifetimeModel
    domain: Span
    traits: QuantityTraits
    #: The times or fractions, as a flat array.
    points: Array
    #: The value at `x` in a batch of models like the `subject`. It is unchecked, and may be NaN.
    value: Callable[[LifetimeModel, Array], Array]
    log_value: Callable[[LifetimeModel, Array], Array]

    @staticmethod
    def of(quantity: Quantity, model: LifetimeModel) -> "Estimand":
        subject = quantity._subject(model)
        domain, traits, x = quantity._domain(subject), quantity._traits(subject), points(quantity)
        if outdates(type(quantity), "__call__", "_value"):
            value = functools.partial(_by_calling, quantity)
            return Estimand(quantity, model, domain, traits, x, value, lambda *a: np.log(value(*a)))
        kind = Chance if traits.chance else Estimand
        return kind(quantity, subject, domain, traits, x, quantity._value, quantity._log_value)

    def __str__(self) -> str:
        return str(self.quantity)

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The addresses of the unknowns on which it depends."""
        if self.traits.parameter is None:
            return tuple(graph.unknowns(self.subject))
        name = self.traits.parameter[0]
        return (f"{graph.label(self.subject)}.{name}",) if self.subject._values()[name] is None else ()

    @property
    def is_smooth_in_logs(self) -> bool:
        """Whether it suits a polynomial. A real one has no log scale, on which a change of 1 is moderate."""
        return self.traits.smooth and self.domain != REAL

    def positive_part(self) -> "Estimand":
        """The value, or 0 if that is greater. It has a log scale, on which it may span many decades."""

        def value(model: LifetimeModel, x: Array) -> Array:
            return np.maximum(self.value(model, x), 0.0)

        return attrs.evolve(self, domain=POSITIVE, value=value, log_value=lambda *a: np.log(value(*a)))

    def free(self, model: LifetimeModel, x: Array) -> Array:
        """The value on the free scale."""
        if self.domain == POSITIVE:
            return self.log_value(model, x)
        return self.domain.to_free(self.value(model, x))

    def linked(self, model: LifetimeModel, x: Array) -> Array:
        """The value on the link scale."""
        return self.free(model, x)

    def to_link(self, value: Array) -> Array:
        return self.domain.to_free(value)

    def from_link(self, s: Array) -> Array:
        return self.domain.from_free(s)

    def log_slope(self, s: Array) -> Array:
        """The log of the derivative of `from_link`."""
        return self.domain.log_slope(s)

    def error_scale(self, value: Array) -> Array:
        """The size against which a value's error is relative: its distance from its range's nearer end."""
        domain = self.domain
        size = np.minimum(value - domain.low, domain.high - value) if domain.bounded else np.abs(value)
        return np.where(np.isfinite(size), size, 0.0)


@attrs.frozen(eq=False)
class Chance(Estimand):
    """A reliability, an availability or the complement of one. Both of its tails keep their digits."""

    @property
    def tail(self) -> int:
        """Its place in `tails`: 0 for working and 1 for failed."""
        return int(self.traits.complement)

    @property
    def sign(self) -> int:
        """1 if it rises with the cumulative hazard, and -1 if it falls."""
        return 1 if self.traits.complement else -1

    @property
    def repairs_count(self) -> bool:
        return self.traits.chance == "availability"

    @property
    def is_steady(self) -> bool:
        """Whether it is asked without a time."""
        return argument(self.quantity) is None

    def tails(self, model: LifetimeModel, x: Array) -> Tails:
        """The chances of working and of having failed."""
        return chances(self.traits, model, None if self.is_steady else x)

    def _minus_log_working(self, model: LifetimeModel, x: Array) -> Array:
        return minus_log(*self.tails(model, x)) if self.repairs_count else cumulative_hazard_at(model, x)

    def free(self, model: LifetimeModel, x: Array) -> Array:
        hazard = self._minus_log_working(model, x)
        return self.sign * (hazard + np.log(-np.expm1(-hazard)))

    def linked(self, model: LifetimeModel, x: Array) -> Array:
        return self.sign * np.log(self._minus_log_working(model, x))

    def to_link(self, value: Array) -> Array:
        return self.sign * np.log(-np.log1p(-value) if self.tail else -np.log(value))

    def from_link(self, s: Array) -> Array:
        return tails(np.exp(self.sign * s))[self.tail]

    def complement_from_link(self, s: Array) -> Array:
        return tails(np.exp(self.sign * s))[1 - self.tail]

    def log_slope(self, s: Array) -> Array:
        return self.sign * s - np.exp(self.sign * s)


def _by_calling(quantity: Quantity, model: LifetimeModel, x: Array) -> Array:
    """The values of a quantity that gives only `__call__`, in a batch of models.

    Most functions broadcast. One that branches or reduces is found out, and called for each member.
    """
    shape = graph.batch_shape(model, () if argument(quantity) is None else np.shape(x))
    flat, size = flattened(model, shape), math.prod(shape)
    x = np.zeros(size) if argument(quantity) is None else np.broadcast_to(x, shape).ravel()

    def member(index: int) -> float:
        try:
            value: Value = at(quantity, float(x[index]))(graph.map_arrays(flat, lambda array: array[index]))
            return value
        except InputError:
            raise
        except (ArithmeticError, ReliakitError):
            return np.nan

    try:
        together = np.asarray(at(quantity, x)(flat), dtype=float)
    except Exception:
        together = np.empty(0)
    tried = sorted({0, size // 3, size // 2, size - 1})
    alone = [member(index) for index in tried]
    if together.shape != (size,) or not np.allclose(together[tried], alone, _SAME, 0, equal_nan=True):
        together = np.array([member(index) for index in range(size)])
    return together.reshape(shape)
