"""The maximum of the likelihood, block by block."""

import functools
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.errors import EstimationError, ReliakitError
from reliakit.inference.blocks import Block, OneRate, independent_blocks
from reliakit.inference.coordinates import Axis, Coordinates, Target, model_at, values_at
from reliakit.inference.likelihood import Likelihood
from reliakit.inference.point import LOG_NEARLY_ZERO, Point
from reliakit.inference.search.mixtures import mixtures_of
from reliakit.inference.search.peaks import search
from reliakit.inference.search.result import Fault, Peaks
from reliakit.inference.search.wording import explain
from reliakit.numerics.differences import axis_lengths, whiten
from reliakit.numerics.roots import increasing_root

#: Two maxima whose log-likelihoods are this close are the same height.
TIE = 1e-6
#: Two climbs to one peak agree on its parameters to within this share.
_SAME_VALUE = 1e-3


def root_of_deviance(fall: Array) -> Array:
    """The size of the signed root of the likelihood ratio, where its log is this far below the maximum."""
    return np.sqrt(2 * np.maximum(fall, 0.0))


@attrs.frozen(eq=False)
class BlockMaximum:
    """The peaks of one block's likelihood. Heights and curvature are worked out only if they are needed."""

    target: Target
    peaks: Peaks

    @classmethod
    def of(cls, block: Block, start: Array | None = None) -> "BlockMaximum":
        if "maximum" not in block.memo:
            target = Target.likelihood(block)
            block.memo["maximum"] = cls(target, _find(target, start))
        return block.memo["maximum"]

    @property
    def rows(self) -> Array:
        return np.arange(self.target.block.size)

    @functools.cached_property
    def point(self) -> Array:
        """The highest point; NaN for a replication that has none."""
        point = self.peaks.points[0].copy()
        point[:, list(self.peaks.faults)] = np.nan
        return point

    @functools.cached_property
    def height(self) -> Array:
        return self.target(self.point[:, None], self.rows)[0]

    def fall(self, z: Coordinates, rows: Array) -> Array:
        """How far the log-likelihood at `z` is below its maximum."""
        fall = self.height[rows] - self.target(z, rows)
        return np.where(fall == -np.inf, np.nan, fall)

    @functools.cached_property
    def at_limit(self) -> Array:
        return self.peaks.limit.any(axis=0) & np.isfinite(self.point[0])

    @property
    def never_fails(self) -> Array:
        """Where nothing failed and the estimate is at a limit. Readings of wear have a peak all the same."""
        return (self.target.block.n_failures == 0) & self.at_limit

    @property
    def sample_size(self) -> Array:
        """The number of failures; or that of the units, where they give a peak without failing."""
        block = self.target.block
        measured = (block.n_failures == 0) & ~self.at_limit & np.isfinite(self.point[0])
        return np.where(measured, sum(term.data.n_units for term in block.terms), block.n_failures)

    @functools.cached_property
    def anchor(self) -> Array:
        """The highest point or, if that is at a limit, a finite one of nearly that height."""
        return self.fallen_by(0.5)

    def fallen_by(self, fall: float) -> Array:
        """The highest point, with each coordinate at a limit brought back until it alone costs `fall`."""
        result, rows = self.point.copy(), np.flatnonzero(self.at_limit)
        limit = (self.peaks.limit * self.peaks.unit)[:, rows]
        for i in np.flatnonzero(limit.any(axis=1)):
            inward = np.eye(len(result))[:, [i]] * -limit[i]

            def excess(distance: Array, inward: Array = inward) -> Array:
                drop = self.fall((self.point[:, rows] + inward * distance)[:, None], rows)[0]
                return np.log(np.clip(np.nan_to_num(drop, nan=1e3), 1e-30, 1e3) / fall)

            distance = increasing_root(excess, np.zeros(len(rows)), 4.0, low=0.0, high=300.0, tolerance=1e-9)
            result[:, rows] += inward * np.where(np.isfinite(distance), distance, 20.0)
        return result

    @functools.cached_property
    def basis(self) -> Array:
        """A square root of the inverse information. At a limit, a coordinate's axis is just one unit."""
        basis = self.peaks.bases[0].copy()
        rows = np.flatnonzero(np.isfinite(self.point[0]) & ~self.at_limit)
        if rows.size and not self.target.block.one_rate:
            point, unit = self.point[:, rows], self.peaks.unit[:, rows]
            exact = whiten(lambda z: self.target(z, rows), point, basis[rows], unit)
            # A peak with no curvature one way has no exact basis, and the climb's own serves.
            flat = np.isnan(exact[:, 0, 0]) & (axis_lengths(basis[rows], unit).max(axis=1) > 2)
            basis[rows[~flat]] = exact[~flat]
        if self.at_limit.any() and not self.target.block.one_rate:
            unit = self.peaks.unit.T
            spread = np.minimum(np.linalg.norm(basis, axis=-1), unit)
            basis[self.at_limit] = (spread[:, :, None] * np.eye(unit.shape[1]))[self.at_limit]
        return basis

    def warnings(self) -> Iterable[str]:
        block, peaks = self.target.block, self.peaks
        if peaks.faults.get(0):
            return
        if peaks.limit[:, 0].any() and block.n_failures[0]:
            ends = peaks.limit[:, 0]
            axes = tuple(axis for axis, end in zip(self.target.axes, ends) if end)
            course = Fault("unbounded", axes, tuple(ends[ends != 0])).course
            # There twice the log of the ratio has two degrees of freedom, and not one.
            short = " Its likelihood-ratio bound falls short of its level." * any(axis.bound for axis in axes)
            yield f"The likelihood is highest as {course}, so the estimate is at that limit.{short}"
        if block.whole is None and len(peaks.points) == 1:
            return
        with np.errstate(all="ignore"):
            needless, tied = [*self._needless_mixtures()], self._has_equal_maxima()
        yield from needless
        if block.n_failures[0] and tied:
            yield (
                f"The likelihood has equal maxima at different values of {block.listed}, so the data cannot "
                "tell which part has which. One is reported. A quantity that treats the parts alike is "
                "unaffected; to settle the others, add data on one of the parts."
            )

    def _has_equal_maxima(self) -> bool:
        """Whether another peak is as high, other than one that only has a mixture's components reordered."""
        tied = self.peaks.points[self.peaks.heights[:, 0] > self.peaks.heights[0, 0] - TIE, :, 0]
        if len(tied) > 1 and self.target.axes[0].orderings:
            values = np.array([*values_at(self.target.axes, tied.T[..., None])[0].values()])
            return not np.allclose(values, values[:, :1], rtol=_SAME_VALUE, atol=0)
        return len(tied) > 1

    def _needless_mixtures(self) -> Iterable[str]:
        """Chance alone gives a mixture some peak. So say if one component by itself has the lower BIC."""
        block = self.target.block
        for mixture, term in (
            mixtures_of(block) if len(block.terms) == block.size == 1 and block.n_failures[0] else ()
        ):
            for life in mixture._traits.mixing.components if mixture is term.part else ():  # type: ignore[union-attr]
                if not life.unknowns or life._traits.system:
                    continue
                [alone] = independent_blocks(life, {graph.label(life): term.data}, 1)
                # The likelihood of one rate leaves out a constant, so the heights are taken from the data.
                point = BlockMaximum.of(alone)
                height = term.data.log_likelihood(model_at(life, point.target.axes, point.point[..., None]))
                spared = len(block.addresses) - len(alone.addresses)
                if 2 * (self.height[0] - height.item()) < spared * np.log(block.n_failures[0]):
                    yield (
                        f"By the BIC, {graph.label(life)!r} alone fits the data as well as the mixture "
                        f"{graph.label(mixture)!r}, whose components may be due to chance. Use it only if "
                        "you know that the units are of several kinds."
                    )
                    break


