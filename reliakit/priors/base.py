"""The abstract prior.

A prior that gives only its density gets its distribution function and quantiles by quadrature, on a grid
about the mode of its density on the unconstrained scale of its support.
"""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any, overload

import attrs
import numpy as np

from reliakit.common.shortcuts import GeneralRoutes, drop_outdated
from reliakit.common.values import Array, FloatArray, Frozen, NumberArray, Numbers, Value
from reliakit.core.parameters import checked, declared
from reliakit.errors import AccuracyError, InputError, UnsupportedError
from reliakit.numerics.domains import POSITIVE, PROBABILITY, REAL, Span
from reliakit.numerics.frame import Frame
from reliakit.numerics.grid import Grid
from reliakit.numerics.level_sets import GridDistribution
from reliakit.numerics.limits import HUGE, SMALLEST
from reliakit.numerics.newton import maximise
from reliakit.priors.kernel import Kernel

#: Within this log of 1, either way, a value is a float with all of its digits.
_LOG_RANGE = -np.log(SMALLEST)
#: Where the mode is first sought on the unconstrained scale: 0.05 apart near 0, and 5% apart out to ±8e14.
_SCAN = np.sinh(np.linspace(-35, 35, 1401))
#: The search for the mode starts with a scale of its distance from 0 over this: two of those spacings.
_DISTANCE_PER_SCALE = 10
#: The grid covers the density down to exp(-36) of its peak, which is one rounding.
_DEPTH = 36.0
#: A step that suits the whole integral is cut by this ratio, since part of an integral converges more slowly.
_REFINEMENT = 0.25


@attrs.frozen(kw_only=True)
class Prior(Frozen, abc.ABC, GeneralRoutes):
    """What is believed about one parameter before the data are seen.

    This is the base of every prior. A subclass gives `_log_density` and `support`, and the rest follows.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen(kw_only=True)
    ... class RampPrior(rk.Prior):
    ...     high = rk.parameter(domain="positive")
    ...
    ...     @property
    ...     def support(self):
    ...         return 0.0, self.high
    ...
    ...     def _log_density(self, x):
    ...         return np.log(2 * x / self.high**2)
    >>> round(RampPrior(high=4).cdf(2), 4)
    0.25
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        shortcuts = ("_log_density_at_log", "_log_density_at_logit", "_kernel", "_cdf", "_quantile")
        for formula in ("_log_density", "support"):
            drop_outdated(cls, formula, shortcuts)

    def __attrs_post_init__(self) -> None:
        owner = type(self).__name__
        for name in declared(type(self)):
            value = getattr(self, name)
            if value is None or np.ndim(value):
                raise InputError(f"{owner} needs one number for its {name}, not {value!r:.80}.")
        low, high = self.support
        if not low < high:
            raise InputError(f"{owner} runs from {low:g} to {high:g}, which is empty. Put low below high.")

    @property
    @abc.abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest value that the prior allows."""

    @abc.abstractmethod
    def _log_density(self, x: Array) -> Array:
        """The log of the density, for an array within the support."""

    @property
    def proper(self) -> bool:
        """Whether the density integrates to 1. An improper prior overrides this."""
        return True

    @overload
    def log_density(self, x: float) -> float: ...
    @overload
    def log_density(self, x: NumberArray) -> FloatArray: ...
    def log_density(self, x: Numbers) -> float | FloatArray:
        """The natural log of the prior's density at `x`.

        Parameters
        ----------
        x : float or array_like
            The value or values of the parameter.

        Returns
        -------
        float or ndarray
            The log, which is minus infinity outside the support.

        Examples
        --------
        >>> prior = rk.GammaPrior(shape=2, scale=1)
        >>> round(prior.log_density(1), 4)
        -1.0
        """
        low, high = self.support

        def masked(x: Array) -> Array:
            return np.where((x >= low) & (x <= high), self._log_density(np.clip(x, low, high)), -np.inf)

        return _answer(self, masked, checked(x, REAL, "A parameter's value"))

    @overload
    def density(self, x: float) -> float: ...
    @overload
    def density(self, x: NumberArray) -> FloatArray: ...
    def density(self, x: Numbers) -> float | FloatArray:
        """The prior's density at `x`. That of an improper prior has an arbitrary constant factor.

        Parameters
        ----------
        x : float or array_like
            The value or values of the parameter.

        Returns
        -------
        float or ndarray
            The density, which is 0 outside the support.

        Examples
        --------
        >>> rk.UniformPrior(low=1, high=5).density([2, 6]).round(4).tolist()
        [0.25, 0.0]
        """
        return _answer(self, np.exp, self.log_density(x))

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: NumberArray) -> FloatArray: ...
    def cdf(self, x: Numbers) -> float | FloatArray:
        """The prior probability of a value up to `x`.

        Parameters
        ----------
        x : float or array_like
            The value or values of the parameter.

        Returns
        -------
        float or ndarray
            The probability.

        Raises
        ------
        UnsupportedError
            If the prior is improper.

        Examples
        --------
        >>> prior = rk.GammaPrior(shape=2, scale=1)
        >>> round(prior.cdf(3), 4)
        0.8009
        """
        _require_proper(self)
        return _answer(self, self._cdf, np.clip(checked(x, REAL, "A parameter's value"), *self.support))

    @overload
    def quantile(self, p: float) -> float: ...
    @overload
    def quantile(self, p: NumberArray) -> FloatArray: ...
    def quantile(self, p: Numbers) -> float | FloatArray:
        """The value below which the parameter lies with prior probability `p`.

        Parameters
        ----------
        p : float or array_like
            The probability or probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The value.

        Raises
        ------
        UnsupportedError
            If the prior is improper.

        Examples
        --------
        >>> prior = rk.GammaPrior(shape=2, scale=1)
        >>> prior.quantile([0.05, 0.95]).round(3).tolist()
        [0.355, 4.744]
        """
        _require_proper(self)
        return _answer(self, self._quantile, checked(p, PROBABILITY, "A probability"))

    def __str__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in attrs.fields(type(self)) if field.init)
        shown = (f"{name}={x:.6g}" if isinstance(x, float) else f"{name}={x!r}" for name, x in values)
        return f"{type(self).__name__}({', '.join(shown)})"

    # Optional hooks.

    def _log_density_at_log(self, log_x: Array) -> Array:
        """The log density at exp(log_x). An override reaches values beyond the range of a float."""
        return np.where(np.abs(log_x) < _LOG_RANGE, self._log_density(np.exp(log_x)), np.nan)

    def _log_density_at_logit(self, z: Array) -> Array:
        """The log density at the probability with log odds `z`. An override resolves values next to 1."""
        return self._log_density(PROBABILITY.from_free(z))

    def _kernel(self) -> Kernel | None:
        """The density for positive values, if it is in the family that has closed forms."""
        return None

    def _cdf(self, x: Array) -> Array:
        """The distribution function, for an array within the support. By default, by quadrature."""
        free = np.clip(Span(*self.support).to_free(x), -HUGE, HUGE)
        return _tabulated(self).cdf_and_density(free.reshape(-1, 1))[0].reshape(x.shape)

    def _quantile(self, p: Array) -> Array:
        """The inverse of `_cdf`. By default, by quadrature."""
        free = _tabulated(self).quantile(p.reshape(-1, 1)).reshape(p.shape)
        return Span(*self.support).from_free(np.where(p == 0, -np.inf, np.where(p == 1, np.inf, free)))


