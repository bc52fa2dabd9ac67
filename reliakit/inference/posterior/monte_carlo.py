"""The rule for many unknowns: self-normalised importance sampling, by randomised quasi-Monte Carlo.

    E[g] ≈ Σ wᵢ g(zᵢ) / Σ wᵢ,    wᵢ = posterior(zᵢ) / proposal(zᵢ)    (Geweke, 1989).

The draws come from independently randomised groups of Sobol points, and the scatter of the groups' means
measures the error (Owen, 2013).
"""

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.errors import ReliakitError
from reliakit.inference.posterior.block import joint_log_density
from reliakit.inference.posterior.integrator import (
    QUASI_MONTE_CARLO,
    Integrand,
    Integrator,
    Moments,
    Question,
)
from reliakit.inference.posterior.node_values import Interpolated, NodeValues, Surrogate, is_costly
from reliakit.inference.posterior.sampling import GROUPS, LOG2_DRAWS, Sample
from reliakit.numerics.funnel import Funnel
from reliakit.numerics.importance_sampling import Proposal, sobol
from reliakit.numerics.leja import Standardised
from reliakit.numerics.level_sets import Distribution, SampleDistribution
from reliakit.numerics.newton import maximise

#: Up to this many unknowns, a mean with more than this relative error is sampled again where it arises.
_FEW_UNKNOWNS, _POOR_ERROR = 8, 3e-3
#: The error that is reported, in standard errors. With 8 groups, it is exceeded about 2% of the time.
_STANDARD_ERRORS = 3
#: A second estimate that is this many errors below the first has missed mass that the first one found.
_MOST_SHORTFALL = 2
#: Draws serve another point than their own if its error is at most this many times as large.
_AS_GOOD = 1.4
#: The gain at which the search for a peak stops, and its most steps. The peak only starts a proposal that is
#: then adapted, so it need not be exact.
_PEAK_TOLERANCE, _PEAK_ITERATIONS = 1e-4, 60
#: What the errors of an interpolated quantity may add up to, if none cancel: as a share of a mean, and as a
#: multiple of the error that a probability may have. Their true effect is then below that of the sampling.
_INTERPOLATED_MEAN, _INTERPOLATED_PROBABILITY = 3e-4, 15
#: A polynomial in all d unknowns takes the quantity at about this many times d² draws.
_TERMS_PER_PAIR = 80
#: A draw with less than this share of the mean weight need not be covered by a polynomial.
_NEGLIGIBLE_WEIGHT = 1e-3


