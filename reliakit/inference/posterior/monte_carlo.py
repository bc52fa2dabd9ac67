"""The rule for many unknowns: self-normalised importance sampling, by randomised quasi-Monte Carlo.

    E[g] ≈ Σ wᵢ g(zᵢ) / Σ wᵢ,    wᵢ = posterior(zᵢ) / proposal(zᵢ)    (Geweke, 1989).

The draws come from independently randomised groups of Sobol points, and the scatter of the groups' means
measures the error (Owen, 2013).

A mean that rests on rare parameters gets more draws, from proposals for the product of g and the posterior.
All the draws are then weighted as one sample from the mixture of their proposals (Veach and Guibas, 1995). So
what a later proposal misses, such as another mode, is still counted by the earlier draws.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import logsumexp

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.errors import ReliakitError
from reliakit.inference.posterior.integrator import (
    QUASI_MONTE_CARLO,
    Integrand,
    Integrator,
    Moments,
    Question,
)
from reliakit.inference.posterior.node_values import Interpolated, NodeValues, Surrogate, is_costly
from reliakit.inference.posterior.sampling import FEW_UNKNOWNS, GROUPS, LOG2_DRAWS, Sample
from reliakit.numerics.funnel import Funnel
from reliakit.numerics.importance_sampling import Proposal, sobol
from reliakit.numerics.leja import Standardised
from reliakit.numerics.level_sets import Distribution, SampleDistribution
from reliakit.numerics.newton import maximise

#: With few unknowns, a mean with more than this relative error is sampled again where it arises.
_POOR_ERROR = 4e-3
#: The error that is reported, in standard errors. With 8 groups, it is exceeded once in 200 times.
_STANDARD_ERRORS = 4
#: Draws serve another point than their own if its error is at most this many times as large.
_AS_GOOD = 1.4
#: A point whose relative error is still above this gets another proposal of its own, up to this many in all.
_BAD_ERROR, _MOST_PROPOSALS = 0.01, 3
#: No standard deviation is given if the variance's own relative error is above this.
_WORST_VARIANCE = 0.5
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
        self._sample, self._z, self._weight = sample, sample.z, sample.weight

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
        return dict(self._sample.problems)

    def moments(self, integrand: Integrand, spread: Array | bool, mean_wanted: bool = True) -> Moments:
        points, spread = np.arange(len(self.x)), np.broadcast_to(spread, (len(self.x), 1))
        interpolation = self._at_draws.for_mean(lambda s: integrand(s, points), spread, _INTERPOLATED_MEAN)
        values = integrand(self._at_draws.s, points).reshape(len(self.x), *self._weight.shape)
        unreached = (np.isnan(values) * self._weight).sum(axis=(1, 2))
        values = np.where(np.isnan(values) | (self._weight == 0), 0.0, values)
        mean, sd, error = _sample_moments(values, self._weight)
        # The error of the values themselves, which more draws do not reduce.
        fixed = np.ravel(interpolation) * (np.abs(values) * self._weight).sum(axis=(1, 2))
        if self.link_error:
            shifted = integrand(self._at_draws.s + self.link_error, points).reshape(values.shape)
            fixed += np.nansum(np.abs(shifted - values) * self._weight, axis=(1, 2))
        poor = (error > _POOR_ERROR * mean) & (values >= 0).all(axis=(1, 2)) & (len(self._z) <= FEW_UNKNOWNS)
        if not mean_wanted:
            sd[poor] = np.nan
        elif poor.any() and not self._sample.problems:
            mean[poor], sd[poor], error[poor] = self._with_more_draws(integrand, points[poor], values[poor])
        return Moments(*(column[:, None] for column in (mean, sd, error + fixed, unreached)))

    def _with_more_draws(self, integrand: Integrand, points: Array, values: Array) -> Array:
        """The moments at some points, from their `values` at the first draws and from more that suit them."""
        z, weight = self._z[..., 0].reshape(-1, *self._weight.shape), self._weight
        log_posterior = self._sample.log_posterior_at_draws.reshape(weight.shape)
        moments, proposals = _sample_moments(values, weight), []
        left, tries = np.arange(len(points)), np.zeros(len(points), dtype=int)
        while left.size:
            worst = (moments[2] / moments[0])[left].argmax()
            start = z.reshape(len(z), -1)[:, (values[worst] * weight).argmax()]
            proposals.append(self._proposal_for(integrand, points[left[worst]], start))
            uniform = sobol(proposals[-1].inputs, GROUPS, LOG2_DRAWS - 1, seed=len(proposals))
            more = proposals[-1].points(uniform.reshape(len(uniform), -1))
            log_more = np.nan_to_num(
                self._sample.log_posterior(more), nan=-np.inf, posinf=-np.inf, neginf=-np.inf
            )
            z, log_posterior = _joined(z, more), _joined(log_posterior, log_more)
            weight = _balanced_weights(self._weight, z, log_posterior, proposals)
            own_weight = weight[:, -uniform.shape[-1] :].ravel()
            values = _joined(values, self._values_in_tail(integrand, points[left], more, own_weight))
            moments[:, left] = _sample_moments(values, weight)

            # The draws for one point often serve its neighbours too.
            relative = (moments[2] / moments[0])[left]
            tries[left[worst]] += 1
            again = relative > np.fmax(_POOR_ERROR, _AS_GOOD * relative[worst])
            again[worst] = relative[worst] > _BAD_ERROR and tries[left[worst]] < _MOST_PROPOSALS
            left, values = left[again], values[again]
        return moments

    def _proposal_for(self, integrand: Integrand, point: int, start: Array) -> Proposal:
        """One that suits the product of the posterior and the integrand at one point, about `start`."""
        at = np.array([point])

        def log_product(z: Array) -> Array:
            value = integrand(self.question.linked(z[..., None], self.x[at], self.rows), at)
            return self._sample.log_posterior(z) + np.log(value[0, :, 0])

        unit = np.concatenate([block.peaks.unit[:, self.rows] for block in self.question.blocks])
        peak = maximise(
            lambda z, _: log_product(z[..., 0])[:, None],
            start[:, None],
            unit,
            None,
            _PEAK_TOLERANCE,
            _PEAK_ITERATIONS,
        )
        first = Proposal(log_product, Funnel(peak.point), np.ones(1), peak.point.T, peak.basis)
        return first.adapted(self._at_centre[1] // len(self.x), grow=False)

    def _values_in_tail(self, integrand: Integrand, points: Array, z: Array, weight: Array) -> Array:
        """The integrand at more draws. Its terms there are about equal, so a polynomial weighs all alike."""
        counts = weight > 0
        values = self._values(z[..., None], counts / max(counts.sum(), 1), self.x[points])

        def terms(s: Array) -> Array:
            return np.nan_to_num(integrand(s, points) * weight[:, None], posinf=0.0)

        size = terms(values.s).mean(axis=1, keepdims=True)
        values.for_mean(lambda s: terms(s) / size, np.zeros((len(points), 1), bool), _INTERPOLATED_MEAN)
        found = integrand(values.s, points)[..., 0]
        return np.where(np.isfinite(found) & counts, found, 0.0)

    def distributions(self, error: float) -> Iterator[Distribution]:
        self._at_draws.for_distribution(_INTERPOLATED_PROBABILITY * error)
        values = self.question.clipped(self._at_draws.s).reshape(len(self.x), *self._weight.shape)
        yield SampleDistribution(values, self._weight)


def _sample_moments(values: Array, weight: Array) -> Array:
    """The mean, the standard deviation and the mean's error, from values of shape (points, groups, draws)."""
    mean = (values * weight).sum(axis=(1, 2))
    deviations = values - mean[:, None, None]
    variance = (deviations**2 * weight).sum(axis=(1, 2))
    known = _sampling_error(deviations**2 - variance[:, None, None], weight) <= _WORST_VARIANCE * variance
    return np.array([mean, np.where(known, np.sqrt(variance), np.nan), _sampling_error(deviations, weight)])