def _find(target: Target, start: Array | None) -> Peaks:
    block = target.block
    if not block.terms:
        peaks = Peaks.single(np.zeros((1, block.size)), np.ones((1, block.size)))
        peaks.faults = dict.fromkeys(range(block.size), Fault("ridge", target.axes))
        return peaks
    if block.one_rate:
        return _one_rate_peak(target, block.one_rate)
    if (point := closed_form_maximum(target)) is None:
        return search(target, start)
    peaks = Peaks.single(point, np.maximum(block.n_failures, 1)[None] ** -0.5)
    if not np.isfinite(point).all():
        rows = np.flatnonzero(~np.isfinite(point).all(axis=0))
        rest = search(Target.likelihood(block[rows]))
        peaks.points[0][:, rows], peaks.bases[0][rows] = rest.points[0], rest.bases[0]
        peaks.limit[:, rows] = rest.limit
        peaks.faults = {int(rows[i]): fault for i, fault in rest.faults.items()}
    return peaks


def closed_form_maximum(target: Target) -> Array | None:
    """The coordinates of the likelihood's maximum, if the only part with data has a formula for them."""
    term, *others = target.block.terms
    data = None if others else term.data.right_censored()
    values = term.part._maximum_likelihood(*data) if data else None
    if values is None:
        return None
    addresses = [axis.address for axis in target.axes]
    keys = [one.parameter if one.part == term.name else one.declared for one in addresses]
    return np.array([axis.locate(values[key]) for axis, key in zip(target.axes, keys)])


