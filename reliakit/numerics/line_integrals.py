"""The integral of a weight w over the set g ≤ x, along lines of evenly spaced nodes.

The antiderivative of w at the nodes comes from its Fourier series (spectral integration: Trefethen, 2000).
In a cell where g crosses x, the crossing is the root of a quintic through six values of g, and the
antiderivative there is its quintic Hermite interpolant.
"""

import numpy as np

from reliakit.common.values import Array

#: The nodes that locate a crossing: the ends of its cell, 0 and 1, and this many more on each side.
_PADDING = 2
_NEIGHBOURS = np.arange(-_PADDING, _PADDING + 2)
#: Takes six neighbouring values to the coefficients of the polynomial through them.
_POLYNOMIAL = np.linalg.inv(np.vander(_NEIGHBOURS, increasing=True))
#: Newton steps from the linear estimate of a crossing. Each doubles the digits, so three are enough.
_NEWTON_STEPS = 3
#: They have converged if the last was below this fraction of a cell, which leaves about its square.
_LAST_STEP = 1e-3
#: How far rounding may put a crossing outside its cell.
_CELL_SLACK = 1e-9
#: Lines are padded with zeros to a multiple of this length, for which the FFT is quick.
_FFT_MULTIPLE = 16
#: The error is the Fourier coefficient across the lines at this fraction of the Nyquist frequency. At the
#: Nyquist frequency itself, it could vanish by an accident of phase.
_ERROR_FREQUENCY = 0.9


class Lines:
    """Lines of nodes along the last axis. `values` of g and `weights` have the shape (columns, *nodes)."""

    def __init__(self, values: Array, weights: Array) -> None:
        columns, n = len(values), values.shape[-1]
        across = np.indices(values.shape[1:-1]).reshape(values.ndim - 2, values[0].size // n)
        values, weights = values.reshape(columns, -1, n), weights.reshape(columns, -1, n)
        # Much of a box may be empty. Only lines that have weight are kept, and cells that have values.
        used = weights.any(axis=(0, 2))
        values, self._weights = values[:, used], weights[:, used]
        self._values = np.pad(values, ((0, 0), (0, 0), (_PADDING, _PADDING)), constant_values=np.nan)
        self._slopes, antiderivative = _derivative_and_antiderivative(self._weights)
        present = np.asarray(~np.isnan(values).all(axis=0))
        self._line, self._cell = line, cell = np.nonzero(present[:, :-1] | present[:, 1:])
        self._modes = np.exp(1j * _ERROR_FREQUENCY * np.pi * across[:, used])
        ends = values[:, line, cell], values[:, line, cell + 1]
        self._lows, self._highs = np.fmin(*ends), np.fmax(*ends)
        masses = antiderivative[:, line, cell + 1] - antiderivative[:, line, cell]
        self._masses = np.where(np.isnan(self._highs), 0.0, masses)
        self.total = self._masses.sum(axis=1)

    def below(self, x: Array) -> Array:
        """The mass where g ≤ x, and its derivative in x."""
        whole, (query, column, _), mass, density = self._cells_below(x)
        result = np.array([np.einsum("qck,ck->qc", whole, self._masses), np.zeros(x.shape)])
        np.add.at(result[0], (query, column), mass)
        np.add.at(result[1], (query, column), density)
        return result

    def error(self, x: Array) -> Array:
        """The estimated error of that mass, as a sum over the lines."""
        whole, crossed, mass, _ = self._cells_below(x)
        masses = whole * self._masses
        masses[crossed] = mass
        by_line = np.add.reduceat(masses, np.flatnonzero(np.diff(self._line, prepend=-1)), axis=-1)
        return np.abs(np.einsum("qcl,al->aqc", by_line, self._modes)).max(axis=0, initial=0.0)

    def _cells_below(self, x: Array) -> tuple[Array, tuple[Array, ...], Array, Array]:
        """The cells where g ≤ x throughout; those where it crosses x; and their mass below and its slope."""
        whole = self._highs <= x[..., None]
        crossed = query, column, k = np.unravel_index(
            np.flatnonzero((self._lows <= x[..., None]) > whole), whole.shape
        )
        line, cell = self._line[k], self._cell[k]
        nodes = cell[:, None] + _NEIGHBOURS + _PADDING
        near = self._values[column[:, None], line[:, None], nodes] - x[query, column, None]
        rise = near[:, _PADDING + 1] - near[:, _PADDING]
        s, slope = _crossing(near, rise)
        mass = self._masses[column, k]
        ends = [array[column, line, cell + i] for array in (self._weights, self._slopes) for i in (0, 1)]
        part, weight = _hermite(s, mass, *ends)
        return whole, crossed, np.where(rise > 0, part, mass - part), weight / np.abs(slope)


def _derivative_and_antiderivative(weights: Array) -> tuple[Array, Array]:
    """Both by Fourier series along the last axis. The weights vanish at both ends, so they are periodic."""
    n = weights.shape[-1]
    size = _FFT_MULTIPLE * (n // _FFT_MULTIPLE + 1)
    series = np.fft.rfft(weights, size)
    i_omega = 2j * np.pi * np.fft.rfftfreq(size)
    derivative = np.fft.irfft(series * i_omega, size)[..., :n]
    # The constant term integrates to a straight line, and so is left out of the series.
    i_omega[0] = np.inf
    linear = series[..., :1].real * np.arange(n) / size
    return derivative, np.fft.irfft(series / i_omega, size)[..., :n] + linear


def _crossing(near: Array, rise: Array) -> tuple[Array, Array]:
    """Where in its middle cell the polynomial through six values is zero, and its slope there.

    Where Newton's method does not find that, the chord across the cell takes the polynomial's place.
    """
    linear = s = np.nan_to_num(-near[:, _PADDING] / rise, nan=0.5)
    coefficients = np.einsum("pk,mk->pm", _POLYNOMIAL, near)
    for _ in range(_NEWTON_STEPS):
        value, slope = coefficients[-1], np.zeros_like(s)
        for coefficient in coefficients[-2::-1]:
            value, slope = value * s + coefficient, slope * s + value
        step = value / slope
        s = s - step
    sound = (np.abs(step) < _LAST_STEP) & (s > -_CELL_SLACK) & (s < 1 + _CELL_SLACK) & (slope * rise > 0)
    return np.where(sound, s, linear), np.where(sound, slope, rise)


def _hermite(s: Array, mass: Array, w0: Array, w1: Array, d0: Array, d1: Array) -> tuple[Array, Array]:
    """The quintic that rises by `mass` with these first and second derivatives at 0 and 1, and its slope."""
    a, b, c = mass - w0 - d0 / 2, w1 - w0 - d0, d1 - d0
    c3, c4, c5 = 10 * a - 4 * b + c / 2, 7 * b - 15 * a - c, 6 * a - 3 * b + c / 2
    value = s * (w0 + s * (d0 / 2 + s * (c3 + s * (c4 + s * c5))))
    return value, w0 + s * (d0 + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))
