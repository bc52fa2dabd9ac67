"""A quantity of a system whose costly parts are replaced by quick `Curves`.

A plant may have many unknowns, and yet owe its cost to a standby that has two or three. No polynomial in all
of them would be accurate, but one in the standby's own is. The rest of the system is then computed as it
stands, for any quantity. Each value comes with an error, so that its user can compute it exactly instead.
"""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.core import graph
from reliakit.core.behaviour_queries import own_behaviour
from reliakit.core.model import LifetimeModel
from reliakit.core.node import children, once_each
from reliakit.inference.coordinates import Axis, Coordinates, model_at
from reliakit.inference.curves import Curves
from reliakit.numerics.leja import Interpolant
from reliakit.quantities.estimand import Estimand

#: A part is costly if one value of it takes this many evaluations, which a single integral does.
_COSTLY = 100
#: A life at all the times of its curve costs at least this many evaluations, and a polynomial so many lives.
_LEAST_COST = 20_000 * 12
#: The polynomials are tested at this many of the places, and checked against the quantity itself at a few.
_TESTED, _CHECKED = 128, 3
#: A quantity that varies by less than 1 on its link scale has a tolerance in proportion, down to this share.
_LEAST_SPREAD = 1e-3
#: If the degrees can be raised no further, an error of this many tolerances is still worth having.
_STILL_USEFUL = 10
#: The most curves that a fit keeps, each with its megabyte or so of places.
_REMEMBERED = 16


@attrs.frozen(eq=False)
class StandIns:
    """Curves for the costly parts of an estimand's subject, whose unknowns are on these `axes`."""

    estimand: Estimand
    axes: Sequence[Axis]
    curves: Sequence[Curves]
    interpolants: Sequence[Interpolant]
    #: No smaller error is claimed. It is the mean of those that were tested, since one may vanish by chance.
    floor: float = 0.0

    @classmethod
    def of(
        cls,
        estimand: Estimand,
        axes: Sequence[Axis],
        x: Array,
        places: Callable[[], Array],
        budget: float,
        tolerance: float,
        memo: list[Curves],
    ) -> "StandIns | None":
        """Curves that leave a mean error within the `tolerance`, for at most `budget` evaluations; or None.

        They serve the points `x`, and coordinates like the columns of `places()`. The `memo` keeps the
        lives that were computed, for other questions about the same fit.
        """
        if budget < _LEAST_COST or not estimand.is_smooth_in_logs:
            return None
        if any(axis.bound or axis.orderings for axis in axes):
            return None
        parts = {id(part): part for part in costly_parts(estimand.subject)}.values()
        if not (parts and np.isfinite(z := places()).all()):
            return None
        if not (curves := [*filter(None, (_recalled(part, axes, z, memo) for part in parts))]):
            return None
        tested = z[:, np.random.default_rng(0).permutation(z.shape[1])[:_TESTED]]
        unrefined = cls(estimand, axes, curves, [one.interpolant() for one in curves])
        try:
            return unrefined._refined(tested, x[:, None], budget, tolerance)
        except Exception:
            return None  # A plugin's quantity or structure asks more of a part than its life.

    @property
    def _next_cost(self) -> float:
        return sum(one.next_cost * curves.cost for one, curves in zip(self.interpolants, self.curves))

    def _refined(self, z: Array, x: Array, budget: float, tolerance: float) -> "StandIns | None":
        errors = None
        while (budget := budget - self._next_cost) > 0:
            for one in self.interpolants:
                one.refine()
            s, errors = self(z, x)
            allowed = tolerance * np.clip(np.nan_to_num(s.std(axis=1)), _LEAST_SPREAD, 1.0)
            if (errors.mean(axis=1) <= allowed).all():
                break
        if errors is None:
            return None
        exact = self.estimand.linked(model_at(self.estimand.subject, self.axes, z[:, :_CHECKED]), x)
        mean = np.maximum(errors.mean(axis=1), _gap(exact, s[:, :_CHECKED]).mean(axis=1))
        return attrs.evolve(self, floor=mean.max()) if (mean <= _STILL_USEFUL * allowed).all() else None

    def __call__(self, z: Coordinates, x: Array) -> Array:
        """The quantity on its link scale, and along the first axis its estimated error, which may be NaN."""
        parts, values = [id(one.family.part) for one in self.curves], []
        for lives in zip(*(one.at(z, i) for one, i in zip(self.curves, self.interpolants))):
            subject = _substituted(self.estimand.subject, dict(zip(parts, lives)))
            values.append(self.estimand.linked(model_at(subject, self.axes, z), x))
        better, cruder = np.broadcast_arrays(*values, x, *z)[:2]
        return np.stack([better, np.maximum(_gap(better, cruder), self.floor)])


def _gap(a: Array, b: Array) -> Array:
    return np.where(a == b, 0.0, np.abs(a - b))


def _recalled(part: LifetimeModel, axes: Sequence[Axis], z: Array, memo: list[Curves]) -> Curves | None:
    for known in memo:
        if known.family.part is part and np.array_equal(known.z, z):
            return known
    if curves := Curves.of(part, axes, z):
        memo[:] = [*memo[1 - _REMEMBERED :], curves]
    return curves


def _substituted(model: LifetimeModel, lives: dict[int, LifetimeModel]) -> LifetimeModel:
    return graph.rebuild(model, lambda node: node, first=lambda node: lives.get(id(node), node))


def costly_parts(model: LifetimeModel) -> Iterator[LifetimeModel]:
    """The costly parts that have unknowns: each whole standby, and else the innermost costly systems."""
    traits = model._traits
    if not graph.unknowns(model) or traits.repaired or traits.timeless:
        return
    whole = own_behaviour(model) is not None
    inner = [] if whole else [part for held in once_each(children(model), costly_parts) for part in held]
    yield from inner
    if traits.system and not (inner or traits.static):
        ordinary = graph.with_ordinary_values(model)
        if with_cost(lambda: ordinary._cumulative_hazard(np.ones(())))[1] >= _COSTLY:
            yield model
