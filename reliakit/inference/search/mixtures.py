"""Where to look for the peaks of a mixture's likelihood, and which of them are estimates.

The likelihood has many peaks, and rises without bound as a component closes on a single failure (Day, 1969).
Each start gives every component a stretch of the ordered failures, and fits it to those. A climb that does
not converge is no estimate. Nor is a spurious peak (McLachlan and Peel, 2000), at which a component holds
hardly more units than it has unknowns, or is a chance cluster: n units over 1 / n² of the widest's spread.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.core.support import is_signed
from reliakit.data.life_data import Observations
from reliakit.inference.blocks import Block, independent_blocks
from reliakit.inference.coordinates import Target, unordered_values
from reliakit.inference.search.starts import starts
from reliakit.inference.terms import Term
from reliakit.numerics.newton import maximise
from reliakit.numerics.weighted import Weighted

#: The shares of the failures at which one component hands over to the next.
_CUTS = (0.07, 0.15, 0.3, 0.5, 0.7, 0.85, 0.93)
#: Stretches for a narrow component that lies within a broad one.
_WITHIN = ((0.1, 0.4), (0.3, 0.7), (0.6, 0.9), *((start, start + 0.15) for start in np.linspace(0, 0.85, 9)))
#: With three components or more, this many of the possible starts are drawn.
_MOST_STARTS = 64
#: A component is fitted roughly, to these quantiles of its stretch, and within so many steps.
QUANTILES, _TOLERANCE, _STEPS = (np.arange(6) + 0.5) / 6, 1e-2, 20
#: Tied failures are spread over this share of their time, so that a stretch has a finite estimate.
_SPREAD = 0.02
#: A component must hold this many more units than it has unknowns, which would fit that many exactly.
_SPARE_UNITS = 0.5
#: The cumulative hazards at the quartiles. Their distance, in logs for a positive life, is a spread.
_QUARTILES = -np.log([[0.75], [0.25]])


def mixtures_of(block: Block) -> list[tuple[LifetimeModel, Term]]:
    """Each mixture whose unknowns the block's data bear on, with the first term that does."""
    found: dict[int, tuple[LifetimeModel, Term]] = {}
    for term in block.terms if block.whole is not None else ():
        for node in graph.walk(term.part):
            if node._traits.mixing and node.unknowns:
                found.setdefault(id(node), (node, term))
    return [*found.values()]


def partition_starts(target: Target, base: Array) -> Array:
    """Points of the shape (coordinates, starts, replications). Coordinates of other parts are at `base`."""
    points = [base[:, :0]]
    for mixture, term in mixtures_of(target.block):
        mixing, times = mixture._traits.mixing, np.sort(term.data.failed_by(), axis=1)
        if mixing is None or not times.size:
            continue
        # A posterior must be covered whole, but a maximum's mirror images add nothing.
        symmetric = any(len(one.places) == len(mixing.components) for one in target.axes[0].orderings)
        stretches = _stretches(len(mixing.components), every_order=target.jacobian or not symmetric)
        own = mixing.values_for(_weights(stretches, term.data.n_failures / term.data.n_units))
        values = {f"{graph.label(mixture)}.{name}": value for name, value in own.items()}
        for life, ends in zip(mixing.components, stretches):
            values |= roughly_fitted(life, _pseudo_sample(times, ends))
        shape = (stretches.shape[1], target.block.size)
        point = np.repeat(base, shape[0], axis=1)
        for i, axis in enumerate(target.axes):
            if axis.address.declared in values:
                found = axis.locate(values[axis.address.declared].reshape(shape))
                point[i] = np.where(np.isfinite(found), found, point[i])
        points.append(point)
    return np.concatenate(points, axis=1)


