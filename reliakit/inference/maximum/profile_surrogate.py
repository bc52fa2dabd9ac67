"""Polynomials that stand for a costly quantity across the likelihood region, while its bounds are sought.

Where the cost lies in some parts' lives, those are replaced (`stand_ins`). Otherwise a band may still gain.
Each of its bounds is searched for at parameters of its own, yet one set of parameters may give every time for
little more than the cost of one, as a Markov chain does. So all the times are computed at a few hundred
points of the region, and the searches read polynomials through them. Wherever an estimated error is too
large, as outside the region, the quantity itself is computed.

A polynomial need only find the place of a bound. The quantity itself is then computed there, and since it is
stationary along the edge, what is left of the polynomial's error is of the second order.
"""

from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.inference.coordinates import Coordinates, model_at
from reliakit.inference.maximum.interior import filling
from reliakit.inference.maximum.region import BlockRegion, Region
from reliakit.inference.stand_ins import StandIns, costly_parts
from reliakit.numerics.leja import Interpolant
from reliakit.quantities.estimand import Estimand

#: Errors on the link scale, a log. The first is that of the searches, and needs no correction. The second is
#: good enough to place a bound, which leaves less than the first.
NEGLIGIBLE_ERROR, MOST_ERROR = 1e-7, 1e-5
#: Interpolation pays if all the points together cost less than this share of what they would one by one,
#: and if one by one they take this many evaluations. The searches repeat them some two hundred times.
_SHARED_COST, _COSTLY = 0.25, 10_000
#: The polynomials cover a region this many times as wide, since a search strays a little beyond the edge.
_WIDER = 1.15
#: The searches for a point's bounds cost about this many values of the quantity, for each unknown.
_SEARCHED = 35
#: With no more unknowns than this, a polynomial for each point of a band costs less than a stand-in.
_FEW_UNKNOWNS = 2
#: The places from which stand-ins pick theirs. Each combines one from every block.
_PLACES = 3000

#: Gives the quantity on its link scale and its estimated error, at coordinates and points that broadcast.
Quick = Callable[[Coordinates, Array], Array]


def quick_score(region: Region, estimand: Estimand, points: Array, radius: float) -> Quick | None:
    """Stand-ins for the costly parts, or else a polynomial for each point; or None if neither saves work."""
    if len(points) == 1 and not any(costly_parts(estimand.subject)):
        return None
    axes = region.maximum.axes

    def cost(x: Array) -> int:
        return with_cost(lambda: estimand.linked(model_at(estimand.subject, axes, region.centre), x))[1]

    def places() -> Array:
        rng = np.random.default_rng(0)
        return np.concatenate(
            [
                one.centre + one.basis[0] @ rng.choice(_filling(one, radius), _PLACES, axis=1)
                for one in region.blocks
            ]
        )

    one_by_one = len(points) * cost(points[-1:])
    shared = len(points) > 1 and one_by_one >= _COSTLY and cost(points) <= _SHARED_COST * one_by_one
    if not (shared and len(axes) <= _FEW_UNKNOWNS):
        budget, memo = _SEARCHED * len(axes) * one_by_one, region.maximum.blocks[0].target.block.memo
        curves = memo.setdefault("curves", [])
        if quick := StandIns.of(estimand, axes, points, places, budget, MOST_ERROR / 10, curves):
            return quick
    return Surrogate.of(region, estimand, points, radius) if shared else None


def _filling(region: Region | BlockRegion, radius: float) -> Array:
    return filling(
        lambda y: region.fall(y, np.zeros(1, int)), region.centre, region.basis[0], _WIDER * radius
    )


@attrs.frozen(eq=False)
class Surrogate:
    """A polynomial for each of the sorted `points`, in standard errors from the estimate."""

    region: Region
    points: Array
    interpolant: Interpolant

    @classmethod
    def of(cls, region: Region, estimand: Estimand, points: Array, radius: float) -> "Surrogate | None":
        """None if there are too many unknowns."""
        axes, centre, basis = region.maximum.axes, region.centre, region.basis[0]

        def linked(u: Array) -> Array:
            s = estimand.linked(model_at(estimand.subject, axes, centre + basis @ u), points[:, None])
            return np.broadcast_to(s, (len(points), u.shape[1]))

        u = _filling(region, radius)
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
