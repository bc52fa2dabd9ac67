"""Averages over time: the mean unavailability over a period, and the long run of a model with proof tests.

The unavailability jumps at tests, so it is integrated from each test to the next. Tests repeat in a common
cycle, and the integral over a cycle varies smoothly from one cycle to the next, so that a long period needs
only a few of them. The long run is the average over one cycle, once the start is forgotten. Parts that are
tested together are down together, so it is not the combination of the parts' own averages.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph, routes, schedules
from reliakit.core.batches import blockwise, first_of_each, flattened, members
from reliakit.core.behaviour_queries import calendars_of, life_within
from reliakit.core.node import M, Node
from reliakit.core.schedules import MAX_TESTS, Series
from reliakit.core.support import cumulative_hazard_at
from reliakit.errors import NoExactMethod
from reliakit.numerics import panels
from reliakit.numerics.limits import HUGE
from reliakit.numerics.tails import Tails, tails

PERIOD = "The period of a mean unavailability"

#: Takes a model, the starts of cycles and the phases within them, and gives one or more values at each.
_Values = Callable[[Any, Array, Array], Sequence[Array]]

#: The first panels after a test, as shares of the time to the next. A panel's points see a transient that is
#: 300 times shorter than itself. A shorter one still either shows at the test, or adds less than 1e-9.
_AFTER_TEST = np.array([0.0, 1 / 128, 1.0])
#: The same from time 0, where a transient of any length may outweigh all that follows. They reach 2e-15.
_FROM_NEW = np.append(0.0, 128.0 ** np.arange(-7, 1))
#: Two tests that are closer than this share of their time differ only by rounding.
_COINCIDENT = 8 * schedules.SAME_TIME
#: The most stretches between tests that are integrated together, which bounds the memory.
_MOST_STRETCHES = 200_000
#: The most models that are prepared together, which bounds the memory of their tables.
_MOST_PREPARED = 4096


def mean_unavailability(model: Node, t: Array) -> Array:
    """The integral of the unavailability from 0 to t, over t."""
    shape = graph.batch_shape(model, np.shape(t))
    model, t = flattened(model, shape), np.broadcast_to(t, shape).ravel()
    # Simulated counts of failures repeat, and so do the models that are fitted to them.
    distinct, places = first_of_each(model, t)
    t, mean = t[distinct], np.empty(len(distinct))
    for index, some, series in _by_schedule(members(model, distinct), t.shape):
        if series:
            mean[index] = _down_time(some, series, t[index]) / t[index]
        else:
            mean[index] = blockwise(_untested_mean, some, t[index], _MOST_PREPARED)
    return np.clip(mean[places].reshape(shape), 0.0, 1.0)


def _untested_mean(model: Node, t: Array) -> Array:
    """With no tests the period is one stretch, all of whose panels share the model's preparation."""
    everyone, phases = np.arange(len(t)), np.array([0.0, t.max()])
    model, start = routes.prepared(model, nested=True), np.zeros((1, len(t)))
    return _integrals(lambda m, _, x: [m._availability(x)[1]], model, phases, everyone, start, t)[0] / t


def _down_time(model: Node, series: list[Series], t: Array) -> Array:
    cycle = min(schedules.common_cycle(series), float(t.max()))
    if schedules.count_within(series, cycle) > MAX_TESTS:
        raise _no_short_cycle(model, series, "ask about a period that has no more than that")
    phases, rest = schedules.phases(series, cycle), np.mod(t, cycle)
    whole = np.rint((t - rest) / cycle)
    if not (smooth := not _wears_between_tests(model)):
        model._availability(t)  # A limit of the unit's own is then met at once.
        if whole.max() > MAX_TESTS:
            raise NoExactMethod(
                f"{graph.label(model)!r} has tested units that age, so it is averaged over at most "
                f"{MAX_TESTS:,} cycles of tests."
            )

    def down(model: Node, start: Array, phase: Array) -> Sequence[Array]:
        # The cycles lie along an axis of their own, so that what depends only on the phase is found once.
        found = model._availability_in_cycle(start[:, None], phase)[1]
        return list(np.broadcast_to(found, (len(start), *phase.shape)))

    def within(k: Array, member: Array, end: Array) -> Array:
        return _integrals(down, model, phases, member, k * cycle, end)

    everyone = np.arange(len(t))
    total = within(np.zeros((1, len(t))), everyone, np.minimum(t, cycle))[0]
    if (later := everyone[whole > 1]).size:
        total[later] += panels.sums(
            lambda k, owner: within(k + 1, later[owner], np.full(len(owner), cycle))[None],
            whole[later] - 1,
            smooth,
        )[0]
    if (last := everyone[(whole > 0) & (rest > 0)]).size:
        total[last] += within(whole[None, last], last, rest[last])[0]
    return total