def _stretches(count: int, every_order: bool) -> Array:
    """The two ends of each component's stretch in each start, as shares of the failures."""
    rng, orders = np.random.default_rng(0), np.arange(count)

    def layouts() -> Iterator[list[tuple[float, float]]]:
        for cuts in itertools.combinations(_CUTS, count - 1):
            yield [*itertools.pairwise((0.0, *cuts, 1.0))]
        for narrow, cuts in itertools.product(_WITHIN, itertools.combinations(_CUTS, count - 2)):
            yield [narrow, *itertools.pairwise((0.0, *cuts, 1.0))]
        if count > 2:
            yield [*itertools.pairwise(np.linspace(0, 1, count + 1))]

    found = np.array([*layouts()])
    if every_order:
        found = np.concatenate(
            [found, *(found[:, np.roll(orders[::-1], shift)] for shift in orders[: 2 * count - 3])]
        )
    return found[np.sort(rng.permutation(len(found))[:_MOST_STARTS])].transpose(1, 0, 2)


def _weights(stretches: Array, failed: Array) -> list[Array]:
    """Each component has its stretch's share of the failures. The last ones have the survivors too."""
    lengths, last = stretches[..., 1] - stretches[..., 0], stretches[..., 1] == 1
    weights = (lengths / lengths.sum(axis=0))[..., None] * failed
    return [*(weights + (last / last.sum(axis=0))[..., None] * (1 - failed))]


def _pseudo_sample(times: Array, ends: Array) -> Weighted:
    """Quantiles of each stretch of the sorted times, which are padded with NaN: a row for each start."""
    last = np.maximum(np.isfinite(times).sum(axis=1) - 1, 0)[:, None]
    position = (ends[:, :1] + QUANTILES * (ends[:, 1:] - ends[:, :1]))[:, None] * last
    below, rows = position.astype(int), np.arange(len(times))[:, None]
    low, high = times[rows, below], times[rows, np.minimum(below + 1, last)]
    sample = (low + (position - below) * (high - low)).reshape(-1, QUANTILES.size)
    tied = sample[:, :1] == sample[:, -1:]
    return Weighted(np.nan_to_num(sample * (1 + _SPREAD * QUANTILES * tied), nan=1.0), np.ones(sample.shape))


def roughly_fitted(life: LifetimeModel, sample: Weighted) -> dict[str, Array]:
    """Rough estimates of a component's unknowns from each row of the sample, by address."""
    values: dict[str, Array] = {}
    data = {graph.label(life): Observations.of_failures(sample)}
    for block in independent_blocks(life, data, len(sample.time)) if life.unknowns else ():
        target = Target.likelihood(block)
        points, _, unit = starts(target)
        found = maximise(target, points[:, 0], unit, tolerance=_TOLERANCE, max_iterations=_STEPS)
        values |= {axis.address.declared: axis.declared(z)[0] for axis, z in zip(target.axes, found.point)}
    return values


def is_spurious(target: Target, z: Array, rows: Array) -> Array:
    """Whether, at each column of `z`, some component holds too few units, or too narrow a cluster of them.

    A prior, or data on the component alone, keeps it from doing either.
    """
    result, tested = np.zeros(len(rows), dtype=bool), {term.name for term in target.block.terms}
    axes = [axis[rows] for axis in target.axes]
    for mixture, term in () if any(axis.prior for axis in axes) else mixtures_of(target.block):
        given, mixing = mixture._traits.mixing, graph.bind(mixture, *unordered_values(axes, z))._traits.mixing
        assert given is not None and mixing is not None and mixing.weights is not None
        quartiles = [life._inverse_cumulative_hazard(_QUARTILES + 0 * z[0]) for life in mixing.components]
        spreads = np.diff(np.log(quartiles) if not is_signed(mixture) else quartiles, axis=1)[:, 0]
        for life, weight, spread in zip(given.components, mixing.weights, spreads):
            if life.unknowns and graph.label(life) not in tested:
                units = weight * term.data.n_units[rows]
                result |= (units < len(life.unknowns) + _SPARE_UNITS) & (given.weights is None)
                result |= (spread * units**2 < spreads.max(axis=0)) & (len(life.unknowns) > 1)
    return result
