"""The posterior of one block of unknowns: its peaks, its quadrature nodes and draws from it.

Draws come from the independence Metropolis-Hastings sampler (Tierney, 1994), which moves from z to a fresh
proposal z' with probability min(1, w(z') / w(z)), where w is the posterior density over the proposal's.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from reliakit.common.formatting import listed
from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.errors import EstimationError, ReliakitError
from reliakit.inference.coordinates import LOG_OVERFLOWING, Axis, Coordinates, Target
from reliakit.inference.maximum.solution import closed_form_maximum
from reliakit.inference.search.peaks import search
from reliakit.inference.search.result import Fault, Peaks
from reliakit.inference.search.wording import explain_data
from reliakit.inference.stresses import never_varies
from reliakit.numerics.domains import POSITIVE, REAL
from reliakit.numerics.frame import Frame
from reliakit.numerics.funnel import Funnel
from reliakit.numerics.grid import Grid
from reliakit.numerics.importance_sampling import Proposal
from reliakit.priors.kernel import Kernel

#: The most unknowns that a grid integrates.
GRID_DIMENSIONS = 3
#: How far below its peak the log density is followed: to 1e-13 for one unknown, where nodes are cheap, and
#: to 1e-10 for more.
_LINE_DEPTH, _DEPTH = 30.0, 23.0
#: The most that a kernel's width at its peak counts, on the log scale. A gamma shape near 0 makes the peak
#: flat, though the density still falls steeply on one side.
_WIDEST_PEAK = 5.0
#: A near and a far distance from the peak, on each side, at which the density is tested for a plateau. On a
#: log scale they are 15 and 30 decades, where the likelihood has reached its limit and nothing overflows.
_PLATEAU_PROBES = np.array([[-35.0], [-70.0], [35.0], [70.0]])
#: The log density is on a plateau if it falls by less than this from the near probe to the far one.
_LEAST_FALL = 0.01
#: The directions, in the logs of two parameters, along which one goes as a simple power of the other.
_RIDGE_SLOPES = [(a, b) for a, b in itertools.product((-2, -1, 1, 2), repeat=2) if min(abs(a), abs(b)) == 1]
#: The offsets, in the log of one of them, at which the crest of such a ridge is sought.
_ACROSS_RIDGE = np.linspace(-8, 8, 161)
#: A near and a far distance in the log of a spread, at which a narrow interval's chance still has its digits.
_FUNNEL_PROBES = (12.0, 18.0)
#: The offsets of a location there, in its widened units. None is 0, so a range that has not widened is
#: missed.
_ACROSS_FUNNEL = np.linspace(-7.5, 7.5, 16)
#: A lesser peak with no more than this share of the mass is ignored in the search for a funnel.
_NEGLIGIBLE_SHARE = 1e-6
#: A grid that proposes draws is refined to about this many nodes, so that the density varies little within
#: a cell. It is left as it is unless that multiplies its step by less than this ratio.
_SAMPLER_NODES, _WORTH_REFINING = 8000, 0.8
#: The steps of each Metropolis chain, whose bias falls geometrically with them. A grid's proposals are close
#: to the posterior and need few. Those for more unknowns are rejected more often.
_GRID_STEPS, _PROPOSAL_STEPS = 6, 40


def depth_for(dimensions: int) -> float:
    """How far below its peak the log of a density is followed."""
    return _LINE_DEPTH if dimensions == 1 else _DEPTH


@attrs.frozen(eq=False)
class BlockPosterior:
    """The posterior of unknowns that are independent of all the others, in every replication."""

    target: Target
    #: Log weights that Gauss-Legendre rules have worked out, by order and replication.
    box_weights: dict[int, dict[int, Array]] = attrs.field(factory=dict, init=False)
    #: The last sample that was drawn from this block and those after it in a question.
    latest_sample: dict[object, Any] = attrs.field(factory=dict, init=False)

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.target.axes

    @property
    def proper_priors(self) -> bool:
        return all(axis.prior is not None and axis.prior.proper for axis in self.axes)

    @functools.cached_property
    def kernel(self) -> Kernel | None:
        """The posterior of θ, if the likelihood has one rate and the prior has a kernel."""
        rate, axis = self.target.block.one_rate, self.axes[0]
        prior = axis.prior._kernel() if rate and axis.prior else None
        if rate is None or prior is None:
            return None
        kernel = prior.of_power(rate.power / axis.power, rate.log_reference * axis.power)
        return kernel.updated(rate.failures, rate.exposure) if kernel else None

    @functools.cached_property
    def peaks(self) -> Peaks:
        """The peaks of the density in the free coordinates."""
        rate, kernel = self.target.block.one_rate, self.kernel
        if rate is None or kernel is None or kernel.span != POSITIVE:
            return search(self.target, self._start())
        mode, power = kernel.mode(tilt=1), self.axes[0].power
        spread = abs(power / rate.power) / np.sqrt(kernel.rate * mode + kernel.scale / mode)
        return Peaks.single(
            power * rate.log_parameter(np.log(mode))[None], np.minimum(spread, _WIDEST_PEAK)[None]
        )

    def _start(self) -> Array | None:
        """The likelihood's maximum, if it has a formula. A proper prior may bring a peak of its own."""
        block = self.target.block
        if not (block.terms and block.fixed_support) or any(a.prior and a.prior.proper for a in self.axes):
            return None
        point = closed_form_maximum(self.target)
        return point if point is not None and np.isfinite(point).all() else None

    @functools.cached_property
    def problems(self) -> dict[int, ReliakitError]:
        """The replications whose posterior is improper, as far as can be told without integrating."""
        if self.kernel is not None:
            return dict.fromkeys(np.flatnonzero(~self.kernel.integrable).tolist(), self.improper())
        found = dict.fromkeys(np.flatnonzero(self.peaks.limit.any(axis=0)).tolist(), self.improper())
        found |= {row: self.improper(fault) for row, fault in self.peaks.faults.items()}
        for row, fault in itertools.chain(
            self._at_overflow(), self._plateaus(), self._level_ridges(), self._level_funnels()
        ):
            found.setdefault(row, self.improper(fault))
        return found

    def _at_overflow(self) -> Iterator[tuple[int, Fault]]:
        """The replications whose density is still rising where a parameter overflows."""
        for axis, z in zip(self.axes, self.peaks.points[0]):
            if axis.prior is not None and not axis.prior.proper and (log := axis.declared(z)[1]) is not None:
                for row in np.flatnonzero(np.abs(log) > LOG_OVERFLOWING - 1).tolist():
                    yield row, Fault("unbounded", (axis,), (int(np.sign(z[row])),))

    def _plateaus(self) -> Iterator[tuple[int, Fault]]:
        """The replications whose density levels off along an axis that has an improper prior.

        A plateau makes the posterior improper however low it lies, so no finite grid can rule one out.
        """
        loose = [i for i, axis in enumerate(self.axes) if axis.prior is not None and not axis.prior.proper]
        if not loose:
            return
        lengths = np.maximum(self.peaks.unit, np.linalg.norm(self.peaks.bases[0], axis=-1).T)
        z = np.tile(self.peaks.points[0][:, None, None], (1, len(loose), len(_PLATEAU_PROBES), 1))
        for k, i in enumerate(loose):
            z[i, k] += _PLATEAU_PROBES * (lengths[i] if self.axes[i].scale == REAL else 1.0)
        heights = self.target(z, np.arange(self.target.block.size))
        near, far = heights[:, ::2], heights[:, 1::2]
        for k, side, row in zip(*np.nonzero((far > near - _LEAST_FALL) & np.isfinite(near))):
            yield int(row), Fault("unbounded", (self.axes[loose[k]],), (2 * side - 1,))

    def _level_ridges(self) -> Iterator[tuple[int, Fault]]:
        """The replications whose density levels off as two positive parameters run off together.

        A Birnbaum-Saunders life does so where its scale goes as a power of its shape. Such a ridge is too
        thin for a grid to follow. It is overlooked only if it lies deeper than any grid goes, where the
        answer is that of any prior that cuts it off.
        """
        loose = [i for i, a in enumerate(self.axes) if a.scale == POSITIVE and a.prior and not a.prior.proper]
        unit, rows = np.eye(len(self.axes)), np.arange(self.target.block.size)
        pairs = [(i, j) for i, j in itertools.combinations(loose, 2) if self._same_part(i, j)]
        if not pairs:
            return
        ways = np.array([a * unit[i] + b * unit[j] for i, j in pairs for a, b in _RIDGE_SLOPES]).T
        probes = self.peaks.points[0][:, None, None] + ways[:, None, :, None] * _PLATEAU_PROBES[:2, :, None]
        near, far = self.target(probes, rows)
        for way, row in zip(*np.nonzero(np.abs(far - near) < _LEAST_FALL)):
            (i, j), direction = pairs[way // len(_RIDGE_SLOPES)], -ways[:, way]
            across = probes[:, 0, way, row, None, None] + unit[:, j, None, None] * _ACROSS_RIDGE[:, None]
            crest = np.fmax.reduce(self.target(across, np.array([row])), axis=None)
            if crest > self.peaks.heights[0, row] - _DEPTH:
                signs = tuple(int(np.sign(direction[k])) for k in (i, j))
                yield int(row), Fault("unbounded", (self.axes[i], self.axes[j]), signs)

    def _level_funnels(self) -> Iterator[tuple[int, Fault]]:
        """The replications in which a location's range widens as fast as the density falls along its spread.

        A Weibull's does so as its shape nears 0, unless two failures or more have a lower end above 0. As
        with a ridge, that is overlooked if it lies deeper than any grid goes.
        """
        loose = [axis.prior is not None and not axis.prior.proper and not axis.bound for axis in self.axes]
        near, far = _FUNNEL_PROBES
        for (location, spread), way in itertools.product(self._funnel_pairs, (-1, 1)):
            if loose[location] and loose[spread] and self.axes[spread].scale == POSITIVE:
                mass = self._mass_across(location, spread, way * near)
                if (high := mass > self.peaks.heights[0] - _DEPTH).any():
                    level = np.abs(self._mass_across(location, spread, way * far) - mass) < _LEAST_FALL
                    for row in np.flatnonzero(high & level).tolist():
                        yield row, Fault("unbounded", (self.axes[spread],), (way,))

    def _mass_across(self, location: int, spread: int, distance: float) -> Array:
        """The log of the mass along a location that widens as its spread moves this far from the peak."""
        z = np.repeat(self.peaks.points[0][:, None], len(_ACROSS_FUNNEL), axis=1)
        z[spread] += distance
        z[location] += _ACROSS_FUNNEL[:, None] * np.exp(abs(distance)) * self.peaks.unit[location]
        return np.logaddexp.reduce(self.target(z, np.arange(self.target.block.size))) + abs(distance)

    def _same_part(self, i: int, j: int) -> bool:
        return self.axes[i].address.part == self.axes[j].address.part

    def improper(self, fault: Fault | None = None) -> ReliakitError:
        """The error for a posterior that cannot be integrated, with its likeliest cause."""
        block = self.target.block
        if message := (explain_data(fault, block) if fault else None) or never_varies(block, self.axes):
            return EstimationError(message)
        if self.proper_priors:
            return EstimationError(
                f"The posterior of {block.listed} is too diffuse, or too sharp, to integrate. "
                "Give priors that keep the parameters within a plausible range."
            )
        if not block.terms:
            cause = "no data bear on it"
        elif block.only_survivors.all():
            cause = "there are no failures"
        elif fault and fault.kind == "unbounded":
            cause = f"it does not fall off as {fault.course}"
        else:
            cause = "the data are too few to make it fall off within reach of computation"
        return EstimationError(f"The posterior of {block.listed} is improper: {cause}. {self._remedy}")

    def unsampled(self) -> ReliakitError:
        """The error for a posterior that no proposal fits. That does not show it to be improper."""
        block = self.target.block
        if block.only_survivors.all() or never_varies(block, self.axes):
            return self.improper()
        remedy = "Give narrower priors, or fewer unknowns." if self.proper_priors else self._remedy
        return EstimationError(
            f"The posterior of {block.listed} could not be sampled: it is too diffuse or too irregular, or "
            f"has too many unknowns that share data. {remedy} MaximumLikelihood() needs no sampling."
        )

    @property
    def _remedy(self) -> str:
        loose = listed([axis.name for axis in self.axes if axis.prior and not axis.prior.proper])
        return f"Give a proper prior for {loose}, such as one from LognormalPrior.from_quantiles."

    def log_density(self, z: Coordinates, rows: Array) -> Array:
        """The target, by a shorter sum where the coordinate is the log of a kernel's θ."""
        kernel, rate, axis = self.kernel, self.target.block.one_rate, self.axes[0]
        if kernel is None or rate is None or kernel.span != POSITIVE or not rate.power == axis.power == 1:
            return self.target(z, rows)
        theta = np.exp(z[0])
        total = np.asarray(kernel.shape)[rows] * z[0] - np.asarray(kernel.rate)[rows] * theta
        return total - kernel.scale / theta if kernel.scale else total

    def _shares(self, rows: Array) -> Array:
        """The share of the mass under each peak, by Laplace's approximation."""
        heights, bases = self.peaks.heights[:, rows], self.peaks.bases[:, rows]
        if len(heights) == 1:
            return np.ones_like(heights)
        shares = np.exp(heights - heights[0] + np.linalg.slogdet(bases)[1] - np.linalg.slogdet(bases[0])[1])
        shares = np.where(np.isfinite(heights), shares, 0.0)
        return shares / shares.sum(axis=0)

    @functools.cached_property
    def _funnel_pairs(self) -> list[tuple[int, int]]:
        """The coordinates that may be a location and its spread, within each part."""
        pairs = []
        for name, part in self.target.block.parts.items():
            mine = {i: axis.address for i, axis in enumerate(self.axes) if axis.address.part == name}
            locations = [
                i for i, a in mine.items() if a.domain == REAL or a.parameter in part._traits.in_logs
            ]
            pairs += [(i, j) for i in locations or mine for j in mine if j != i and j not in locations]
        return pairs

    def _funnels(self, rows: Array) -> list[Funnel]:
        """Funnels within each part, the likeliest first, if there is one peak for them to be centred on."""
        pairs = [] if (self._shares(rows)[1:] > _NEGLIGIBLE_SHARE).any() else self._funnel_pairs
        peak, basis = self.peaks.points[0][:, rows], self.peaks.bases[0][rows]
        cut = (i for i, a in enumerate(self.axes) if a.span.low >= 0 and a.span != POSITIVE and not a.bound)
        logs = {i: self.axes[i].stated_log for i in cut}
        return Funnel.candidates(lambda z: self.target(z, rows), peak, basis, pairs, logs)

    def frames(self, rows: Array) -> Iterator[Frame]:
        """Frames to lay a grid in, the most promising first."""
        shares, axes = self._shares(rows), range(len(self.axes))
        present = shares > 0
        points = np.where(present[:, None], self.peaks.points[..., rows], self.peaks.points[0][:, rows])
        bases = np.where(present[..., None, None], self.peaks.bases[:, rows], 0.0)
        around = functools.partial(Frame.around, self.log_density, rows, points, bases, shares)
        for funnel in self._funnels(rows):
            spreads = [spread for _, spread, _ in funnel.bends]
            yield attrs.evolve(around([*dict.fromkeys([*spreads, *axes])]), funnel=funnel)
        yield from map(around, itertools.islice(itertools.permutations(axes), 1, None))

    def grid(self, rows: Array) -> Grid:
        if self.target.block.size == 1:
            return self._only_grid
        return Grid.adapt(self.frames(rows), depth_for(len(self.axes)))

    @functools.cached_property
    def _only_grid(self) -> Grid:
        return Grid.adapt(self.frames(np.zeros(1, dtype=int)), depth_for(len(self.axes)), len(self.axes) == 2)

    def sampler(self, row: int) -> "Grid | Proposal":
        """Something that turns uniform numbers into weighted draws."""
        return self._only_sampler if self.target.block.size == 1 else self._sampler(row)

    @functools.cached_property
    def _only_sampler(self) -> "Grid | Proposal":
        return self._sampler(0)

    def _sampler(self, row: int) -> "Grid | Proposal":
        rows, d = np.array([row]), len(self.axes)
        if d <= GRID_DIMENSIONS:
            grid = self.grid(rows)
            ratio = (_SAMPLER_NODES / grid.nodes) ** (-1 / d)
            return grid.finer(np.full(d, ratio)) if ratio < _WORTH_REFINING else grid
        shares = self._shares(rows)[:, 0]
        points, bases = self.peaks.points[shares > 0][..., row], self.peaks.bases[shares > 0][:, row]
        density = functools.partial(joint_log_density, [self], row=row)
        cost = with_cost(lambda: density(points[0]))[1]
        first = Proposal(density, self._funnels(rows)[0], shares[shares > 0], points, bases)
        return first.adapted(cost, self.proper_priors)

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        """Independent, unweighted draws: each ends its own Metropolis chain of fresh proposals."""
        sampler = self.sampler(0)
        propose: Callable[[Array], tuple[Array, Array]]
        if isinstance(sampler, Grid):
            propose, inputs, steps = sampler.draw_between_nodes, 1 + len(self.axes), _GRID_STEPS
        else:
            propose, inputs, steps = sampler.draw, sampler.inputs, _PROPOSAL_STEPS
        z, log_ratio = propose(rng.random((inputs, size)))
        for _ in range(steps):
            other, other_ratio = propose(rng.random((inputs, size)))
            move = other_ratio - log_ratio > -rng.standard_exponential(size)
            z, log_ratio = np.where(move, other, z), np.where(move, other_ratio, log_ratio)
        return z


def joint_log_density(blocks: Sequence[BlockPosterior], z: Array, row: int) -> Array:
    """The sum of the blocks' log densities in one replication, at coordinates of shape (unknowns, ...)."""
    rest, rows = iter(z[..., None]), np.array([row])
    terms = [block.log_density([next(rest) for _ in block.axes], rows) for block in blocks]
    return np.sum(terms, axis=0)[..., 0]
