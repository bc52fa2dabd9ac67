"""A change of coordinates that straightens the funnel between a location and its spread.

With few failures, the plausible range of a Weibull's log scale widens as 1 / shape, along a ridge that bends
in the same way. No fixed grid resolves both the neck and the mouth. In the coordinates here, the location
is measured from the ridge, in units of its own width there.
"""

from collections.abc import Callable, Sequence
from typing import Self

import attrs
import numpy as np

from reliakit._values import Array, Value


@attrs.frozen(eq=False)
class Funnel:
    """Each of `bends` is (location, spread, power): the location's width goes as exp(power * spread).

    To first order at `centre`, the change of coordinates is the identity.
    """

    centre: Array
    bends: Sequence[tuple[int, int, int]] = ()
    #: The slope of each location's ridge against its spread, at the centre.
    slopes: Sequence[Array] = ()

    @classmethod
    def detect(
        cls, f: Callable[[Array], Array], peak: Array, basis: Array, pairs: Sequence[tuple[int, int]]
    ) -> Self:
        """Measure how the curvature in each candidate location changes along its spread's ridge."""
        if not pairs:
            return cls(peak)
        covariance = np.einsum("bia,bja->ijb", basis, basis)
        points, slopes, steps = [], [], []
        for location, spread in pairs:
            ridge = covariance[spread] / covariance[spread, spread]
            width = np.sqrt(
                np.abs(covariance[location, location] - ridge[location] * covariance[spread, location])
            )
            across = 0.1 * width * np.eye(len(peak))[:, [location]]
            step = 0.1 * np.minimum(np.sqrt(covariance[spread, spread]), 0.3)
            points += [peak + a * step * ridge + b * across for a in (-1, 1) for b in (-1, 0, 1)]
            slopes.append(ridge[location])
            steps.append(step)
        values = f(np.stack(points, axis=1)).reshape(len(pairs), 2, 3, -1)
        curvature = 2 * values[:, :, 1] - values[:, :, 0] - values[:, :, 2]
        powers = np.median(np.log(curvature[:, 0] / curvature[:, 1]) / (4 * np.array(steps)), axis=-1)
        misfit = np.abs(np.abs(powers) - 1)
        bends: list[tuple[int, int, int]] = []
        chosen = []
        for k in np.argsort(misfit):
            location, spread = pairs[k]
            if misfit[k] < 0.35 and not any(location in bend[:2] or spread == bend[0] for bend in bends):
                bends.append((location, spread, int(np.sign(powers[k]))))
                chosen.append(slopes[k])
        return cls(peak, bends, chosen)

    def __call__(self, y: Sequence[Array]) -> tuple[list[Array], Value]:
        """The original coordinates, and the log of the Jacobian."""
        z, log_jacobian = list(y), 0.0
        for (location, spread, power), slope in zip(self.bends, self.slopes):
            along = y[spread] - self.centre[spread]
            across = y[location] - self.centre[location] - slope * along
            ridge = self.centre[location] + slope * power * np.expm1(power * along)
            z[location] = ridge + np.exp(power * along) * across
            log_jacobian = log_jacobian + power * along
        return z, log_jacobian
