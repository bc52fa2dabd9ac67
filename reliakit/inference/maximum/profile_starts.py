"""Further starting points for a likelihood-ratio bound, which make its search a multistart.

The search along the gradient at the estimate finds only a local extreme. There may be a greater one about
another local maximum of the likelihood, along a threshold's profile, or where other blocks take up the
deviance that is allowed. The numbers here set only where searches begin.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliakit.common.values import Array
from reliakit.inference.maximum.profile_problems import Problems
from reliakit.inference.maximum.region import BlockRegion, Ridge
from reliakit.inference.maximum.solution import root_of_deviance
from reliakit.numerics.constrained import ConstrainedMaxima

#: The indices of some of the problems, and a point for each to climb from.
Start = tuple[Array, Array]

#: A region of unknown shape is sampled from normal distributions with these deviations, in units.
_NEAR_SPREADS, _FAR_SPREADS = (0.4, 0.8, 1.5), (3.0, 7.0)
#: The points that are drawn from each of them.
_SAMPLES = 80
#: The most sets of blocks that are tried as those to share the deviance: all sets of up to three of 20.
_MOST_SETS = 1400
#: How many of the best moves are starts: of single blocks, and of sets of blocks, which are more numerous.
_BEST_BLOCKS, _BEST_SETS = 2, 3
#: A move is a start only if it gains this share of what the first search did. A search from it gains more.
_RIVAL_GAIN = 0.3
#: A block with this share of the squared gradient is the one that the first search mostly moved.
_MOSTLY = 0.8
#: Blocks outside a set keep this share of their offset from a fold, so as to have a slope at little cost.
_IDLE_OFFSET = 1 / 8
#: The directions in a plane, 30° apart; and the random ones for each dimension of a larger space, less one.
_PLANE_DIRECTIONS, _RANDOM_DIRECTIONS = 12, 8
#: The tolerance of the region's end, as a share of the way to it. A start is twice as far within.
_END_TOLERANCE = 1e-6


class FirstSearch(NamedTuple):
    """What the search along the gradient found."""

    #: Where it began, and the score there.
    centre: Array
    base: Array
    #: The direction of the gradient, along the axes of the region's basis.
    heading: Array
    #: How much the score rose. It is 0 if there was no slope, or the search failed.
    gain: Array


def about_other_maxima(problems: Problems, centre: Array) -> Iterator[Start]:
    """Where parts share data, the region can be in several pieces, and a quantity have an extreme in each.

    Each other local maximum is a start, and so are the best of a near sample and the best of a far one.
    """
    for block, mine in problems.region.each():
        peaks = block.maximum.peaks
        if len(block.maximum.target.block.lives) <= len(peaks.points) == 1:
            continue
        rows, index = np.unique(problems.rows, return_inverse=True)
        others = np.where(np.isfinite(peaks.heights[1:, None]), peaks.points[1:], np.nan).swapaxes(0, 1)
        points = block.folded(np.concatenate([others[..., rows], _sample(block, rows)], axis=1), rows)
        inside = problems.is_inside(block.fall(points, rows)[:, index])
        count = others.shape[1]
        firsts = [*range(count + 1), count + len(_NEAR_SPREADS) * _SAMPLES, len(inside)]
        for group in itertools.starmap(slice, itertools.pairwise(firsts)):
            yield _best_of(problems, centre, mine, points[:, group][..., index], inside[group])


def along_ridges(problems: Problems, centre: Array, level: Array) -> Iterator[Start]:
    """A threshold's region is long and bent, and a quantity may be highest anywhere along it.

    One that is `level` until the threshold passes some time may rise only at the region's very end.
    """
    for block, mine in problems.region.each():
        for ridge in block.ridges:
            points = block.folded(ridge.points[..., problems.rows], problems.rows)
            inside = problems.is_inside(block.fall(points, problems.rows))
            yield _best_of(problems, centre, mine, points, inside)
            if (which := np.flatnonzero(level & ~inside[0])).size:
                widest = points[:, inside.argmax(axis=0)[which], which]
                widest = np.where(inside[:, which].any(axis=0), widest, centre[mine, which])
                start = centre[:, which]
                start[mine], found = _widest_gap(problems[which], block, ridge, widest)
                found &= ~problems.is_clipped(problems[which].score(start[:, None])[0])
                yield which[found], start[:, found]


def _widest_gap(problems: Problems, block: BlockRegion, ridge: Ridge, start: Array) -> tuple[Array, Array]:
    """The point of a block's region where a threshold is furthest from its bound, and if it was found."""
    rows, basis, axis = problems.rows, block.basis[problems.rows], ridge.axis
    scale = np.linalg.norm(basis[:, axis], axis=-1) * problems.radius

    def measure(y: Array, which: Array) -> tuple[Array, Array]:
        root = root_of_deviance(block.fall(y, rows[which]))
        gain = (np.abs(y[axis]) - np.abs(start[axis, which])) / scale[which]
        return np.arcsinh(gain), root / problems.radius[which] - 1

    endless, exact = np.full(len(rows), np.inf), np.zeros(len(rows))
    point = ConstrainedMaxima(measure, endless, block.unit[:, rows], basis, exact).find(start, start)[1]
    # That search may end a little outside.
    way = problems.to_edge(
        block.fall, start, (point - start)[:, None], 2 * problems.radius + 2, _END_TOLERANCE
    )[0]
    point = start + (point - start) * (np.where(np.isfinite(way), way, 1.0) - 2 * _END_TOLERANCE)
    return point, problems.is_inside(block.fall(point[:, None], rows)[0])


