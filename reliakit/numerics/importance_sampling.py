"""Adaptive importance sampling, for a density p of too many coordinates for a grid.

Draws z from a mixture q of multivariate Student's t have the weights w = p(z) / q(z), and the mean of g is
Σ w g(z) / Σ w. The mixture is fitted to p by weighted EM steps, as in the population Monte Carlo method of
Cappé, Douc, Guillin, Marin and Robert (2008). The draws come from scrambled Sobol points (Sobol', 1967).
"""

import math
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
from scipy import special

from reliakit.common.values import Array
from reliakit.numerics.funnel import Funnel
from reliakit.numerics.limits import TINY

#: The degrees of freedom. Tails this heavy keep the weights bounded for a target with exponential tails.
_FREEDOM = 4.0
#: scipy's Sobol points are multiples of 2⁻³⁰, 0 among them. Half of that spacing moves them off 0.
_HALF_SPACING = 2.0**-31
#: The EM steps, and the log to base 2 of the fresh draws for each.
_EM_STEPS, _LOG2_EM_DRAWS = 6, 12
#: A step is cut down to this many evaluations, a few hundredths of a second, but keeps 2 ** 8 draws.
#: If even those take longer, there are fewer steps.
_EM_EVALUATIONS, _LOG2_FEWEST_DRAWS, _FEWEST_STEPS = 200_000, 8, 3
#: If the effective size is then below this share of the draws, and there are 2 ** 11 of them to fit more
#: components by, this many are added for as many steps again. They start this much narrower than the others.
_GOOD_SHARE, _LOG2_TO_SPLIT, _ADDED, _NARROWING = 0.5, 11, 8, 0.7
#: They are kept only if the effective size is then above this share, twice running.
_FAIR_SHARE = 0.2
#: The mass of a pseudo-observation of each component as it stands, which keeps one without draws regular.
_REGULARISATION = 1e-3
#: Each fitted scale is widened by this factor, since too narrow a proposal costs more than too wide a one.
_INFLATION = 1.1


def sobol(dimensions: int, groups: int, log2_size: int, seed: int = 0) -> Array:
    """Independently scrambled Sobol points, of shape (dimensions, groups, size), strictly inside (0, 1)."""
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    points = [qmc.Sobol(dimensions, seed=rng).random_base2(log2_size).T for _ in range(groups)]
    return np.stack(points, axis=1) + _HALF_SPACING


