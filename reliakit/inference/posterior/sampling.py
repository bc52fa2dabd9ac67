"""Weighted draws from some blocks of a posterior, in independently randomised groups of Sobol points."""

import numpy as np

from reliakit.common.values import Array
from reliakit.errors import ReliakitError
from reliakit.inference.posterior.integrator import Question
from reliakit.numerics.grid import Grid
from reliakit.numerics.importance_sampling import effective_size, sobol

#: Few groups, each large, as the error falls faster with their size than with their number. Sobol points are
#: balanced only in powers of 2.
GROUPS, LOG2_DRAWS = 8, 12
DRAWS = GROUPS << LOG2_DRAWS
#: A block whose effective sample size is no more than this has a proposal that misses it.
_LEAST_EFFECTIVE_SIZE = 100

#: Coordinates of shape (unknowns, draws, 1), weights of shape (groups, draws in each), and problems.
Sample = tuple[Array, Array, dict[int, ReliakitError]]


def sample(question: Question, row: int) -> Sample:
    """The latest is kept, since its weights may be costly and the next question is often about the same."""
    key = (*map(id, question.blocks), row, question.estimand.traits.smooth)
    latest = question.blocks[0].latest_sample
    if (found := latest.get(key)) is None:
        found = _sample(question, row)
        latest.clear()
        latest[key] = found
    return found


def _sample(question: Question, row: int) -> Sample:
    samplers = [block.sampler(row) for block in question.blocks]
    # A function may follow one coordinate alone, and on a grid's nodes would then take only a few values.
    ways = [
        (1 + len(one.ticks), one.draw_between_nodes)
        if isinstance(one, Grid) and not question.estimand.traits.smooth
        else (one.inputs, one.draw)
        for one in samplers
    ]
    ends = np.cumsum([inputs for inputs, _ in ways])
    uniform = sobol(ends[-1], GROUPS, LOG2_DRAWS).reshape(ends[-1], -1)
    draws = [draw(share) for (_, draw), share in zip(ways, np.split(uniform, ends[:-1]))]
    problems = {}
    for block, sampler, (_, log_ratio) in zip(question.blocks, samplers, draws):
        poor = not effective_size(log_ratio) > _LEAST_EFFECTIVE_SIZE
        if poor or (isinstance(sampler, Grid) and sampler.failed[0]):
            problems[int(row)] = block.improper()
    log_weight = np.sum([log_ratio for _, log_ratio in draws], axis=0)
    weight = np.exp(log_weight - log_weight.max()).reshape(GROUPS, -1)
    return np.concatenate([z for z, _ in draws])[..., None], weight / weight.sum(), problems
