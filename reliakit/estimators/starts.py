"""Starting points for a search, from nothing but the data's time scale."""

import itertools
import math

import numpy as np

from reliakit._values import Array
from reliakit.estimators.chart import Axis, Target
from reliakit.estimators.likelihood import Term
from reliakit.models import graph
from reliakit.numerics.span import POSITIVE, REAL

_MOST_CANDIDATES = 128


def typical_life(term: Term) -> Array:
    """The total time on test for each failure: the mean life, if the hazard were constant."""
    data = term.data
    total = data.failures.sum(data.failures.time) + data.suspensions.sum(data.suspensions.time)
    total = total + data.intervals.sum((data.intervals.time + data.interval_ends) / 2)
    return np.where(total > 0, total / np.maximum(data.n_failures, 1), 1.0)


def starts(target: Target, stretch: float = 1.0) -> tuple[Array, Array, Array]:
    """The best points, some in reserve, and each coordinate's unit.

    Points have the shape (coordinates, starts, replications).
    """
    block, d = target.block, len(target.axes)
    lives = _lives(target)
    options = [_options(target, axis, stretch * lives[axis.address.part]) for axis in target.axes]
    counts = [len(values) for values, _ in options]
    rng = np.random.default_rng(0)
    if np.prod(counts, dtype=float) <= _MOST_CANDIDATES:
        picks = np.array(list(itertools.product(*map(range, counts)))).T
    else:
        picks = np.array([np.r_[0, rng.integers(count, size=_MOST_CANDIDATES * d)] for count in counts])
    points, units = (np.array([option[i][pick] for option, pick in zip(options, picks)]) for i in (0, 1))

    ranks, first = _ranks(target, points.shape[1])
    if points.shape[1] > 1 or not block.one_rate:
        heights = np.fmax(target(points, np.arange(block.size)), -np.inf)
        if stretch < 1e4 and (heights == -np.inf).all():
            # A model with a greatest possible life has to start beyond the data.
            return starts(target, 10 * stretch)
        best = np.argsort(-heights, axis=0, kind="stable")[ranks]
        points, units = (np.take_along_axis(array, best[None], axis=1) for array in (points, units))
    if len(block.parts) > 1:
        # Like parts started alike would stay alike, on the ridge between two mirror-image peaks.
        points = points + 0.05 * units * np.linspace(-1, 1, d)[:, None, None]
    return points[:, :first], points[:, first:], units[:, 0]


def _ranks(target: Target, candidates: int) -> tuple[Array, int]:
    """Which of the ranked candidates to climb from, and how many of those always."""
    parts = target.block.parts
    if len(parts) == 1 and all(term.name in parts for term in target.block.terms):
        return np.arange(min(4, candidates)), 1 if len(target.axes) <= 2 else 4
    if len(target.axes) == len(parts) == 2 and len({type(part) for part in parts.values()}) == 1:
        # The other peak, if there is one, is found from the mirror image of the first.
        return np.arange(min(4, candidates)), 2
    if candidates <= 16:
        return np.arange(candidates), candidates
    return np.r_[:8, np.linspace(8, candidates * 0.7, 6).astype(int)], 14


def _lives(target: Target) -> dict[str, Array]:
    """Candidate lives for each part: that of its own data, or a spread about that of a system's."""
    lives = {}
    for name in target.block.parts:
        own = [term for term in target.block.terms if term.name == name]
        above = [term for term in target.block.terms if name in graph.named(term.part)]
        if own or not above:
            lives[name] = typical_life(own[0])[None] if own else np.ones((1, target.block.size))
        else:
            lives[name] = typical_life(above[0]) * np.array([[0.7], [0.15], [4.0], [0.02]])
    return lives


def _options(target: Target, axis: Axis, lives: Array) -> tuple[Array, Array]:
    """Candidate coordinates for one axis, and the unit of each, of shape (candidates, replications)."""
    part, name, domain = target.block.parts[axis.address.part], axis.address.parameter, axis.address.domain
    guess, ones = (part._guess(lives) or {}).get(name), np.ones_like(lives)
    if guess is not None:
        values = guess * ones
        units = np.abs((part._guess(math.e * lives) or {})[name] - values)
        if np.ndim(guess) == 0:
            values, units = values[:1], units[:1]
    elif domain == POSITIVE:
        # The parameter is a time, a rate, a pure number or a rate of change of a rate.
        values = units = np.concatenate([lives, 1 / lives[:1], ones[:1], lives[:1] ** -2.0])
    elif domain == REAL:
        values = np.concatenate(
            [0 * ones[:1], np.log(lives[:1]), -np.log(lives[:1]), lives[:1], 0.1 / lives[:1]]
        )
        units = np.concatenate([ones[:1], ones[:1], ones[:1], lives[:1], 1 / lives[:1]])
    else:
        values = units = np.array([[0.5], [0.95]]) * ones[:1]
    points = axis.locate(values)
    if axis.span != REAL:
        units = np.ones_like(points)
    if axis.prior is not None and axis.prior.proper and not axis.span.bounded:
        low, median, high = axis.prior._quantile(np.array([0.16, 0.5, 0.84]))
        if axis.span.low < median < axis.span.high:
            points = np.concatenate([points, axis.span.to_free(median) * ones[:1]])
            units = np.concatenate([units, ((high - low) / 2 if axis.span == REAL else 1.0) * ones[:1]])
    return points, np.where(units > 0, units, 1.0)
