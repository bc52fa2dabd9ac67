"""Adaptive importance sampling, for a density p of too many coordinates for a grid.

Draws z from a mixture q of multivariate Student's t have the weights w = p(z) / q(z), and the mean of g is
Σ w g(z) / Σ w. The mixture is fitted to p by weighted EM steps, as in the population Monte Carlo method of
Cappé, Douc, Guillin, Marin and Robert (2008). While the weights are uneven, it gains components where they
are greatest (Raftery and Bao, 2010). The draws come from scrambled Sobol points (Sobol', 1967).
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
#: The EM steps that fit the first components, and the most that follow as others are added.
_FIRST_STEPS, _MORE_STEPS = 4, 8
#: The logs to base 2 of the fewest and the most draws in a step. Between them, a step takes this many
#: evaluations, a few hundredths of a second, or this many draws for each coordinate if that is more.
_LOG2_DRAWS, _STEP_EVALUATIONS, _DRAWS_PER_COORDINATE = (9, 12), 300_000, 128
#: No components are added once the effective size is above this share of the draws.
_GOOD_SHARE = 0.6
#: Otherwise a step adds this many, with this share of the draws. They start this much narrower.
_ADDED, _ADDED_SHARE, _NARROWING = 3, 0.25, 0.7
#: For a density that may be improper, they are kept only if the effective size ends above this share.
_FAIR_SHARE = 0.2
#: A component's share of the draws goes as this power of its mass, so that a small mode is still well
#: sampled.
_FLATTENING = 0.7
#: The share of the component that covers the others, and its width as a multiple of theirs together.
_COVER_SHARE, _COVER_WIDTH = 0.15, 1.3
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

    def points(self, uniform: Array) -> Array:
        """Draws from the mixture, in its own coordinates."""
        component = np.minimum(np.searchsorted(np.cumsum(self.shares), uniform[-1]), len(self.shares) - 1)
        radius = np.sqrt(_FREEDOM / 2 / special.gammaincinv(_FREEDOM / 2, uniform[-2]))
        standard = special.ndtri(uniform[:-2]) * radius
        y = np.empty_like(standard)
        for k, (centre, factor) in enumerate(zip(self.centres, self.factors)):
            y[:, component == k] = centre[:, None] + factor @ standard[:, component == k]
        return y

    def _draw(self, uniform: Array) -> tuple[Array, Array, Array]:
        """Points in the mixture's coordinates and in the target's, and the logs of their weights."""
        y = self.points(uniform)
        mapped, log_jacobian = self.funnel(list(y))
        z = np.array(mapped)
        ratio = self.log_density(z) + log_jacobian - self.log_mixture(y)
        return y, z, np.where(ratio < np.inf, ratio, -np.inf)

    def log_mixture(self, y: Array) -> Array:
        """The log of the mixture's own density, in its own coordinates."""
        return special.logsumexp(self._log_components(y), axis=0)

    def _standardised(self, y: Array) -> Array:
        return np.linalg.inv(self.factors) @ (y - self.centres[..., None])

    def _log_components(self, y: Array) -> Array:
        """The log of each component's share times its density."""
        d, distance = len(y), (self._standardised(y) ** 2).sum(axis=1)
        constant = (
            math.lgamma((_FREEDOM + d) / 2) - math.lgamma(_FREEDOM / 2) - d / 2 * math.log(_FREEDOM * math.pi)
        )
        scale = constant + np.log(self.shares) - np.linalg.slogdet(self.factors)[1]
        return scale[:, None] - (_FREEDOM + d) / 2 * np.log1p(distance / _FREEDOM)

    def adapted(self, cost: int = 0, proper: bool = False, grow: bool = True) -> Self:
        """Fitted to the density, which takes `cost` evaluations and may be known to be `proper`."""
        wanted = max(_STEP_EVALUATIONS / max(cost, 1), _DRAWS_PER_COORDINATE * self.centres.shape[1])
        log2_draws = int(np.clip(round(math.log2(wanted)), *_LOG2_DRAWS))
        proposal = simple = attrs.evolve(self, shares=_flattened(self.shares))
        efficiencies: list[float] = []
        for step in range(_FIRST_STEPS + (_MORE_STEPS if grow else 0)):
            uniform = sobol(self.inputs, 1, log2_draws + (step >= _FIRST_STEPS), seed=step + 1)[:, 0]
            y, _, log_ratio = proposal._with_cover()._draw(uniform)
            if not np.isfinite(log_ratio).any():
                return simple
            efficiencies.append(effective_size(log_ratio) / log_ratio.size)
            done = step + 1 >= _FIRST_STEPS and min(efficiencies[-2:]) > _GOOD_SHARE
            if step >= _FIRST_STEPS and not done:
                proposal = proposal._with_more_components(y, log_ratio)
            proposal = proposal._em_step(y, _clipped_weights(log_ratio))
            if step < _FIRST_STEPS:
                simple = proposal
            if done:
                break
        # More components would also follow an improper density some way, and hide that it has no end.
        return (proposal if proper or min(efficiencies[-2:]) > _FAIR_SHARE else simple)._with_cover()

    def _with_cover(self) -> Self:
        """With a wide component over the others, to bound the weights between them (Hesterberg, 1995)."""
        if len(self.shares) == 1:
            return self
        centre = self.shares @ self.centres
        roots = np.concatenate([self.factors, (self.centres - centre)[..., None]], axis=-1)
        stacked = np.hstack(list(roots * np.sqrt(self.shares)[:, None, None]))
        factor = np.linalg.qr(stacked.T).R.T
        return attrs.evolve(
            self,
            shares=np.append((1 - _COVER_SHARE) * self.shares, _COVER_SHARE),
            centres=np.vstack([self.centres, centre]),
            factors=np.concatenate([self.factors, _COVER_WIDTH * factor[None]]),
        )

    def _with_more_components(self, y: Array, log_ratio: Array) -> Self:
        """Narrower ones too, about draws that add most to the variance, each shaped like the nearest."""
        squares = special.softmax(2 * log_ratio)
        picked = np.unique(np.searchsorted(np.cumsum(squares), (np.arange(_ADDED) + 0.5) / _ADDED))
        parents = self._log_components(y[:, picked]).argmax(axis=0)
        return attrs.evolve(
            self,
            shares=np.append(
                (1 - _ADDED_SHARE) * self.shares, np.full(picked.size, _ADDED_SHARE / picked.size)
            ),
            centres=np.concatenate([self.centres, y[:, picked].T]),
            factors=np.concatenate([self.factors, _NARROWING * self.factors[parents]]),
        )

    def _em_step(self, y: Array, weights: Array) -> Self:
        """The mixture refitted to weighted draws, with each component in its own standard coordinates.

        A fit to few draws is mostly noise. So each component as it stands counts as some more draws: one for
        each coordinate of its centre, and one for every two elements of its scale matrix.
        """
        d, standard = len(y), self._standardised(y)
        responsibility = special.softmax(self._log_components(y), axis=0) * weights / weights.sum()
        mass = responsibility.sum(axis=1) + TINY
        own = responsibility / mass[:, None]
        effective = 1 / ((own**2).sum(axis=1) + TINY) * (mass > 2 * TINY)
        # A t is a normal of random precision. Each draw counts by the expectation of that precision.
        precision = own * (_FREEDOM + d) / (_FREEDOM + (standard**2).sum(axis=1))
        shift = np.einsum("kn,kan->ka", precision, standard) / (precision.sum(axis=1) + TINY)[:, None]
        shift *= (effective / (effective + d))[:, None]
        standard -= shift[..., None]
        scatter = _INFLATION**2 * (standard * precision[:, None]) @ standard.swapaxes(1, 2)
        trust = (effective / (effective + d * (d + 1) / 4))[:, None, None]
        return attrs.evolve(
            self,
            shares=_flattened(mass + 1 / len(weights)),
            centres=self.centres + np.einsum("kia,ka->ki", self.factors, shift),
            factors=self.factors @ np.linalg.cholesky(trust * scatter + (1 - trust) * np.eye(d)),
        )


def _flattened(mass: Array) -> Array:
    return mass**_FLATTENING / np.sum(mass**_FLATTENING)


def effective_size(log_ratio: Array) -> float:
    """(Σ w)² / Σ w²: about how many independent draws some weighted ones are worth (Kong, 1992)."""
    ratio = np.exp(log_ratio - log_ratio.max())
    return float(ratio.sum() ** 2 / (ratio**2).sum())


def _clipped_weights(log_ratio: Array) -> Array:
    """Importance weights with the largest √n cut to one level, so that no draw takes a whole component."""
    weights, clipped = np.exp(log_ratio - log_ratio.max()), math.isqrt(len(log_ratio))
    return np.minimum(weights, np.partition(weights, -clipped)[-clipped] + TINY)
