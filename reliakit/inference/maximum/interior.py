"""Places that fill a likelihood region, and a polynomial for a costly likelihood across it.

Where the data are lives of a whole standby, each observation takes an integral at each set of parameters,
and the searches for a band try thousands of sets. Yet all of them lie in one small region.
"""

from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.inference.coordinates import Coordinates
from reliakit.inference.maximum.solution import root_of_deviance
from reliakit.numerics.leja import Interpolant

#: Takes points of shape (coordinates, points, 1), and gives how far the log-likelihood is below its maximum.
Fall = Callable[[Coordinates], Array]

#: The rays from the estimate to the edge, for each square of the dimension; and the places along each, which
#: crowd toward the edge as Chebyshev points do.
_RAYS, _ALONG = 18, np.sin(np.linspace(0.15, 1, 10) * np.pi / 2)[:, None]
#: With more dimensions than this, no polynomial is made in them all, and the rays need not multiply.
_MOST_DIMENSIONS = 4
#: The edge is found by this many steps that take the root of the deviance to be in proportion to the
#: distance. None changes that by more than this factor.
_EDGE_STEPS, _MOST_CHANGE = 2, 3.0
#: The likelihood's polynomial covers this root of the deviance, a little beyond that of a 95% interval.
_RADIUS = 2.25
#: The estimated error that it may have. The true one is several times less, and matches a search's tolerance.
_MOST_ERROR = 1e-6
#: With more unknowns than this, it does not reach that.
MOST_UNKNOWNS = 3


def filling(fall: Fall, centre: Array, basis: Array, radius: float) -> Array:
    """Places throughout the region of about this radius, in standard errors from its centre."""
    d = len(centre)
    rays = np.random.default_rng(0).standard_normal((d, _RAYS * max(min(d, _MOST_DIMENSIONS), 2) ** 2))
    rays *= radius / np.linalg.norm(rays, axis=0)
    for _ in range(_EDGE_STEPS):
        root = root_of_deviance(fall((centre + basis @ rays)[..., None])[:, 0])
        rays *= np.fmin(np.fmax(radius / root, 1 / _MOST_CHANGE), _MOST_CHANGE)
    return (rays[:, None] * _ALONG).reshape(d, -1)


@attrs.frozen(eq=False)
class QuickFall:
    """The `exact` fall, from a polynomial wherever that is accurate."""

    exact: Fall
    centre: Array
    basis: Array
    interpolant: Interpolant

    @classmethod
    def of(cls, exact: Fall, centre: Array, basis: Array) -> "QuickFall":
        u = filling(exact, centre, basis, _RADIUS)
        interpolant = Interpolant(
            lambda at: exact((centre + basis @ u[:, at])[..., None]).T, u, np.ones(u.shape[1])
        )
        while interpolant.next_cost < np.inf:
            interpolant.refine()
            if interpolant(u)[1].max() < _MOST_ERROR:
                break
        return cls(exact, centre, basis, interpolant)

    def __call__(self, y: Coordinates) -> Array:
        """At points of shape (coordinates, points, problems)."""
        y = np.array(np.broadcast_arrays(*y))
        u = np.linalg.solve(self.basis, y.reshape(len(y), -1) - self.centre)
        fall, error = self.interpolant(u).reshape(2, *y.shape[1:])
        # The points of one problem may be a stencil, which must not straddle the change of method.
        if (poor := ~(error < _MOST_ERROR).all(axis=0)).any():
            fall[:, poor] = self.exact(y[:, :, poor].reshape(len(y), -1, 1)).reshape(len(fall), -1)
        return fall
