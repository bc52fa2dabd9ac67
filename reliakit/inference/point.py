"""One value for each unknown, of which some may lie at the end of their range.

Such a boundary estimate has an infinite coordinate, for which a large finite one stands. A quantity's value
there is a limit. It is judged from two points on the way: if they agree, the quantity has converged, and if
not, it goes to the end of its own range. A unit is a moderate change in a coordinate, such as 1 in a log.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.inference.coordinates import Axis, model_at, values_at
from reliakit.numerics.domains import REAL, Span
from reliakit.numerics.limits import EPSILON, LARGEST, SMALLEST
from reliakit.quantities.estimand import Estimand

#: The log of θ times the exposure that stands for a rate of 0. It is 1e-20 failures, which rounding loses.
LOG_NEARLY_ZERO = -46.0
#: The likelihood can level off long before a quantity does. So a limit is judged again, this many units on.
_ONWARD = (0.0, 100.0)
#: The two points are this many units apart, over which a term that decays exponentially loses 98%.
_APART = 4.0
#: A quantity is diverging if its link changes by more than this between them, or its size by this share.
_DIVERGING = 1e-3
#: A real quantity that shrinks to less than this share between them is tending to 0.
_VANISHING = 0.5


@attrs.frozen(eq=False)
class Point:
    """Coordinates of shape (axes, replications). Where `limit` is ±1 unit, the point is at that infinity."""

    axes: Sequence[Axis]
    z: Array
    limit: Array

    def model(self, model: LifetimeModel) -> LifetimeModel:
        """The model at the first replication's point."""
        columns, _ = values_at(self.axes, self.z)
        values = {address: float(column[0]) for address, column in columns.items()}
        for address in (axis.address for axis in self.axes):
            if not address.domain.bounded:
                # Such a domain leaves out its ends, so a limit is stood for by a float just within it.
                low, high = _just_within(address.domain)
                values[address.declared] = min(max(values[address.declared], low), high)
        return graph.bind(model, values)

    def value(self, estimand: Estimand) -> Array:
        """The quantity, of shape (points, replications), or its limit."""
        x = estimand.points[:, None]
        shape = (len(x), self.z.shape[1])
        value = np.broadcast_to(
            estimand.value(model_at(estimand.subject, self.axes, self.z), x), shape
        ).copy()
        rows = np.flatnonzero(self.limit.any(axis=0))
        for distance in _ONWARD if rows.size else ():
            limit = self._limit_of(estimand, rows, distance)
            value[:, rows] = np.where(np.isnan(limit), value[:, rows], limit)
        return value

    def _limit_of(self, estimand: Estimand, rows: Array, distance: float) -> Array:
        """Where the quantity is heading, as judged at this many units further toward the limit."""
        axes, distances = [axis[rows] for axis in self.axes], distance + np.array([[[0.0]], [[_APART]]])
        z = self.z[:, None, None, rows] + self.limit[:, None, None, rows] * distances
        s = estimand.linked(model_at(estimand.subject, axes, z), estimand.points[:, None])
        near, far = np.broadcast_to(s, (2, len(estimand.points), len(rows)))
        if estimand.domain == REAL:
            diverging = np.abs(far) > (1 + _DIVERGING) * np.abs(near)
            far = np.where(np.abs(far) < _VANISHING * np.abs(near), 0.0, far)
        else:
            diverging = np.abs(far - near) > _DIVERGING
        return estimand.from_link(np.where(diverging, np.copysign(np.inf, far - near), far))


def _just_within(domain: Span) -> tuple[float, float]:
    """A finite float next to each end of an open range."""
    low, high = domain.low, domain.high
    return (
        low + max(SMALLEST, EPSILON * abs(low)) if low > -np.inf else -LARGEST,
        high - max(SMALLEST, EPSILON * abs(high)) if high < np.inf else LARGEST,
    )
