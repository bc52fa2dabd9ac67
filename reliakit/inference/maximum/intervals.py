"""The kinds of interval about a maximum likelihood estimate. Each is a class."""

import abc
import functools
from typing import ClassVar, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

from reliakit.common.values import Array
from reliakit.errors import EstimationError
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.confidence import Confidence
from reliakit.inference.likelihood import Likelihood
from reliakit.inference.maximum.bootstrap import corrected_percentiles, resample
from reliakit.inference.maximum.delta_method import delta_method
from reliakit.inference.maximum.profile import Profile
from reliakit.inference.maximum.region import Region
from reliakit.inference.maximum.solution import Maximum
from reliakit.inference.maximum.spikes import spike_warnings
from reliakit.inference.point import Point
from reliakit.numerics.domains import REAL
from reliakit.numerics.limits import MODEL_TOLERANCE
from reliakit.quantities.estimand import Estimand

#: With fewer failures than this, the bootstrap's measured coverage falls well short of its level.
_ENOUGH_TO_RESAMPLE = 20
#: The values of a bootstrap band that are held at once, which bounds the memory.
_MOST_RESAMPLED_VALUES = 1_000_000
#: With fewer failures than this, a 95% likelihood-ratio bound on a Weibull part holds less than 93.5% of the
#: time.
_FEW_FAILURES = 50
#: At a level whose normal deviate is below this, a bound is the estimate itself, to a search's accuracy.
_LEAST_RADIUS = 1e-3


@attrs.frozen(eq=False)
class Request:
    """An interval to be found. Arrays have the shape (points, replications)."""

    #: The maxima of just those blocks on which the estimand depends.
    maximum: Maximum
    estimand: Estimand
    confidence: Confidence
    #: The values and their standard errors. Warnings and refusals are added to it.
    found: BatchEstimate
    #: The value on its free scale, and its standard error there.
    free: Array
    free_error: Array

    @property
    def deviates(self) -> Array:
        """The standard normal deviate of each bound, along a first axis."""
        return -ndtri(self.confidence.tail) * np.array(self.confidence.signs)[:, None, None]


class Bounds(NamedTuple):
    #: Of shape (signs, points, replications), for the signs of the request's confidence.
    values: Array
    #: Their name in an estimate's `method`.
    title: str


@attrs.frozen(eq=False, slots=False)
class IntervalKind(abc.ABC):
    """A way to bound any quantity of one fit. It may keep work that the fit's quantities share."""

    likelihood: Likelihood
    #: For a kind that simulates, how many samples it draws, and from which seed.
    resamples: int
    seed: int

    #: The name in an estimate's `method`.
    title: ClassVar[str]
    #: For a costly kind, the most replications that a study gives it at once.
    most_replications: ClassVar[int | None] = None
    #: Whether it needs no curvature, and so serves an estimate at a limit and a flat quantity too.
    serves_limits: ClassVar[bool] = False
    #: Whether it rests on large samples, so that with few failures it can miss its level.
    asymptotic: ClassVar[bool] = True

    @abc.abstractmethod
    def bounds(self, request: Request) -> Bounds:
        """The bounds, which are NaN where there are none."""


class Fisher(IntervalKind):
    """The delta method on the free scale, which is a log or a logit."""

    title = "Fisher interval"

    def bounds(self, request: Request) -> Bounds:
        return Bounds(
            request.estimand.domain.from_free(request.free + request.deviates * request.free_error),
            self.title,
        )


class Wald(IntervalKind):
    """The plain delta method, clipped to the quantity's range."""

    title = "Wald interval"

    def bounds(self, request: Request) -> Bounds:
        found, domain = request.found, request.estimand.domain
        return Bounds(
            np.clip(found.value + request.deviates * found.std_error, domain.low, domain.high), self.title
        )


class LikelihoodRatio(IntervalKind):
    """The extremes of the quantity over the models that a likelihood-ratio test does not reject."""

    title = "likelihood-ratio interval"
    serves_limits = True

    def bounds(self, request: Request) -> Bounds:
        return Bounds(
            likelihood_ratio_bounds(request, np.ones(request.found.value.shape, dtype=bool)), self.title
        )


