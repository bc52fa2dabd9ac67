"""The constrained problems whose solutions are likelihood-ratio bounds, and the local search that solves one.

Each is to maximise a score s(y) subject to r(y) ≤ radius, over the coordinates y of a `Region`. The score is
the quantity on its link scale, negated for a lower bound. r is the root of the deviance, the size of the
signed root of the likelihood ratio, which is about linear in the distance from the estimate.

`numerics.constrained` wants functions that change by about 1 across the region, so it is given

    arcsinh((s - base) / scale)    and    r / radius - 1.

As the first grows only logarithmically, it cannot outrun the penalty for leaving the region.
"""

from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core.batches import mended
from reliakit.inference.coordinates import Coordinates, model_at
from reliakit.inference.maximum.profile_surrogate import MOST_ERROR, NEGLIGIBLE_ERROR, Quick
from reliakit.inference.maximum.region import Region
from reliakit.inference.maximum.solution import root_of_deviance
from reliakit.numerics.constrained import ConstrainedMaxima
from reliakit.numerics.domains import REAL
from reliakit.numerics.limits import LOG_UNDERFLOW, MODEL_TOLERANCE
from reliakit.numerics.roots import increasing_root
from reliakit.quantities.estimand import Estimand

#: Takes points and their replications, and gives how far the log-likelihood is below its maximum.
Fall = Callable[[Array, Array], Array]

#: A score on a log scale is clipped to ±750, just past where its exp is 0 or infinite.
END = round(-LOG_UNDERFLOW, -1)
#: A gain in log-likelihood that is beyond the error of the search for its maximum.
_LIKELIER = 0.02

#: A root finder is given at most this r, which is beyond any radius. It stands for an infinite or NaN one.
_LARGEST_ROOT = 50.0
#: Its first step, as a share of the radius. The edge is at the radius itself if the likelihood is normal.
_BRACKET_STEP = 0.2
#: A start near the edge needs only this tolerance, in standard errors.
_ROUGH_TOLERANCE = 0.02
#: It is kept this near and this far: off the centre, and finite where the region has no edge.
_NEAREST_START, _FURTHEST_START = 0.01, 8.0

#: A search counts as unbounded once a real score has gained this many times its scale, or a log is this high.
_UNBOUNDED_GAIN, _UNBOUNDED_LOG = 1e8, 200
#: The relative error of rounding that is assumed in a score.
_SCORE_NOISE = 1e-12
#: If the score's scale is below this share of its size, rounding may defeat a search that had little to gain.
_NEGLIGIBLE_SCALE = 1e-5


@attrs.frozen(eq=False)
class Problems:
    """Several such problems for one quantity, along the last axis of every array.

    Each has its own replication in `rows`, point `x`, `radius`, and `sign`: 1 for the greatest value of the
    quantity, and -1 for the least.
    """

    region: Region
    estimand: Estimand
    rows: Array
    x: Array
    radius: Array
    sign: Array
    #: The replications in which a search has met a model that is likelier than the estimate.
    surpassed: set[int] = attrs.Factory(set)
    surrogate: Quick | None = None

    def __getitem__(self, which: Array) -> "Problems":
        rows, x, radius, sign = (array[which] for array in (self.rows, self.x, self.radius, self.sign))
        return Problems(self.region, self.estimand, rows, x, radius, sign, self.surpassed, self.surrogate)

    @property
    def is_real(self) -> bool:
        """Whether the score is the quantity itself, in its own units. Otherwise it is a log."""
        return self.estimand.domain == REAL

    def root_deviance(self, y: Coordinates) -> Array:
        fall = self.region.fall(y, self.rows)
        self.surpassed.update(self.rows[(fall < -_LIKELIER).any(axis=0)].tolist())
        return root_of_deviance(fall)

    def is_inside(self, fall: Array) -> Array:
        """Whether the region holds a point whose log-likelihood is this far below the maximum."""
        return 2 * fall < self.radius**2

    def score(self, y: Coordinates) -> Array:
        return self.score_unfolded(self.region.unfolded(y, self.rows))

    def correction(self, point: Array) -> Array:
        """What the score at these points lacks through being interpolated."""
        if self.surrogate is None:
            return np.zeros(())
        z = point[:, None]
        return np.nan_to_num(self.score_unfolded(z, NEGLIGIBLE_ERROR) - self.score_unfolded(z))[0]

    def score_unfolded(self, z: Coordinates, allowed: float = MOST_ERROR) -> Array:
        """The score at the likelihood's own coordinates. A surrogate serves where its error is `allowed`."""
        shape = np.broadcast_shapes(*{one.shape for one in z})
        model = model_at(self.estimand.subject, self.region.axes(self.rows), z)
        if self.surrogate is None:
            s = self.estimand.linked(model, self.x)
        else:
            s, error = self.surrogate(z, self.x)
            s = mended(s, ~(error < allowed), self.estimand.linked, model, self.x)
        return np.broadcast_to(self.sign * (s if self.is_real else np.clip(s, -END, END)), shape)

    def is_clipped(self, score: Array) -> Array:
        return (np.abs(score) >= END) & (not self.is_real)

    def size(self, score: Array) -> Array:
        """What an error in the score is measured against. An error in a log is relative already."""
        return np.abs(score) if self.is_real else np.ones_like(score)

    def near_estimate(self) -> Array:
        """The estimate; or, since every slope is 0 on a fold, a point a little way off it.

        That point is half a standard error away, or half the radius if that is less.
        """
        at_limit = self.region.at_limit[:, self.rows]
        offset = np.minimum(self.radius, 1) / (2 * np.sqrt(np.maximum(at_limit.sum(axis=0), 1)))
        return self.region.centre[:, self.rows] + at_limit * offset

    def to_edge(
        self, fall: Fall, centre: Array, direction: Array, furthest: Value, tolerance: float
    ) -> Array:
        """How many times `direction` it is from `centre` to the edge of the region; inf if there is none."""

        def excess(distance: Array) -> Array:
            root = root_of_deviance(fall(centre[:, None] + direction * distance, self.rows))
            return np.fmin(root, _LARGEST_ROOT) - self.radius

        start, step = np.broadcast_to(self.radius, direction.shape[1:]), _BRACKET_STEP * self.radius
        return increasing_root(excess, start, step, low=0.0, high=furthest, tolerance=tolerance)

    def near_edge(self, fall: Fall, centre: Array, direction: Array) -> Array:
        """A step from `centre` to about the edge, or a long one if there is none."""
        distance = self.to_edge(fall, centre, direction, _FURTHEST_START, _ROUGH_TOLERANCE)
        return direction * np.clip(distance, _NEAREST_START, _FURTHEST_START)


