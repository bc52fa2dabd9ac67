"""Static structures: their hooks, and everything that follows from `_combine`.

These are the coherent systems of Barlow and Proschan (1975), with independent parts. `_combine` is the
reliability function h, and the rest follows from it:

    R(t) = h(R₁(t), ..., Rₙ(t))
    Bᵢ   = h(Rᵢ = 1) - h(Rᵢ = 0)    (the importance of Birnbaum, 1969)
    f(t) = Σ Bᵢ(t) fᵢ(t).
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar, cast

import attrs
import numpy as np

from reliakit.common.shortcuts import overrides
from reliakit.common.values import Array, Value, locked
from reliakit.core import graph, routes, schedules, time_averages
from reliakit.core.batches import blockwise, mended
from reliakit.core.model import LifetimeModel
from reliakit.core.node import once_each
from reliakit.core.support import cumulative_hazard_at, is_signed, log_density_at, widest_support
from reliakit.diagrams.circuit import Circuit
from reliakit.errors import UnsupportedError
from reliakit.numerics.limits import HUGE, NEAR_UNDERFLOW
from reliakit.numerics.slopes import growth_rate
from reliakit.numerics.tails import Tails, log_complement, minus_log, tails

T = TypeVar("T")

#: The most numbers that `_combine` should hold at once, which is 32 MB.
_BLOCK_NUMBERS = 4_000_000
#: The fewest and the most elements of a block. With the most, an array takes 256 kB and stays in the cache.
_SMALLEST_BLOCK, _LARGEST_BLOCK = 4, 32_768
#: A density that underflows where the reliability is below this belongs to the upper tail. There the
#: importances may have underflowed too, so it is taken from the slope of the cumulative hazard.
_UPPER_TAIL = 1e-200


@attrs.frozen(kw_only=True)
class Combination(LifetimeModel):
    """The part of `SystemStructure` that is about static structures. All hooks but the first are optional."""

    if TYPE_CHECKING:

        @property
        def parts(self) -> tuple[LifetimeModel, ...]: ...

    def _combine(self, working: Sequence[Array], failed: Sequence[Array]) -> Tails:
        """The probabilities that the system works and has failed, from those of each of its `parts`.

        The arrays broadcast together, and must not be changed. Build each result from sums and products
        alone: one minus the other would lose a small probability.
        """
        raise NotImplementedError

    def _birnbaum(self, working: Sequence[Array], failed: Sequence[Array]) -> Sequence[Array]:
        """For each part, the probability that the system works if and only if that part does.

        By default it takes two calls of `_combine` for each part.
        """
        return birnbaum(self, working, failed)

    def _life(self, lives: Array) -> Array:
        """The system's life, from its parts' lives along the first axis. By default, by bisection."""
        return life(self, lives)

    def _log_working(self, log_working: Sequence[Array], log_failed: Sequence[Array]) -> Array:
        """The log of a probability of working that underflows, from the logs of the parts' probabilities.

        Without it the cumulative hazard is infinite once the reliability is below about 1e-280.
        """
        return np.full((), -np.inf)

    def _gate(self, circuit: Circuit, failed: Sequence[int]) -> int | None:
        """Add to the circuit the gates that say when the system has failed, and return that event's signal.

        `failed` has the signal of each part's failure. Shared units, common cause and cut sets rest on this.
        By default it returns None, and the gates are read from the sums and products of `_combine`.
        """
        return None

    def _footprint(self) -> int:
        """About how many numbers `_combine` holds at once for each time. It sets the size of a block."""
        return len(self.parts)

    # The general routes, which start from independent parts.

    def _cumulative_hazard(self, t: Array) -> Array:
        refuse_without_life(system := independent(self), at_one_time=True)
        return blockwise(cumulative_hazard, system, t, block_size(system))

    def _log_density(self, t: Array) -> Array:
        if not self._traits.static:
            return super()._log_density(t)
        refuse_without_life(system := independent(self))
        return routes.with_limit_at_zero(
            lambda model, t: blockwise(log_density, model, t, block_size(system)), system, t
        )

    def _hazard(self, t: Array) -> Array:
        if self._traits.static or overrides(type(self), "_log_density"):
            return routes.hazard_from_density(self, t)
        return routes.hazard_from_slope(self, t)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        _refuse_incoherent(independent(self))
        return super()._inverse_cumulative_hazard(h)

    def _mean_life(self) -> Array:
        _refuse_incoherent(independent(self))
        _refuse_split_probability(self)
        return super()._mean_life()

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if not self._traits.static:
            return super()._sample(shape, rng)
        refuse_without_life(system := independent(self))
        return sample(system, shape, rng)

    def _availability(self, t: Array | None) -> Tails:
        return availability(independent(self), t) if self._traits.static else super()._availability(t)

    def _failure_frequency(self) -> Array:
        return failure_frequency(independent(self)) if self._traits.static else super()._failure_frequency()

    def _availability_in_cycle(self, start: Array | None, phase: Array) -> Tails:
        if not (self._traits.static and schedules.series_in(self)):
            return super()._availability_in_cycle(start, phase)
        system = independent(self)
        return system._combine(*_in_cycle(system, start, phase))

    def _frequency_in_cycle(self, phase: Array) -> Array:
        if not (self._traits.static and schedules.series_in(self)):
            return super()._frequency_in_cycle(phase)
        _refuse_incoherent(system := independent(self))
        frequencies = each_part(system, lambda part: part._frequency_in_cycle(phase))
        gains = system._birnbaum(*_in_cycle(system, None, phase))
        return np.asarray(sum(map(np.multiply, gains, frequencies)))


def independent(system: Combination) -> Combination:
    """The same system, as a static structure whose parts are independent."""
    return cast(Combination, system._independent())


def block_size(system: Combination) -> int:
    """How many elements to evaluate at once: few enough for the cache, or at least for memory."""
    return min(max(_BLOCK_NUMBERS // system._footprint(), _SMALLEST_BLOCK), _LARGEST_BLOCK)


def each_part(system: Combination, f: Callable[[LifetimeModel], T]) -> list[T]:
    """`f` of each part. An object that stands in several places is evaluated once."""
    return once_each(system.parts, f)


def of_parts(
    system: Combination, f: Callable[[LifetimeModel], Tails]
) -> tuple[Sequence[Array], Sequence[Array]]:
    """The parts' probabilities of working, and those of having failed."""
    working, failed = zip(*each_part(system, f))
    return working, failed


