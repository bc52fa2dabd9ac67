"""A quantity at the nodes of an integrator: computed at each, or interpolated between a few if it is costly.

A quantity that takes an integral or a search for each set of parameters is still a smooth function of them.
So a polynomial through a few hundred nodes gives it at all the others, with an estimate of the error at each.

What an error costs depends on the node's weight and on what is asked. So before each mean or distribution is
formed, those costs are added up. While they exceed its tolerance, either the degree is raised or the nodes
that cost most are computed exactly, whichever takes fewer evaluations. A quantity that is not smooth after
all, or whose mean rests on a far tail, thus ends up exact wherever that matters.
"""

from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.numerics.leja import Interpolant
from reliakit.numerics.limits import MODEL_TOLERANCE

#: Interpolation pays if the nodes take this many evaluations each, and this many in all: a tenth of a second.
_COSTLY_NODE, _COSTLY_IN_ALL = 60, 2_000_000
#: An error is followed this many times as far as it is estimated, and its effect divided by as much. That
#: changes nothing where it is small, and exposes a larger one that a steep integrand would magnify.
_REACH = 5
#: Where the estimated error is more than this share of the values' spread, the polynomial has lost its way.
#: The estimate then means nothing, and the value may be any that the others have.
_LOST = 0.05
#: A variance may have this many times the relative error of a mean.
_VARIANCE_FACTOR = 100
#: The worst nodes are computed until this share of a tolerance is left. The errors of a polynomial cancel in
#: a sum, but those that are left between exact nodes may not.
_SHARE_LEFT = 0.1
#: If more than this share of the nodes must be computed, the quantity is not smooth enough for the estimates
#: of the other errors to be believed.
_MOST_COMPUTED = 0.4


def is_costly(evaluations: float, nodes: int) -> bool:
    """Whether to interpolate a quantity that takes this many evaluations at each of so many nodes."""
    return evaluations >= _COSTLY_NODE and evaluations * nodes >= _COSTLY_IN_ALL


@attrs.frozen(eq=False)
class Surrogate:
    """An interpolant, with the functions in it that are wanted, as an array of (points, replications)."""

    interpolant: Interpolant
    functions: Array

    @classmethod
    def of(
        cls, exact: Callable[[Array], Array], u: Array, weight: Array, shape: tuple[int, int], cost: int
    ) -> "Surrogate | None":
        """None if there are too many unknowns, or too few nodes, for a polynomial."""
        interpolant = Interpolant(lambda at: exact(at).swapaxes(1, 2).reshape(-1, len(at)), u, weight, cost)
        if interpolant.next_cost == np.inf:
            return None
        interpolant.refine()
        return cls(interpolant, np.arange(np.prod(shape)).reshape(shape))

    def __getitem__(self, points: Array) -> "Surrogate":
        return Surrogate(self.interpolant, self.functions[points])

    def __call__(self, u: Array) -> Array:
        """The values and their errors: (2, points, nodes, replications)."""
        return self.interpolant(u)[:, self.functions].swapaxes(2, 3)


class NodeValues:
    """`s`, the quantity on its link scale, of shape (points, nodes, replications). Here it is exact."""

    #: The error on that scale that is typical of all the nodes, because stand-ins were used.
    bias = 0.0

    def __init__(self, s: Array) -> None:
        self.s = s

    def for_mean(self, integrand: Callable[[Array], Array], spread: Array, tolerance: float) -> Array | float:
        """Make the mean good to a relative tolerance, and give the error that may be left in it."""
        return 0.0

    def for_distribution(self, tolerance: float) -> None:
        """Make the probability beyond any value good to a tolerance."""


class Interpolated(NodeValues):
    """Logs from a surrogate at the places `u`, and from `exact` at the nodes and points of given indices."""

    def __init__(
        self, surrogate: Surrogate, exact: Callable[[Array, Array], Array], u: Array, weight: Array
    ) -> None:
        self._surrogate, self._exact, self._u, self._weight = surrogate, exact, u, weight
        self.s, self._error = surrogate(u)
        self._open = np.ones(self.s.shape[:2], bool)

    def for_mean(self, integrand: Callable[[Array], Array], spread: Array, tolerance: float) -> Array:
        def relative_errors() -> Array:
            low, value, high = (integrand(self.s + k * _REACH * self._error) for k in (-1, 0, 1))
            change, size = np.abs(high - low) / (2 * _REACH), self._mean(np.abs(value))
            deviation = np.abs(value - self._mean(value))
            lost = self._lost()
            widest = np.max(deviation, axis=1, keepdims=True, where=~lost & np.isfinite(value), initial=0.0)
            change = np.where(lost, np.maximum(change, np.maximum(widest, size)), change)
            of_variance = 2 * (deviation + change) / (_VARIANCE_FACTOR * self._mean(deviation**2))
            share = 1 / size + np.where(spread[:, None], of_variance, 0.0)
            return np.where(change == 0, 0.0, change * share)

        return self._settle(relative_errors, tolerance)

    def for_distribution(self, tolerance: float) -> None:
        self._settle(lambda: np.where(self._lost(), 1.0, self._error / self._spread()), tolerance)

    def _spread(self) -> Array:
        """The mean absolute deviation, but no more than 1 and no less than the error of a model."""
        deviation = self._mean(np.abs(self.s - self._mean(self.s)))
        return np.clip(deviation, MODEL_TOLERANCE, 1.0)

    def _lost(self) -> Array:
        return ~(self._error <= _LOST * self._spread())

    def _mean(self, values: Array) -> Array:
        return np.sum(values * self._weight, axis=1, keepdims=True, where=np.isfinite(values))

    def _settle(self, errors: Callable[[], Array], tolerance: float) -> Array:
        """Improve the values until the weighted sum of some `errors` is within the tolerance, and give it."""
        interpolant = self._surrogate.interpolant
        while True:
            cost = np.where(self._open[..., None], np.nan_to_num(errors() * self._weight, nan=np.inf), 0.0)
            total = cost.sum(axis=1)
            if not (points := np.flatnonzero((total > tolerance).any(axis=1))).size:
                return total
            cost, ranked = cost[points], np.sort(cost[points], axis=1)
            least = np.min(ranked, 1, where=ranked.cumsum(axis=1) > _SHARE_LEFT * tolerance, initial=np.inf)
            worst = (cost >= least[:, None]).any(axis=(0, 2))
            if interpolant.next_cost < worst.sum():
                interpolant.refine()
                found = self._surrogate(self._u)
                self.s[self._open], self._error[self._open] = found[:, self._open]
                continue
            if (self._open[points] & ~worst).mean(axis=1).min() < 1 - _MOST_COMPUTED:
                worst = self._open[points].any(axis=0)
            where = np.ix_(points, nodes := np.flatnonzero(worst))
            self.s[where], self._error[where], self._open[where] = self._exact(nodes, points), 0.0, False