def climb(
    problems: Problems,
    start: Array,
    basis: Array,
    base: Array,
    *,
    inside: Array | None = None,
    held: Array | None = None,
) -> Array:
    """The greatest score that a local search reaches from `start`, with any `held` coordinates fixed.

    Gains are measured from `base`, a score within the region. A start on the edge comes with a point `inside`
    to fall back on, and its own gain is the scale. For any other, the gains of its neighbours count too.
    """
    scores = problems.score(start[:, None] + _neighbours(basis) if inside is None else start[:, None])
    # A neighbour at the end of the quantity's range, as beyond a threshold, says nothing of its scale.
    clipped = problems.is_clipped(scores) & (np.abs(scores[0]) < END)
    scale, size = np.fmax.reduce(np.where(clipped, 1.0, np.abs(scores - base)), axis=0), problems.size(base)
    best = np.where(np.isfinite(scores[0]) | (scores[0] == base), np.maximum(scores[0], base), np.nan)
    # A score that changes by no more than the models' tolerance has nothing to climb.
    which = np.flatnonzero((scale > MODEL_TOLERANCE * size) & np.isfinite(scale))
    if which.size:
        base, scale, inside = base[which], scale[which], start if inside is None else inside
        extremes = _scaled(problems[which], start[:, which], basis[which], base, scale, held)
        free = slice(None) if held is None else ~held
        gain, point = extremes.find(inside[free][:, which], start[free][:, which])
        found = base + scale * np.sinh(gain) + problems[which].correction(point)
        excused = np.isnan(found) & (scale < _NEGLIGIBLE_SCALE * size[which])
        best[which] = np.where(excused, best[which], found)
    return best


def _neighbours(basis: Array) -> Array:
    """No step, and then half a standard error along each axis: (coordinates, points, problems)."""
    count, d, _ = basis.shape
    return np.concatenate([np.zeros((d, 1, count)), basis.transpose(1, 2, 0) / 2], axis=1)


def _scaled(
    problems: Problems, start: Array, basis: Array, base: Array, scale: Array, held: Array | None
) -> ConstrainedMaxima:
    """The problems in the form of the module's docstring, over the coordinates that are not `held`."""
    free = np.ones(len(start), bool) if held is None else ~held

    def measure(z: Array, which: Array) -> tuple[Array, Array]:
        some, y = problems[which], np.repeat(start[:, None, which], z.shape[1], axis=1)
        y[free] = z
        score = np.arcsinh((some.score(y) - base[which]) / scale[which])
        return score, some.root_deviance(y) / some.radius - 1

    if held is not None:
        # A square basis with the same covariance of the free coordinates.
        basis = np.linalg.qr(basis[:, free].transpose(0, 2, 1)).R.transpose(0, 2, 1)
    if problems.is_real:
        ceiling = np.full_like(scale, _UNBOUNDED_GAIN)
    else:
        ceiling = (_UNBOUNDED_LOG - np.minimum(base, 0)) / scale
    unit, noise = problems.region.unit[free][:, problems.rows], problems.size(base) * _SCORE_NOISE / scale
    return ConstrainedMaxima(measure, np.arcsinh(ceiling), unit, basis, noise)
