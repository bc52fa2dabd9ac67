"""The long run of one module, by independent replications whose beginning is deleted (Law, 2015, ch. 9).

The histories start out of step, and warm up for several times as long as any unit remembers its start. Each
is then watched from a random moment, so that no phase of a cycle of tests is favoured.
"""

import math

import numpy as np

from reliakit.common.values import Array
from reliakit.dynamics.events.effort import FEW_FAILURES, MAX_EVENTS, MAX_WORK, Effort, View, cost
from reliakit.dynamics.events.histories import Histories
from reliakit.dynamics.events.layout import Layout
from reliakit.dynamics.events.state import Tables
from reliakit.errors import AccuracyError

#: The least warm-up, in units of the layout's memory, which is twice an exponential's mean. It leaves e^-8.
_WARM_UP = 4
#: Among many sets of parameters, none warms up for more than this many times as long as the typical one.
_SLOWEST = 8
#: A standby of unlike members has forgotten which began at work once others have taken over this often, in
#: all but this share of the histories. It is taken never to change them if it has not in this many changes.
_HANDOVERS, _LAGGING, _CHANGES = 3, 0.1, 80
#: The histories of the trial that finds the warm-up, and the fewest that are then played.
_TRIAL, _FEWEST = 64, 400
#: A run aims at one outage for each history that was asked for, with at most this much work for each. For
#: ten units that is 200 events.
_WORK_FOR_EACH = 8_000
#: It takes at most this share of the work that is left, since other modules may follow.
_SHARE_OF_REST = 0.2


class LongRun:
    """The chances of being up and down, and the frequency of outages, in each set of parameters."""

    def __init__(self, layout: Layout, effort: Effort) -> None:
        self.layout, self.effort, self._outage = layout, effort, layout.outage()
        memory = np.broadcast_to(layout.memory(), effort.sets)
        typical = float(np.median(memory)) or 1.0
        warm_up, events = self._warm_up(_WARM_UP * np.clip(memory, typical, _SLOWEST * typical))
        work = min(effort.histories * _WORK_FOR_EACH, _SHARE_OF_REST * (MAX_WORK - effort.work))
        budget, cells = work / cost(layout), effort.sets * effort.groups
        # Most work goes to watching, unless a draw at time 0 calls for many histories and not long ones.
        affordable = budget / (events if layout.rarest_draw < 1 else 4 * events)
        histories = min(effort.histories, effort.batch_size(layout), max(_FEWEST, affordable))
        self.count = math.ceil(histories / cells)
        sets = effort.sets_of(self.count)
        self.batch = batch = Histories(layout, sets, effort.sets, effort.rng, settled=True)
        self.start = warm_up[sets] * (1 + effort.rng.random(len(sets)))
        effort.advance(batch, self.start)
        batch.state.outages[:], batch.state.down_time[:] = 0.0, 0.0
        self.length, self._first_length, before = 0.0, float(np.median(warm_up)), batch.events
        steps = batch.steps
        effort.begin(layout, self._more)
        while batch.state.outages.sum() < effort.histories / 2 and batch.events - before < budget / 2:
            if batch.steps - steps > MAX_EVENTS or not np.isfinite(batch.state.due).any():
                break
            self._more()

    def _warm_up(self, time: Array) -> tuple[Array, float]:
        """The time for each set to warm up, and about how many events that takes, from a trial."""
        sets = np.arange(_TRIAL) * self.effort.sets // _TRIAL
        trial = Histories(self.layout, sets, self.effort.sets, self.effort.rng, settled=True)
        most = self.effort.events_each(self.layout, 3 * _FEWEST) // 3
        while True:
            before = trial.state.handovers.copy()
            if len(trial.advance(time[sets], most - trial.steps, spare=0)) > _TRIAL // 8:
                raise AccuracyError(
                    f"{self.layout.label!r} is too slow to settle to be simulated in the long run: a history "
                    f"would take over {most:,} events to forget its start, which is the limit. Its parts "
                    "live or are repaired on very different time scales. Ask about a time instead."
                )
            if self._has_settled(trial.state, before):
                return time, max(trial.events / _TRIAL, 1.0)
            time = 2 * time

    def _has_settled(self, state: Tables, before: Array) -> bool:
        """Whether each standby of unlike members has changed them over enough, or does so no more."""
        for row in (block.place for block in self.layout.blocks if block.remembers):
            lagging = (state.handovers[row] < _HANDOVERS) & np.isfinite(state.due).any(axis=0)
            if lagging.mean() > _LAGGING:
                lost = state.output[row] < 1
                tried = state.changes[row, lagging].mean() >= _CHANGES or lost[lagging].all()
                if not (tried and (state.handovers[row] == before[row])[lagging].all()):
                    return False
        return True

    def _more(self) -> None:
        self.length = 2 * self.length or self._first_length
        self.effort.advance(self.batch, self.start + self.length)

    def __call__(self, view: View) -> tuple[Array, Array, Array]:
        state, shape = self.batch.state, (self.count, self.effort.sets, self.effort.groups)
        outages, down_time = (
            view.total(x.reshape(shape).sum(axis=0)) for x in (state.outages, state.down_time)
        )
        watched = self.length * self.count * len(view.groups)
        # An unseen outage is as long as those that were seen, or else as the longest kind of repair.
        typical = np.where(outages > 0, np.minimum(down_time, watched - down_time) / outages, self._outage)
        # If a draw at time 0 is too rare to have been seen well, it may be a whole history's.
        rare = self.layout.rarest_draw * len(state.now) < FEW_FAILURES
        down = view.share(down_time, watched, np.maximum(typical, self.length * rare))
        return 1 - down, down, (outages + view.unseen) / watched
