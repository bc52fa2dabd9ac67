"""The distribution of a function g of random coordinates z, from its values on a grid or in a sample.

    F(x) = ∫ p(z) dz    over the sublevel set g(z) ≤ x.

In a sample, F is the weighted empirical distribution function. On a grid it is an iterated integral whose
inner limit is a root of g = x, which is the idea of preintegration (Griewank, Kuo, Leövey and Sloan, 2018).
Each class holds many such distributions, one for each column.
"""

import abc
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import expit

from reliakit.common.values import Array
from reliakit.numerics.domains import POSITIVE, PROBABILITY, Span
from reliakit.numerics.limits import LOG_INFINITE, TINY
from reliakit.numerics.line_integrals import Lines
from reliakit.numerics.roots import increasing_root

_QUARTILES = np.array([[0.25], [0.75]])
#: The probabilities at one standard deviation either side of a normal mean. They define a robust spread.
_ONE_SIGMA = np.array([[0.16], [0.84]])
#: Values whose two such quantiles are more than a decade apart are interpolated by their logs or logits.
_LOG_DECADE = np.log(10)

#: The half-width of the box kernel for a sample's density, in interquartile ranges. It holds about a tenth of
#: the draws at the centre.
_BANDWIDTH = 0.1
#: The error of a sample's distribution function is given as this many standard errors.
_STANDARD_ERRORS = 3

#: The least spread, relative to the values, so that a step of part of it is not lost to rounding.
_LEAST_SPREAD = 1e-12
#: In choosing an axis, a slope counts up to this many spreads a cell, so that no singularity decides it.
_MOST_SLOPE = 2
#: An extreme value is an atom if more nodes than this have it, and it holds this much probability below p.
_ATOM_NODES, _ATOM_MASS = 3, 1e-4
#: Newton's method for a quantile starts within a cell of it, so after this many steps it has failed.
_NEWTON_STEPS = 6
#: Its longest step, in spreads, which guards against a density near 0.
_LONGEST_STEP = 0.5
#: It has converged after a step below this, in spreads, which leaves an error of about the square.
_LAST_STEP = 1e-5
#: Where it fails, a bracketing search has this first step, and the same accuracy, in spreads.
_BRACKET_STEP, _BRACKET_TOLERANCE = 0.2, 1e-10


class Distribution(abc.ABC):
    """Arguments and results have the shape (any, columns)."""

    @abc.abstractmethod
    def cdf_and_density(self, x: Array) -> tuple[Array, Array]: ...

    @abc.abstractmethod
    def quantile(self, p: Array) -> Array: ...

    @abc.abstractmethod
    def cdf_error(self, x: Array) -> Array:
        """A cautious estimate of the error of the distribution function."""

    def resolved(self, x: Array, direction: Array, end: float) -> Array:
        """Quantiles `x`, of which any that the nodes do not resolve is moved in its `direction` to a node.

        Values of ±`end` stand for infinite ones. Interpolating toward those would give a number that means
        nothing, such as 1e22 for a mean life that is either in the hundreds or infinite.
        """
        return x


class _Sorted:
    """Weighted values, of shape (columns, count), in order."""

    def __init__(self, values: Array, weights: Array) -> None:
        if (absent := np.isnan(values).all(axis=0)).any() and not absent.all():
            values, weights = values[:, ~absent], weights[:, ~absent]
        order = np.argsort(values, axis=1)
        self.values = np.take_along_axis(values, order, axis=1)
        weights = np.where(np.isnan(self.values), 0.0, np.take_along_axis(weights, order, axis=1))
        self.cumulative = np.cumsum(weights, axis=1)
        self.cumulative /= self.cumulative[:, -1:]

    def quantile(self, p: Array) -> Array:
        p = np.broadcast_to(p, (len(p), len(self.values)))
        index = np.array([(self.cumulative < np.minimum(one, 1.0)[:, None]).sum(axis=1) for one in p])
        return np.take_along_axis(self.values, np.minimum(index.T, self.values.shape[1] - 1), axis=1).T


class SampleDistribution(Distribution):
    """From independent groups of weighted draws: `values` has the shape (columns, groups, draws)."""

    def __init__(self, values: Array, weights: Array) -> None:
        self._values, self._weights = values, weights / weights.sum(axis=1, keepdims=True)
        flat = values.reshape(len(values), -1)
        self._sorted = _Sorted(flat, np.broadcast_to(self._weights.ravel(), flat.shape))

    def _by_group(self, x: Array) -> Array:
        x = np.broadcast_to(x, (len(x), len(self._values)))
        return np.array([((self._values <= one[:, None, None]) * self._weights).sum(axis=-1) for one in x])

    def cdf_and_density(self, x: Array) -> tuple[Array, Array]:
        width = _BANDWIDTH * np.diff(self.quantile(_QUARTILES), axis=0)
        below, at, above = (self._by_group(x + k * width).mean(axis=-1) for k in (-1, 0, 1))
        return at, (above - below) / (2 * width)

    def quantile(self, p: Array) -> Array:
        return self._sorted.quantile(p)

    def cdf_error(self, x: Array) -> Array:
        groups = self._by_group(x)
        return _STANDARD_ERRORS * groups.std(axis=-1, ddof=1) / np.sqrt(groups.shape[-1])


