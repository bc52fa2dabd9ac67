"""The rule for many unknowns: self-normalised importance sampling, by randomised quasi-Monte Carlo.

    E[g] ≈ Σ wᵢ g(zᵢ) / Σ wᵢ,    wᵢ = posterior(zᵢ) / proposal(zᵢ)    (Geweke, 1989).

The draws come from independently randomised groups of Sobol points, and the scatter of the groups' means
measures the error (Owen, 2013).
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from reliakit.common.values import Array
from reliakit.errors import ReliakitError
from reliakit.inference.posterior.block import joint_log_density
from reliakit.inference.posterior.integrator import (
    QUASI_MONTE_CARLO,
    Integrand,
    Integrator,
    Moments,
    Question,
)
from reliakit.inference.posterior.node_values import Interpolated, NodeValues, Surrogate
from reliakit.numerics.frame import SINH_SCALE
from reliakit.numerics.funnel import Funnel
from reliakit.numerics.grid import Grid
from reliakit.numerics.importance_sampling import Proposal, sobol
from reliakit.numerics.level_sets import Distribution, SampleDistribution
from reliakit.numerics.newton import maximise

#: Few groups, each large, as the error falls faster with their size than with their number. Sobol points are
#: balanced only in powers of 2.
_GROUPS, _LOG2_DRAWS = 8, 12
DRAWS = _GROUPS << _LOG2_DRAWS
#: Up to this many unknowns, a mean with more than this relative error is sampled again where it arises.
_FEW_UNKNOWNS, _POOR_ERROR = 8, 3e-3
#: A block whose effective sample size, (Σ w)² / Σ w², is no more than this has a proposal that misses it.
_LEAST_EFFECTIVE_SIZE = 100
#: The error that is reported, in standard errors. With 8 groups, it is exceeded about 2% of the time.
_STANDARD_ERRORS = 3
#: A second estimate that is this many errors below the first has missed mass that the first one found.
_MOST_SHORTFALL = 2
#: The gain at which the search for a peak stops, and its most steps. The peak only starts a proposal that is
#: then adapted, so it need not be exact.
_PEAK_TOLERANCE, _PEAK_ITERATIONS = 1e-4, 60
#: What the errors of an interpolated quantity may add up to, if none cancel: as a share of a mean, and as a
#: multiple of the error that a probability may have. Their true effect is then below that of the sampling.
_INTERPOLATED_MEAN, _INTERPOLATED_PROBABILITY = 3e-4, 15


def sample(question: Question, row: int) -> tuple[Array, Array, dict[int, ReliakitError]]:
    """Coordinates of shape (unknowns, draws, 1), weights of shape (groups, draws in each), and problems."""
    samplers = [block.sampler(row) for block in question.blocks]
    # A function may follow one coordinate alone, and on a grid's nodes would then take only a few values.
    ways = [
        (1 + len(one.ticks), one.draw_between_nodes)
        if isinstance(one, Grid) and not question.estimand.traits.smooth
        else (one.inputs, one.draw)
        for one in samplers
    ]
    ends = np.cumsum([inputs for inputs, _ in ways])
    uniform = sobol(ends[-1], _GROUPS, _LOG2_DRAWS).reshape(ends[-1], -1)
    draws = [draw(share) for (_, draw), share in zip(ways, np.split(uniform, ends[:-1]))]
    problems = {}
    for block, sampler, (_, log_ratio) in zip(question.blocks, samplers, draws):
        ratio = np.exp(log_ratio - log_ratio.max())
        effective = ratio.sum() ** 2 / (ratio**2).sum()
        if not effective > _LEAST_EFFECTIVE_SIZE or (isinstance(sampler, Grid) and sampler.failed[0]):
            problems[int(row)] = block.improper()
    log_weight = np.sum([log_ratio for _, log_ratio in draws], axis=0)
    weight = np.exp(log_weight - log_weight.max()).reshape(_GROUPS, -1)
    return np.concatenate([z for z, _ in draws])[..., None], weight / weight.sum(), problems


class QuasiMonteCarlo(Integrator):
    route = QUASI_MONTE_CARLO

    def __init__(
        self, question: Question, rows: Array, sample: tuple[Array, Array, dict[int, ReliakitError]], x: Array
    ) -> None:
        self.question, self.rows, self.x = question, rows, x
        self._z, self._weight, self._problems = sample

    @functools.cached_property
    def _at_draws(self) -> NodeValues:
        if self._worth_interpolating(self._weight.ravel()):
            exact = functools.partial(self.question.linked_at, self._z, self.x, self.rows)
            u = _standardised(self._z[..., 0], self._weight.ravel())
            normal = np.exp(-(u**2).sum(axis=0) / 2)
            if surrogate := Surrogate.of(exact, u, normal, (len(self.x), 1), self._at_centre[1]):
                return Interpolated(surrogate, exact, u, self._weight.reshape(-1, 1))
        return NodeValues(self.question.linked(self._z, self.x, self.rows))

    def problems(self) -> dict[int, ReliakitError]:
        return self._problems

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
        poor = (error > _POOR_ERROR * mean) & (values >= 0).all(axis=(1, 2)) & (len(self._z) <= _FEW_UNKNOWNS)
        if not mean_wanted:
            sd[poor] = np.nan
        for i in np.flatnonzero(poor & mean_wanted).tolist():
            start = self._z[:, (values[i] * self._weight).argmax(), 0]
            better, relative = self._in_the_tail(integrand, i, start)
            if relative < error[i] / mean[i] and better > mean[i] - _MOST_SHORTFALL * error[i]:
                mean[i], error[i], sd[i] = better, better * relative, np.nan
        return Moments(*(column[:, None] for column in (mean, sd, error, unreached)))

    def _log_density(self, z: Array) -> Array:
        return joint_log_density(self.question.blocks, z, self.rows[0])

    @functools.cached_property
    def _unit(self) -> Array:
        return np.concatenate([block.peaks.unit[:, self.rows[0]] for block in self.question.blocks])

    @functools.cached_property
    def _normaliser(self) -> tuple[float, float]:
        return _integral(self._log_density, np.ravel(self.question.centre(self.rows)), self._unit)

    def _in_the_tail(self, integrand: Integrand, i: int, start: Array) -> tuple[float, float]:
        """A tiny probability owes its mean to rare parameters. Sample their product with the posterior."""

        def log_product(z: Array) -> Array:
            value = integrand(self.question.linked(z[..., None], self.x[[i]], self.rows), np.array([i]))
            return self._log_density(z) + np.log(value[0, :, 0])

        (log_part, part_error), (log_whole, whole_error) = (
            _integral(log_product, start, self._unit),
            self._normaliser,
        )
        return np.exp(log_part - log_whole), np.hypot(part_error, whole_error)

    def distributions(self, error: float) -> Iterator[Distribution]:
        self._at_draws.for_distribution(_INTERPOLATED_PROBABILITY * error)
        values = self.question.clipped(self._at_draws.s).reshape(len(self.x), *self._weight.shape)
        yield SampleDistribution(values, self._weight)


def _standardised(z: Array, weight: Array) -> Array:
    """Draws made uncorrelated and of variance 1, with any heavy tails drawn in as a `Frame` would."""
    centred = z - (z @ weight)[:, None]
    variances, axes = np.linalg.eigh(np.nan_to_num((centred * weight) @ centred.T, posinf=0.0, neginf=0.0))
    return SINH_SCALE * np.arcsinh((axes / np.sqrt(variances)).T @ centred / SINH_SCALE)


def _sampling_error(estimates: Array) -> Array:
    """The error of the mean of the groups, which lie along the last axis."""
    return _STANDARD_ERRORS * estimates.std(axis=-1, ddof=1) / np.sqrt(_GROUPS)


def _integral(log_f: Callable[[Array], Array], start: Array, unit: Array) -> tuple[float, float]:
    """The log of the integral of a function with one peak, and its relative error."""
    peak = maximise(
        lambda z, _: log_f(z[..., 0])[:, None],
        start[:, None],
        unit[:, None],
        None,
        _PEAK_TOLERANCE,
        _PEAK_ITERATIONS,
    )
    proposal = Proposal(log_f, Funnel(peak.point), np.ones(1), peak.point.T, peak.basis).adapted()
    uniform = sobol(proposal.inputs, _GROUPS, _LOG2_DRAWS - 1).reshape(proposal.inputs, -1)
    _, log_ratio = proposal.draw(uniform)
    groups = np.exp(log_ratio - log_ratio.max()).reshape(_GROUPS, -1).mean(axis=1)
    return log_ratio.max() + np.log(groups.mean()), float(_sampling_error(groups) / groups.mean())
