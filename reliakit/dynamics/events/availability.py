"""Availability at a time, over a time and in the long run, module by module.

The parts of a static structure are independent. So each gives its exact answer or is played out alone, and
the structure function combines them. The system fails when a part does while it is critical, at the
frequency Σ Bᵢ fᵢ, where B is Birnbaum's importance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliakit.common.values import Array
from reliakit.core import time_averages
from reliakit.core.model import LifetimeModel
from reliakit.core.node import once_each
from reliakit.core.schedules import series_in
from reliakit.dynamics.compiler import Assembly, compiled
from reliakit.dynamics.events.effort import Effort, View
from reliakit.dynamics.events.layout import Layout
from reliakit.dynamics.events.long_run import LongRun

#: A mean over time is taken in this many equal steps, and the first is halved this many times. Modules are
#: taken to be uncorrelated within a step, which is right to 1e-4 if they change smoothly.
_STEPS, _HALVINGS = 48, 10
#: The two-point Gauss rule within a step.
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class Chances(NamedTuple):
    up: Array
    down: Array
    #: In the long run, how often it goes down.
    frequency: Array | None = None


Module = Callable[[View], Chances]


def at_times(model: LifetimeModel, effort: Effort, times: Array) -> Module:
    """The chances at some increasing times, of shape (times, sets)."""

    def exact(part: LifetimeModel) -> Chances:
        return Chances(*part._availability(times[:, None]))

    return _split(model, effort, exact, lambda layout: _FromNew(layout, effort, times).at_times, False)


def over_times(model: LifetimeModel, effort: Effort, times: Array) -> Callable[[View], Array]:
    """The mean unavailability from 0 to each of some increasing times, of shape (times, sets)."""
    # Each time has steps of its own size, unless it is near a later one.
    scales = np.unique(times[-1] / 2 ** np.floor(np.log2(times[-1] / times)))[:, None]
    steps = np.concatenate([np.arange(1, _STEPS + 1), 0.5 ** np.arange(1, _HALVINGS + 1)]) / _STEPS
    edges = np.unique(np.concatenate([[0.0], times, (scales * steps).ravel()]))
    widths, ends = np.diff(edges)[:, None], edges[1:, None]

    def exact(part: LifetimeModel) -> Chances:
        if series_in(part):
            down = np.diff(ends * time_averages.mean_unavailability(part, ends), axis=0, prepend=0.0) / widths
        else:
            down = sum(part._availability(ends - node * widths)[1] for node in _GAUSS_NODES) / 2
        down = np.clip(down, 0.0, 1.0)
        return Chances(1 - down, down)

    in_steps = _split(model, effort, exact, lambda layout: _FromNew(layout, effort, edges).between, True)
    rows = np.searchsorted(edges[1:], times)
    return lambda view: (np.cumsum(in_steps(view).down * widths, axis=0) / ends)[rows]


def in_the_long_run(model: LifetimeModel, effort: Effort) -> Module:
    def exact(part: LifetimeModel) -> Chances:
        return Chances(*time_averages.settled(part), part._failure_frequency())

    def played(layout: Layout) -> Module:
        run = LongRun(layout, effort)
        return lambda view: Chances(*run(view))

    return _split(model, effort, exact, played, True, frequency=True)


def _split(
    model: LifetimeModel,
    effort: Effort,
    exact: Callable[[LifetimeModel], Chances],
    played: Callable[[Layout], Module],
    averaged: bool,
    frequency: bool = False,
) -> Module:
    """The model as a function of its modules.

    Those that are proof-tested rise and fall together, so they stay together if they are `averaged`.
    """

    def module(part: LifetimeModel) -> Module:
        if (found := effort.exactly(exact, part)) is not None:
            return lambda view: found
        node = compiled(part)
        if not (effort.use_exact and isinstance(node, Assembly) and (function := node.function)):
            return played(Layout.of(part))
        parts = node.behaviour.parts
        if (averaged and sum(bool(series_in(one)) for one in parts) > 1) or (
            frequency and not function.coherent
        ):
            return played(Layout.of(part))
        modules = once_each(parts, module)

        def combined(view: View) -> Chances:
            up, down, frequencies = zip(*once_each(modules, lambda one: one(view)))
            if not frequency:
                return Chances(*function.tails(up, down))
            total = sum(map(np.multiply, function.birnbaum(up, down), frequencies))
            return Chances(*function.tails(up, down), np.asarray(total))

        return combined

    return module(model)


class _FromNew:
    """Histories from new. At each time, how many were down, and for how long they had been in all."""

    def __init__(self, layout: Layout, effort: Effort, times: Array) -> None:
        self.layout, self.effort, self.times, self.count = layout, effort, times, 0
        self.down, self.down_time = np.zeros((2, len(times), effort.sets, effort.groups))
        self._outage = layout.outage()
        effort.try_out(layout, np.full(effort.sets * effort.groups, times[-1]), to_failure=False)
        effort.begin(layout, self._more)

    def _more(self) -> None:
        effort, count = self.effort, self.count or self.effort.each
        size = effort.sets * effort.groups
        for where, batch in effort.batches(self.layout, count):
            cells = (where.start + np.arange(len(batch.state.now))) % size
            for j, time in enumerate(self.times):
                effort.advance(batch, time)
                self.down[j] += np.bincount(cells, batch.state.system_down, size).reshape(effort.sets, -1)
                self.down_time[j] += np.bincount(cells, batch.state.down_time, size).reshape(effort.sets, -1)
        self.count += count

    def at_times(self, view: View) -> Chances:
        possible = self.layout.may_be_down(self.times)[:, None]
        down = view.share(view.total(self.down), self.count * len(view.groups), possible)
        return Chances(1 - down, down)

    def between(self, view: View) -> Chances:
        """The mean chances between each time and the next. An unseen outage is taken to come first."""
        widths, ends = np.diff(self.times)[:, None], self.times[1:, None]
        unseen = np.diff(np.minimum(ends / 2, self._outage or np.inf), axis=0, prepend=0.0)
        spent = np.diff(view.total(self.down_time), axis=0)
        down = view.share(spent, self.count * len(view.groups) * widths, unseen)
        return Chances(1 - down, down)