class GridDistribution(Distribution):
    """From a smooth function's values at evenly spaced nodes, of shape (columns, *nodes); NaN is negligible.

    A sum over the nodes at which the value is below x would be a step function. Instead, each line of nodes
    is integrated up to the interpolated point at which it crosses x. Those integrals vary smoothly from line
    to line, so that their sum is as good as the grid, unless some lines are tangent to the level set. For
    that case `blend` uses lines along every axis, with a partition of unity by the squares of the slopes.
    """

    def __init__(self, values: Array, weights: Array, blend: bool = False) -> None:
        columns = len(values)
        weights = np.where(np.isnan(values), 0.0, weights)
        self._sorted = _Sorted(values.reshape(columns, -1), weights.reshape(columns, -1))
        low, high = self._sorted.quantile(_ONE_SIGMA)
        self._spread = np.maximum((high - low) / 2, _LEAST_SPREAD * np.abs(high) + TINY)
        self._least, self._most = (f.reduce(self._sorted.values, axis=1) for f in (np.fmin, np.fmax))
        self._lines: list[tuple[Array, Lines]] = []
        self._total = np.zeros(columns)
        for axis, shared in enumerate(self._shared(values, weights, blend), start=1):
            if (chosen := np.flatnonzero(shared.reshape(columns, -1).any(axis=1))).size:
                lines = Lines(*(np.moveaxis(one[chosen], axis, -1) for one in (values, shared)))
                self._lines.append((chosen, lines))
                self._total[chosen] += lines.total

    def _shared(self, values: Array, weights: Array, blend: bool) -> Iterator[Array]:
        """The part of the weights that is integrated along each axis."""
        if (d := values.ndim - 1) == 1:
            yield weights
            return
        present = np.asarray(weights.any(axis=0))
        slopes = np.abs([np.gradient(values, axis=axis)[:, present] for axis in range(1, d + 1)])
        own = weights[:, present]
        overall = np.nansum(np.minimum(slopes, _MOST_SLOPE * self._spread[:, None]) * own, axis=2)
        shares = (np.arange(d)[:, None] == overall.argmax(axis=0))[..., None]
        if blend:
            blended = slopes**2 / (slopes**2).sum(axis=0)
            shares = np.where(np.isnan(blended).any(axis=0), shares, blended)
        for share in shares:
            part = np.zeros(weights.shape)
            if share.any():
                part[:, present] = share * own
            yield part

    def _summed(self, x: Array, figure: Callable[[Lines, Array], Array], *rows: int) -> Array:
        x = np.broadcast_to(x, (len(x), len(self._spread)))
        result = np.zeros((*rows, *x.shape))
        for chosen, lines in self._lines:
            result[..., chosen] += figure(lines, x[:, chosen])
        return result / self._total

    def _evaluate(self, x: Array) -> Array:
        """The distribution function and the density."""
        return self._summed(x, Lines.below, 2)

    def cdf_and_density(self, x: Array) -> tuple[Array, Array]:
        cdf, density = self._evaluate(x)
        return np.clip(cdf, 0, 1), np.maximum(density, 0)

    def cdf_error(self, x: Array) -> Array:
        return self._summed(x, Lines.error)

    def quantile(self, p: Array) -> Array:
        x = start = self._sorted.quantile(p)
        atom = self._is_atom(start, p)
        for _ in range(_NEWTON_STEPS):
            cdf, density = self._evaluate(x)
            step = np.where(atom, 0.0, (p - cdf) / density / self._spread)
            x = x + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP) * self._spread
            if not (unsettled := ~(np.abs(step) < _LAST_STEP)).any():
                return x
        return np.where(unsettled, self._bracketed_quantile(p, start, unsettled), x)

    def resolved(self, x: Array, direction: Array, end: float) -> Array:
        values = self._sorted.values
        inside = np.where(np.abs(values) < end, values, np.nan)
        least, most = np.fmin.reduce(inside, axis=1), np.fmax.reduce(inside, axis=1)
        x = np.where((x > most) & (x < end) & (self._most >= end), np.where(direction > 0, end, most), x)
        return np.where(
            (x < least) & (x > -end) & (self._least <= -end), np.where(direction < 0, -end, least), x
        )

    def _is_atom(self, x: Array, p: Array) -> Array:
        """Whether x is an extreme value that holds all the probability around p, as a constant does."""
        extreme = (x == self._least) | (x == self._most)
        repeated = np.array([(self._sorted.values == one[:, None]).sum(axis=1) > _ATOM_NODES for one in x])
        return extreme & repeated & (self._sorted.quantile(np.maximum(p - _ATOM_MASS, p / 2)) == x)

    def _bracketed_quantile(self, p: Array, start: Array, wanted: Array) -> Array:
        root = increasing_root(
            lambda x: np.where(wanted, self._evaluate(x)[0] - p, 0.0),
            start,
            _BRACKET_STEP * self._spread,
            low=self._least,
            high=self._most,
            tolerance=_BRACKET_TOLERANCE * self._spread,
        )
        return np.clip(root, self._least, self._most)


