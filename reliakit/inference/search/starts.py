"""Starting points for a search, from nothing but the data's time scale.

Each coordinate gets a few candidate values, from its part's guess for a typical life or else by dimensional
analysis. The target is evaluated on their grid, or on a random sample of a large grid (Bergstra and Bengio,
2012), and the highest points are the starts. The numbers here set only where climbs begin.
"""

import itertools
import math

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.node import children
from reliakit.core.stress import Relation
from reliakit.inference.coordinates import Axis, Target
from reliakit.inference.search import boundary
from reliakit.inference.stresses import tested_levels
from reliakit.numerics.domains import POSITIVE, PROBABILITY, REAL, Span
from reliakit.numerics.limits import TINY

#: The largest grid that is evaluated whole. A sample, or a wider grid, has this many for each coordinate.
_MOST_CANDIDATES = 128
#: The gaps from which a threshold starts, as multiples of the data's spread. A peak at any gap lies near one.
_GAPS = (0.3, 0.003, 0.05, 1.5, 8.0)
#: When the first climbs fail: the multiples of a typical life that are tried, and of a guessed pure number.
#: A model with a greatest life has to start beyond the data, and a heavy tail puts the mean far too late.
_WIDER_LIVES = np.array([1.0, 0.2, 0.01, 10.0, 1000.0])
_WIDER_NUMBERS = {POSITIVE: np.array([1.0, 0.2, 5.0]), REAL: np.array([1.0, 0.05, -0.05, -1.0])}
#: And the effects of a stress, in units. With a threshold, data under stress may rule out its having none.
_WIDER_EFFECTS = np.array([[0.0], [1.0], [3.0], [7.0], [-1.0], [-3.0]])
#: How many of those wider points are climbed from.
_WIDER_CLIMBS = 4
#: Candidate lives of a part, as multiples of its system's: it may cause most of the failures, or few.
_PART_LIVES = np.array([[0.7], [0.15], [4.0], [0.02]])
#: Another candidate life within a wrapper, as a share of the latest failure.
_SHARE_OF_LATEST = 0.3
#: Candidates in a bounded range, as shares of it; and in a range with one end, as coordinates.
_SHARES_OF_RANGE, _FREE_VALUES = np.array([[0.5], [0.95]]), np.array([[0.0], [3.0]])
#: A candidate rate of growth changes a hazard by about this share over one life.
_SLOW_GROWTH = 0.1
#: A prior's median, and the quantiles that are one standard deviation from it if it is normal.
_PRIOR_PROBABILITIES = np.array([0.16, 0.5, 0.84])

#: The starts, with those in reserve, of a block that seldom has more than one peak or a symmetric pair.
_FEW_STARTS = 4
#: Any other block climbs from all of its candidates, if it has no more than this.
_MOST_STARTS = 16
#: With more, it climbs from this many of the best, which tend to share a peak, and from this many others.
_BEST_STARTS, _OTHER_STARTS = 8, 6
#: The others are spread over this share of the ranking, which leaves out the least likely.
_RANKING_SHARE = 0.7
#: The most that a coordinate is moved, in units, to make like parts differ.
_ASYMMETRY = 0.05
#: The tolerance of a climb that only provides a start, and so may be rough.
_ROUGH_TOLERANCE = 1e-3


def starts(target: Target) -> tuple[Array, Array, Array]:
    """The best points, some in reserve, and each coordinate's unit.

    Points have the shape (coordinates, starts, replications).
    """
    if any(axis.bound for axis in target.axes):
        points, units = _at_each_gap(target)
        return points, points[:, :0], units[:, 0]
    points, units = _ranked(target, wide=False)
    ranks, first = _ranks(target, points.shape[1])
    points = _break_symmetry(target, points[:, ranks], units[:, ranks])
    return points[:, :first], points[:, first:], units[:, 0]


def wider_starts(target: Target) -> Array:
    """The best of many more points, for when those of `starts` have led to no clear peak."""
    points, units = (one[:, :_WIDER_CLIMBS] for one in _ranked(target, wide=True))
    return _break_symmetry(target, points, units)


def _break_symmetry(target: Target, points: Array, units: Array) -> Array:
    """Like parts started alike would stay alike, and end at the saddle between two symmetric peaks."""
    if len(target.block.lives) == 1 or (target.block.is_one_unit and target.block.whole is None):
        return points
    return points + _ASYMMETRY * units * np.linspace(-1, 1, len(points))[:, None, None]


