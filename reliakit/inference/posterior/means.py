"""Posterior means of quantities: by closed form, through independent parts, or by an integrator.

A static structure function φ is linear in the reliability of each part (Barlow and Proschan, 1975), so
for parts whose posteriors are independent, E[φ(R₁, ..., Rₙ)] = φ(E[R₁], ..., E[Rₙ]). Where units are shared,
that holds for the distinct units, and not for the places.
"""

import math
from collections.abc import Iterator
from typing import cast

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core import schedules
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.posterior import by_exposure, closed_forms, gauss_legendre
from reliakit.inference.posterior.existence import checked_moments, tail_probes
from reliakit.inference.posterior.integrator import (
    CLOSED_FORM,
    NO_ROUTE,
    QUADRATURE,
    Integrator,
    Question,
    Route,
    combined,
)
from reliakit.inference.posterior.joint import JointPosterior
from reliakit.inference.posterior.selection import integrators
from reliakit.numerics.limits import LOG_LARGEST
from reliakit.numerics.tails import tails
from reliakit.quantities.estimand import Chance
from reliakit.structures.static.combination import Combination, independent, survives_repairs

#: The log of the cumulative hazard at which working and having failed are equally likely.
_LOG_MEDIAN_HAZARD = math.log(math.log(2))
#: The LINEX exponent is mild if its dominant value is less than this above its value at the posterior's peak.
#: The mean of its exp is then of the order of 1, and `expm1` keeps the digits of the difference.
_MILD_EXPONENT = 2
#: The exponent is capped a little short of overflow, so that a node of weight 0 adds 0 and sums stay finite.
_LARGEST_EXPONENT = LOG_LARGEST - 5


@attrs.frozen(eq=False)
class Mean:
    """A mean and its absolute error; NaN where it is not known. A probability has its complement too."""

    value: Array
    complement: Array
    error: Array
    route: Route


def by_integrator(integrator: Integrator, spread: bool, mean_wanted: bool = True) -> tuple[Mean, Array]:
    """The posterior mean, infinite if it does not exist, and the standard deviation, or NaN."""
    estimand = integrator.question.estimand
    if not isinstance(estimand, Chance):
        moments = checked_moments(integrator, lambda s, _: estimand.from_link(s), spread, mean_wanted)
        error = moments.error + moments.unreached * np.abs(moments.mean)
        return Mean(moments.mean, np.nan * error, error, integrator.route), moments.sd
    # The smaller tail is averaged, as the other follows without loss.
    failing = estimand.sign * integrator.central() < _LOG_MEDIAN_HAZARD

    def smaller(s: Array, points: Array) -> Array:
        hazard = np.exp(estimand.sign * s)
        return -np.expm1(-hazard) if failing.all() else np.where(failing[points, None], *tails(hazard)[::-1])

    moments = integrator.moments(smaller, spread, mean_wanted)
    small, same = np.clip(moments.mean, 0, 1), failing == bool(estimand.tail)
    value, complement = np.where(same, small, 1 - small), np.where(same, 1 - small, small)
    return Mean(value, complement, moments.error + moments.unreached, integrator.route), moments.sd


def linex(integrator: Integrator, asymmetry: float) -> Mean:
    """-log(E[exp(-a * quantity)]) / a, measured from a rough value of itself so that nothing overflows."""
    estimand = integrator.question.estimand
    centre, domain = estimand.from_link(integrator.central()), estimand.domain
    # exp(-a * quantity) is bounded, and so has a mean, if the quantity's range ends on that side.
    bounded = np.isfinite(domain.low if asymmetry > 0 else domain.high)
    rough = centre
    if bounded:
        # The largest term of the mean stands for the whole of it.
        s, log_weight = tail_probes(integrator)
        rough = np.fmax.reduce(log_weight - asymmetry * estimand.from_link(s), axis=1) / -asymmetry
    # Where the exponent varies little, the digits are in its difference from 1.
    mild = asymmetry * (centre - rough) < _MILD_EXPONENT
    origin = np.where(mild, centre, rough)

    def excess(s: Array, points: Array) -> Array:
        exponent = -asymmetry * (estimand.from_link(s) - origin[points, None])
        exponent = np.minimum(exponent, _LARGEST_EXPONENT) if bounded else exponent
        return np.where(mild[points, None], np.expm1(exponent), np.exp(exponent))

    moments = integrator.moments(excess, False) if bounded else checked_moments(integrator, excess, False)
    log_mean = np.where(
        mild, np.log1p(moments.mean), np.log(np.where(moments.mean > 0, moments.mean, np.nan))
    )
    error = (moments.error + moments.unreached) / np.exp(log_mean) / abs(asymmetry)
    value = origin - log_mean / asymmetry
    return Mean(
        np.where(np.isnan(value) & np.isinf(centre), centre, value), np.nan * error, error, integrator.route
    )


