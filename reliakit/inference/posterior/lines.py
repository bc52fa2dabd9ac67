"""Interpolation between the lines of a grid, where a whole line costs little more than one of its nodes.

A standby gives every chance of its switch working for the price of two or three. Along such a line the
quantity may also be far from a polynomial, as when a likelier switch stops being the main cause of failure.
So the lines are computed whole, and each place on them gets its own polynomial in the other unknowns.
"""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.inference.posterior.node_values import Surrogate

#: A line may cost this many nodes. Some 150 lines are needed, where three unknowns need some 1,200 nodes.
_DEAREST_LINE = 8


@attrs.frozen(eq=False)
class LineSurrogate(Surrogate):
    """It is called with each node's place along its line, and the number of that line."""

    #: The lines' places in the other unknowns, and the nodes on each.
    u: Array
    length: int

    def __call__(self, u: Array) -> Array:
        found = super().__call__(self.u)
        return found.reshape(2, -1, self.length, *found.shape[2:])[:, :, u[0], u[1]]


def along(
    axis: int,
    linked: Callable[[Sequence[Array]], Array],
    z: Sequence[Array],
    ticks: Sequence[Array],
    weight: Array,
    node_cost: int,
) -> tuple[LineSurrogate, Array] | None:
    """The surrogate, and what to call it with for the nodes that have weight; or None if lines are dear.

    `z` holds the coordinates of the whole grid, each of shape (*nodes, replications), and `weight` is NaN at
    the nodes that do not matter.
    """
    mask, length = ~np.isnan(weight), len(ticks[axis])
    used = mask.any(axis=axis)
    lines, mass = [np.moveaxis(one, axis, -2)[used] for one in z], np.nansum(weight, axis=axis)[used]

    def exact(at: Array) -> Array:
        s = linked([one[at].reshape(len(at) * length, -1) for one in lines])
        return s.reshape(len(s), len(at), length, -1).swapaxes(1, 2).reshape(len(s) * length, len(at), -1)

    s, cost = with_cost(lambda: exact(mass.argmax(keepdims=True)))
    if cost > _DEAREST_LINE * node_cost:
        return None
    u = np.array([one[index] for one, index in zip([*ticks[:axis], *ticks[axis + 1 :]], np.nonzero(used))])
    if (found := Surrogate.of(exact, u, mass, (len(s), s.shape[-1]), cost)) is None:
        return None
    index = [*np.nonzero(mask)]
    place, number = index.pop(axis), np.cumsum(used).reshape(used.shape) - 1
    return LineSurrogate(found.interpolant, found.functions, u, length), np.array([place, number[*index]])
