"""Lives that are defined by integrals, and tables that make them quick inside further integrals.

A table holds log H and log(t f) against x = log t, by adaptive piecewise Chebyshev interpolation (Trefethen,
2013). On these scales a power law is a straight line, and an absolute error is a relative one in H or f.

These models exist only during one calculation, so a table never outlives the parameters it was made for.
"""

import abc
import math
from collections.abc import Iterable

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core import graph, routes
from reliakit.core.batches import distinct, first_of_each, flattened, members, mended
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.traits import Traits
from reliakit.numerics.interpolation import Piecewise
from reliakit.numerics.limits import LOG_HUGE, LOG_LARGEST, LOG_TINY

#: The error of interpolation in a log. It matches the relative tolerance of the integrals that are tabulated.
_TOLERANCE = 1e-10
#: A piece narrower than this that is still rough is showing the noise of the integrals. So its tolerance is
#: multiplied by the second number.
_NARROW, _NARROW_FACTOR = 0.005, 10
#: A large log has few digits after the point. From this size on, the tolerance grows in proportion to it.
_LARGE_LOG = 30

#: A table starts at this x, -576, which leaves fifty decades of the working range for the earlier times that
#: its integrals need. Before it, a life is taken to follow a power law.
_START = float(round(LOG_TINY + 50 * math.log(10)))
#: If H gains more than this between 0 and the start, the power law is not trusted, and the answer is NaN.
_MOST_BEFORE_START = 1e-9
#: A table ends by this x, 709.5, just short of where t overflows.
_END = math.floor(2 * LOG_LARGEST) / 2
#: A table grows to a multiple of this in x, so that a slightly later time seldom needs a new piece.
_GROWTH = 0.25
#: An x that is beyond a table by less than this is put down to rounding, and does not make it grow.
_SLACK = 1e-9
#: The edges of the first pieces, as distances below the greatest x. They widen as the power law takes over.
_STEPS = np.array([0.0, 1.0, 3.0, 8.0, 24.0, 100.0, np.inf])

#: If |log H| is beyond this, 600, on a whole piece, then H counts as 0 or as infinite there. The margin lets
#: such a piece be found before the integrals lose their digits at the end of the working range.
_EXTREME = math.floor(LOG_HUGE) - 90.0
#: In the upper tail, log f is about -H, which grows exponentially in x. So y = log(t f) is tabulated as
#: -c log(1 - y / c), with this c. That is roughly y wherever f is a float, and close to linear in x beyond.
_COMPRESSION = 2000.0
#: Below this compressed value, -y is within six decades of an H that counts as infinite, and f counts as 0.
_LEAST_COMPRESSED = -_COMPRESSION * (_EXTREME - 20)

#: A first piece takes about this many integrals' worth of work, with its densities and any bisection. A table
#: is made for a life that is wanted at more times than that, and at no fewer than the second number.
_TIMES_FOR_A_PIECE, _FEWEST_TIMES = 55, 120
#: A batch of this many lives is worth searching for those that are the same.
_MAY_REPEAT = 8

#: The two functions of a table.
_LOG_H, _LOG_TF = 0, 1


@attrs.frozen(kw_only=True)
class Integrated(LifetimeModel):
    """A life whose cumulative hazard and density come from the same costly work."""

    def __attrs_post_init__(self) -> None:
        """The parts have been checked by the structure that they came from."""

    @abc.abstractmethod
    def _integrate(self, t: Array, density: bool) -> tuple[Array, Array | None]:
        """H and, if wanted, log f, for times and array parameters that lie along one axis."""

    def _evaluate(self, t: Array, density: bool) -> Array:
        """H or log f: from tables if each life is wanted at many times, and else by an integral at each."""
        size = math.prod(graph.batch_shape(self, np.shape(t)))
        if size < _FEWEST_TIMES or not (x := np.log(t[t > 0])).size:
            return self._directly(t, density)
        # This table serves only these times, so it need not reach back beyond the first of them.
        start = max(min(x.min(), _END) - _GROWTH / 2, _START)
        enough = _TIMES_FOR_A_PIECE * max(np.sum(x.max() - start > _STEPS), 1)
        lives, row = distinct(self) if graph.batch_shape(self) else (self, np.zeros((), int))
        if size < enough * (row.max() + 1):
            return self._directly(t, density)
        table = _tabulated(lives, row, start, budget=size)
        found = table._log_density(t) if density else table._cumulative_hazard(t)
        # A table leaves out the most extreme values, and those that it could not fit.
        doubtful = ~(np.abs(found if density else np.log(found)) < _EXTREME)
        return mended(found, doubtful, lambda life, t: life._directly(t, density), self, t)

    def _directly(self, t: Array, density: bool) -> Array:
        shape = graph.batch_shape(self, np.shape(t))
        lives, t = flattened(self, shape), np.broadcast_to(t, shape).ravel()
        index = np.arange(t.size)
        # The members of a batch may differ only in the other parts of a larger system.
        if math.prod(graph.batch_shape(self)) >= _MAY_REPEAT:
            first, index = first_of_each(lives, t)
            lives, t = members(lives, first), t[first]
        return np.reshape(lives._integrate(t, density)[density][index], shape)  # type: ignore[index]

    def _cumulative_hazard(self, t: Array) -> Array:
        return self._evaluate(t, False)

    def _log_density(self, t: Array) -> Array:
        def above_zero(model: Integrated, t: Array) -> Array:
            return model._evaluate(np.where(t == 0, np.nan, t), True)

        return routes.with_limit_at_zero(above_zero, self, t)

    def _prepared(self, nested: bool) -> LifetimeModel:
        return _tabulated(*distinct(self), _START) if nested else self


