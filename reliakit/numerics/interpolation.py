"""Adaptive piecewise Chebyshev interpolation of a family of functions.

On each piece, mapped to -1 ≤ s ≤ 1, a function is Σ c[k] T_k(s). A piece is bisected until its last
coefficients are within the tolerance (Trefethen, 2013). The series is summed as in Clenshaw (1955).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.numerics.limits import EPSILON

#: The nodes of a piece. An odd number puts one at its centre.
_COUNT = 21
_ANGLES = np.pi * np.arange(_COUNT - 1, -1, -1) / (_COUNT - 1)
#: Chebyshev points of the second kind, on [0, 1].
NODES = (1 + np.cos(_ANGLES)) / 2
_HALVED = np.where(np.arange(_COUNT) % (_COUNT - 1) == 0, 0.5, 1.0)
#: The discrete cosine transform that takes values at the nodes to Chebyshev coefficients.
TO_SERIES = np.cos(np.arange(_COUNT)[:, None] * _ANGLES) * _HALVED * _HALVED[:, None] * (2 / (_COUNT - 1))

#: The error is judged by this many of the last coefficients, since symmetry can make every other one vanish.
_TRAILING = 3
#: The error in x, relative to 1 + |x|, that the sampled functions may show. No fit can be better than that.
_NOISE = 50 * EPSILON
#: A piece this narrow holds a step or a singularity, and is left as a constant.
_NARROWEST = 1e-8
#: A piece with some NaN is bisected down to this width, to save the part on which the functions are defined.
_NARROWEST_WITH_NAN = 1.0
#: The most unfinished pieces that one member of the family may have, which bounds the work on a noisy one.
_MAX_PIECES = 64
#: A piece's key is member * _STRIDE + x. The stride exceeds the span of x, which is the log of a float.
_STRIDE = 2048.0

#: From nodes of shape (nodes, pieces) and each piece's member: values of shape (functions, nodes, pieces),
#: the error allowed in each function on each piece, and the x up to which all count as -inf on each piece.
Sampler = Callable[[Array, Array], tuple[Array, Array, Array]]


class Piecewise:
    """Some functions of x for each member of a family. Pieces are added as they are needed."""

    def __init__(self, functions: int) -> None:
        self._keys, self._low, self._width = np.empty(0), np.empty(0), np.empty(0)
        self._series = np.empty((functions, _COUNT, 0))

    def add(self, sample: Sampler, member: Array, low: Array, high: Array) -> None:
        """Cover these intervals. Where that cannot be done, the functions are NaN."""
        found = [(self._keys, self._low, self._width, self._series)]
        while len(member):
            width = high - low
            values, allowed, begin = sample(low + NODES[:, None] * width, member)
            series, fitted = _fit(values, allowed, low, width)
            done = fitted | _abandoned(values, width, member)
            # A piece that begins late is cut there, which saves the bisections that would find the place.
            late = ~done & (begin > low)
            series[..., late], series[:, 0, late] = 0.0, -np.inf
            kept, halved = done | late, ~(done | late)
            found.append((member[kept] * _STRIDE + low[kept], low[kept], width[kept], series[..., kept]))
            middle = (low + high)[halved] / 2
            member = np.concatenate([member[late], member[halved], member[halved]])
            low, high = (
                np.concatenate([begin[late], low[halved], middle]),
                np.concatenate([high[late], middle, high[halved]]),
            )
        columns = [np.concatenate(column, axis=-1) for column in zip(*found)]
        order = np.argsort(columns[0])
        self._keys, self._low, self._width, self._series = (each.take(order, axis=-1) for each in columns)

    def __call__(self, function: int, x: Array, member: Array) -> Array:
        """One of the functions, at points that have been covered."""
        piece = np.searchsorted(self._keys, member * _STRIDE + x, side="right") - 1
        twice = 4 * (x - self._low.take(piece)) / self._width.take(piece) - 2
        return clenshaw(self._series[function], piece, twice)


def _fit(values: Array, allowed: Array, low: Array, width: Array) -> tuple[Array, Array]:
    """The coefficients of each piece, and whether it is fitted. One that is not has the constant term NaN."""
    centre = values[:, _COUNT // 2]
    constant = (values == centre[:, None]).all(axis=1)
    series = np.einsum("kn,fnp->fkp", TO_SERIES, values - centre[:, None])
    series[:, 0] += centre
    rounding = _NOISE * (1 + np.abs(low)) * np.ptp(values, axis=1) / width
    error = np.abs(series[:, -_TRAILING:]).max(axis=1)
    converged = error <= allowed + np.where(rounding < np.inf, rounding, 0)
    fitted = (converged | constant).all(axis=0) | (width < _NARROWEST)
    series = np.where(converged[:, None], series, 0.0)
    series[:, 0] = np.where(fitted, np.where(converged, series[:, 0], centre), np.nan)
    return series, fitted


def _abandoned(values: Array, width: Array, member: Array) -> Array:
    """The pieces that are not worth bisecting again."""
    missing = np.isnan(values).any(axis=0)
    undefined = missing.all(axis=0) | (missing.any(axis=0) & (width < _NARROWEST_WITH_NAN))
    return undefined | (np.bincount(member)[member] > _MAX_PIECES)


def clenshaw(series: Array, piece: Array, twice: Array) -> Array:
    """Σ c[k] T_k(s) on each point's piece, from `twice` = 2s, by b[k] = c[k] + 2s b[k + 1] - b[k + 2]."""
    later, last = series[-1].take(piece), np.zeros(())
    for coefficients in series[-2:0:-1]:
        current = twice * later
        current -= last
        current += coefficients.take(piece)
        later, last = current, later
    return series[0].take(piece) + twice / 2 * later - last


def chebyshev_points(degree: int) -> Array:
    """The points of the second kind on [0, 1] that fix a polynomial of this degree. The ends are exact."""
    return np.sin(np.linspace(0, np.pi / 2, degree + 1)) ** 2


def lagrange_weights(x: Value, points: Sequence[float]) -> list[Value]:
    """The factor on the value at each of the `points`, in the polynomial through them at `x`."""
    return [
        math.prod((x - other) / (point - other) for other in points if other != point) for point in points
    ]
