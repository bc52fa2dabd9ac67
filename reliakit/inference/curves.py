"""A costly life across a range of its unknowns, as polynomials in them and in the log of time.

The range of log t is cut into pieces, on each of which log H is a Chebyshev series. Each coefficient of those
is a polynomial in the life's own unknowns (`numerics.leja`). So a few dozen lives are computed, each at some
150 times, and any other costs a product of matrices.

Time is measured in the life's own scale. If that leaves the scale no other effect, as in a cold standby, the
polynomials have one variable fewer.

An unknown chance, such as that of a switch working, is different. log H bends sharply where that ceases to be
the main cause of failure, but both tails are polynomials in it. So they are mixed from a few of its values.

There is a cruder version too, with lower degrees and another continuation beyond the pieces. Whatever is
calculated from the two versions differs by more than the error of the better one.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from reliakit.common.values import Array, Value, unchecked
from reliakit.common.work import with_cost
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.inference.coordinates import Axis, Coordinates, model_at
from reliakit.inference.curve_model import Curve, Series
from reliakit.numerics.domains import PROBABILITY
from reliakit.numerics.interpolation import NODES, TO_SERIES, chebyshev_points
from reliakit.numerics.leja import Interpolant, Standardised
from reliakit.numerics.limits import LOG_HUGE, LOG_TINY, MODEL_TOLERANCE

#: The pieces end where the log H of a typical life has these values. They are narrowest where it bends.
#: Lives whose logs are several times as large are still within the range of floats.
_LEVELS = np.array([-70.0, -30.0, -12.0, -4.0, -1.0, 1.0, 3.0, 5.5])
#: A life that reaches fewer of those levels than this, as when many units never fail, is left as it is.
_FEWEST_LEVELS = 7
#: Beyond the pieces log H goes on straight, and in the cruder version with this share of the slope.
_CRUDE_SLOPE = 0.5
#: The highest degree in a chance that is looked for. It is that of a standby with as many spares.
_MOST_DEGREE = 5


@attrs.frozen(eq=False)
class _Family:
    """The lives of a `part` at coordinates on the `axes` of a question. Indices are of those axes."""

    part: LifetimeModel
    axes: Sequence[Axis]
    #: The unknown by which time is measured, if there is one.
    scale: int | None
    #: Any unknown that is a chance, and the values of it at which lives are computed.
    chance: int | None
    chances: tuple[float, ...]

    def lives(self, z: Array, chance: Value) -> LifetimeModel:
        given = {} if self.chance is None else {self.axes[self.chance].address.declared: chance}
        return model_at(graph.bind(self.part, given), self.axes, z)

    def log_scale(self, z: Coordinates) -> Value:
        if self.scale is None:
            return 0.0
        value, log = self.axes[self.scale].declared(z[self.scale])
        return value if log is None else log

    def coefficients(self, edges: Array, z: Array) -> Array:
        """For each column of `z`, those of every chance, term and piece."""
        times = np.exp((edges[:-1] + NODES[:, None] * np.diff(edges))[..., None] + self.log_scale(z))
        logs = np.log([self.lives(z, p)._cumulative_hazard(times) for p in self.chances])
        return np.einsum("kn,cnpl->ckpl", TO_SERIES, np.clip(logs, LOG_TINY, LOG_HUGE)).reshape(
            -1, z.shape[1]
        )


@attrs.frozen(eq=False)
class Curves:
    """Polynomials for a family's coefficients, in the coordinates that are its `variables`."""

    family: _Family
    edges: Array
    variables: Sequence[int]
    #: The places of which a polynomial picks some, and the evaluations that one of them takes.
    z: Array
    cost: int
    #: The coefficients at each set of places that has been asked for, which later questions ask for again.
    known: dict[bytes, Array] = attrs.Factory(dict)

    @classmethod
    def of(cls, part: LifetimeModel, axes: Sequence[Axis], z: Array) -> "Curves | None":
        """For coordinates like the columns of `z`, with no polynomial yet. None if the life does not suit."""
        own = [i for i, axis in enumerate(axes) if axis.address.declared in graph.unknowns(part)]
        typical, named = np.median(z, axis=1, keepdims=True), graph.named(part)
        scales = (
            i for i in own if named[axes[i].address.part]._traits.time_scale == axes[i].address.parameter
        )
        family = _Family(part, axes, next(scales, None), *_chance(part, axes, own, typical))
        edges = np.log(family.lives(typical, 1.0)._inverse_cumulative_hazard(np.exp(_LEVELS)))
        if len(edges := np.unique(edges[np.isfinite(edges)]) - family.log_scale(typical)) < _FEWEST_LEVELS:
            return None
        variables = [i for i in own if i != family.chance]
        first, cost = with_cost(lambda: family.coefficients(edges, typical))
        if family.scale is not None and len(variables) > 1:
            stretched = family.coefficients(edges, typical + np.eye(len(z))[:, [family.scale]])
            if np.abs(stretched - first).max() < MODEL_TOLERANCE:
                variables.remove(family.scale)
        return cls(family, edges, variables, z, cost)

    @functools.cached_property
    def _standardised(self) -> Standardised:
        return Standardised.of(self.z[self.variables])

    def interpolant(self) -> Interpolant:
        """A new one, of no degree yet, so that an answer does not depend on the questions before it."""

        def coefficients(at: Array) -> Array:
            if (key := at.tobytes()) not in self.known:
                self.known[key] = self.family.coefficients(self.edges, self.z[:, at])
            return self.known[key]

        u = self._standardised(self.z[self.variables])
        return Interpolant(coefficients, u, Standardised.weight(u), self.cost)

    def at(self, z: Coordinates, interpolant: Interpolant) -> list[LifetimeModel]:
        """The batch of lives at these coordinates, and its cruder version."""
        family, own = self.family, np.array(np.broadcast_arrays(*(z[i] for i in self.variables)))
        found = interpolant.with_cruder(self._standardised(own.reshape(len(own), -1)))
        better, cruder = found.reshape(2, len(family.chances), len(NODES), len(self.edges) - 1, -1)
        # The last two terms pass to the two before, which leaves the pieces joined.
        cruder[:, -4:-2] += cruder[:, -2:]
        shared = {
            "name": family.part.name,
            "chances": family.chances,
            "row": np.arange(own[0].size).reshape(own[0].shape),
            "log_scale": family.log_scale(z),
            "chance": 1.0 if (i := family.chance) is None else family.axes[i].declared(z[i])[0],
        }
        return [
            unchecked(Curve, series=tuple(Series(self.edges, one, share) for one in version), **shared)
            for version, share in ((better, 1.0), (cruder[:, :-2], _CRUDE_SLOPE))
        ]


def _chance(
    part: LifetimeModel, axes: Sequence[Axis], own: Sequence[int], typical: Array
) -> tuple[int | None, tuple[float, ...]]:
    """An unknown in which the tails are polynomials, and as many of its values as fix them; or None and 1."""
    for i in own if len(own) > 1 else ():
        if axes[i].address.domain == PROBABILITY:
            median = model_at(part, axes, typical)._inverse_cumulative_hazard(np.log(2.0))
            tried = chebyshev_points(_MOST_DEGREE + 1)
            lives = model_at(graph.bind(part, {axes[i].address.declared: tried}), axes, typical)
            series = chebyshev.chebfit(
                2 * tried - 1, np.exp(-np.nan_to_num(lives._cumulative_hazard(median))), len(tried) - 1
            )
            if 0 < (degree := len(chebyshev.chebtrim(series, MODEL_TOLERANCE)) - 1) <= _MOST_DEGREE:
                return i, tuple(chebyshev_points(degree).tolist())
    return None, (1.0,)