def _tails_at(system: Combination, t: Array) -> tuple[Sequence[Array], Sequence[Array]]:
    if (t < 0).any():
        return of_parts(system, lambda part: tails(cumulative_hazard_at(part, t)))
    return of_parts(system, lambda part: tails(part._cumulative_hazard(t)))


def cumulative_hazard(system: Combination, t: Array) -> Array:
    """H = -log h(R₁, ..., Rₙ)."""
    hazards = each_part(system, lambda part: cumulative_hazard_at(part, t))
    working, failed = system._combine(*zip(*once_each(hazards, tails)))
    return mended(minus_log(working, failed), working < NEAR_UNDERFLOW, _from_logs, system, *hazards)


def _from_logs(system: Combination, *hazards: Array) -> Array:
    """H where the reliability underflows, from the parts' cumulative hazards."""
    return -system._log_working([-hazard for hazard in hazards], [*map(log_complement, hazards)])


def log_density(system: Combination, t: Array) -> Array:
    """The system fails when a part fails while it is critical: f = Σ Birnbaum importance * part's density."""
    working, failed = _tails_at(system, t)
    logs = each_part(system, lambda part: log_density_at(part, t))
    gains = system._birnbaum(working, failed)
    total = np.asarray(sum(gain * np.exp(log) for gain, log in zip(gains, logs)))
    if not (total < NEAR_UNDERFLOW).any():
        return np.log(total)
    in_logs = functools.reduce(np.logaddexp, (np.log(gain) + log for gain, log in zip(gains, logs)))
    far = (total < NEAR_UNDERFLOW) & (system._combine(working, failed)[0] < _UPPER_TAIL)
    return mended(np.where(total < NEAR_UNDERFLOW, in_logs, np.log(total)), far, _far_log_density, system, t)


def _far_log_density(system: Combination, t: Array) -> Array:
    """log f = log(dH/dt) - H, with the slope by differences."""
    cumulative = system._cumulative_hazard(t)
    hazard = growth_rate(system._cumulative_hazard, t, value=cumulative)
    return np.where((cumulative > HUGE) | (hazard == np.inf), -np.inf, np.log(hazard) - cumulative)


def availability(system: Combination, t: Array | None) -> Tails:
    """Each part has its own crew, so the parts stay independent and combine as they do without repair."""
    if t is None and schedules.series_in(system):
        return time_averages.availability(system)

    def minus_log_up(system: Combination, times: Array) -> Array:
        if t is None:
            return minus_log(*system._combine(*_long_run(system)))
        return minus_log(*system._combine(*of_parts(system, lambda part: part._availability(times))))

    return tails(blockwise(minus_log_up, system, np.zeros(()) if t is None else t, block_size(system)))


def _long_run(system: Combination) -> tuple[Sequence[Array], Sequence[Array]]:
    """The parts' states in the long run. Beside repaired ones, any other has failed if it ever does."""
    if system._traits.repaired:
        return of_parts(system, time_averages.settled)
    return of_parts(system, lambda part: part._availability(None))