def _tabulated(lives: Integrated, row: Array, start: float, budget: float = np.inf) -> "Tabulated":
    table = _Table(lives, int(row.max(initial=-1)) + 1, start, budget)
    return Tabulated(table=table)._with_values({"row": row if row.ndim else 0})


class _Table:
    """log H and log(t f) against log t, for each of a flat batch of lives, from `start` to the latest asked.

    It takes at most `budget` integrals. Pieces that would need more, as those with a kink do, are NaN.
    """

    def __init__(self, life: Integrated, size: int, start: float, budget: float) -> None:
        self.life, self._budget = life, budget
        self.reach = np.full(size, start)
        self.pieces = Piecewise(2)
        self._at_zero: Array | None = None

    def extend(self, x: Array, row: Array) -> None:
        """Add pieces until each row reaches its x."""
        x = np.fmin(np.fmax(x, _START + 1), _END)
        short = x > self.reach[row] + _SLACK
        if not short.any():
            return
        x, row = np.broadcast_arrays(x, row)
        reach = self.reach.copy()
        np.maximum.at(reach, row[short], np.ceil(x[short] / _GROWTH - _SLACK) * _GROWTH)
        edges = np.maximum(reach - _STEPS[:, None], self.reach)
        step, member = np.nonzero(edges[:-1] > edges[1:])
        self.pieces.add(self._at_nodes, member, edges[step + 1, member], edges[step, member])
        self.reach = reach

    def _at_nodes(self, x: Array, row: Array) -> tuple[Array, Array, Array]:
        """Both functions at nodes of shape (nodes, pieces), their tolerances, and where H begins to count."""
        self._budget -= x.size
        if self._budget < 0:
            return np.full((2, *x.shape), np.nan), np.zeros((2, len(row))), np.full(len(row), -np.inf)
        life = members(self.life, np.broadcast_to(row, x.shape).ravel())
        cumulative, log_density = np.array(life._integrate(np.exp(x).ravel(), True)).reshape(2, *x.shape)
        log_h = np.log(cumulative)
        compressed = -_COMPRESSION * np.log1p(-(log_density + x) / _COMPRESSION)
        zero, infinite = log_h.max(axis=0) < -_EXTREME, log_h.min(axis=0) > _EXTREME
        log_h[:, zero], log_h[:, infinite] = -np.inf, np.inf
        compressed[:, zero | infinite | (compressed.max(axis=0) < _LEAST_COMPRESSED)] = -np.inf
        values = np.stack([log_h, compressed])
        tolerance = np.where(x[-1] - x[0] < _NARROW, _NARROW_FACTOR * _TOLERANCE, _TOLERANCE)
        begin = np.max(x, axis=0, where=log_h < -_EXTREME, initial=-np.inf)
        return values, tolerance * np.maximum(np.abs(values).min(axis=1) / _LARGE_LOG, 1.0), begin

    def look_up(self, function: int, x: Array, row: Array) -> Array:
        """log H or log(t f) at x = log t."""
        self.extend(x, row)
        x, row = np.broadcast_arrays(x, row)
        value = np.asarray(self.pieces(function, np.fmin(np.fmax(x, _START), _END), row))
        if function == _LOG_TF:
            value = np.asarray(-_COMPRESSION * np.expm1(-value / _COMPRESSION))
        early = (x < _START) & (x > -np.inf)
        if early.any():
            value[early] = self._extrapolated(function, x[early], row[early], value[early])
        return np.where(np.isnan(x), np.nan, value)

    def _extrapolated(self, function: int, x: Array, row: Array, at_start: Array) -> Array:
        """Before the table starts: the straight line through its values at the start and at 1 beyond."""
        start = np.full((), _START)
        slope = np.fmax(self.look_up(function, start + 1, row) - at_start, 0.0)
        begun = np.exp(self.look_up(_LOG_H, start, row)) - self.at_zero(row) > _MOST_BEFORE_START
        return at_start + np.where(begun, np.nan, slope * (x - _START))

    def at_zero(self, row: Array) -> Array:
        """H(0), which is not 0 if a life can end at once."""
        if self._at_zero is None:
            self._at_zero = self.life._integrate(np.zeros(len(self.reach)), False)[0]
        return self._at_zero[row]


@attrs.frozen(kw_only=True)
class Tabulated(LifetimeModel):
    """A life read from a table. Its only parameter is the row, so it is batched like any other model."""

    table: _Table
    row: Value = parameter(domain="real")

    _traits = Traits(fixed_support=True)

    def _cumulative_hazard(self, t: Array) -> Array:
        row = np.asarray(self.row)
        value = np.exp(self.table.look_up(_LOG_H, np.log(t), row))
        return value if np.all(t) else np.where(t == 0, self.table.at_zero(row), value)

    def _log_density(self, t: Array) -> Array:
        x = np.log(t)
        return np.where(t == 0, np.nan, self.table.look_up(_LOG_TF, x, np.asarray(self.row)) - x)


def extend_tables(lives: Iterable[LifetimeModel], t: Array) -> None:
    """Extend a chain of tables in order, so that none has to recurse through all those before it."""
    for life in lives:
        if isinstance(life, Tabulated):
            life.table.extend(np.log(t), np.asarray(life.row))
            if not np.all(t):
                life.table.at_zero(np.asarray(life.row))
