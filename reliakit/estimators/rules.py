"""The choice of a rule for a question."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from reliakit._values import Array
from reliakit.estimators.block_posterior import GRID_DIMENSIONS, depth_for
from reliakit.estimators.grid_rule import GridRule
from reliakit.estimators.rule import Question, Rule
from reliakit.estimators.sample_rule import DRAWS, SampleRule, sample

_CELLS = 3_000_000


def rules(question: Question, rows: Array) -> Iterator[tuple[Array, Rule]]:
    """Rules that cover every point in these replications, in pieces of bounded size, with their points."""
    x, d = question.quantity._points, sum(len(block.axes) for block in question.blocks)
    together = {1: 2048, 2: 16}.get(d, 1)
    for first in range(0, len(rows), together):
        some = rows[first : first + together]
        make: Callable[[Array], Rule]
        if d <= GRID_DIMENSIONS:
            depth = depth_for(d)
            grids = [block.grid(some) for block in question.blocks]
            grids = grids if len(grids) == 1 else [grid.covering(depth) for grid in grids]
            make, nodes = (
                functools.partial(GridRule, question, grids, depth),
                math.prod(g.nodes for g in grids),
            )
        else:
            make, nodes = (
                functools.partial(SampleRule, question, some, sample(question, some[0])),
                DRAWS,
            )
        count = max(1, int(_CELLS // (nodes * len(some) * (8 if d == 1 else 2))))
        for start in range(0, len(x), count):
            points = np.arange(start, min(start + count, len(x)))
            yield points, make(x[points])
