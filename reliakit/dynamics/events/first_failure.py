"""The time to the first system failure.

A part that fails the system by itself is independent of the rest up to that failure, so R = Π Rᵢ. Each such
part that has an exact answer gives it, and what remains is played out together.
"""

from collections.abc import Callable

import numpy as np

from reliakit.common.values import Array
from reliakit.core.model import LifetimeModel
from reliakit.core.support import cumulative_hazard_at
from reliakit.dynamics.events.effort import Effort, View
from reliakit.dynamics.events.layout import Layout
from reliakit.errors import AccuracyError, UnsupportedError

#: For a mean, the exact parts are tabulated between these cumulative hazards. 1e-11 of lives are longer.
_LEAST_HAZARD, _MOST_HAZARD = 1e-4, 25.0
#: The times of that table, for one set of parameters and for many. It is then good to 1e-5 or to 1e-3.
_TIMES_FOR_ONE, _TIMES_FOR_MANY = 1024, 96
#: The table spans at most this ratio of times. Below it, the cumulative hazard is taken to be straight.
_WIDEST = 1e-12
#: Among many sets of parameters, a history is given up at this many times the typical one's limit.
_LONGEST_AMONG_SETS = 3


class _Lives:
    """The simulated lives, of shape (histories, sets, groups). One that passes its `horizon` is infinite."""

    def __init__(self, layout: Layout, effort: Effort, horizon: Callable[[int], Array]) -> None:
        if not layout.coherent:
            raise UnsupportedError(
                f"{layout.label!r} has a `not` or `xor` gate, so it has no lifetime. Ask for its "
                "availability."
            )
        self.layout, self.effort, self.horizon = layout, effort, horizon
        self.lives = self.horizons = np.empty((0, effort.sets, effort.groups))
        #: Which histories reached the limit on events first.
        self.given_up = self.lives.astype(bool)
        effort.begin(layout, self._more)

    def _more(self) -> None:
        effort, count = self.effort, len(self.lives) or self.effort.each
        until = np.broadcast_to(self.horizon(count), shape := (count, effort.sets, effort.groups)).ravel()
        if not len(self.lives):
            effort.try_out(self.layout, until, to_failure=True)
        lives, given_up = np.empty(until.shape), np.zeros(until.shape, dtype=bool)
        longest = {"longest": _LONGEST_AMONG_SETS} if effort.sets > 1 else {}
        for where, batch in effort.batches(self.layout, count):
            given_up[where][effort.advance(batch, until[where], to_failure=True, **longest)] = True
            lives[where] = np.where(batch.state.outages > 0, batch.state.now, np.inf)
        self.lives, self.horizons, self.given_up = (
            np.concatenate([old, new.reshape(shape)])
            for old, new in ((self.lives, lives), (self.horizons, until), (self.given_up, given_up))
        )

    def seen(self, view: View) -> Array:
        """Each set's lives in order, of shape (sets, histories)."""
        return np.sort(self.lives[..., view.groups].transpose(1, 0, 2).reshape(self.effort.sets, -1))


class Survival:
    """The cumulative hazard at some times, of shape (times, sets)."""

    def __init__(self, model: LifetimeModel, effort: Effort, times: Array) -> None:
        self.times, self.exact = times, np.zeros((len(times), effort.sets))

        def leave_out(part: LifetimeModel) -> bool:
            found = effort.exactly(cumulative_hazard_at, part, times[:, None])
            self.exact += 0.0 if found is None else found
            return found is not None

        layout = Layout.of(model, leave_out)
        self.run = _Lives(layout, effort, lambda _: times.max())

    def __call__(self, view: View) -> Array:
        run = self.run
        if run.given_up.any():
            raise run.effort.too_long(
                run.layout, run.effort.events_each(run.layout, run.effort.histories), False
            )
        lives = run.seen(view)
        failed = np.array([np.searchsorted(own, self.times, side="right") for own in lives]).T
        share = view.share(failed, lives.shape[1], run.layout.may_be_down(self.times)[:, None])
        return self.exact - np.log1p(-share)


