"""Bayesian tools: a weakly informative prior, and Tierney and Kadane's approximate posterior mean."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import reliakit as rk

__all__ = ["HalfCauchyPrior", "TierneyKadane"]

Array = NDArray[Any]


@attrs.frozen(kw_only=True)
class HalfCauchyPrior(rk.Prior):
    """The density 2 / (π scale (1 + (x / scale)²)) for x ≥ 0. The `scale` is the median."""

    scale: Any = rk.parameter(domain="positive")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def _log_density(self, x: Array) -> Array:
        return np.log(2 / np.pi * self.scale) - 2 * np.log(np.hypot(self.scale, x))


@attrs.frozen
class TierneyKadane(rk.BayesianEstimator):
    """E[g] = ∫ g π / ∫ π, with Laplace's method for each integral. Its relative error is of order 1 / n².

    It has no interval, and it assumes that the posterior has one peak and that the mean exists.
    """

    def _fit(self, likelihood: rk.Likelihood) -> rk.Fit:
        posterior = self._posterior(likelihood)
        axes = np.linalg.cholesky(posterior.covariance)
        return _Fit(estimator=self, likelihood=likelihood, posterior=posterior, axes=axes)


@attrs.frozen(kw_only=True)
class _Fit(rk.Fit):
    posterior: rk.Posterior = attrs.field(eq=False, repr=False)
    #: Directions from the mode, in which the posterior is nearly a standard normal.
    axes: Array = attrs.field(eq=False, repr=False)

    @property
    def method(self) -> str:
        return "Tierney-Kadane approximation"

    @property
    def fitted_model(self) -> rk.LifetimeModel:
        means = {address: self._mean(rk.Parameter(address)) for address in self.model.unknowns}
        return self.model.with_parameters(means)

    def _estimate(self, quantity: Any, level: float | None, side: str) -> rk.Estimate:
        # The error is relative, so a probability is best found through its smaller tail.
        other = _COMPLEMENTS.get(type(quantity))
        if other and quantity(self.posterior.model_at(self.posterior.mode)) > 0.5:
            return rk.Estimate(
                value=1 - self._mean(other(quantity.t, part=quantity.part)), method=self.method
            )
        return rk.Estimate(value=self._mean(quantity), method=self.method)

    def _mean(self, quantity: rk.Quantity) -> float:
        mode, size = self.posterior.mode, len(self.axes)

        def log_density(u: Array) -> float:
            return self.posterior.log_density(mode + self.axes @ u)

        def value(u: Array) -> float:
            return quantity(self.posterior.model_at(mode + self.axes @ u))

        around = np.array(
            [value(u) for u in np.vstack([-4 * np.eye(size), np.zeros(size), 4 * np.eye(size)])]
        )
        if around.min() == around.max():
            return around[0]
        # The method takes the log of g, so one that may be negative is first moved far from 0.
        shift = 0.0 if around.min() >= 0 else 20 * np.ptp(around) - around.min()
        tilted = _log_integral(lambda u: log_density(u) + np.log(value(u) + shift), size)
        return np.exp(tilted - _log_integral(log_density, size)) - shift


_COMPLEMENTS: dict[type, Callable[..., rk.Quantity]] = {
    rk.Reliability: rk.Unreliability,
    rk.Unreliability: rk.Reliability,
    rk.Availability: rk.Unavailability,
    rk.Unavailability: rk.Availability,
}


def _log_integral(f: Callable[[Array], float], size: int, step: float = 0.01) -> float:
    """log ∫ exp f by Laplace's method, less a constant, for an f that is roughly -|u|² / 2."""
    from scipy import optimize

    found = optimize.minimize(lambda u: -f(u), np.zeros(size), jac="3-point", tol=1e-6)
    u, steps = found.x, step * np.eye(size)
    second = [[f(u + a - b) + f(u - a + b) - f(u + a + b) - f(u - a - b) for a in steps] for b in steps]
    curvature = np.array(second) / (2 * step) ** 2
    if not (np.abs(found.jac).max() < 1e-4 and np.linalg.eigvalsh(np.nan_to_num(curvature)).min() > 1e-3):
        raise rk.ReliakitError("The Tierney-Kadane integrand has no clear peak. Use Bayes, which is exact.")
    return -found.fun - np.linalg.slogdet(curvature)[1] / 2
