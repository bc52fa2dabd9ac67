"""An integrator averages a quantity over the posterior, and gives its distribution."""

import abc
import functools
import math
from collections.abc import Callable, Collection, Iterator, Sequence

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.errors import ReliakitError
from reliakit.inference.coordinates import Coordinates, model_at
from reliakit.inference.posterior.block import BlockPosterior
from reliakit.inference.posterior.node_values import is_costly
from reliakit.inference.stand_ins import StandIns
from reliakit.numerics.domains import REAL
from reliakit.numerics.level_sets import Distribution
from reliakit.numerics.limits import EPSILON, HUGE, LOG_INFINITE
from reliakit.quantities.estimand import Estimand

#: Takes the quantity on its link scale, of shape (points, nodes, replications), and the points' indices.
Integrand = Callable[[Array, Array], Array]

#: The relative error that rounding leaves in a sum over a rule's nodes, 1e-14. No smaller error is claimed.
SUM_ROUNDING = 45 * EPSILON
#: The stand-in for infinity where the link scale is the quantity itself: 1e150, whose square is still finite.
_REAL_END = math.sqrt(HUGE)
#: The tail of a 95% interval. An interpolated quantity is made as good as that needs, even for a median.
_USUAL_TAIL = 0.025
#: The estimated error of a stand-in on the link scale: on average, and at most in any draw. The true ones are
#: several times less, and far below the error of sampling.
_STAND_IN_ERROR, _WORST_STAND_IN = 1e-4, 1e-2
#: The draws whose curves are held at once, in about 10 MB.
_DRAWS_AT_ONCE = 4096


@attrs.frozen
class Route:
    """The way in which a posterior figure was computed."""

    name: str
    #: Whether it rests on sampling, which gives far fewer digits than the other routes.
    sampled: bool = False


NO_ROUTE = Route("")
CLOSED_FORM = Route("closed form")
QUADRATURE = Route("quadrature")
QUASI_MONTE_CARLO = Route("quasi-Monte Carlo", sampled=True)


def combined(routes: Collection[Route]) -> Route:
    """The route of a figure whose parts came by these routes."""
    names = sorted({name for route in routes if route != NO_ROUTE for name in route.name.split(" and ")})
    return Route(" and ".join(names), any(route.sampled for route in routes))


@attrs.frozen(eq=False)
class Question:
    """A quantity of one part of the model, and the blocks on which it depends."""

    estimand: Estimand
    blocks: Sequence[BlockPosterior]

    def linked(self, z: Coordinates, x: Array, rows: Array) -> Array:
        """The quantity on its link scale, as (points, nodes, replications), at z of (nodes, replications)."""
        axes = [axis[rows] for block in self.blocks for axis in block.axes]
        s = self.estimand.linked(model_at(self.estimand.subject, axes, z), x[:, None, None])
        return np.broadcast_to(s, (len(x), *np.broadcast_shapes(*(one.shape for one in z))))

    def linked_at(
        self, z: Coordinates, x: Array, rows: Array, nodes: Array, points: Array | slice = np.s_[:]
    ) -> Array:
        """The same, at just some of the nodes, and perhaps of the points."""
        return self.linked([one[nodes] for one in z], x[points], rows)

    def stand_ins(self, x: Array, rows: Array, draws: Array, budget: float) -> StandIns | None:
        """Any that are good enough for a sample like these `draws`, and take no more evaluations to make."""
        axes = [axis[rows] for block in self.blocks for axis in block.axes]
        memo = self.blocks[0].target.block.memo.setdefault("curves", [])
        return StandIns.of(self.estimand, axes, x, lambda: draws, budget, _STAND_IN_ERROR, memo)

    def linked_by(self, quick: StandIns, z: Array, x: Array, rows: Array) -> Array:
        """`linked` by stand-ins, except at the draws where those are poor."""
        found = []
        for some in np.array_split(z, z.shape[1] // _DRAWS_AT_ONCE + 1, axis=1):
            s, error = quick(some, x[:, None, None])
            if (poor := ~(error < _WORST_STAND_IN).all(axis=(0, 2))).any():
                s[:, poor] = self.linked(some[:, poor], x, rows)
            found.append(s)
        return np.hstack(found)

    def centre(self, rows: Array) -> list[Array]:
        """The coordinates of the highest peak of each block."""
        return [z[None, rows] for block in self.blocks for z in block.peaks.points[0]]

    def clipped(self, s: Array) -> Array:
        """`s` made finite, for interpolation. At `end` it stands for the end of the quantity's range."""
        return np.clip(s, -self.end, self.end)

    @property
    def end(self) -> float:
        return _REAL_END if self.estimand.domain == REAL else LOG_INFINITE


@attrs.frozen(eq=False)
class Moments:
    """Of shape (points, replications). The `error` is the mean's. `unreached` is posterior mass left out."""

    mean: Array
    sd: Array
    error: Array
    unreached: Array


class Integrator(abc.ABC):
    """An integrator for some of a question's points and replications."""

    question: Question
    x: Array
    rows: Array
    route: Route

    @abc.abstractmethod
    def moments(self, integrand: Integrand, spread: Array | bool, mean_wanted: bool = True) -> Moments:
        """The mean, which may be rough unless it is wanted; and where `spread` is true, an accurate sd."""

    @abc.abstractmethod
    def distributions(self, error: float) -> Iterator[Distribution]:
        """Ever more costly distributions on the link scale, whose probabilities may have this `error`.

        A column is a point and a replication.
        """

    @property
    def link_error(self) -> float:
        """An error on the link scale that all the values may share, beyond those of the rule."""
        return 0.0

    @functools.cached_property
    def _at_centre(self) -> tuple[Array, int]:
        """The quantity at the posterior's peak, and the evaluations that it took."""
        return with_cost(
            lambda: self.question.linked(self.question.centre(self.rows), self.x, self.rows)[:, 0]
        )

    def central(self) -> Array:
        """The quantity on its link scale, somewhere in the bulk of the posterior."""
        return self._at_centre[0]

    def _worth_interpolating(self, weight: Array) -> bool:
        """For nodes of these weights, which are NaN if the posterior could not be integrated."""
        estimand, functions = self.question.estimand, len(self.x) * len(self.rows)
        suited = estimand.is_smooth_in_logs and bool(np.isfinite(weight).all())
        return suited and is_costly(self._at_centre[1] / functions, len(weight) * functions)

    def quantiles(
        self, p: Array, tolerance: float, least_tail: float = _USUAL_TAIL
    ) -> tuple[Array, Array, Distribution]:
        """Quantiles, the error in their probabilities, and the distribution with the least of it.

        The search stops once the error is within `tolerance` of each tail. If the distribution will be read
        further out than these quantiles, `least_tail` says how far.
        """
        tried, tail = [], np.minimum(p, 1 - p)
        for distribution in self.distributions(tolerance * min(tail.min(), least_tail)):
            s = distribution.quantile(p)
            tried.append((s, np.nan_to_num(distribution.cdf_error(s)), distribution))
            errors = np.array([error for _, error, _ in tried])
            if (errors.min(axis=0) <= tolerance * tail).all():
                break
        s = np.take_along_axis(np.array([s for s, _, _ in tried]), errors.argmin(axis=0)[None], axis=0)[0]
        return s, errors.min(axis=0), tried[(errors / tail).max(axis=(1, 2)).argmin()][2]

    @abc.abstractmethod
    def problems(self) -> dict[int, ReliakitError]:
        """The error of each replication whose posterior could not be integrated."""