def _at_each_gap(target: Target) -> tuple[Array, Array]:
    """For each of the gaps, about the highest point that leaves it: a point of the profile likelihood."""
    best = [[one[:, :1] for one in _ranked(target, wide=True, gap=gap)] for gap in _GAPS]
    points, units = (np.concatenate(column, axis=1) for column in zip(*best))
    flat = _break_symmetry(target, points, units).reshape(len(points), -1)
    held, rows = np.broadcast_to(boundary.sides(target) != 0, flat.shape), np.arange(target.block.size)
    profile = boundary.climb_holding(
        target, flat, held, units.reshape(flat.shape), np.tile(rows, len(_GAPS)), _ROUGH_TOLERANCE
    )
    return profile.point.reshape(points.shape), units


def _ranked(target: Target, wide: bool, gap: float = _GAPS[0]) -> tuple[Array, Array]:
    """Candidate points from the highest down, and their units."""
    points, units = _grid(target, wide, gap)
    if points.shape[1] == 1:
        return points, units
    order = np.argsort(-_merit(target, points), axis=0, kind="stable")[None]
    return np.take_along_axis(points, order, axis=1), np.take_along_axis(units, order, axis=1)


def _grid(target: Target, wide: bool, gap: float) -> tuple[Array, Array]:
    """Every combination of the axes' candidates, or a sample if there are too many; and their units."""
    lives, d = _lives(target, gap), len(target.axes)
    if wide:
        lives = {
            name: np.vstack([one, *(k * one[:1] for k in _WIDER_LIVES[1:])]) for name, one in lives.items()
        }
    candidates = [_candidates(target, axis, lives[axis.address.part], wide, gap) for axis in target.axes]
    counts = [len(values) for values, _ in candidates]
    if np.prod(counts, dtype=float) <= _MOST_CANDIDATES * (d if wide else 1):
        picks = np.array(list(itertools.product(*map(range, counts)))).T
    else:
        rng = np.random.default_rng(0)
        picks = np.array([np.r_[0, rng.integers(count, size=_MOST_CANDIDATES * d)] for count in counts])
    points, units = (np.array([one[i][pick] for one, pick in zip(candidates, picks)]) for i in (0, 1))
    return points, units


def _merit(target: Target, points: Array) -> Array:
    """How good a start each point is, which is ordinarily its height."""
    rows = np.arange(target.block.size)
    if any(axis.prior for axis in target.axes):
        # A posterior is ranked as a density in the free coordinates. In the parameters themselves, a prior
        # such as 1 / x would favour absurd candidates, and more so in one time unit than in another.
        return np.fmax(attrs.evolve(target, jacobian=True)(points, rows), -np.inf)
    heights = np.fmax(target(points, rows), -np.inf)
    # Without failures the highest points are on a plateau at 0. A climb has to start on the slope before it,
    # so heights near -1 are preferred. Readings of wear count no failures either, but may rise above 0.
    plateau = (target.block.n_failures == 0) & (heights.max(axis=0) < _ROUGH_TOLERANCE)
    return np.where(plateau, -np.abs(np.log(np.abs(heights) + TINY)), heights)


def _ranks(target: Target, candidates: int) -> tuple[Array, int]:
    """Which of the ranked candidates to climb from, and how many of those always."""
    parts, few = target.block.lives, np.arange(min(_FEW_STARTS, candidates))
    if len(parts) <= 1 and (
        target.block.is_one_unit or all(term.name in parts for term in target.block.terms)
    ):
        return few, 1 if sum(axis.address.part in parts for axis in target.axes) <= 2 else _FEW_STARTS
    if len(target.axes) == len(parts) == 2 and len({type(part) for part in parts.values()}) == 1:
        # The other peak, if there is one, is found by exchanging the two parts.
        return few, 2
    if candidates <= _MOST_STARTS:
        return np.arange(candidates), candidates
    others = np.linspace(_BEST_STARTS, candidates * _RANKING_SHARE, _OTHER_STARTS).astype(int)
    return np.r_[:_BEST_STARTS, others], _BEST_STARTS + _OTHER_STARTS


def _lives(target: Target, gap: float) -> dict[str, Array]:
    """Candidate lives for each part: that of its own data, or a spread about that of a system's."""
    lives = {}
    for name in target.block.parts:
        own = [term for term in target.block.terms if term.name == name]
        above = [term for term in target.block.terms if name in graph.named(term.part)]
        bounds = [axis.bound for axis in target.axes if axis.bound and name in _within(target, axis)]
        if bounds:
            # What is left of a life, once it is measured from the threshold.
            lives[name] = (bounds[0].spread + bounds[0].spaced(gap))[None]
        elif own or not above:
            lives[name] = own[0].data.typical_life()[None] if own else np.ones((1, target.block.size))
        elif target.block.is_one_unit:
            # Where many units never fail, the total time for each failure is far beyond any life.
            typical, failures = above[0].data.typical_life(), above[0].data.failed_by()
            latest = np.fmax.reduce(failures, axis=1, initial=0.0)
            lives[name] = np.array([typical, np.where(latest > 0, latest * _SHARE_OF_LATEST, typical)])
        else:
            lives[name] = above[0].data.typical_life() * _PART_LIVES
    return lives


