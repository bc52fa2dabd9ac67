"""Where a batch of histories stands. Every array has the histories along its last axis."""

from typing import Self

import attrs
import numpy as np

from reliakit.common.values import Array, Value


@attrs.define(eq=False, kw_only=True)
class Tables:
    """A table that the system has no use for has no rows."""

    # For each history.
    now: Array
    #: Which set of parameters it has.
    sets: Array
    system_down: Array
    #: The number of outages that have begun, and the time that has been spent in them.
    outages: Array
    down_time: Array
    #: One row for the output that has been lost, and one for the costs, if those are tallied.
    tallies: Array

    # For each unit.
    #: The numbers of its present stage, and of the exit that is next.
    stage: Array
    exit: Array
    #: The time of that exit, which is infinite while it is stopped or queues for a crew.
    due: Array
    #: How fast it ages. A negative speed is that of ageing under a dormant life.
    speed: Array
    #: While it is stopped, the time that it then had left. For a unit with clocks, when they were last read.
    kept: Array
    #: While it queues for a crew, the number of the step at which it asked.
    ticket: Array

    #: For each clock that is kept, its age.
    ages: Array
    #: For each pool of crews, how many are at work.
    busy: Array

    # For each place in a structure. The first row is the whole system's.
    output: Array
    #: The output to which its structure last responded, its mark there, and which speed it is given.
    seen: Array
    mark: Array
    chosen: Array
    #: For each structure with marks, how often those changed, and how often for a part that had not changed.
    changes: Array
    handovers: Array

    def take(self, histories: Array) -> Self:
        arrays = attrs.asdict(self, recurse=False)
        return type(self)(**{name: array.take(histories, axis=-1) for name, array in arrays.items()})

    def put(self, histories: Array, other: "Tables") -> None:
        for name, array in attrs.asdict(self, recurse=False).items():
            array[..., histories] = getattr(other, name)


def of_sets(value: Value, sets: Array) -> Value:
    """A number that may differ between the sets of parameters, for histories that have these."""
    return value[sets] if np.ndim(value) else value