@attrs.frozen(eq=False)
class Proposal:
    """Component k has the share `shares[k]`, the centre `centres[k]` and the factor L = `factors[k]`.

    The scale matrix is L Lᵀ. The mixture is in the coordinates that `funnel` maps to those of `log_density`.
    """

    log_density: Callable[[Array], Array]
    funnel: Funnel
    shares: Array
    centres: Array
    factors: Array

    @property
    def inputs(self) -> int:
        """How many uniform numbers one draw takes."""
        return self.centres.shape[1] + 2

    def draw(self, uniform: Array) -> tuple[Array, Array]:
        """Points of shape (coordinates, n), and the logs of their importance weights."""
        return self._draw(uniform)[1:]

    def _draw(self, uniform: Array) -> tuple[Array, Array, Array]:
        """Points in the mixture's coordinates and in the target's, and the logs of their weights."""
        component = np.minimum(np.searchsorted(np.cumsum(self.shares), uniform[-1]), len(self.shares) - 1)
        radius = np.sqrt(_FREEDOM / 2 / special.gammaincinv(_FREEDOM / 2, uniform[-2]))
        standard = special.ndtri(uniform[:-2]) * radius
        y = self.centres[component].T + np.einsum("nia,an->in", self.factors[component], standard)
        mapped, log_jacobian = self.funnel(list(y))
        z = np.array(mapped)
        ratio = self.log_density(z) + log_jacobian - special.logsumexp(self._log_components(y), axis=0)
        return y, z, np.where(ratio < np.inf, ratio, -np.inf)

    def _standardised(self, z: Array) -> Array:
        return np.einsum("kai,kin->kan", np.linalg.inv(self.factors), z - self.centres[..., None])

    def _log_components(self, z: Array) -> Array:
        """The log of each component's share times its density, up to a common constant."""
        distance = (self._standardised(z) ** 2).sum(axis=1)
        scale = np.log(self.shares) - np.linalg.slogdet(self.factors)[1]
        return scale[:, None] - (_FREEDOM + len(z)) / 2 * np.log1p(distance / _FREEDOM)

    def adapted(self, cost: int = 0) -> Self:
        """Move each component toward the mass that it is responsible for, by weighted EM.

        Each step has fewer draws if the density has a high `cost`, in evaluations.
        """
        affordable = int(math.log2(_EM_EVALUATIONS / max(cost, 1)))
        log2_draws = min(max(affordable, _LOG2_FEWEST_DRAWS), _LOG2_EM_DRAWS)
        steps = _EM_STEPS if affordable >= _LOG2_FEWEST_DRAWS else _FEWEST_STEPS
        simple, shares, last = self._stepped(steps, log2_draws, seed=1)
        if not 0 < shares[-1] < _GOOD_SHARE or log2_draws < _LOG2_TO_SPLIT:
            return simple
        rich, shares, _ = (
            simple._with_more_components(*last)._em_step(*last)._stepped(steps, log2_draws, seed=2)
        )
        # More components would also follow an improper density some way, and hide that it has no end.
        return rich if min(shares[-2:]) > _FAIR_SHARE else simple

    def _stepped(
        self, steps: int, log2_draws: int, seed: int
    ) -> tuple[Self, list[float], tuple[Array, Array]]:
        """After some EM steps; the effective share of each one's draws; and the last draws, with weights."""
        proposal, shares = self, []
        for uniform in sobol(self.inputs, steps, log2_draws, seed).swapaxes(0, 1):
            y, _, log_ratio = proposal._draw(uniform)
            if not np.isfinite(log_ratio).any():
                return proposal, [0.0], (y, log_ratio)
            proposal = proposal._em_step(y, weights := _clipped_weights(log_ratio))
            shares.append(effective_size(log_ratio) / len(weights))
        return proposal, shares, (y, weights)

    def _with_more_components(self, y: Array, weights: Array) -> Self:
        """Narrower ones too, about some of the draws, so that the mixture can follow a bent density."""
        picked = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(_ADDED) + 0.5) / _ADDED)
        parents = self._log_components(y[:, picked]).argmax(axis=0)
        return attrs.evolve(
            self,
            shares=np.r_[self.shares / 2, np.full(_ADDED, 0.5 / _ADDED)],
            centres=np.concatenate([self.centres, y[:, picked].T]),
            factors=np.concatenate([self.factors, _NARROWING * self.factors[parents]]),
        )

    def _em_step(self, y: Array, weights: Array) -> Self:
        """The mixture refitted to weighted draws, with each component in its own standard coordinates."""
        responsibility = special.softmax(self._log_components(y), axis=0) * weights / weights.sum()
        standard = self._standardised(y)
        # A t is a normal of random precision. Each draw counts by the expectation of that precision.
        precision = responsibility * (_FREEDOM + len(y)) / (_FREEDOM + (standard**2).sum(axis=1))
        mass = responsibility.sum(axis=1) + _REGULARISATION
        shift = np.einsum("kn,kan->ka", precision, standard)
        shift /= (precision.sum(axis=1) + _REGULARISATION)[:, None]
        standard -= shift[..., None]
        scatter = np.einsum("kn,kan,kbn->kab", precision, standard, standard)
        scatter += _REGULARISATION * np.eye(len(y))
        return attrs.evolve(
            self,
            shares=mass / mass.sum(),
            centres=self.centres + np.einsum("kia,ka->ki", self.factors, shift),
            factors=_INFLATION * self.factors @ np.linalg.cholesky(scatter / mass[:, None, None]),
        )


def effective_size(log_ratio: Array) -> float:
    """(Σ w)² / Σ w²: about how many independent draws some weighted ones are worth (Kong, 1992)."""
    ratio = np.exp(log_ratio - log_ratio.max())
    return float(ratio.sum() ** 2 / (ratio**2).sum())


def _clipped_weights(log_ratio: Array) -> Array:
    """Importance weights with the largest √n cut to one level, so that no draw takes a whole component."""
    weights, clipped = np.exp(log_ratio - log_ratio.max()), math.isqrt(len(log_ratio))
    return np.minimum(weights, np.partition(weights, -clipped)[-clipped] + TINY)