def _within(target: Target, axis: Axis) -> set[str]:
    """The names of an axis's part and of those that it holds."""
    return {*map(graph.label, graph.walk(target.block.parts[axis.address.part]))}


def _candidates(target: Target, axis: Axis, lives: Array, wide: bool, gap: float) -> tuple[Array, Array]:
    """Candidate coordinates for one axis, and the unit of each, of shape (candidates, replications)."""
    one = np.ones_like(lives[:1])
    if axis.bound:
        return axis.bound.coordinate(axis.bound.spaced(gap)) * one, one
    if isinstance(part := target.block.parts[axis.address.part], Relation):
        value, unit = _of_a_relation(target, axis, part)
        steps, domain = _WIDER_EFFECTS[: None if wide else 1] * one, axis.address.domain
        values, units = domain.from_free(domain.to_free(value) + unit * steps), unit + 0 * steps
    else:
        values, units = _guessed(target, axis, lives, wide) or _by_dimension(axis.address.domain, lives)
    own = [term.data for term in target.block.terms if term.name == axis.address.part]
    if axis.address.domain == PROBABILITY and own and children(part):
        # The share of the units that can fail, or that fail early, is often about the share that has failed.
        failed = (own[0].n_failures + 0.5) / (own[0].n_units + 1)
        values, units = np.concatenate([values, failed * one]), np.concatenate([units, one])
    points = axis.locate(values)
    if axis.span != REAL:
        units = np.ones_like(points)
    if from_prior := _prior_median(axis):
        point, unit = from_prior
        points, units = np.concatenate([points, point * one]), np.concatenate([units, unit * one])
    return points, np.where(units > 0, units, 1.0)


def _of_a_relation(target: Target, axis: Axis, relation: Relation) -> tuple[float, float]:
    """A value at which the stress has no effect, and the step to a factor of e across the data."""
    guess = relation._guess(np.ones(())) or {}
    ordinary = {
        key: guess.get(a.parameter, a.domain.from_free(0.0)) for key, a in graph.unknowns(relation).items()
    }
    value, levels = ordinary[axis.address.declared], tested_levels(target.block, axis.address.part)[1]
    if axis.address.domain != REAL or not levels.size:
        return value, 1.0
    before, after = (
        graph.bind(relation, ordinary | {axis.address.declared: x})._log_factor(levels)
        for x in (value, value + 1)
    )
    return value, 1 / (np.ptp(after - before) or np.abs(after - before).max() or 1.0)


def _guessed(target: Target, axis: Axis, lives: Array, wide: bool) -> tuple[Array, Array] | None:
    """The values that the part itself guesses for these lives, and their units; or None."""
    part, name = target.block.parts[axis.address.part], axis.address.parameter
    guess = (part._guess(lives) or {}).get(name)
    if guess is None:
        return None
    if np.ndim(guess) == 0:
        # A guess that does not depend on the life is a pure number, such as a shape.
        factors = _WIDER_NUMBERS.get(axis.address.domain, np.ones(1))[: None if wide else 1]
        values = guess * factors[:, None] * np.ones_like(lives[:1])
        return values, np.ones_like(values)
    values = guess * np.ones_like(lives)
    if not np.any(values):
        # A threshold is guessed to be 0, and is a time.
        return values[:1], lives[:1]
    # A unit is the change that makes the life e times as long.
    return values, np.abs((part._guess(math.e * lives) or {})[name] - values)


def _by_dimension(domain: Span, lives: Array) -> tuple[Array, Array]:
    """A value for each dimension that a parameter without a guess may have, and their units."""
    life, one = lives[:1], np.ones_like(lives[:1])
    if domain == REAL:
        # A pure number, the log of a time, the log of a rate, a time, or a slow rate of growth.
        values = np.concatenate([0 * one, np.log(life), -np.log(life), life, _SLOW_GROWTH / life])
        return values, np.concatenate([one, one, one, life, 1 / life])
    if domain == POSITIVE:
        # A time, a rate, a pure number, or a rate of change of a rate.
        values = np.concatenate([lives, 1 / life, one, life**-2.0])
    elif domain.bounded:
        values = (domain.low + _SHARES_OF_RANGE * (domain.high - domain.low)) * one
    else:
        values = domain.from_free(_FREE_VALUES) * one
    return values, values


def _prior_median(axis: Axis) -> tuple[Array, float] | None:
    """The coordinate of a proper prior's median, and its unit. A bounded range needs no such candidate."""
    if axis.prior is None or not axis.prior.proper or axis.span.bounded:
        return None
    low, median, high = axis.prior._quantile(_PRIOR_PROBABILITIES)
    if not axis.span.low < median < axis.span.high:
        return None
    return axis.span.to_free(median), (high - low) / 2 if axis.span == REAL else 1.0