def shortcut(posterior: JointPosterior, question: Question, found: BatchEstimate) -> Mean | None:
    """The mean without an integrator over all of the question's unknowns, if there is a way."""
    estimand, blocks = question.estimand, question.blocks
    if estimand.traits.parameter:
        closed = closed_forms.power_of_rate(estimand.traits.parameter[1], blocks[0])
        return None if closed is None else Mean(closed[0], np.nan * closed[0], closed[1], CLOSED_FORM)
    if not isinstance(estimand, Chance):
        return None
    if (exact := closed_forms.probability(estimand, blocks)) is not None:
        return Mean(exact[estimand.tail], exact[1 - estimand.tail], exact[2], CLOSED_FORM)
    return _through_parts(posterior, question, found)


def _through_parts(posterior: JointPosterior, question: Question, found: BatchEstimate) -> Mean | None:
    """The mean chance of a static structure from those of its parts, if no two of them share a block."""
    estimand, subject, blocks = question.estimand, question.estimand.subject, question.blocks
    assert isinstance(estimand, Chance)
    if len(blocks) == 1 or not subject._traits.static or None in subject._values().values():
        return None
    subject = independent(cast(Combination, subject))
    # A system that can recover has no reliability that follows from those of its parts.
    if not estimand.repairs_count and (survives_repairs(subject) or not subject._traits.coherent):
        return None
    # Tested parts are down together, so their averages over a cycle do not combine.
    if estimand.repairs_count and estimand.is_steady and schedules.series_in(subject):
        return None
    # A factor of a common cause belongs to several events at once, and to none of them as a parameter.
    if set(subject.unknowns) != set(estimand.subject.unknowns):
        return None
    owned = [posterior.on(part.unknowns) for part in subject.parts]
    if sum(map(len, owned)) > len(blocks):
        return None
    questions = [
        Question(attrs.evolve(estimand, subject=part), own) for part, own in zip(subject.parts, owned)
    ]
    means = [_of_part(posterior, question, found) for question in questions]
    pairs = [(mean.value, mean.complement)[:: -1 if estimand.tail else 1] for mean in means]
    result = subject._combine(*zip(*pairs))
    relative = sum(np.nan_to_num(m.error / np.minimum(m.value, m.complement), posinf=1.0) for m in means)
    route = combined([mean.route for mean in means])
    return Mean(result[estimand.tail], result[1 - estimand.tail], relative * np.minimum(*result), route)


def _of_part(posterior: JointPosterior, question: Question, found: BatchEstimate) -> Mean:
    estimand = question.estimand
    assert isinstance(estimand, Chance)
    if not question.blocks:
        known = estimand.tails(estimand.subject, estimand.points[:, None])
        return Mean(known[estimand.tail], known[1 - estimand.tail], np.zeros(()), NO_ROUTE)
    return mean(posterior, question, found)


def mean(posterior: JointPosterior, question: Question, found: BatchEstimate) -> Mean:
    """The posterior mean by the best route for each element. Problems that come to light go into `found`."""
    quick = shortcut(posterior, question, found)
    if quick is None and gauss_legendre.applies(question):
        quick = Mean(*gauss_legendre.means(question), QUADRATURE)
    elif quick is None and by_exposure.applies(question):
        value, complement, error = by_exposure.means(question, _of_every_replication)
        quick = Mean(value, complement, error, QUADRATURE)
    figures = np.full((3, *found.value.shape), np.nan)
    if quick is not None:
        figures[0], figures[1], figures[2] = quick.value, quick.complement, quick.error
    route = quick.route if quick else NO_ROUTE
    for integrator in _filled_in(figures, question, unanswered(figures[0], found)):
        found.problems, route = integrator.problems() | found.problems, integrator.route
    return Mean(figures[0], figures[1], figures[2], route)


def _filled_in(figures: Array, question: Question, rows: Array) -> Iterator[Integrator]:
    """Each integrator for these replications, once it has given the `figures` of a mean that were NaN."""
    for points, integrator in integrators(question, rows):
        slow, _ = by_integrator(integrator, spread=False)
        where = np.s_[:, points[:, None], integrator.rows]
        figures[where] = np.where(
            np.isnan(figures[where][0]), [slow.value, slow.complement, slow.error], figures[where]
        )
        yield integrator


def _of_every_replication(question: Question) -> Array:
    """The mean, its complement and its error by the integrators; NaN for a replication with a problem."""
    [block] = question.blocks
    figures = np.full((3, len(question.estimand.points), block.target.block.size), np.nan)
    rows = np.setdiff1d(np.arange(figures.shape[-1]), [*block.problems], assume_unique=True)
    for integrator in _filled_in(figures, question, rows):
        figures[..., [*integrator.problems()]] = np.nan
    return figures


def unanswered(value: Array, found: BatchEstimate) -> Array:
    """The replications that have neither all of their values nor a problem."""
    wanted = np.asarray(np.isnan(value).any(axis=0))
    wanted[list(found.problems)] = False
    return np.flatnonzero(wanted)
