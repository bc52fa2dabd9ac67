"""Several active units that share their spares."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from reliakit._values import Array, Value
from reliakit.errors import UnsupportedError
from reliakit.models.base import LifetimeModel
from reliakit.models.parameters import parameter
from reliakit.numerics.tails import log_between, log_complement, minus_log_from_logs
from reliakit.structures.succession import Spare, call_times
from reliakit.structures.tabulated import Integrated, cover


@attrs.frozen(kw_only=True)
class SharedSpare(Integrated):
    """One spare behind `active` units, from the life of the `pair` that it would make with just one.

    The system works if no unit has failed, or if only one has and its pair still works.
    """

    unit: LifetimeModel
    pair: Integrated
    active: int

    def _integrate(self, t: Array, density: bool) -> tuple[Array, Array | None]:
        k, alone = self.active, self.unit._cumulative_hazard(t)
        paired, log_density = self.pair._integrate(t, density)
        others = np.log(k) - (k - 1) * alone
        rescued = log_between(paired, alone)
        two_failed = np.log(special.betainc(2, k - 1, -np.expm1(-alone)))
        cumulative = minus_log_from_logs(
            np.logaddexp(-k * alone, others + rescued),
            np.logaddexp(two_failed, others + log_complement(paired)),
        )
        if log_density is None:
            return cumulative, None
        second = np.log(k * (k - 1)) + self.unit._log_density(t) + rescued - ((k - 2) * alone if k > 2 else 0)
        return cumulative, np.logaddexp(second, others + log_density)


@attrs.frozen(kw_only=True)
class Pooled(Integrated):
    """Like cold spares behind `active` units. Each place counts its own failures, independently.

    `sums` are the sums of 1, 2, ... lives: one more of them than there are spares.
    """

    sums: tuple[LifetimeModel, ...]
    active: int
    success: Value = parameter(domain="probability")

    def _integrate(self, t: Array, density: bool) -> tuple[Array, Array | None]:
        cover(self.sums, t)
        place = _failure_counts(self.sums, t)
        others = _repeated(place, self.active - 1)
        total = _added(others, place)
        switched = special.xlogy(np.arange(len(self.sums))[:, None], self.success)
        working = np.logaddexp.reduce(total[:-1] + switched)
        failed = np.logaddexp(total[-1], np.logaddexp.reduce(total[:-1] + log_complement(-switched)))
        if not density:
            return minus_log_from_logs(working, failed), None
        # Failure m + 1 ends the system if m switch-overs work, and the next does not or has no spare.
        failing = _convolved(others[:-1], np.stack([life._log_density(t) for life in self.sums]))
        switched[:-1] += np.log1p(-self.success)
        return minus_log_from_logs(working, failed), np.log(self.active) + np.logaddexp.reduce(
            failing + switched
        )


def _failure_counts(sums: Sequence[LifetimeModel], t: Array) -> Array:
    """Logs of the probabilities of 0, 1, ... failures in one place by `t`. The last is for any more."""
    levels = np.stack(np.broadcast_arrays(np.inf, *(life._cumulative_hazard(t) for life in sums), 0.0))
    return log_between(levels[1:], levels[:-1])


def _convolved(a: Array, b: Array) -> Array:
    """The first terms of a convolution, in logs."""
    result = a[0] + b
    for i in range(1, len(a)):
        result[i:] = np.logaddexp(result[i:], a[i] + b[:-i])
    return result


def _added(a: Array, b: Array) -> Array:
    """The distribution of the sum of two counts."""
    overflow = np.logaddexp.reduce(a + np.logaddexp.accumulate(b[::-1]))
    return np.concatenate([_convolved(a[:-1], b[:-1]), overflow[None]])


def _repeated(counts: Array, times: int) -> Array:
    """The distribution of the sum of several like counts."""
    total = np.full_like(counts, -np.inf)
    total[0] = 0.0
    for digit in f"{times:b}":
        total = _added(total, total)
        if digit == "1":
            total = _added(total, counts)
    return total


def pooled(
    unit: LifetimeModel, active: int, spares: int, switch: LifetimeModel | None, success: Value
) -> LifetimeModel:
    """The life of `active` units that share cold spares of their own kind."""
    if switch is not None and spares:
        raise UnsupportedError("sample() simulates any standby.")
    closed = [unit, *(unit._sum_of(count) for count in range(2, spares + 2))]
    sums = [life for life in closed if life is not None]
    if len(sums) < len(closed):
        sums = call_times(unit, [Spare(unit=unit, waiting=None)] * (spares + 1))
    return Pooled(sums=tuple(sums), active=active)._with_values({"success": success})
