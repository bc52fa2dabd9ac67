"""A polynomial that stands for a costly quantity across the likelihood region, for the bounds of a band.

Each bound of a band is searched for at parameters of its own. Yet one set of parameters may give every time
for little more than the cost of one, as a standby's tables do. So all the times are computed at a few hundred
points of the region, and the searches read polynomials through them. Wherever a polynomial's estimated error
is too large, as outside the region, the quantity itself is computed.

A polynomial need only find the place of a bound. The quantity itself is then computed there, and since it is
stationary along the edge, what is left of the polynomial's error is of the second order.
"""

from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.inference.coordinates import Coordinates, model_at
from reliakit.inference.maximum.region import Region
from reliakit.numerics.leja import Interpolant
from reliakit.quantities.estimand import Estimand

#: Errors on the link scale, a log. The first is that of the searches, and needs no correction. The second is
#: good enough to place a bound, which leaves less than the first.
NEGLIGIBLE_ERROR, MOST_ERROR = 1e-7, 1e-5
#: Interpolation pays if all the points together cost less than this share of what they would one by one,
#: and if one by one they take this many evaluations. The searches repeat them some two hundred times.
_SHARED_COST, _COSTLY = 0.25, 10_000
#: The rays from the estimate to the region's edge, and the places along each, which crowd toward the edge
#: as Chebyshev points do.
_RAYS, _ALONG = 300, np.sin(np.linspace(0.15, 1, 10) * np.pi / 2)[:, None]
#: The polynomials cover a region this many times as wide, since a search strays a little beyond the edge.
WIDER = 1.15


@attrs.frozen(eq=False)
class Surrogate:
    """A polynomial for each of the sorted `points`, in standard errors from the estimate."""

    region: Region
    points: Array
    interpolant: Interpolant

    @classmethod
    def of(
        cls, region: Region, estimand: Estimand, points: Array, edge: Callable[[Array], Array]
    ) -> "Surrogate | None":
        """None unless it would save work. `edge` gives the distance to the wider edge along some rays."""
        axes, centre, basis = region.maximum.axes, region.centre, region.basis[0]

        def linked(u: Array, x: Array = points) -> Array:
            s = estimand.linked(model_at(estimand.subject, axes, centre + basis @ u), x[:, None])
            return np.broadcast_to(s, (len(x), u.shape[1]))

        origin = np.zeros_like(centre)
        one_by_one = len(points) * with_cost(lambda: linked(origin, points[-1:]))[1]
        if one_by_one < _COSTLY or with_cost(lambda: linked(origin))[1] > _SHARED_COST * one_by_one:
            return None
        rays = np.random.default_rng(0).standard_normal((len(centre), _RAYS))
        rays /= np.linalg.norm(rays, axis=0)
        u = ((rays * edge(basis @ rays))[:, None] * _ALONG).reshape(len(centre), -1)
        interpolant = Interpolant(lambda at: linked(u[:, at]), u, np.ones(u.shape[1]))
        if interpolant.next_cost == np.inf:
            return None
        while interpolant.next_cost < np.inf:
            interpolant.refine()
            # A correction computes the quantity at both bounds of each point.
            cheaper_to_correct = interpolant.next_cost > len(points)
            if interpolant(u)[1].max() < (MOST_ERROR if cheaper_to_correct else NEGLIGIBLE_ERROR):
                break
        return cls(region, points, interpolant)

    def __call__(self, z: Coordinates, x: Array) -> Array:
        """The quantity on its link scale and its estimated error: (2, points, problems)."""
        offsets = np.array(np.broadcast_arrays(*z, x)[:-1]) - self.region.centre[:, None]
        u = np.einsum("ai,ipf->apf", np.linalg.inv(self.region.basis[0]), offsets)
        return self.interpolant.each(u, np.searchsorted(self.points, x))
