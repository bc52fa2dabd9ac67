"""Likelihood-ratio bounds: the extremes of a quantity over the parameters that the data do not reject."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from reliakit._values import Array
from reliakit.estimators.chart import model_at
from reliakit.estimators.maximum import Maximum
from reliakit.estimators.quantities import Quantity
from reliakit.models.base import LifetimeModel
from reliakit.numerics.differences import along_axes, displaced
from reliakit.numerics.maximise import maximise
from reliakit.numerics.roots import increasing_root
from reliakit.numerics.span import REAL

#: The weight of the penalty for leaving the region, in an augmented Lagrangian.
_STIFFNESS = 25.0
#: Beyond this many unknowns a Hessian at every step costs more than it saves.
_FEW = 6
#: On a log scale, this is as good as infinite.
_END = 750.0


@attrs.frozen(eq=False)
class Profile:
    """Searches within the region where the root of twice the fall in log-likelihood is at most `radius`.

    Each search has its own replication `rows`, point `x`, `radius`, and `sign`: 1 for the greatest value
    of the quantity, and -1 for the least.
    """

    maximum: Maximum
    quantity: Quantity
    subject: LifetimeModel
    rows: Array
    x: Array
    radius: Array
    sign: Array

    def __getitem__(self, which: Array) -> "Profile":
        return attrs.evolve(
            self, rows=self.rows[which], x=self.x[which], radius=self.radius[which], sign=self.sign[which]
        )

    def root(self, z: Array) -> Array:
        return np.sqrt(2 * np.maximum(self.maximum.fall(z, self.rows), 0.0))

    def score(self, z: Array) -> Array:
        """The quantity on its straight scale, turned so that every search is for the greatest."""
        s = self.quantity._straight(model_at(self.subject, self.maximum.axes, z), self.x)
        s = s if self._real else np.clip(s, -_END, _END)
        return np.broadcast_to(self.sign * s, z.shape[1:])

    @property
    def _real(self) -> bool:
        return self.quantity._domain(self.subject) == REAL

    def bounds(self) -> Array:
        """The bound that each search finds, or NaN."""
        best = np.full(len(self.rows), np.nan)
        if len(self.maximum.axes) == 1 and len(self.maximum.blocks[0].peaks.points) == 1:
            best = self._on_a_line()
        left = np.flatnonzero(np.isnan(best))
        if left.size:
            best[left] = self[left]._in_general()
        best = best if self._real else np.where(np.abs(best) >= _END - 1e-6, np.copysign(np.inf, best), best)
        return self.quantity._from_straight(self.subject, self.sign * best)

    def _to_edge(self, centre: Array, direction: Array, furthest: float, tolerance: float) -> Array:
        """How many times `direction` it is from `centre` to the edge of the region; inf if there is none."""

        def excess(distance: Array) -> Array:
            root = self.root(centre[:, None] + direction * distance)
            return np.minimum(np.nan_to_num(root, nan=50.0), 50.0) - self.radius

        start = np.broadcast_to(self.radius, direction.shape[1:])
        return increasing_root(excess, start, 0.2 * self.radius, low=0.0, high=furthest, tolerance=tolerance)

    def _on_a_line(self) -> Array:
        """With one unknown the region is an interval. NaN unless the quantity is monotone across it."""
        centre, step = self.maximum.anchor[:, self.rows], self.maximum.basis[self.rows, 0, 0]
        direction = np.array([[[-1.0], [1.0]]]) * step
        limit = self.maximum.point.limit[0, self.rows]
        centre = np.where(
            limit != 0, centre + limit * step * np.maximum(-2 * np.log(self.radius / 2), 0), centre
        )
        distance = self._to_edge(centre, direction, 80.0, 1e-11)
        open_ended = distance == np.inf
        ends = centre + direction[0] * np.where(open_ended, 80.0, np.where(distance > 0, distance, np.nan))
        scores = self.score(np.linspace(ends[0], ends[1], 7)[None])
        steps = np.diff(scores, axis=0)
        slack = 1e-11 * np.abs(scores).max(axis=0)
        rising, falling = (steps >= -slack).all(axis=0), (steps <= slack).all(axis=0)
        best = np.where(rising, scores[-1], np.where(falling, scores[0], np.nan))
        # Toward an open end, a quantity that has not levelled off runs to the end of its range.
        last = np.abs(np.where(rising, steps[-1], steps[0]))
        running = np.where(rising, open_ended[1], open_ended[0]) & (last > 1e-3) & ~np.isnan(best)
        return np.where(running, np.inf, best)

    def _in_general(self) -> Array:
        best = np.full(len(self.rows), -np.inf)
        for which, centre, basis in self._peaks():
            best[which] = np.maximum(best[which], self[which]._from(centre, basis))
        return best

    def _peaks(self) -> Iterator[tuple[Array, Array, Array]]:
        """The highest peak, and then each other one that lies within the region of some searches."""
        centre, basis = self.maximum.anchor[:, self.rows], self.maximum.basis[self.rows]
        yield np.arange(len(self.rows)), centre, basis
        for block, mine in zip(self.maximum.blocks, self.maximum.slices):
            peaks = block.peaks
            for point, height, axes in zip(peaks.points[1:], peaks.heights[1:], peaks.bases[1:]):
                which = np.flatnonzero(2 * (peaks.heights[0] - height)[self.rows] < 0.98 * self.radius**2)
                if which.size:
                    rows = self.rows[which]
                    there, shape = centre[:, which], basis[which]
                    # A mirror image of a peak at a limit is approached from inside, as the peak is.
                    drift = 10 * peaks.unit[:, rows] < np.linalg.norm(axes[rows], axis=-1).T
                    there[mine] = point[:, rows]
                    shape[:, mine, mine] = np.where(
                        drift.any(axis=0)[:, None, None], shape[:, mine, mine], axes[rows]
                    )
                    yield which, there, shape

    def _from(self, centre: Array, basis: Array) -> Array:
        """The greatest score in the part of the region about one peak."""
        d = len(centre)
        middle, slope, _ = along_axes(self.score, centre, basis, 1e-3)
        length = np.linalg.norm(slope, axis=0)
        level = ~(length > 0)
        headings = np.where(level, 1.0, slope / length)[:, None]
        if level.any() and d <= _FEW:
            # The score is flat here, perhaps only because it underflows. Look in every direction.
            compass = np.concatenate([np.eye(d), -np.eye(d)], axis=1)[:, :, None] * np.ones(len(level))
            headings = np.concatenate([headings, compass], axis=1)
        directions = np.einsum("mia,akm->ikm", basis, headings)
        distance = np.clip(self._to_edge(centre, directions, 8.0, 0.02), 0.01, 8.0)
        edges = centre[:, None] + directions * distance
        scores = np.nan_to_num(self.score(edges), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        start = np.take_along_axis(edges, scores.argmax(axis=0)[None, None], axis=1)[:, 0]
        reached = scores.max(axis=0)
        scale = np.abs(reached - middle)
        best = np.where(
            np.isfinite(reached), np.maximum(middle, reached), np.where(reached == middle, middle, np.nan)
        )
        which = np.flatnonzero((scale > 1e-13 * np.abs(middle)) & np.isfinite(scale))
        if which.size:
            search = self[which]._by_lagrangian if d <= _FEW else self[which]._one_by_one
            found = search(start[:, which], basis[which], middle[which], scale[which])
            best[which] = np.maximum(middle[which] + scale[which] * np.sinh(found), middle[which])
        return best

    def _tamed(self, z: Array, middle: Array, scale: Array) -> Array:
        """The score, grown only logarithmically far away, where the penalty has to outgrow it."""
        return np.arcsinh((self.score(z) - middle) / scale)

    def _by_lagrangian(self, point: Array, basis: Array, middle: Array, scale: Array) -> Array:
        unit = self.maximum.unit[:, self.rows]
        multiplier, result = np.full(len(self.rows), 0.7), np.full(len(self.rows), np.nan)
        live = np.arange(len(self.rows))
        for _ in range(12):

            def lagrangian(z: Array, which: Array, live: Array = live) -> Array:
                some = live[which]
                part = self[some]
                excess = part.root(z) / part.radius - 1
                penalty = np.maximum(multiplier[some] + _STIFFNESS * excess, 0.0) ** 2 / (2 * _STIFFNESS)
                return part._tamed(z, middle[some], scale[some]) - penalty

            ascent = maximise(lagrangian, point[:, live], unit[:, live], basis[live], tolerance=1e-7)
            point[:, live], basis[live] = ascent.point, ascent.basis
            part, z = self[live], ascent.point[:, None]
            excess, value = part.root(z)[0] / part.radius - 1, part._tamed(z, middle[live], scale[live])[0]
            multiplier[live] = np.maximum(multiplier[live] + _STIFFNESS * excess, 0.0)
            settled = ascent.converged & ((np.abs(excess) < 3e-4) | ((multiplier[live] == 0) & (excess < 0)))
            result[live[settled]] = (value - multiplier[live] * excess)[settled]
            gain = scale[live] * np.sinh(value)
            stopped = ~ascent.converged | (np.abs(ascent.point / unit[:, live]).max(axis=0) > 690)
            escaped = stopped & (excess < 0.02) & (gain > (1e4 * scale[live] if self._real else 100))
            escaped &= ~(settled & (multiplier[live] > 0))
            result[live[escaped]] = np.inf
            live = live[~(settled | escaped)]
            if not live.size:
                break
        return result

    def _one_by_one(self, point: Array, basis: Array, middle: Array, scale: Array) -> Array:
        from scipy.optimize import minimize

        d = len(point)
        offsets = 1e-4 * np.concatenate([np.eye(d), -np.eye(d)])
        result = np.full(len(self.rows), np.nan)
        for i in range(len(self.rows)):
            one, start, axes = self[np.array([i])], point[:, [i]], basis[[i]]

            def with_gradient(
                f: Callable[[Array], Array], start: Array = start, axes: Array = axes
            ) -> dict[str, object]:
                def gradient(u: Array) -> Array:
                    values = f(displaced(start, axes, u + offsets))[:, 0]
                    return (values[:d] - values[d:]) / 2e-4

                return {"fun": lambda u: f(displaced(start, axes, u[None])).item(), "jac": gradient}

            loss = with_gradient(lambda z, one=one, i=i: -5 * one._tamed(z, middle[i], scale[i]))  # type: ignore[misc]
            room = with_gradient(lambda z, one=one: one.radius - one.root(z))  # type: ignore[misc]
            options = {"ftol": 1e-8, "maxiter": 300}
            found = minimize(
                x0=np.zeros(d), method="SLSQP", constraints={"type": "ineq", **room}, options=options, **loss
            )
            if found.success:
                result[i] = -found.fun / 5
        return result
