"""Several active units that share their spares.

With like cold spares, the failures in each of the k places are a renewal process, and the spares are used up
by the superposition of the k processes (Cox, 1962). The distribution of their total count is a discrete
convolution. It is kept in logs, along the first axis of an array.

In the formulas, R₁, F₁ and f₁ belong to one unit, and Rⱼ, Fⱼ and fⱼ to the sum of j lives.
"""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import special

from reliakit.common.values import Array, Value
from reliakit.core.batches import members
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.numerics.tails import log_between, log_complement, minus_log_from_logs
from reliakit.structures.standby.convolution import log_convolutions
from reliakit.structures.standby.spare import Spare
from reliakit.structures.standby.succession import call_times
from reliakit.structures.standby.tabulated import Integrated, extend_tables


@attrs.frozen(kw_only=True)
class SharedSpare(Integrated):
    """One spare of any kind behind k `active` units, from the `pair` that it would make with just one.

    The system works if no unit has failed, or if only one has and its pair still works. With R₂, F₂ and f₂
    for the pair, and the regularised incomplete beta function I for two or more failures among k,

        R = R₁ᵏ + k R₁ᵏ⁻¹ (R₂ - R₁)
        F = I(F₁; 2, k - 1) + k R₁ᵏ⁻¹ F₂
        f = k (k - 1) f₁ R₁ᵏ⁻² (R₂ - R₁) + k R₁ᵏ⁻¹ f₂.
    """

    unit: LifetimeModel
    pair: Integrated
    active: int

    def _integrate(self, t: Array, density: bool) -> tuple[Array, Array | None]:
        k, alone = self.active, self.unit._cumulative_hazard(t)
        paired, log_density = self.pair._integrate(t, density)
        others = np.log(k) - (k - 1) * alone
        on_spare = log_between(paired, alone)
        two_failed = np.log(special.betainc(2, k - 1, -np.expm1(-alone)))
        cumulative = minus_log_from_logs(
            np.logaddexp(-k * alone, others + on_spare),
            np.logaddexp(two_failed, others + log_complement(paired)),
        )
        if log_density is None:
            return cumulative, None
        rest = (k - 2) * alone if k > 2 else 0
        second = np.log(k * (k - 1)) + self.unit._log_density(t) + on_spare - rest
        return cumulative, np.logaddexp(second, others + log_density)