def by_sets_of_blocks(problems: Problems, first: FirstSearch) -> Iterator[Start]:
    """A part that counts for nothing at the estimate can count for most at the edge of its own range.

    Each block is moved to its edge alone. Parts without failures may count only together, as in a parallel
    pair, so then small sets of blocks are moved too. The moves that rival the first search are starts.
    """
    blocks, estimate = problems.region.blocks, problems.region.centre[:, problems.rows]
    moves, gains = _moves_alone(problems, estimate, first)
    together = (estimate != first.centre).any()
    shares = _shares(len(blocks)) if together else np.eye(len(blocks))
    shares = np.repeat(shares, [len(block.centre) for block in blocks], axis=0)[..., None]
    # The deviance goes as the square of a move, so a share of it allows the root of that share of the move.
    idle = (first.centre - estimate)[:, None] * _IDLE_OFFSET
    candidates = estimate[:, None] + np.where(shares > 0, np.sqrt(shares) * moves[:, None], idle)
    if together:
        gains = np.fmax(problems.score(candidates) - first.base, -np.inf)
    for choice in np.argsort(-gains, axis=0)[: _BEST_SETS if together else _BEST_BLOCKS]:
        which = np.flatnonzero(gains[choice, np.arange(len(choice))] > _RIVAL_GAIN * first.gain)
        yield which, candidates[:, choice[which], which]


def _moves_alone(problems: Problems, estimate: Array, first: FirstSearch) -> tuple[Array, Array]:
    """Each block's best step to its own edge, side by side; and the gains, of shape (blocks, problems)."""
    rows, one_each, index = np.unique(problems.rows, return_index=True, return_inverse=True)
    moves, gains = np.empty_like(estimate), []
    for block, mine in problems.region.each():
        directions = np.einsum("mia,ak->ikm", block.basis[rows], _directions(len(block.centre)))
        steps = problems[one_each].near_edge(block.fall, block.centre[:, rows], directions)[..., index]
        points: list[Array] = list(first.centre[:, None])
        points[mine] = estimate[mine, None] + steps
        scores = np.fmax(problems.score(points), -np.inf)
        moves[mine], best = steps[:, scores.argmax(axis=0), np.arange(len(index))], scores.max(axis=0)
        # The first search has seen to a block that it mostly moved, unless this move does better.
        mostly = (first.heading[mine] ** 2).sum(axis=0) > _MOSTLY
        seen = mostly & (first.gain > 0) & (best < first.base + first.gain)
        gains.append(np.where(seen, 0.0, best - first.base))
    return moves, np.array(gains)


def _best_of(problems: Problems, centre: Array, mine: slice, candidates: Array, inside: Array) -> Start:
    """For each problem, the best of some points of one block that are `inside` the region."""
    candidate, problem = np.nonzero(inside)
    scores = np.full(inside.shape, -np.inf)
    if candidate.size:
        points = centre[:, problem]
        points[mine] = candidates[:, candidate, problem]
        scores[candidate, problem] = np.fmax(problems[problem].score(points[:, None])[0], -np.inf)
    which = np.flatnonzero(scores.max(axis=0) > -np.inf)
    start = centre[:, which]
    start[mine] = candidates[:, scores.argmax(axis=0)[which], which]
    return which, start


def _sample(block: BlockRegion, rows: Array) -> Array:
    """Random points about a block's estimate, the near ones first: (coordinates, points, replications)."""
    anchor, spreads = block.maximum.anchor, np.array(_NEAR_SPREADS + _FAR_SPREADS)
    offsets = np.random.default_rng(0).standard_normal((len(anchor), len(spreads), _SAMPLES))
    offsets = (offsets * spreads[:, None]).reshape(len(anchor), -1, 1)
    return anchor[:, None, rows] + offsets * block.maximum.peaks.unit[:, None, rows]


def _shares(blocks: int) -> Array:
    """A column for each of the smallest sets of blocks, in which its members share 1 equally."""
    sets = (
        members for size in range(1, blocks + 1) for members in itertools.combinations(range(blocks), size)
    )
    chosen = itertools.islice(sets, max(_MOST_SETS, blocks))
    return np.array([np.bincount(members, minlength=blocks) / len(members) for members in chosen]).T


def _directions(d: int) -> Array:
    """Vectors of length 1 all around, as columns."""
    if d == 1:
        return np.array([[1.0, -1.0]])
    if d == 2:
        angles = np.arange(_PLANE_DIRECTIONS) * 2 * np.pi / _PLANE_DIRECTIONS
        return np.array([np.cos(angles), np.sin(angles)])
    others = np.random.default_rng(0).standard_normal((d, _RANDOM_DIRECTIONS * (d - 1)))
    ahead = np.concatenate([np.eye(d), others / np.linalg.norm(others, axis=0)], axis=1)
    return np.concatenate([ahead, -ahead], axis=1)