class Bootstrap(IntervalKind):
    """Bias-corrected percentiles of the estimates from resampled evidence."""

    title = "bootstrap interval"
    most_replications = 16

    @functools.cached_property
    def _resampled(self) -> dict[int, Point]:
        maximum = Maximum.of(self.likelihood)
        rows = np.flatnonzero(np.isfinite(maximum.point.z).all(axis=0)).tolist()
        return {row: resample(self.likelihood, maximum, row, self.resamples, self.seed) for row in rows}

    def bounds(self, request: Request) -> Bounds:
        found, confidence, interior = request.found, request.confidence, ~request.maximum.at_limit
        probabilities = 0.5 + np.array(confidence.signs) * (0.5 - confidence.tail)
        fewest = np.min([one.sample_size for one in request.maximum.blocks], axis=0)
        bounds = np.full((len(probabilities), *found.value.shape), np.nan)
        estimand, step = request.estimand, max(_MOST_RESAMPLED_VALUES // self.resamples, 1)
        for row, point in self._resampled.items():
            for start in range(0, len(estimand.points), step):
                some = slice(start, start + step)
                values = point.value(attrs.evolve(estimand, points=estimand.points[some]))
                estimates = found.value[some, row]
                bounds[:, some, row] = corrected_percentiles(values, estimates, probabilities, fewest[row])
        message = "One failure is nothing to resample. Use the likelihood-ratio interval, interval='profile'."
        found.refuse((fewest < 2) & interior, EstimationError(message))
        message = "Over 2% of the resamples have no estimate. Use interval='profile'."
        found.refuse(np.isnan(bounds).any(axis=0) & interior, EstimationError(message))
        if ((fewest < _ENOUGH_TO_RESAMPLE) & interior).any():
            found.warnings.append(
                f"With fewer than {_ENOUGH_TO_RESAMPLE} failures for a part, a bootstrap interval may "
                "be well off its level. Prefer interval='profile', or Bayes."
            )
        return Bounds(bounds, self.title)


def add_interval(
    found: BatchEstimate, kind: IntervalKind, whole: Maximum, estimand: Estimand, confidence: Confidence
) -> None:
    """Put the standard error and the bounds into `found`, and the interval's name into its method."""
    maximum, domain = whole.on(estimand.unknowns), estimand.domain
    if not maximum.blocks:
        found.lower, found.upper, found.std_error = found.value, found.value, np.zeros_like(found.value)
        return
    free, free_error = delta_method(maximum, estimand)
    found.std_error = np.where(free_error == 0, 0.0, free_error * np.exp(domain.log_slope(free)))
    found.std_error[:, maximum.at_limit] = np.nan
    request = Request(maximum, estimand, confidence, found, free, free_error)
    bounds, title = kind.bounds(request)

    # At a limit the likelihood has no curvature and resampling changes nothing: only its ratio is of use.
    # So too where the quantity is flat at the estimate, as it is before a threshold, but not further off.
    flat = (free_error == 0) | np.isinf(free) | ~_has_width(bounds, found.value, estimand)
    ratio = LikelihoodRatio.title
    if not kind.serves_limits and (degenerate := flat | maximum.at_limit).any():
        bounds = np.where(degenerate, likelihood_ratio_bounds(request, degenerate), bounds)
        if maximum.at_limit.all():
            title = ratio
        elif (flat & _has_width(bounds, found.value, estimand) & ~maximum.at_limit).any():
            title = ratio if degenerate.all() else f"{title}, or {ratio} where the quantity is flat"
    found.std_error[flat & _has_width(bounds, found.value, estimand)] = np.nan
    found.method += ", " + ("exact bound" if maximum.is_certain.all() else title)
    fewest = np.min([one.sample_size for one in maximum.blocks], axis=0)
    if kind.asymptotic and ((fewest < _FEW_FAILURES) & ~maximum.is_certain).any():
        found.notes.append(
            f"With fewer than {_FEW_FAILURES} failures of a part, a bound like this can be too hopeful. "
            'For one to sign, use interval="calibrated".'
        )
    by_sign = dict(zip(confidence.signs, bounds))
    found.lower = by_sign.get(-1, np.full_like(found.value, domain.low))
    found.upper = by_sign.get(1, np.full_like(found.value, domain.high))


def _has_width(bounds: Array, value: Array, estimand: Estimand) -> Array:
    """Whether some bound differs from the value by more than the error of a model."""
    same = np.abs(bounds - value) <= MODEL_TOLERANCE * estimand.error_scale(value)
    return np.asarray(~(same | (bounds == value)).all(axis=0))


def likelihood_ratio_bounds(request: Request, wanted: Array, radius: Array | None = None) -> Array:
    """The bounds at the points and replications that are `wanted` and have an estimate, and NaN elsewhere.

    Where the estimate makes the data certain, the bound is exact: the extreme over all models under which
    the same result has at least the tail probability (Buehler, 1957). That is a likelihood-ratio bound too,
    with a lower threshold.

    A `radius` replaces the normal deviate. Its shape ends in (signs, points, replications), and the result
    has that shape too.
    """
    maximum, estimand, confidence = request.maximum, request.estimand, request.confidence
    wanted = wanted & np.isfinite(maximum.point.z).all(axis=0)
    point, row = np.nonzero(wanted)
    if radius is None:
        certain = np.sqrt(-2 * np.log(confidence.tail))
        radius = np.where(maximum.is_certain, certain, -ndtri(confidence.tail))
    shape = np.broadcast_shapes(radius.shape, (len(confidence.signs), *wanted.shape))
    sign, x, row, value, radius = np.broadcast_arrays(
        np.array(confidence.signs)[:, None],
        estimand.points[point],
        row,
        request.found.value[wanted],
        np.broadcast_to(radius, shape)[..., wanted],
    )
    # A one-sided level below a half puts the bound on the other side of the estimate.
    sign, radius = np.where(radius < 0, -sign, sign), np.abs(radius)
    # No bound lies beyond an estimate at the end of the range.
    end = np.where(sign > 0, estimand.domain.high, estimand.domain.low)
    search, bounds = (radius >= _LEAST_RADIUS) & (value != end), value.copy()

    def find(asked: Estimand, some: Array) -> None:
        if some.any():
            profile = Profile(Region.of(maximum), asked, row[some], x[some], radius[some], sign[some])
            bounds[some], warnings = profile.bounds(), request.found.warnings
            warnings += [note for note in spike_warnings(profile) if note not in warnings]

    if estimand.domain == REAL and not estimand.traits.smooth:
        # Nothing is known of its scale, and it may span decades. So a positive value is first tried in logs.
        find(estimand.positive_part(), positive := search & (value > 0))
        search &= ~(positive & (bounds > 0))
    find(estimand, search)
    result = np.full(shape, np.nan)
    result[..., wanted] = np.where(sign > 0, np.maximum(bounds, value), np.minimum(bounds, value))
    return result