@attrs.frozen(kw_only=True)
class Pooled(Integrated):
    """n like cold spares behind k `active` units. Each place counts its own failures, independently.

    `sums` are the sums of 1, 2, ..., n + 1 lives, and `success` is the probability p that a switch-over
    works. N is the count of failures in all places by t, if spares never ran out. Sums are over 0 ≤ m ≤ n.
    """

    sums: tuple[LifetimeModel, ...]
    active: int
    switch: LifetimeModel | None
    success: Value = parameter(domain="probability")

    def _integrate(self, t: Array, density: bool) -> tuple[Array, Array | None]:
        extend_tables(self.sums, t)
        logs: Any = self._with_lasting_switch(t, density)
        if self.switch is not None:
            logs = self._with_ageing_switch(self.switch, t, logs)
        return minus_log_from_logs(logs[0], logs[1]), logs[2] if density else None

    def _log_switched(self) -> Array:
        """log pᵐ, for the probability that m switch-overs all work."""
        return special.xlogy(np.arange(len(self.sums))[:, None], self.success)

    def _with_lasting_switch(self, t: Array, density: bool) -> list[Array]:
        """The logs of R*, F* and perhaps f*, which hold if the switch never dies.

        With N' for the count in all places but one,

            R* = Σ pᵐ P(N = m)
            F* = Σ (1 - pᵐ) P(N = m) + P(N > n)
            f* = k Σ pᵐ cₘ Σⱼ P(N' = m - j) fⱼ₊₁(t).

        Failure m + 1 ends the system with probability cₘ, which is 1 - p while a spare is left, and then 1.
        """
        place = _failure_counts(self.sums, t)
        others = _convolution_power(place, self.active - 1)
        total, switched = _added(others, place), self._log_switched()
        logs = [
            _sum(total[:-1] + switched),
            np.logaddexp(total[-1], _sum(total[:-1] + log_complement(-switched))),
        ]
        if density:
            failing = _convolved(others[:-1], np.stack([life._log_density(t) for life in self.sums]))
            switched[:-1] += np.log1p(-self.success)
            logs.append(np.log(self.active) + _sum(failing + switched))
        return logs

    def _with_ageing_switch(self, switch: LifetimeModel, t: Array, lasting: list[Array]) -> Array:
        """The logs of R, F and perhaps f, averaged over the time d at which the switch dies.

        After d any failure ends the system. With Q for the distribution of d, integrals over 0 < d ≤ t,
        and the A, B and C of `_given_switch_life`,

            R = ∫ A dQ(d) + (1 - Q(t)) R* + Q(0) R₁ᵏ
            F = ∫ B dQ(d) + F* + Q(0) (R* - R₁ᵏ)
            f = ∫ C dQ(d) + (1 - Q(t)) f* + Q(0) k f₁ R₁ᵏ⁻¹.
        """
        density, unit = len(lasting) > 2, self.sums[0]

        def outcomes(died: Array, since: Array, owner: Array) -> Array:
            systems = members(self, np.broadcast_to(owner, died.shape).ravel())
            return systems._given_switch_life(died.ravel(), since.ravel(), density).reshape(-1, *died.shape)

        alive = -switch._cumulative_hazard(t)
        dead_from_start = log_complement(switch._cumulative_hazard(0 * t))
        alone = unit._cumulative_hazard(t)
        total = _convolution_power(_failure_counts(self.sums, t), self.active)
        known = [
            np.logaddexp(lasting[0] + alive, dead_from_start - self.active * alone),
            np.logaddexp(lasting[1], dead_from_start + _sum((total[:-1] + self._log_switched())[1:])),
        ]
        if density:
            first = np.log(self.active) + unit._log_density(t) - (self.active - 1) * alone
            known.append(np.logaddexp(lasting[2] + alive, dead_from_start + first))
        return log_convolutions(switch, t, outcomes, known, after=np.zeros_like(t))

    def _given_switch_life(self, died: Array, since: Array, density: bool) -> Array:
        """The logs of A, B and perhaps C, if the switch `died` at d, and t is d + `since`.

        With ∗ for convolution over the count, and the a, b and c of `_in_one_place`,

            A = Σ pᵐ [a^∗k]ₘ                   every failure came by d, and the system works
            B = Σ pᵐ [(a + b)^∗k - a^∗k]ₘ      it would work, but for a failure after d
            C = k Σ pᵐ [a^∗(k - 1) ∗ c]ₘ       the first failure after d comes at t.

        The difference in B is built up a place at a time, from positive terms.
        """
        early, late, failing = self._in_one_place(died, since, density)
        others, all_early, some_late = early, early, late
        for _ in range(self.active - 1):
            some_late = np.logaddexp(
                _convolved(some_late, np.logaddexp(early, late)), _convolved(all_early, late)
            )
            others, all_early = all_early, _convolved(all_early, early)
        counts = [all_early, some_late]
        if failing is not None:
            counts.append(np.log(self.active) + _convolved(others, failing))
        return np.stack([_sum(each + self._log_switched()) for each in counts])

    def _in_one_place(self, died: Array, since: Array, density: bool) -> tuple[Array, Array, Array | None]:
        """The logs of a, b and perhaps c, for a place with j = 0 ... n failures by t, the last of them at s.

        They are

            aⱼ = ∫ R₁(t - s) dFⱼ(s) over [0, d],    a₀ = R₁(t)
            bⱼ = ∫ R₁(t - s) dFⱼ(s) over (d, t],    b₀ = 0
            cⱼ = ∫ f₁(t - s) dFⱼ(s) over [0, d],    c₀ = f₁(t).
        """
        unit, rows, none = self.sums[0], 2 + density, np.full_like(died, -np.inf)

        def outcomes(gap: Array, rows: int, time: Array, worked: Array, owner: Array) -> list[Array]:
            last, age = members(unit, owner), worked + gap[owner]
            cumulative = last._cumulative_hazard(age)
            return [-cumulative, log_complement(cumulative), last._log_density(age)][:rows]

        # The second row is not used. A known term of 1 spares it the work of a relative tolerance.
        known = [none, np.zeros_like(died), none]
        by_d, after_d = functools.partial(outcomes, since, rows), functools.partial(outcomes, 0 * since, 2)
        first = [-unit._cumulative_hazard(died + since), none, unit._log_density(died + since)][:rows]
        early = np.stack(
            [first, *(log_convolutions(life, died, by_d, known[:rows]) for life in self.sums[:-1])]
        )
        late = [log_convolutions(life, since, after_d, known[:2], after=died)[0] for life in self.sums[:-1]]
        return early[:, 0], np.stack([none, *late]), early[:, 2] if density else None


def _sum(logs: Array) -> Array:
    return np.logaddexp.reduce(logs)


def _failure_counts(sums: Sequence[LifetimeModel], t: Array) -> Array:
    """log(Rⱼ₊₁(t) - Rⱼ(t)), for j = 0, 1, ... failures in one place. The last row is for any more."""
    levels = np.stack(np.broadcast_arrays(np.inf, *(life._cumulative_hazard(t) for life in sums), 0.0))
    return log_between(levels[1:], levels[:-1])


def _convolved(a: Array, b: Array) -> Array:
    """The first terms of the convolution Σᵢ aᵢ bₘ₋ᵢ, in logs."""
    result = a[0] + b
    for i in range(1, len(a)):
        result[i:] = np.logaddexp(result[i:], a[i] + b[:-i])
    return result


def _added(a: Array, b: Array) -> Array:
    """The distribution of the sum of two counts. In all three, the last row is for any more."""
    more = np.logaddexp.reduce(a + np.logaddexp.accumulate(b[::-1]))
    return np.concatenate([_convolved(a[:-1], b[:-1]), more[None]])


def _convolution_power(counts: Array, times: int) -> Array:
    """The distribution of the sum of several like counts, by binary exponentiation."""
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
    closed = [unit, *(unit._sum_of(count) for count in range(2, spares + 2))]
    sums = [life for life in closed if life is not None]
    if len(sums) < len(closed):
        sums = call_times(unit, [Spare(unit=unit, waiting=None)] * (spares + 1))
    return Pooled(sums=tuple(sums), active=active, switch=switch if spares else None)._with_values(
        {"success": success}
    )