def _tabulated(prior: Prior) -> GridDistribution:
    span = Span(*prior.support)

    def density(z: Sequence[Array] | Array, rows: Array) -> Array:
        return prior._log_density(span.from_free(z[0])) + span.log_slope(z[0])

    scan = _SCAN[None]
    heights = density(scan, scan)
    # A density that is infinite at an end of its support is so where the scan's values round to that end.
    start = scan[:, [np.argmax(np.where(np.isfinite(heights), heights, -np.inf))]]
    peak = maximise(density, start, np.maximum(np.abs(start) / _DISTANCE_PER_SCALE, 1.0))
    frame = Frame.around(density, np.zeros(1), peak.point[None], peak.basis[None], np.ones((1, 1)), [0])
    grid = Grid.adapt(iter([frame]), _DEPTH).finer(np.array([_REFINEMENT]))
    return GridDistribution(grid.coordinates()[0].T, grid.weight.T)


def _require_proper(prior: Prior) -> None:
    if not prior.proper:
        raise UnsupportedError(f"{prior} is improper, so it has no probabilities or quantiles.")


def _answer(prior: Prior, hook: Callable[[Array], Array], x: Value) -> Value:
    with np.errstate(all="ignore"):
        result = np.asarray(hook(np.asarray(x)), dtype=float)
    if np.isnan(result).any():
        raise AccuracyError(f"{prior} cannot be evaluated at {np.asarray(x)[np.isnan(result)].flat[0]:g}.")
    return result if result.ndim else float(result)


def two_quantiles(quantiles: Mapping[float, float], domain: Span) -> tuple[Array, Array]:
    """The probabilities and the values of a mapping such as {0.5: median, 0.95: upper}, in order."""
    if not isinstance(quantiles, Mapping) or len(quantiles) != 2:
        raise InputError("Give two quantiles, as {probability: value}: for example {0.5: 10, 0.95: 40}.")
    p = checked(list(quantiles), PROBABILITY, "A quantile's probability")
    x = checked(list(quantiles.values()), domain, "A quantile's value")[np.argsort(p)]
    if not (p.min() > 0 and p.max() < 1 and domain.low < x[0] < x[1] < domain.high):
        raise InputError(
            f"No prior has the quantiles {dict(quantiles)}. The probabilities must lie strictly between "
            "0 and 1, and the larger one must have the larger value."
        )
    return np.sort(p), x


def two_moments(mean: float, sd: float, domain: Span) -> tuple[float, float]:
    values = checked(mean, domain, "The mean"), checked(sd, POSITIVE, "The standard deviation")
    if np.ndim(values[0]) or np.ndim(values[1]):
        raise InputError("The mean and the standard deviation must each be one number.")
    return values
