"""The choice of an integrator for a question."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from reliakit.common.values import Array
from reliakit.inference.posterior.block import GRID_DIMENSIONS, depth_for
from reliakit.inference.posterior.integrator import Integrator, Question
from reliakit.inference.posterior.monte_carlo import QuasiMonteCarlo
from reliakit.inference.posterior.quadrature import Quadrature
from reliakit.inference.posterior.sampling import sample

#: The most values (points by nodes by replications) that an integrator starts with, which bounds the memory.
_CELLS = 1_000_000
#: A grid of one unknown is counted at this many times its nodes, since it is refined for its quantiles.
_LINE_GROWTH = 4
#: The replications that share a grid of one unknown. It has so few nodes that many fit within `_CELLS`.
_SHARED_LINES = 2048
#: The most nodes, over all the replications, of a shared grid of several unknowns.
_SHARED_NODES = 24_000
#: A shared grid must suit the hardest replication, which pays only if it is small enough to hold this many.
_FEWEST_SHARING = 8


def integrators(question: Question, rows: Array) -> Iterator[tuple[Array, Integrator]]:
    """Integrators for every point in these replications, in pieces of bounded size, with those points."""
    x, d = question.estimand.points, sum(len(block.axes) for block in question.blocks)
    together = _SHARED_LINES if d == 1 else 1
    while rows.size:
        some, rows = rows[:together], rows[together:]
        make: Callable[[Array], Integrator]
        if d <= GRID_DIMENSIONS:
            grids = [block.grid(some) for block in question.blocks]
            grids = grids if len(grids) == 1 else [grid.covering(depth_for(d)) for grid in grids]
            make = functools.partial(Quadrature, question, grids, depth_for(d))
            nodes = math.prod(grid.nodes for grid in grids)
            if d > 1:
                together = max(1, _SHARED_NODES // nodes) if nodes < _SHARED_NODES / _FEWEST_SHARING else 1
        else:
            drawn = sample(question, some[0])
            make, nodes = functools.partial(QuasiMonteCarlo, question, some, drawn), drawn.weight.size
        count = max(1, _CELLS // (nodes * len(some) * (_LINE_GROWTH if d == 1 else 1)))
        for start in range(0, len(x), count):
            points = np.arange(start, min(start + count, len(x)))
            yield points, make(x[points])
