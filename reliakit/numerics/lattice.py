"""Evenly spaced nodes in a box, and a log density that is evaluated only at those where it may matter.

A density with bent or heavy tails fills a small part of the box around it, and the corners, with their
extreme parameters, are the dearest to evaluate. So it is found by a flood fill: from some seeds, every
neighbour of a high node is evaluated, until a rim of low nodes encloses the high ones. A sparse lattice of
scouts over the whole box finds any piece that is not joined to the rest.
In every array of values the last axis runs over the densities.
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from reliakit.common.values import Array

#: An end within this fraction of a step of a node is on it, so that rounding adds no node.
_ON_NODE = 1e-9
#: The scouts are this many steps apart. A peak that the steps resolve is high for twice as far on each side.
_SCOUT_STRIDE = 4
#: A round of the fill costs about as much as this many nodes, or this share of the box's if that is more.
#: A short front advances by up to so many steps at once, to evaluate as many.
_ROUND_NODES, _ROUND_SHARE, _LONGEST_ADVANCE = 300, 0.01, 12


@attrs.frozen
class Ticks:
    """The nodes along one axis: multiples of `step` that cover `low` to `high`."""

    low: float
    high: float
    step: float

    @property
    def multiples(self) -> range:
        first = math.floor(self.low / self.step + _ON_NODE)
        return range(first, math.ceil(self.high / self.step - _ON_NODE) + 1)

    @property
    def u(self) -> Array:
        multiples = self.multiples
        return self.step * np.arange(multiples.start, multiples.stop)


def count(ticks: Sequence[Ticks]) -> int:
    return math.prod(len(one.multiples) for one in ticks)


def mesh(ticks: Sequence[Ticks]) -> list[Array]:
    """Each coordinate along an axis of its own, with a last axis for the densities."""
    return [u[..., None] for u in np.meshgrid(*(t.u for t in ticks), indexing="ij", sparse=True)]


def nearest(mask: Array, old: Sequence[Ticks], new: Sequence[Ticks]) -> Array:
    """At each of the `new` nodes, the mask at the nearest of the `old` ones; and false beyond those."""
    for axis, (before, after) in enumerate(zip(old, new)):
        index = np.rint(after.u / before.step).astype(int) - before.multiples.start
        inside = (index >= 0) & (index < mask.shape[axis])
        mask = mask.take(index, axis, mode="clip") & inside.reshape(-1, *[1] * (len(new) - axis - 1))
    return mask


def overlap(old: Sequence[Ticks], new: Sequence[Ticks]) -> list[tuple[slice, ...]]:
    """Where the nodes that two boxes of the same steps have in common lie in each of them."""
    ranges = [(a.multiples, b.multiples) for a, b in zip(old, new)]
    common = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in ranges]
    return [
        tuple(slice(start - own.start, stop - own.start) for own, (start, stop) in zip(box, common))
        for box in zip(*ranges)
    ]


def scouts(ticks: Sequence[Ticks], peaks: Array) -> Array:
    """A sparse lattice, and all of the box `peaks`, of shape (axes, 2)."""
    chosen = np.zeros([len(one.multiples) for one in ticks], bool)
    chosen[tuple(slice(-one.multiples.start % _SCOUT_STRIDE, None, _SCOUT_STRIDE) for one in ticks)] = True
    chosen[overlap(ticks, [Ticks(low, high, one.step) for (low, high), one in zip(peaks, ticks)])[0]] = True
    return chosen


def flood(
    f: Callable[[list[Array]], Array],
    ticks: Sequence[Ticks],
    values: Array,
    known: Array,
    seeds: Array,
    depth: float,
) -> None:
    """Fill in `values` and `known`: at the seeds, and beside every node within `depth` of the highest."""
    u, wanted = [one.u for one in ticks], seeds & ~known
    index, high = np.nonzero(known | wanted), np.zeros_like(known)
    peak, enough = np.full(values.shape[-1], -np.inf), max(_ROUND_NODES, _ROUND_SHARE * known.size)
    new = np.nonzero(wanted) if known.any() else index
    while index[0].size:
        if new[0].size:
            values[new], known[new] = f([along[i, None] for along, i in zip(u, new)]), True
        found = values[index]
        found[~(found < np.inf)] = -np.inf
        peak = np.maximum(peak, found.max(axis=0))
        high[index] = (found > peak - depth).any(axis=1)
        front = high & _surrounding(~known, 1)
        side = (enough / max(int(np.count_nonzero(front)), 1)) ** (1 / len(u))
        index = new = np.nonzero(_surrounding(front, min(max(int(side / 2), 1), _LONGEST_ADVANCE)) & ~known)


def _surrounding(mask: Array, steps: int) -> Array:
    """`mask`, and the nodes within so many steps of it along every axis at once."""
    for axis in range(mask.ndim):
        reach = 0
        while reach < steps:
            shift = min(reach + 1, steps - reach)
            mask, reach = _grown(mask.copy(), mask, axis, shift), reach + shift
    return mask


def dilate(mask: Array, d: int) -> Array:
    """`mask`, and its neighbours along each of the first d axes."""
    grown = mask.copy()
    for axis in range(d):
        _grown(grown, mask, axis, 1)
    return grown


def _grown(grown: Array, mask: Array, axis: int, shift: int) -> Array:
    before, after = ((slice(None),) * axis + (part,) for part in (slice(-shift), slice(shift, None)))
    grown[before] |= mask[after]
    grown[after] |= mask[before]
    return grown
