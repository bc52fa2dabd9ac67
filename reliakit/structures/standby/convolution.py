"""Stieltjes convolution, the one kind of integral that a standby needs.

For an event at a random time s, with the distribution G and the density g, and with x = log(s / (t - s)),

    ∫ v(s, t - s) dG(s) over [0, t]  =  ∫ v(s, t - s) g(s) s (t - s) / t dx over the real line.

This logistic substitution, which is that of the tanh rule (Schwartz, 1969), turns a power singularity at
either end into an exponential decay. It also gives both s and t - s without a subtraction. The integral in x
is left to the adaptive rule of `numerics.quadrature`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core.batches import members
from reliakit.core.model import LifetimeModel
from reliakit.numerics.limits import LOG_TINY
from reliakit.numerics.quadrature import Integrand, log_integrals

#: The least x, -690, at which s / t leaves the working range. The first panel takes the mass below it too.
_LEAST_X = math.ceil(LOG_TINY)
#: The first panels in x, narrowest around s = t / 2. At the last edge, s equals t to rounding.
_WHOLE_RANGE = (_LEAST_X, -28.0, -9.0, -3.0, -0.8, 1.5, 5.0, 13.0, 40.0)
#: The first panels for s ≤ t / 2.
FIRST_HALF = (_LEAST_X, -16.0, -8.0, -3.5, -1.5, 0.0)
#: The panels leave out t - s below this fraction of t. A spare that lasts less counts as failing at once.
INSTANT = np.exp(-_WHOLE_RANGE[-1])

#: The log of an absolute error that needs no work, -660. A probability of failure within thirteen decades of
#: the end of the working range is made of terms that underflow, so refinement would find no more digits.
_LOG_NEGLIGIBLE = _LEAST_X + 30.0
#: The same holds of t f(t) while G(t) is below this. A density that is small because t is late keeps its
#: digits in its log, and so is refined however small it is.
_EARLY = 1e-100
#: The log of the absolute error, 1e-23, that may remain in a probability if refinement fails. A probability
#: of 1e-15 then still has eight digits.
LOG_EXCUSABLE = -53.0
#: The same for t f(t), which is the density without its unit: 1e-14.
_LOG_EXCUSABLE_DENSITY = -32.0

#: Takes s, t - s and the number of the integral to which each panel belongs, and gives the log of each v.
Outcomes = Callable[[Array, Array, Array], Sequence[Array] | Array]


def log_convolutions(
    event: LifetimeModel,
    t: Array,
    outcomes: Outcomes,
    known: Sequence[Value],
    edges: Sequence[float] = _WHOLE_RANGE,
    after: Array | None = None,
) -> Array:
    """log(known + ∫ v(s, t - s) dG(s)) over [0, t], where G is the distribution of the `event`.

    There is a row for the probability of working, one for that of having failed, and perhaps one for the
    density. `known` has the log of a term for each. Given `after`, s runs over (after, after + t] instead,
    and the second argument of v is after + t - s.
    """
    log_t = np.log(t)

    def integrand(x: Array, owner: Array) -> Integrand:
        odds = np.exp(x)
        remaining = t[owner] / (1 + odds)
        time = remaining * odds if after is None else remaining * odds + after[owner]
        events = members(event, owner)
        beyond = events._cumulative_hazard(time[[0, -1]])
        if after is None:
            # The first panel's mass starts from nothing, so that it includes an atom at 0.
            beyond[0, x[0] == edges[0]] = 0.0
        # The log of the Jacobian, x - 2 log(1 + odds) + log t, is built up in place.
        log_weight = np.log1p(odds, out=odds)
        log_weight *= -2
        log_weight += x
        log_weight += log_t[owner]
        log_weight += events._log_density(time)
        return Integrand(log_weight, list(outcomes(time, remaining, owner)), beyond)

    logs = _rows(known, t)
    return log_integrals(integrand, edges, logs, *_absolute_errors(event, t, log_t, rows=len(logs)))


def _absolute_errors(event: LifetimeModel, t: Array, log_t: Array, rows: int) -> tuple[Array, Array]:
    """For each row, the logs of the errors that need no work, and of those that may remain if work fails."""
    negligible: list[Value] = [-np.inf, _LOG_NEGLIGIBLE]
    excusable: list[Value] = [LOG_EXCUSABLE, LOG_EXCUSABLE]
    if rows > 2:
        negligible.append(np.where(event._cumulative_hazard(t) < _EARLY, _LOG_NEGLIGIBLE - log_t, -np.inf))
        excusable.append(_LOG_EXCUSABLE_DENSITY - log_t)
    return _rows(negligible, t), _rows(excusable, t)


def _rows(values: Sequence[Value], t: Array) -> Array:
    """Each value, broadcast to a row like `t`."""
    rows = np.empty((len(values), len(t)))
    for row, value in zip(rows, values):
        row[:] = value
    return rows
