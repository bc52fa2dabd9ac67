"""Adaptive integrals and long sums of functions that keep one sign, many at a time.

On each panel the function is interpolated at Chebyshev points, and the interpolant is integrated (Clenshaw
and Curtis, 1960), or summed by the formula of Euler and Maclaurin, which is exact for a polynomial. Its last
coefficients measure the error. The points include the ends, so that no step or boundary layer falls outside.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from reliakit.common.values import Array
from reliakit.common.work import count_work
from reliakit.numerics.limits import EPSILON, TINY

#: Takes points of shape (nodes, panels) and the number of each panel's problem. It gives values of shape
#: (components, nodes, panels).
Function = Callable[[Array, Array], Array]

_DEGREE = 16
_NODES = np.sin(np.linspace(0, np.pi / 2, _DEGREE + 1))[:, None] ** 2
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * _NODES[:, 0] - 1, _DEGREE))
#: The mean of each Chebyshev polynomial over (-1, 1).
_MEANS = np.array([0.0 if k % 2 else 1 / (1 - k * k) for k in range(_DEGREE + 1)])
#: A panel is done when its error is this share of itself, or this of the whole. Even a hundred panels of the
#: second kind then keep to a tenth of a model's tolerance.
_OF_PANEL, _OF_WHOLE = 1e-9, 1e-11
#: A panel that is known no better than this may be far too large, and does not count towards the whole.
_ROUGHLY = 0.01
#: The least distance from a jump, as a share of the time, at which a point is surely past it.
_PAST = 16 * EPSILON
#: The share of a panel at a jump that is split off towards it.
_TOWARDS_JUMP = 1 / 16
#: The most rounds of splitting, and the most panels into which one can turn at once. Past them lies NaN.
_MOST_ROUNDS, _MOST_GROWTH = 120, 200
#: The panels of one component that are evaluated together, so that they stay in the cache.
_BLOCK = 4096
#: A sum of no more terms than this is taken term by term. Blocks of a longer one grow by this factor.
_FEW_TERMS, _BLOCK_GROWTH = 32, 8


def integrals(
    f: Function, origin: Array, low: Array, high: Array, owner: Array, count: int, width: int
) -> Array:
    """Each component's integral over the panels that each of `count` problems owns.

    A panel runs from `origin + low` to `origin + high`. The function may jump or change fast just after an
    origin. It is called with the index of each panel among those given, in place of its owner. `width` is
    about the number of its components, and sets how many panels it gets at once.
    """

    def rule(index: Array, low: Array, high: Array) -> tuple[Array, Array]:
        x = origin[index] + np.maximum(low + _NODES * (high - low), _PAST * (origin[index] + high))
        coefficients = _TO_COEFFICIENTS @ f(x, index)
        return (high - low) * (_MEANS @ coefficients), (high - low) * _last(coefficients)

    def split(low: Array, high: Array) -> tuple[Array, Array]:
        middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), _TOWARDS_JUMP * high)
        return middle, middle

    return _refined(rule, split, low, high, owner, count, _BLOCK // width)


def sums(f: Function, terms: Array, smooth: bool = True) -> Array:
    """Each component's sum over k = 0, ..., terms - 1, for each problem. Each has at least one term.

    If they are `smooth` in k, the cost grows only with the log of their number. If not, each is taken.
    """
    if smooth:
        blocks = max(math.ceil(math.log(terms.max() / _FEW_TERMS, _BLOCK_GROWTH)), 0) + 1
        ends = float(_BLOCK_GROWTH) ** np.arange(blocks)
    else:
        ends = np.arange(terms.max() // _FEW_TERMS + 1) + 1
    edges = np.minimum(np.append(0.0, _FEW_TERMS * ends)[:, None], terms)
    block, owner = np.nonzero(edges[1:] > edges[:-1])

    def rule(index: Array, low: Array, high: Array) -> tuple[Array, Array]:
        span, short = high - low, high - low < _FEW_TERMS
        parts = [
            (chosen, method(f, low[chosen], span[chosen], owner[index[chosen]]))
            for chosen, method in ((short, _term_by_term), (~short, _from_some_terms))
            if chosen.any()
        ]
        found = np.empty((2, len(parts[0][1][0]), len(index)))
        for chosen, part in parts:
            found[..., chosen] = part
        return found[0], found[1]

    def split(low: Array, high: Array) -> tuple[Array, Array]:
        middle = np.floor(np.sqrt(low) * np.sqrt(high))
        return middle, middle + 1

    return _refined(rule, split, edges[block, owner], edges[block + 1, owner] - 1, owner, len(terms), _BLOCK)


def _term_by_term(f: Function, low: Array, span: Array, owner: Array) -> tuple[Array, Array]:
    """The sums from `low` to `low + span`, and their errors."""
    steps = np.arange(span.max() + 1)[:, None]
    total = np.where(steps <= span, f(low + np.minimum(steps, span), owner), 0.0).sum(axis=1)
    return total, np.zeros_like(total)


def _from_some_terms(f: Function, low: Array, span: Array, owner: Array) -> tuple[Array, Array]:
    """The same, from a polynomial through the distinct whole numbers that are nearest to Chebyshev points."""
    rank = np.arange(_DEGREE + 1)[:, None]
    nodes = np.clip(np.rint(_NODES * span), rank, span - rank[::-1])
    basis = chebyshev.chebvander(2 * (nodes / span).T - 1, _DEGREE)
    coefficients = np.linalg.solve(basis, f(low + nodes, owner).T).T
    return (_polynomial_sums(span) * coefficients).sum(axis=1), span * _last(coefficients)


def _refined(
    rule: Callable[[Array, Array, Array], tuple[Array, Array]],
    split: Callable[[Array, Array], tuple[Array, Array]],
    low: Array,
    high: Array,
    owner: Array,
    count: int,
    block: int,
) -> Array:
    """The total of each owner's panels, which are split until `rule` finds their errors small."""
    index, most = np.arange(len(owner)), _MOST_GROWTH * np.bincount(owner, minlength=count)
    total = np.zeros((1, count))
    for _ in range(_MOST_ROUNDS):
        blocks = (slice(i, i + block) for i in range(0, len(index), block))
        value, error = np.concatenate([rule(index[i], low[i], high[i]) for i in blocks], axis=-1)
        count_work(len(index) * len(_NODES))
        mine = owner[index]
        whole = total + _by_owner(np.where(error > _ROUGHLY * np.abs(value), 0.0, value), mine, count)
        allowed = np.maximum(_OF_PANEL * np.abs(value), _OF_WHOLE * np.abs(whole[:, mine]))
        rough = (error > allowed + TINY).any(axis=0)
        total = total + _by_owner(value[:, ~rough], mine[~rough], count)
        total[:, np.bincount(mine[rough], minlength=count) > most] = np.nan
        rough &= ~np.isnan(total.sum(axis=0))[mine]
        if not rough.any():
            return total
        index, low, high = index[rough], low[rough], high[rough]
        end, start = split(low, high)
        index, low, high = np.tile(index, 2), np.append(low, start), np.append(end, high)
    total[:, owner[index]] = np.nan
    return total


def _by_owner(values: Array, owner: Array, count: int) -> Array:
    return np.array([np.bincount(owner, row, count) for row in values], dtype=float)


def _last(coefficients: Array) -> Array:
    """The size of the last two coefficients, of which symmetry may make one vanish."""
    return np.abs(coefficients[:, -2:]).sum(axis=1)


def _polynomial_sums(span: Array) -> Array:
    """The sum of each Chebyshev polynomial over `span + 1` evenly spaced points from -1 to 1."""
    powers = (2 / span) ** np.arange(1, _DEGREE, 2)[:, None]
    even = 1 - np.arange(_DEGREE + 1)[:, None] % 2
    return _MEANS[:, None] * span + even * (1 + _end_corrections() @ powers)


@functools.cache
def _end_corrections() -> Array:
    """2 Bₙ / n! times the derivative of order n - 1 of each polynomial at 1, for each even n."""
    from scipy.special import bernoulli

    numbers, basis = bernoulli(_DEGREE), np.eye(_DEGREE + 1)
    orders = range(2, _DEGREE + 1, 2)
    return np.transpose(
        [2 * numbers[n] / math.factorial(n) * chebyshev.chebder(basis, n - 1).sum(axis=0) for n in orders]
    )