class _ExactParts:
    """The exact parts of a model, with a table of their joint cumulative hazard from `least` to `most`."""

    def __init__(self, model: LifetimeModel, effort: Effort, least: float, most: float) -> None:
        parts: list[LifetimeModel] = []
        ends = np.full((2, effort.sets), np.inf)

        def leave_out(part: LifetimeModel) -> bool:
            own = effort.exactly(part._inverse_cumulative_hazard, np.array([[least], [most]]))
            # A part that may never fail has no table, and costs a history little.
            if own is None or not (np.isfinite(own).all() and (own >= 0).all() and (own[1] > 0).all()):
                return False
            parts.append(part)
            np.minimum(ends, own, out=ends)
            return True

        self.layout, self.sets, self.table = Layout.of(model, leave_out), effort.sets, None
        if parts:
            count = _TIMES_FOR_ONE if effort.sets == 1 else _TIMES_FOR_MANY
            times = np.geomspace(np.maximum(ends[0], _WIDEST * ends[1]), ends[1], count)
            times = np.concatenate([np.zeros((1, effort.sets)), times])
            hazards = np.broadcast_to(sum(part._cumulative_hazard(times) for part in parts), times.shape)
            if np.isnan(hazards).any():
                raise AccuracyError(f"The exact parts of {self.layout.label!r} cannot reach their tolerance.")
            self.table = hazards, times

    def life(self, hazard: Array, of_set: int) -> Array:
        """The time at which they reach a cumulative hazard."""
        if self.table is None:
            return np.where(hazard > 0, np.inf, 0.0)
        hazards, times = (column[:, of_set] for column in self.table)
        # Between two entries it is taken to be a power of the time, and before the first to be straight.
        by_power = np.exp(np.interp(np.log(hazard), np.log(hazards[1:]), np.log(times[1:])))
        straight = np.interp(hazard, hazards, times)
        return np.where((hazard > hazards[1]) & np.isfinite(by_power), by_power, straight)


class MeanTime:
    """The mean life in each set. The exact parts' lives are a stratified sample, and end a history early."""

    def __init__(self, model: LifetimeModel, effort: Effort) -> None:
        exact = _ExactParts(model, effort, _LEAST_HAZARD, _MOST_HAZARD)

        def exact_lives(count: int) -> Array:
            strata = np.arange(1, count + 1)[:, None, None] - effort.rng.random(
                (count, effort.sets, effort.groups)
            )
            hazards = -np.log(strata / count)
            return np.stack([exact.life(hazards[:, i], i) for i in range(effort.sets)], axis=1)

        self.run = _Lives(exact.layout, effort, exact_lives)

    def __call__(self, view: View) -> Array:
        run = self.run
        lives = np.where(run.given_up, np.inf, np.minimum(run.lives, run.horizons))
        return lives[..., view.groups].mean(axis=(0, 2))


class Quantiles:
    """The times at which some cumulative hazards are reached, of shape (hazards, sets)."""

    def __init__(self, model: LifetimeModel, effort: Effort, hazards: Array) -> None:
        self.hazards, within = hazards, np.clip(hazards, _WIDEST, _MOST_HAZARD)
        self.exact = exact = _ExactParts(model, effort, _LEAST_HAZARD * within.min(), within.max())
        horizon = np.array([exact.life(within.max(), i) for i in range(effort.sets)])
        self.run = _Lives(exact.layout, effort, lambda _: horizon[:, None])

    def __call__(self, view: View) -> Array:
        """After k simulated failures, the exact parts must make up the rest. The first time that they do."""
        lives = self.run.seen(view)
        count = lives.shape[1]
        reached = -np.log1p(-view.share(np.arange(count + 1), count))
        found = np.empty((len(self.hazards), len(lives)))
        for i, own in enumerate(np.pad(lives, ((0, 0), (1, 0)))):
            for j, hazard in enumerate(self.hazards):
                found[j, i] = np.maximum(own, self.exact.life(np.fmax(hazard - reached, 0.0), i)).min()
        return found