def _sampling_error(deviations: Array, weight: Array) -> Array:
    """That of a weighted mean, from the scatter of its groups and from its largest term.

    Where a few terms are far larger than the rest, most samples have too few of them, and too little scatter.
    """
    terms = deviations * weight
    scatter = terms.sum(axis=-1).std(axis=-1, ddof=1) * np.sqrt(GROUPS)
    return _STANDARD_ERRORS * scatter + np.abs(terms).max(axis=(1, 2))


def _joined(grouped: Array, more: Array) -> Array:
    """More draws, shared among the groups. The last two axes of `grouped` are the groups and their draws."""
    return np.concatenate([grouped, more.reshape(*grouped.shape[:-1], -1)], axis=-1)


def _balanced_weights(first: Array, z: Array, log_posterior: Array, proposals: Sequence[Proposal]) -> Array:
    """The weights of the `first` draws and of those from each proposal, by the balance heuristic.

    The first count as their effective number of draws from the posterior itself.
    """
    effective, each = 1 / np.sum(first**2), (log_posterior.size - first.size) / len(proposals)
    others = logsumexp([one.log_mixture(z.reshape(len(z), -1)) for one in proposals], axis=0)
    weight = 1 / (effective + each * np.exp(others.reshape(log_posterior.shape) - log_posterior))
    weight[:, : first.shape[1]] *= effective * first
    weight = np.nan_to_num(weight)
    return weight / weight.sum()