class QuasiMonteCarlo(Integrator):
    route = QUASI_MONTE_CARLO

    def __init__(self, question: Question, rows: Array, sample: Sample, x: Array) -> None:
        self.question, self.rows, self.x = question, rows, x
        self._z, self._weight, self._problems = sample

    @functools.cached_property
    def _at_draws(self) -> NodeValues:
        return self._values(self._z, self._weight.ravel(), self.x)

    @property
    def link_error(self) -> float:
        return self._at_draws.bias

    def _values(self, z: Array, weight: Array, x: Array) -> NodeValues:
        """The quantity at these points and weighted draws: by stand-ins or a polynomial, if they pay."""
        if not self._worth_interpolating(weight):
            return NodeValues(self.question.linked(z, x, self.rows))
        likely, cost = z[:, weight > _NEGLIGIBLE_WEIGHT * weight.mean(), 0], self._at_centre[1]
        budget = cost * min(len(weight), _TERMS_PER_PAIR * len(z) ** 2)
        quick = self.question.stand_ins(x, self.rows, likely, budget)

        def exact(nodes: Array, points: Array | slice = np.s_[:]) -> Array:
            if quick:
                return self.question.linked_by(quick, z[:, nodes], x[points], self.rows)
            return self.question.linked_at(z, x, self.rows, nodes, points)

        values: NodeValues | None = None
        cost = with_cost(lambda: exact(weight.argmax(axis=0, keepdims=True)))[1] if quick else cost
        if is_costly(cost / len(self.x), len(weight) * len(self.x)):
            u = Standardised.of(z[..., 0], weight)(z[..., 0])
            if surrogate := Surrogate.of(exact, u, Standardised.weight(u), (len(x), 1), cost):
                values = Interpolated(surrogate, exact, u, weight[:, None])
        values = values or NodeValues(exact(np.arange(len(weight))))
        values.bias = quick.floor if quick else 0.0
        return values

    def problems(self) -> dict[int, ReliakitError]:
        return dict(self._problems)

    def moments(self, integrand: Integrand, spread: Array | bool, mean_wanted: bool = True) -> Moments:
        points, spread = np.arange(len(self.x)), np.broadcast_to(spread, (len(self.x), 1))
        interpolation = self._at_draws.for_mean(lambda s: integrand(s, points), spread, _INTERPOLATED_MEAN)
        values = integrand(self._at_draws.s, points).reshape(len(self.x), *self._weight.shape)
        unreached = (np.isnan(values) * self._weight).sum(axis=(1, 2))
        values = np.where(np.isnan(values) | (self._weight == 0), 0.0, values)
        sums = (values * self._weight).sum(axis=-1)
        mean = sums.sum(axis=-1)
        sd = np.sqrt(((values - mean[:, None, None]) ** 2 * self._weight).sum(axis=(1, 2)))
        error = _sampling_error(sums / self._weight.sum(axis=-1))
        error += np.ravel(interpolation) * (np.abs(values) * self._weight).sum(axis=(1, 2))
        if self.link_error:
            shifted = integrand(self._at_draws.s + self.link_error, points).reshape(values.shape)
            error += np.nansum(np.abs(shifted - values) * self._weight, axis=(1, 2))
        poor = (error > _POOR_ERROR * mean) & (values >= 0).all(axis=(1, 2)) & (len(self._z) <= _FEW_UNKNOWNS)
        if not mean_wanted:
            sd[poor] = np.nan
        left = np.flatnonzero(poor & mean_wanted)
        while left.size:
            # The draws for one point often serve its neighbours too.
            worst = left[(error / mean)[left].argmax()]
            start = self._z[:, (values[worst] * self._weight).argmax(), 0]
            better, relative = self._in_the_tail(integrand, left, worst, start)
            served = (left == worst) | (relative < np.fmax(_POOR_ERROR, _AS_GOOD * relative[left == worst]))
            taken = served & (relative < (error / mean)[left])
            taken &= better > (mean - _MOST_SHORTFALL * error)[left]
            at = left[taken]
            mean[at], error[at], sd[at] = better[taken], (better * relative)[taken], np.nan
            left = left[~served]
        return Moments(*(column[:, None] for column in (mean, sd, error, unreached)))

    def _log_density(self, z: Array) -> Array:
        return joint_log_density(self.question.blocks, z, self.rows[0])

    @functools.cached_property
    def _unit(self) -> Array:
        return np.concatenate([block.peaks.unit[:, self.rows[0]] for block in self.question.blocks])

    @functools.cached_property
    def _normaliser(self) -> tuple[Array, Array]:
        start = np.ravel(self.question.centre(self.rows))
        return _log_mean(self._draws_for(self._log_density, start, 0)[1])

    def _draws_for(self, log_f: Callable[[Array], Array], start: Array, cost: int) -> tuple[Array, Array]:
        """Draws that suit a function with one peak, and their log weights under the posterior."""
        peak = maximise(
            lambda z, _: log_f(z[..., 0])[:, None],
            start[:, None],
            self._unit[:, None],
            None,
            _PEAK_TOLERANCE,
            _PEAK_ITERATIONS,
        )
        proposal = Proposal(log_f, Funnel(peak.point), np.ones(1), peak.point.T, peak.basis).adapted(cost)
        uniform = sobol(proposal.inputs, GROUPS, LOG2_DRAWS - 1).reshape(proposal.inputs, -1)
        return attrs.evolve(proposal, log_density=self._log_density).draw(uniform)

    def _in_the_tail(self, integrand: Integrand, points: Array, i: int, start: Array) -> tuple[Array, Array]:
        """The means at some points, and their relative errors, from draws that suit point i.

        A tiny probability owes its mean to rare parameters, so its product with the posterior is sampled.
        """

        def log_product(z: Array) -> Array:
            value = integrand(self.question.linked(z[..., None], self.x[[i]], self.rows), np.array([i]))
            return self._log_density(z) + np.log(value[0, :, 0])

        z, log_ratio = self._draws_for(log_product, start, self._at_centre[1] // len(self.x))

        def log_terms(s: Array) -> Array:
            logs = np.log(integrand(s, points)[..., 0]) + log_ratio
            return np.where(logs < np.inf, logs, -np.inf)

        values = self._values(
            z[..., None], (log_ratio > -np.inf) / np.sum(log_ratio > -np.inf), self.x[points]
        )
        rough = np.median(log_terms(values.s), axis=1, keepdims=True)
        values.for_mean(
            lambda s: np.exp(log_terms(s) - rough)[..., None],
            np.zeros((len(points), 1), bool),
            _INTERPOLATED_MEAN,
        )
        (log_part, part_error), (log_whole, whole_error) = _log_mean(log_terms(values.s)), self._normaliser
        return np.exp(log_part - log_whole), np.hypot(part_error, whole_error)

    def distributions(self, error: float) -> Iterator[Distribution]:
        self._at_draws.for_distribution(_INTERPOLATED_PROBABILITY * error)
        values = self.question.clipped(self._at_draws.s).reshape(len(self.x), *self._weight.shape)
        yield SampleDistribution(values, self._weight)


def _sampling_error(estimates: Array) -> Array:
    """The error of the mean of the groups, which lie along the last axis."""
    return _STANDARD_ERRORS * estimates.std(axis=-1, ddof=1) / np.sqrt(GROUPS)


def _log_mean(logs: Array) -> tuple[Array, Array]:
    """The log of the mean of the draws along the last axis, from their logs; and its relative error."""
    top = logs.max(axis=-1)
    groups = np.exp(logs - top[..., None]).reshape(*top.shape, GROUPS, -1).mean(axis=-1)
    return top + np.log(groups.mean(axis=-1)), _sampling_error(groups) / groups.mean(axis=-1)
