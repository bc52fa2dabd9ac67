"""Polynomial interpolation of smooth functions of several variables, at weighted discrete Leja points.

Gaussian elimination with partial pivoting, on a Vandermonde matrix whose columns are in order of degree,
picks well-spread points from a set of candidates (Bos, De Marchi, Sommariva and Vianello, 2010). With its
rows scaled by a power of a weight, the error is least where the weight is most (Narayan and Jakeman, 2014).
The points of one degree are among those of the next, so raising the degree wastes no evaluation, and the
changes that the last two degrees made estimate the error at any place.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.numerics.frame import SINH_SCALE

#: The first polynomial has at least this many terms, and each later one this many times those of the last.
#: Every stage is a call of the function, which costs something however few its points are.
_FIRST_TERMS, _GROWTH = 40, 1.3
#: With one variable, these many terms have about the same degree as those do with two.
_FIRST_TERMS_OF_ONE = 9
#: The estimate of the error needs three degrees, none of them so low as to miss the function's curvature.
_LEAST_DEGREE = 4
#: The most terms. The elimination costs their square, and takes a fifth of a second here.
_MOST_TERMS = 1400
#: With this many terms for each evaluation that it saves, a polynomial and those before it cost a fifth as
#: much. The second number of terms is always allowed.
_TERMS_PER_EVALUATION, _CHEAP_TERMS = 2, 300
#: The highest degree, beyond which sums of powers cancel too much.
_MOST_DEGREE = 20
#: The most candidates, which leaves several for each term.
_MOST_CANDIDATES = 4000
#: The power of the weight. A power of 1 / 2 suits a mean square error and 1 a mean absolute one. This one
#: needed the fewest evaluations in trials on standby systems.
_WEIGHT_POWER = 0.75
#: A smooth function's changes fall by about this factor with each degree.
_DECAY = 3
#: The places that are evaluated together, so that their powers stay in the cache.
_BLOCK = 1024


@attrs.frozen(eq=False)
class Standardised:
    """Variables in which some draws are uncorrelated and of variance 1, with heavy tails drawn in."""

    centre: Array
    factor: Array

    @classmethod
    def of(cls, z: Array, weight: Array | None = None) -> "Standardised":
        """From draws of shape (variables, draws), and any weights of theirs, which sum to 1."""
        weight = np.full(z.shape[1], 1 / z.shape[1]) if weight is None else weight
        centred = z - (centre := (z @ weight)[:, None])
        covariance = np.nan_to_num((centred * weight) @ centred.T, posinf=0.0, neginf=0.0)
        variances, axes = np.linalg.eigh(covariance)
        return cls(centre, (axes / np.sqrt(variances)).T)

    def __call__(self, z: Array) -> Array:
        return SINH_SCALE * np.arcsinh(self.factor @ (z - self.centre) / SINH_SCALE)

    @staticmethod
    def weight(u: Array) -> Array:
        """The normal density, which says where a polynomial in these variables should be best."""
        return np.exp(-(u**2).sum(axis=0) / 2)


class Interpolant:
    """A polynomial for each of some functions, whose degree is raised on request.

    `f` takes the indices of some of the places `u`, of shape (variables, places), and gives values of shape
    (functions, indices). The variables should vary by about 1 where the `weight` is large. The `cost` of `f`
    at one place, in evaluations of a model, limits the terms, so that a polynomial stays the cheaper.
    """

    def __init__(self, f: Callable[[Array], Array], u: Array, weight: Array, cost: float = math.inf) -> None:
        self._f, self._variables, self._degree = f, len(u), 0
        self._candidates = np.random.default_rng(0).permutation(len(weight))[:_MOST_CANDIDATES]
        self._u, self._scale = u[:, self._candidates], weight[self._candidates] ** _WEIGHT_POWER
        self._most_terms = min(max(_TERMS_PER_EVALUATION * cost, _CHEAP_TERMS), _MOST_TERMS)
        if not (np.isfinite(self._u).all() and np.isfinite(self._scale).all()):
            self._most_terms = 0
        self._known: dict[int, Array] = {}
        #: The coefficients of the polynomials and of their last two changes: (3, functions, terms).
        self._coefficients = np.empty((3, 0, 1))

    def _terms(self, degree: int) -> int:
        return math.comb(degree + self._variables, degree)

    @property
    def _next_degree(self) -> int:
        degree, least = max(self._degree + 1, _LEAST_DEGREE), _GROWTH * self._terms(self._degree)
        while self._terms(degree) < max(least, _FIRST_TERMS if self._variables > 1 else _FIRST_TERMS_OF_ONE):
            degree += 1
        return degree

    @property
    def next_cost(self) -> float:
        """The places at which `refine` would evaluate the functions; infinite if it can go no further."""
        terms = self._terms(degree := self._next_degree)
        possible = degree <= _MOST_DEGREE and terms <= min(self._most_terms, len(self._candidates) / 2)
        return terms - len(self._known) if possible and np.isfinite(self._coefficients).all() else math.inf

    def refine(self) -> None:
        """Raise the degree. A value that is not finite makes its polynomial NaN, and ends the refinement."""
        from scipy.linalg import lu, solve_triangular

        self._degree = degree = self._next_degree
        order, lower, upper = lu((_powers(self._u, degree) * self._scale).T, p_indices=True)
        points = np.argsort(order)[: len(upper)].tolist()
        new = [point for point in points if point not in self._known]
        self._known |= zip(new, self._f(self._candidates[new]).T)
        values = np.array([self._known[point] for point in points]) * self._scale[points, None]
        newton = solve_triangular(lower[: len(upper)], values, lower=True, check_finite=False)
        # Candidates that cannot tell two powers apart leave a pivot of 0.
        upper[upper.diagonal() == 0] = np.nan
        term, last, before = np.arange(len(upper))[:, None], self._terms(degree - 1), self._terms(degree - 2)
        parts = (newton, newton * (term >= last), newton * ((term >= before) & (term < last)))
        self._coefficients = np.stack([solve_triangular(upper, one, check_finite=False).T for one in parts])

    def __call__(self, u: Array) -> Array:
        """The values at any places, and estimates of their errors: (2, functions, places)."""
        return _with_error(*self._sums(self._coefficients, u))

    def with_cruder(self, u: Array) -> Array:
        """The values, and those of a smooth function that differs from them by about their error."""
        value, last_change, change_before = self._coefficients
        return self._sums(np.stack([value, value - last_change - change_before / _DECAY]), u)

    def _sums(self, coefficients: Array, u: Array) -> Array:
        result = np.empty((*coefficients.shape[:2], u.shape[1]))
        for start in range(0, u.shape[1], _BLOCK):
            block = np.s_[..., start : start + _BLOCK]
            result[block] = coefficients @ _powers(u[block], self._degree)
        return result

    def each(self, u: Array, functions: Array) -> Array:
        """The same for just one function at each place, where places have the shape (points, functions)."""
        powers = _powers(u.reshape(len(u), -1), self._degree).reshape(-1, *u.shape[1:])
        return _with_error(*np.einsum("kft,tpf->kpf", self._coefficients[:, functions], powers))


def _with_error(value: Array, last_change: Array, change_before: Array) -> Array:
    return np.stack([value, np.hypot(last_change, change_before / _DECAY)])


def _powers(u: Array, degree: int) -> Array:
    """Every product of up to `degree` of the variables, in order of degree: (terms, places)."""
    powers = np.ones((math.comb(degree + len(u), degree), u.shape[1]))
    # The terms of the last degree from `starts[i]` on have no variable before number i.
    starts, filled = [0] * len(u), 1
    for _ in range(degree):
        end = filled
        for i, variable in enumerate(u):
            start, starts[i] = starts[i], filled
            filled += end - start
            np.multiply(powers[start:end], variable, out=powers[starts[i] : filled])
    return powers