class _OnFreeScale(Distribution):
    """The distribution of values within `span`, from that of their logs or logits."""

    def __init__(self, span: Span, free: Distribution) -> None:
        self._span, self._free = span, free

    def cdf_and_density(self, x: Array) -> tuple[Array, Array]:
        z = _to_free(self._span, x)
        cdf, density = self._free.cdf_and_density(z)
        density = np.where(density > 0, density / np.exp(self._span.log_slope(z)), 0.0)
        return np.where(x < 0, 0.0, cdf), density

    def quantile(self, p: Array) -> Array:
        return self._span.from_free(self._free.quantile(p))

    def cdf_error(self, x: Array) -> Array:
        return self._free.cdf_error(_to_free(self._span, x))


class _WithPole(Distribution):
    """The distribution of logs s, of which some are infinite, from that of c - log(1 + exp(c - s)).

    That is s itself for small values. Toward a pole it follows the reciprocal, which passes smoothly to 0
    where the log would jump. The centre c is the median of the finite logs, in each column.
    """

    def __init__(self, logs: Array, weights: Array, blend: bool) -> None:
        finite = np.where(np.abs(logs) < LOG_INFINITE, logs, np.nan).reshape(len(logs), -1)
        self._centre = np.nan_to_num(
            _Sorted(finite, weights.reshape(finite.shape)).quantile(np.full((1, 1), 0.5))[0]
        )
        self._most = np.fmax.reduce(finite, axis=1)
        self._has_pole = _has_pole(logs, weights)
        self._inner = GridDistribution(self._bounded(logs.T).T, weights, blend)

    def _bounded(self, s: Array) -> Array:
        bounded = self._centre - np.logaddexp(0, self._centre - s)
        return np.where(self._has_pole & (s > -LOG_INFINITE), bounded, s)

    def cdf_and_density(self, x: Array) -> tuple[Array, Array]:
        cdf, density = self._inner.cdf_and_density(self._bounded(x))
        return cdf, density * np.where(self._has_pole, expit(self._centre - x), 1.0)

    def quantile(self, p: Array) -> Array:
        found = self._inner.quantile(p)
        logs = found - np.log(-np.expm1(np.minimum(found - self._centre, 0.0)))
        return np.where(self._has_pole, np.minimum(logs, LOG_INFINITE), found)

    def cdf_error(self, x: Array) -> Array:
        return self._inner.cdf_error(self._bounded(x))

    def resolved(self, x: Array, direction: Array, end: float) -> Array:
        beyond = self._has_pole & (x > self._most) & (x < end)
        return np.where(
            beyond, np.where(direction > 0, end, self._most), self._inner.resolved(x, direction, end)
        )


def _has_pole(logs: Array, weights: Array) -> Array:
    """For each column, whether the infinite values hold enough probability to be an atom."""
    axes = tuple(range(1, logs.ndim))
    return np.asarray((weights * (logs >= LOG_INFINITE)).sum(axis=axes) > _ATOM_MASS * weights.sum(axis=axes))


def of_logs(logs: Array, weights: Array, blend: bool) -> Distribution:
    """A `GridDistribution` of the logs of values that may have a pole, as a mean life does."""
    return (_WithPole if _has_pole(logs, weights).any() else GridDistribution)(logs, weights, blend)


def _to_free(span: Span, x: Array) -> Array:
    return np.clip(span.to_free(np.clip(x, span.low, span.high)), -LOG_INFINITE, LOG_INFINITE)


def on_any_scale(values: Array, weights: Array, blend: bool) -> Distribution:
    """A `GridDistribution` of values whose scale is not known. Those that span decades go by their logs."""
    span = PROBABILITY if not (values > 1).any() else POSITIVE
    if not (values < 0).any():
        free = _to_free(span, values)
        flat = _Sorted(free.reshape(len(free), -1), weights.reshape(len(free), -1))
        if (np.diff(flat.quantile(_ONE_SIGMA), axis=0) > _LOG_DECADE).all():
            return _OnFreeScale(span, GridDistribution(free, weights, blend))
    return GridDistribution(values, weights, blend)
