"""Weighted draws from some blocks of a posterior, in independently randomised groups of Sobol points."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import logsumexp

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.errors import ReliakitError
from reliakit.inference.posterior.block import BlockPosterior, joint_log_density
from reliakit.inference.posterior.integrator import Question
from reliakit.numerics.grid import Grid
from reliakit.numerics.importance_sampling import effective_size, sobol

#: Few groups, each large, as the error falls faster with their size than with their number. Sobol points are
#: balanced only in powers of 2.
GROUPS, LOG2_DRAWS = 8, 12
#: Draws from a proposal are worth less than those from a grid. So up to this many unknowns get four times as
#: many, if the density takes no more than this many evaluations.
FEW_UNKNOWNS, _CHEAP_DENSITY = 8, 64
#: A block whose effective sample size is no more than this has a proposal that misses it.
_LEAST_EFFECTIVE_SIZE = 100


@attrs.frozen(eq=False)
class Sample:
    """Draws from the joint posterior of some blocks, in one replication."""

    blocks: Sequence[BlockPosterior]
    row: int
    #: (unknowns, draws, 1)
    z: Array
    #: (groups, draws in each). They add up to 1.
    weight: Array
    #: The log of the integral of the blocks' densities.
    log_integral: float
    problems: dict[int, ReliakitError]

    def log_posterior(self, z: Array) -> Array:
        """The log of the normalised density."""
        return joint_log_density(self.blocks, z, self.row) - self.log_integral

    @functools.cached_property
    def log_posterior_at_draws(self) -> Array:
        return self.log_posterior(self.z[..., 0])


def sample(question: Question, row: int) -> Sample:
    """The latest is kept, since its weights may be costly and the next question is often about the same."""
    key = (*map(id, question.blocks), row, question.estimand.traits.smooth)
    latest = question.blocks[0].latest_sample
    if (found := latest.get(key)) is None:
        found = _sample(question, row)
        latest.clear()
        latest[key] = found
    return found


def _log2_draws(question: Question, row: int, samplers: Sequence[object]) -> int:
    centre = np.array(question.centre(np.array([row])))[..., 0]
    if len(centre) > FEW_UNKNOWNS or all(isinstance(one, Grid) for one in samplers):
        return LOG2_DRAWS
    cost = with_cost(lambda: joint_log_density(question.blocks, centre, row))[1]
    return LOG2_DRAWS + 2 if cost <= _CHEAP_DENSITY else LOG2_DRAWS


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
    uniform = sobol(ends[-1], GROUPS, _log2_draws(question, row, samplers)).reshape(ends[-1], -1)
    draws = [draw(share) for (_, draw), share in zip(ways, np.split(uniform, ends[:-1]))]
    problems, log_integral = {}, 0.0
    for block, sampler, (_, log_ratio) in zip(question.blocks, samplers, draws):
        if isinstance(sampler, Grid):
            log_integral += sampler.log_integral()
        else:
            log_integral += logsumexp(log_ratio) - np.log(log_ratio.size)
        if isinstance(sampler, Grid) and sampler.failed[0]:
            problems[int(row)] = block.improper()
        elif not effective_size(log_ratio) > _LEAST_EFFECTIVE_SIZE:
            problems[int(row)] = block.unsampled()
    log_weight = np.sum([log_ratio for _, log_ratio in draws], axis=0)
    weight = np.exp(log_weight - log_weight.max()).reshape(GROUPS, -1)
    z = np.concatenate([z for z, _ in draws])[..., None]
    return Sample(question.blocks, row, z, weight / weight.sum(), log_integral, problems)
