"""Bounds that the data set on a parameter: no threshold exceeds the first failure.

Such a parameter is recognised by what it does, so that a plugin need not declare it. Its coordinate is then
the log of the gap that is left, on which the likelihood is smooth however far from 0 the data lie:

    z = side log(spread / gap),    or    z = side log((width - gap) / gap)

if the parameter's range has another end, at the distance `width` from the bound. The least life may also be
the parameter plus a known offset, as a Pareto's is with a known scale.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import expit, log_expit

from reliakit.common.values import Array, Value
from reliakit.core import graph
from reliakit.core.graph import Address
from reliakit.core.model import LifetimeModel
from reliakit.core.support import cumulative_hazard_at
from reliakit.data.evidence import EvidenceBatch
from reliakit.numerics.domains import REAL, Span, Transform

#: A parameter is tried as an end of the support at these shares of the latest time in the data.
_TRIAL_SHARES = np.array([[0.1], [0.3], [1.0]])
#: The other parameters are tried at their guesses, and this far each way: on a log scale, a factor of 2.
_TRIAL_STRIDE = 0.7
#: The rounding of a sum of times, as a share of the latest, with room to spare.
_ROUNDING = 1e-13


@attrs.frozen(eq=False)
class DataBound(Transform):
    """The parameter lies below `at` if `side` is 1, and above it if -1. Arrays run over the replications."""

    side: int
    at: Array
    #: A typical distance from the bound to the other times.
    spread: Array
    #: The other end of the parameter's range.
    far: float

    def __getitem__(self, rows: Array) -> "DataBound":
        return self if self.at.size == 1 else DataBound(self.side, self.at[rows], self.spread[rows], self.far)

    def within(self, span: Span) -> "DataBound | None":
        """The bound on a parameter with this range, or None if the range never reaches it."""
        far, near = (span.low, span.high)[:: self.side]
        if (self.side * (self.at - near) > 0).all():
            return None
        at = np.where(self.side * (self.at - near) > 0, near, self.at)
        return DataBound(self.side, np.where(self.side * (at - far) > 0, at, np.nan), self.spread, far)

    @property
    def words(self) -> str:
        """The bound, as a message names it."""
        return "the first failure" if self.side > 0 else "the latest time in the data"

    @property
    def _width(self) -> Array:
        return np.abs(self.at - self.far)

    def coordinate(self, gap: Value) -> Array:
        """The coordinate at which this gap is left."""
        return self.side * np.log((self._width - gap if np.isfinite(self.far) else self.spread) / gap)

    def to_free(self, x: Value) -> Array:
        return self.coordinate(self.side * (self.at - x))

    def from_free(self, z: Value) -> Array:
        toward = self.side * z
        if not np.isfinite(self.far):
            return self.at - self.side * self.spread * np.exp(-toward)
        gap = self.side * self._width * expit(-np.abs(z))
        return np.where(toward > 0, self.at - gap, self.far + gap)

    def log_slope(self, z: Value) -> Array:
        if not np.isfinite(self.far):
            return np.log(self.spread) - self.side * z
        return np.log(self._width) + log_expit(z) + log_expit(-z)

    def spaced(self, multiple: Value) -> Array:
        """A gap of this multiple of the spread, or as near to that as the range allows."""
        return 1 / (1 / (multiple * self.spread) + 1 / self._width)


def data_bound(
    address: Address, part: LifetimeModel, evidence: Sequence[tuple[LifetimeModel, EvidenceBatch]]
) -> DataBound | None:
    """The bound on one unknown of `part`, from the data on each of some models."""
    if address.domain.bounded or part._traits.fixed_support or not evidence:
        return None
    times = np.hstack([one for _, data in evidence for one in (data.failed_by(), data.alive_at())])
    size = float(np.fmax.reduce(times, axis=None, initial=0.0)) or 1.0
    with np.errstate(all="ignore"):
        for side in (1, -1):
            if (own := _end_offset(address, part, side, size, exactly=True)) is None:
                continue
            offsets = (own if one is part else _end_offset(address, one, side, size) for one, _ in evidence)
            relevant = [(data, by) for (_, data), by in zip(evidence, offsets) if by is not None]
            ends = [(data.failed_by() if side > 0 else data.alive_at()) - by for data, by in relevant]
            at = side * np.fmin.reduce(side * np.hstack([times[:, :0], *ends]), axis=1, initial=np.inf)
            if np.isfinite(at).any():
                # A replication without failures has no bound, nor any estimate of a threshold.
                at = np.where(np.isfinite(at), at, np.nan)
                far = address.domain.low if side > 0 else address.domain.high
                return DataBound(side, at, _spread(times - relevant[0][1], at), far)
    return None


def _spread(times: Array, at: Array) -> Array:
    """The median distance from the bound to the other times; or, if there are none, its own size."""
    distances = np.abs(times - at[:, None])
    ordered = np.sort(np.where(distances > 0, distances, np.inf), axis=1)
    median = ordered[np.arange(len(at)), np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0) // 2]
    return np.where(median < np.inf, median, np.where(at > 0, at, 1.0))


def _end_offset(
    address: Address, model: LifetimeModel, side: int, size: float, exactly: bool = False
) -> float | None:
    """An offset such that no life is below this parameter plus it (above, for `side` -1); or None.

    It is how far the end of the support lies beyond the parameter, if that is always the same, and else 0.
    If `exactly`, some life must also come within a factor of 2 of it. That tells a bound from an underflow.
    """
    x, values = size * _TRIAL_SHARES, _trial_values(model, size)
    if address.declared not in values:
        return None
    trial, offset = graph.bind(model, values | {address.declared: x}), 0.0
    offsets = trial.support[side < 0] - x
    if np.ptp(offsets) < _ROUNDING * size < np.abs(offsets).min():
        offset = float(offsets.flat[0])
        trial = graph.bind(model, values | {address.declared: x - offset})
    at = cumulative_hazard_at(trial, x - side * _ROUNDING * size)
    inside = cumulative_hazard_at(trial, x * 2.0**side)
    # Some of the other values may not be allowed, and give NaN.
    outside = (at > 0) if side > 0 else (at < np.inf)
    reached = (inside > 0) if side > 0 else (inside < np.inf)
    return offset if not outside.any() and (reached if exactly else ~np.isnan(at)).all(axis=0).any() else None


def _trial_values(model: LifetimeModel, size: float) -> dict[str, Array]:
    """Three ordinary values of each unknown, by address, for lives of about this size."""
    parts, values = graph.named(model), {}
    for key, address in graph.unknowns(model).items():
        domain = address.domain
        guess = (parts[address.part]._guess(np.asarray(size)) or {}).get(address.parameter)
        ordinary = domain.from_free(0.0) if guess is None else guess
        stride = size if domain == REAL else _TRIAL_STRIDE
        values[key] = domain.from_free(domain.to_free(ordinary) + stride * np.array([0, -1, 1]))
    return values