def _one_rate_peak(target: Target, rate: OneRate) -> Peaks:
    """θ = failures / exposure."""
    none = rate.failures == 0
    log_rate = np.where(none, LOG_NEARLY_ZERO, np.log(rate.failures)) - np.log(rate.exposure)
    spread = 1 / (abs(rate.power) * np.sqrt(np.where(none, 1, rate.failures)))
    peaks = Peaks.single(rate.log_parameter(log_rate)[None], spread[None])
    peaks.limit[0, none] = -np.sign(rate.power)
    for row in np.flatnonzero(~(rate.exposure > 0)).tolist():
        peaks.faults[row] = Fault(
            "ridge" if none[row] else "unbounded", target.axes, (int(np.sign(rate.power)),)
        )
    return peaks


@attrs.frozen(eq=False)
class Maximum:
    """The maxima of several blocks, side by side."""

    blocks: Sequence[BlockMaximum]

    @classmethod
    def of(cls, likelihood: Likelihood) -> "Maximum":
        with np.errstate(all="ignore"):
            return cls([BlockMaximum.of(block) for block in likelihood._blocks])

    def on(self, addresses: Iterable[str]) -> "Maximum":
        """The blocks that hold any of these unknowns."""
        wanted = set(addresses)
        return Maximum([one for one in self.blocks if any(axis.name in wanted for axis in one.target.axes)])

    @property
    def axes(self) -> list[Axis]:
        return [axis for one in self.blocks for axis in one.target.axes]

    @property
    def slices(self) -> list[slice]:
        ends = np.cumsum([len(one.target.axes) for one in self.blocks]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends)]

    @property
    def point(self) -> Point:
        z = np.concatenate([one.point for one in self.blocks])
        return Point(self.axes, z, np.concatenate([one.peaks.limit * one.peaks.unit for one in self.blocks]))

    @property
    def anchor(self) -> Array:
        return np.concatenate([one.anchor for one in self.blocks])

    @property
    def unit(self) -> Array:
        return np.concatenate([one.peaks.unit for one in self.blocks])

    @property
    def at_limit(self) -> Array:
        return np.any([one.at_limit for one in self.blocks], axis=0)

    @property
    def is_certain(self) -> Array:
        """Where the estimate makes the data certain: nothing failed, or every demand did."""
        if not self.at_limit.any():
            return self.at_limit
        at_limits = np.all([(one.peaks.limit != 0).all(axis=0) for one in self.blocks], axis=0)
        terms = [term for one in self.blocks for term in one.target.block.terms]
        none = np.all([term.data.n_failures == 0 for term in terms], axis=0)
        every = np.all(
            [(term.data.n_failures == term.data.n_units) & term.part._traits.timeless for term in terms],
            axis=0,
        )
        return self.at_limit & at_limits & (none | every)

    @property
    def basis(self) -> Array:
        return self.side_by_side([one.basis for one in self.blocks])

    def side_by_side(self, bases: Sequence[Array]) -> Array:
        """The block-diagonal basis of all the coordinates, from one for each block."""
        d = len(self.axes)
        basis = np.zeros((self.blocks[0].target.block.size, d, d))
        for one, mine in zip(bases, self.slices):
            basis[:, mine, mine] = one
        return basis

    def problems(self) -> dict[int, ReliakitError]:
        found: dict[int, ReliakitError] = {}
        for one in self.blocks:
            block, errors = one.target.block, {}
            for row, fault in one.peaks.faults.items():
                key = (fault, not block.only_survivors[row])
                if key not in errors:
                    errors[key] = EstimationError(explain(fault, block, key[1]))
                found.setdefault(row, errors[key])
        return found