def _in_cycle(
    system: Combination, start: Array | None, phase: Array
) -> tuple[Sequence[Array], Sequence[Array]]:
    return of_parts(system, lambda part: part._availability_in_cycle(start, phase))


def failure_frequency(system: Combination) -> Array:
    """The system fails when a part does while it is critical: Σ Birnbaum importance * part's frequency."""
    _refuse_incoherent(system)
    if schedules.series_in(system):
        return time_averages.failure_frequency(system)
    frequencies = each_part(system, lambda part: part._failure_frequency())
    return np.asarray(sum(map(np.multiply, system._birnbaum(*_long_run(system)), frequencies)))


def birnbaum(system: Combination, working: Sequence[Array], failed: Sequence[Array]) -> list[Array]:
    """The gain from each part working rather than not, taken in the tail where it has more digits."""
    one, zero = np.ones(()), np.zeros(())
    gains = []
    for i in range(len(working)):
        up, down = (
            system._combine([*working[:i], w, *working[i + 1 :]], [*failed[:i], f, *failed[i + 1 :]])
            for w, f in ((one, zero), (zero, one))
        )
        gains.append(gain(up, down))
    return gains


def gain(better: Tails, worse: Tails) -> Array:
    """The difference between two probabilities of working."""
    return np.maximum(np.where(better[0] < worse[1], better[0] - worse[0], worse[1] - better[1]), 0.0)


def sample(system: Combination, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    lives = system._life(
        np.stack([np.broadcast_to(part._sample(shape, rng), shape) for part in system.parts])
    )
    return lives if is_signed(system) else np.maximum(lives, 0.0)


def life(system: Combination, lives: Array) -> Array:
    return first_failure(lambda alive: system._combine(list(1.0 * alive), list(1.0 - alive))[0] > 0.5, lives)


def first_failure(works: Callable[[Array], Array], lives: Array) -> Array:
    """The first of the parts' failures after which the system is down, found by bisection."""
    ends = np.full((1, *lives.shape[1:]), np.inf)
    times = np.concatenate([-ends, np.sort(lives, axis=0), ends])
    low, high = np.zeros(ends.shape, dtype=int), np.full(ends.shape, len(times) - 1)
    for _ in range(math.ceil(math.log2(len(times)))):
        middle = (low + high) // 2
        up = works(lives > np.take_along_axis(times, middle, axis=0))
        low, high = np.where(up, np.minimum(middle + 1, high), low), np.where(up, high, middle)
    return np.where(np.isnan(lives).any(axis=0), np.nan, np.take_along_axis(times, high, axis=0)[0])


def support(system: Combination) -> tuple[Value, Value]:
    """The system's life is least when each part's is, and likewise greatest."""
    ends = each_part(system, widest_support)
    if not system._traits.coherent or all(
        type(low) is type(high) is float and (low, high) == (0, np.inf) for low, high in ends
    ):
        return 0.0, np.inf
    low, high = (
        locked(np.array(system._life(np.stack(np.broadcast_arrays(*end))), float)) for end in zip(*ends)
    )
    return low, high


def refuse_without_life(system: Combination, at_one_time: bool = False) -> None:
    """Refuse a system that can be up again after a failure. `at_one_time` allows one that never changes."""
    traits = system._traits
    if not (at_one_time and traits.timeless):
        _refuse_incoherent(system)


def _refuse_incoherent(system: Combination) -> None:
    if not system._traits.coherent:
        raise UnsupportedError(
            f"{graph.label(system)!r} has a `not` or `xor` gate, so it is not coherent: one failure can undo "
            "another, and it has no lifetime. Ask for unavailability(t), its chance of being failed "
            "at a time."
        )


def _refuse_split_probability(system: Combination) -> None:
    """Shares of a probability never make a failure certain, so the mean would come out infinite."""
    for node in graph.walk(system):
        if (shocks := node._traits.shocks) and shocks.split == "probability" and not node._traits.timeless:
            raise UnsupportedError(
                f"The common cause of {shocks.of!r:.120} splits the probability, which describes one instant "
                'and not a lifetime. For a mean life, give it split="hazard".'
            )


def survives_repairs(system: Combination) -> bool:
    """Whether a repair can change the system's life. It cannot if the part's failure has already ended it."""
    if not system._traits.repaired:
        return False
    one, zero = [np.ones(())] * len(system.parts), [np.zeros(())] * len(system.parts)
    gains = system._birnbaum(one, zero)
    return any(part._traits.repaired and not critical for part, critical in zip(system.parts, gains))
