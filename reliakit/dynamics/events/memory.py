"""About how long a kind of unit remembers its start and stays down, by which a long run is sized."""

import functools
from collections.abc import Sequence

import numpy as np

from reliakit.common.values import Array
from reliakit.dynamics.events.durations import NextDate
from reliakit.dynamics.events.stages import Stage

#: An eigenvalue below this share of the largest is 0 but for rounding.
_ZERO_EIGENVALUE = 1e-13


def memory(stages: Sequence[Stage], first: int) -> Array:
    """In each set of parameters, for a unit whose stages are numbered from `first`.

    It is twice the relaxation time of the Markov chain that has the same mean times. Any time that is not
    exponential adds its length-biased mean, which is how long one that is under way lasts.
    """
    exits = [(source, one) for source, stage in enumerate(stages) for one in stage.exits]
    means = [
        np.ravel(one.time.moments[0] if one.time.rate is None else 1 / one.time.rate) for _, one in exits
    ]
    generator = np.zeros((max(map(len, means), default=1), len(stages), len(stages)))
    found, renewed = np.zeros(()), all(stage.exits for stage in stages)
    for (source, one), mean in zip(exits, means):
        rate = np.where(mean > 0, 1 / mean, 0.0)
        generator[:, source, one.target - first] += rate
        generator[:, source, source] -= rate
        for time in (x for x in (one.time, one.dormant) if x and x.rate is None):
            _, lasting, endless = time.moments
            # One that may be infinite is tried again and again, until it is.
            found = found + lasting * np.where((endless > 0) & renewed, np.divide(1, endless), 1.0)
            if isinstance(time, NextDate):
                found = found + lasting + functools.reduce(np.maximum, time.calendar.firsts)
    decay = -np.linalg.eigvals(generator).real
    slowest = np.where(decay > _ZERO_EIGENVALUE * decay.max(axis=1, keepdims=True), decay, np.inf).min(axis=1)
    return found + 2 / slowest


def outage(stages: Sequence[Stage]) -> Array:
    """About how long a spell of being down lasts, if it ends."""
    down = (stage for stage in stages if stage.state.output < 1 and stage.exits)
    stays = [functools.reduce(np.minimum, (one.time.moments[1] for one in stage.exits)) for stage in down]
    return np.asarray(functools.reduce(np.maximum, stays, np.zeros(())))
