"""The kinds of credible interval, and the quantiles of a posterior from which they come.

With Q the quantile function of the quantity's posterior, an interval that leaves out the probability α is

    from Q(w α) to Q(w α + 1 - α),    for some share w between 0 and 1.

The equal-tailed interval has w = 1 / 2. The shortest has the same density at both ends, unless it starts at
an end of the range. For a density with one mode, it is the highest posterior density interval (Box and Tiao,
1973).
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from reliakit.common.values import Array
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.confidence import Confidence
from reliakit.inference.posterior.integrator import Integrator, Question
from reliakit.numerics.level_sets import Distribution
from reliakit.numerics.limits import MODEL_TOLERANCE, TINY
from reliakit.numerics.roots import increasing_root

#: A quantile gets a warning if the error in its probability may be this share of the probability beyond it.
_ROUGH = 0.4
#: The log odds of w that are scanned for the shortest interval. The outermost put 2e-6 of α in one tail.
_SCAN = np.array([-13.0, -7, -4, -2, -1, 0, 1, 2, 4, 7, 13])
#: The first step from the best of them, half their least spacing; and the tolerance of the log odds.
_BRACKET_STEP, _TOLERANCE = 0.5, 1e-7
#: An outermost interval that comes within this share of its length of an end of the range starts there.
_TOUCHING = 1e-3


class CredibleKind:
    """The equal-tailed interval. Another kind overrides how the ends are placed."""

    title = "equal-tailed"
    #: The error that is allowed in the probability beyond a bound, as a share of that probability.
    tolerance = 0.006

    def ends(
        self, question: Question, distribution: Distribution, level: float, equal_tailed: Array
    ) -> Array:
        """The two ends on the link scale, of shape (2, points and replications)."""
        return equal_tailed


class Shortest(CredibleKind):
    """The shortest interval that holds the level. Its ends have the same density."""

    title = "shortest"
    #: Its ends rest on the density, which needs a finer grid than a probability does.
    tolerance = 0.001

    def ends(
        self, question: Question, distribution: Distribution, level: float, equal_tailed: Array
    ) -> Array:
        return _shortest(question, distribution, level)


CREDIBLE_KINDS: Mapping[str, CredibleKind] = {kind.title: kind for kind in (CredibleKind(), Shortest())}


def add_quantiles(
    found: BatchEstimate,
    points: Array,
    integrator: Integrator,
    confidence: Confidence | None,
    kind: CredibleKind,
    median: bool,
) -> None:
    """Put an integrator's credible interval into `found`, and its median as the value if asked."""
    question, where = integrator.question, np.ix_(points, integrator.rows)
    estimand = question.estimand
    signs = confidence.signs if confidence else ()
    of_bounds = [0.5 + sign * (0.5 - confidence.tail) for sign in signs] if confidence else []
    p = np.array(of_bounds + [0.5] * median)[:, None]
    s, error, distribution = _quantiles(found, integrator, p, kind)
    if confidence and len(signs) == 2:
        s[:2] = kind.ends(question, distribution, confidence.level, s[:2])
    values = _values(question, distribution, s, signs).reshape(len(p), len(points), -1)
    for sign, bound in zip(signs, values):
        (found.upper if sign > 0 else found.lower)[where] = bound  # type: ignore[index]
    if median and found.numerical_error is not None:
        # An error in probability moves a quantile by that error over the density.
        density = distribution.cdf_and_density(s[-1:])[1][0]
        shift = (error[-1] + MODEL_TOLERANCE) / density + integrator.link_error
        shift *= np.exp(estimand.log_slope(s[-1]))
        found.value[where] = values[-1]
        found.numerical_error[where] = np.where(density > 0, shift, 0.0).reshape(values[-1].shape)


def add_bounds(
    found: Sequence[BatchEstimate], points: Array, integrator: Integrator, confidences: Sequence[Confidence]
) -> None:
    """Put a one-sided bound into each of `found`, all from one distribution."""
    signs = [one.signs[0] for one in confidences]
    p = np.array([[0.5 + sign * (0.5 - one.tail)] for sign, one in zip(signs, confidences)])
    s, _, distribution = _quantiles(found[0], integrator, p, CredibleKind())
    values = _values(integrator.question, distribution, s, signs).reshape(len(p), len(points), -1)
    for one, sign, bound in zip(found, signs, values):
        (one.upper if sign > 0 else one.lower)[np.ix_(points, integrator.rows)] = bound  # type: ignore[index]


def _quantiles(
    found: BatchEstimate, integrator: Integrator, p: Array, kind: CredibleKind
) -> tuple[Array, Array, Distribution]:
    """The integrator's, with a warning in `found` if they are rough."""
    s, error, distribution = integrator.quantiles(p, kind.tolerance)
    if (error > _ROUGH * np.minimum(p, 1 - p)).any():
        found.warnings.append(
            f"The posterior quantiles of the {integrator.question.estimand} are rough: "
            f"their probabilities may be off by {error.max():.1g}."
        )
    return s, error, distribution


def _values(question: Question, distribution: Distribution, s: Array, signs: Sequence[int]) -> Array:
    """Quantiles on the quantity's own scale. The first are bounds, on the sides of these `signs`."""
    s[: len(signs)] = distribution.resolved(s[: len(signs)], np.array(signs)[:, None], question.end)
    return question.estimand.from_link(np.where(np.abs(s) >= question.end, s * np.inf, s))


def _shortest(question: Question, distribution: Distribution, level: float) -> Array:
    """Scan over the share of the excluded probability that lies below, then equalise the ends' densities."""
    estimand = question.estimand

    def ends(log_odds: Array) -> Array:
        below = (1 - level) * expit(log_odds)
        return distribution.quantile(np.concatenate([below, below + level])).reshape(2, len(log_odds), -1)

    def length(s: Array) -> Array:
        return np.diff(estimand.from_link(s), axis=0)[0]

    def imbalance(log_odds: Array) -> Array:
        s = ends(log_odds)[:, 0]
        lower, upper = np.log(distribution.cdf_and_density(s)[1] + TINY) - estimand.log_slope(s)
        return (lower - upper)[None]

    scanned = ends(_SCAN[:, None])
    best, last = np.nan_to_num(length(scanned), nan=np.inf).argmin(axis=0), len(_SCAN) - 1
    coarse = scanned[:, best, np.arange(len(best))]
    low, high = _SCAN[np.maximum(best - 1, 0)], _SCAN[np.minimum(best + 1, last)]
    start = _SCAN[best][None]
    root = increasing_root(imbalance, start, _BRACKET_STEP, low=low, high=high, tolerance=_TOLERANCE)
    fine = ends(np.clip(np.nan_to_num(root), low, high))
    result = np.where(length(fine) <= length(coarse[:, None]), fine[:, 0], coarse)
    return _extended_to_range(question, result, np.array([best == 0, best == last]))


def _extended_to_range(question: Question, ends: Array, outermost: Array) -> Array:
    """A density that is highest at the end of the range has an interval that starts there."""
    domain, values = question.estimand.domain, question.estimand.from_link(ends)
    gaps = np.abs(values - [[domain.low], [domain.high]]) / (values[1] - values[0])
    touches = (gaps < _TOUCHING) & np.isfinite(values).all(axis=0) & outermost
    return np.where(touches, [[-np.inf], [np.inf]], ends)