def _wears_between_tests(model: Node) -> bool:
    """Whether a tested unit ages. Its failures may then crowd into a few cycles, so none can be skipped."""
    lives = (life for node in graph.walk(model) if calendars_of(node) for life in life_within(node))
    return any(routes.tested_constant_rate(life) is None for life in lives)


def over_cycle(model: M, values: Callable[[M, Array], Sequence[Array]]) -> Array:
    """The mean of each of `values(model, phase)` over the common cycle of the tests, along a first axis."""
    shape = graph.batch_shape(model)
    means, order = [], []
    for index, some, series in _by_schedule(model, shape):
        phases = cycle_phases(model, series)
        owner, end = np.arange(len(index)), np.full(len(index), phases[-1])
        means.append(_integrals(lambda m, _, x: values(m, x), some, phases, owner, end[None], end) / end)
        order.append(index)
    found = np.concatenate(means, axis=1)[:, np.argsort(np.concatenate(order))]
    return found.reshape(len(found), *shape)


def cycle_phases(model: Node, series: list[Series]) -> Array:
    """The start of the common cycle, its tests and its end."""
    if (cycle := schedules.common_cycle(series)) == math.inf:
        raise _no_short_cycle(model, series, "ask for mean_unavailability(t) over the time in service")
    return schedules.phases(series, cycle)


def availability(model: Node) -> Tails:
    """The shares of the time that a tested model is up and down, in the long run."""
    up, down = over_cycle(model, lambda model, phase: model._availability_in_cycle(None, phase))
    return up / (up + down), down / (up + down)


def failure_frequency(model: Node) -> Array:
    """How often a tested model fails, in the long run."""
    return over_cycle(model, lambda model, phase: [model._frequency_in_cycle(phase)])[0]


def settled(part: Node) -> Tails:
    """The long run of a part beside repaired ones. Without repair, it has failed if it ever does."""
    if part._traits.repaired or part._traits.timeless:
        return part._availability(None)
    return tails(cumulative_hazard_at(part, np.array(HUGE)))


def refuse_tested(model: Node) -> None:
    """Refuse to take the long run of a model for a constant, if it holds tested units."""
    if schedules.series_in(model):
        raise NoExactMethod(
            f"{graph.label(model)!r} holds proof-tested units but is not a static structure, so its long "
            "run is not computed."
        )


def _by_schedule(model: M, shape: tuple[int, ...]) -> Iterator[tuple[Array, M, list[Series]]]:
    """The members of the flattened batch that are tested at the same times: where, which, and the times."""
    model, size = flattened(model, shape), math.prod(shape)
    series = schedules.series_in(model)
    varying = [x for pair in series for x in pair if np.ndim(x)]
    kinds = np.unique(varying, axis=1, return_inverse=True)[1].ravel() if varying else np.zeros(size)
    for kind in np.unique(kinds):
        index = np.flatnonzero(kinds == kind)
        own = [[float(x[index[0]] if np.ndim(x) else x) for x in pair] for pair in series]
        yield index, members(model, index), [(first, interval) for first, interval in own]


def _integrals(values: _Values, model: Node, phases: Array, member: Array, start: Array, end: Array) -> Array:
    """For each `member`, the integrals to the phase `end` of the cycles in its column of `start`."""
    if len(member) > (step := max(_MOST_STRETCHES // (len(phases) * len(start)), 1)):
        cuts = (slice(i, i + step) for i in range(0, len(member), step))
        return np.hstack([_integrals(values, model, phases, member[i], start[:, i], end[i]) for i in cuts])
    lengths = np.minimum(phases[1:, None], end) - phases[:-1, None]
    stretch, owner = np.nonzero(lengths > _COINCIDENT * phases[:-1, None])
    length, new = lengths[stretch, owner], (stretch == 0) & (start[0, owner] == 0)
    pieces = [
        np.broadcast_arrays(i, edges[:-1, None] * length[i], edges[1:, None] * length[i])
        for i, edges in ((np.flatnonzero(new), _FROM_NEW), (np.flatnonzero(~new), _AFTER_TEST))
    ]
    of, low, high = (np.append(*pair) for pair in zip(*pieces))
    owner = owner[of]

    def f(phase: Array, index: Array) -> Array:
        found = values(members(model, member[owner[index]]), start[:, owner[index]], phase)
        return np.stack([np.broadcast_to(value, phase.shape) for value in found])

    return panels.integrals(f, phases[stretch[of]], low, high, owner, len(member), len(start))


def _no_short_cycle(model: Node, series: list[Series], advice: str) -> NoExactMethod:
    intervals = ", ".join(f"{interval:.12g}" for interval in sorted({interval for _, interval in series}))
    return NoExactMethod(
        f"The test intervals of {graph.label(model)!r} ({intervals:.200}) share no cycle of at most "
        f"{MAX_TESTS:,} tests. Round them to multiples of one time, or {advice}."
    )
