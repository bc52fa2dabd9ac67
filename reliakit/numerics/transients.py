"""Finite Markov chains at a time, solved without subtraction, so that small results keep their digits.

Uniformisation (Jensen, 1953) makes a chain jump at the rate Λ of its fastest state, by a matrix J:

    state(t) = start Σ Poisson(k; Λt) Jᵏ.

A time of few jumps takes this series. A longer one takes it for its part of a step of 1 / Λ, and then, for
each binary digit of its whole steps, the matrix of one step squared that many times. That holds however stiff
the chain is. A large chain takes the series alone if it can, since that needs no matrix.

The squaring ends once the chain has forgotten where it began. The hazard at any time after T is a weighted
mean of the hazards at T from each state. So if those agree, the survival from T on is one exponential: the
quasi-stationary decay (Darroch and Seneta, 1967). Starts that never meet each have their own exponential.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import gammaln, logsumexp, softmax, xlogy

from reliakit.common.values import Array
from reliakit.numerics.limits import LARGEST, TINY
from reliakit.numerics.markov import Chain, summed
from reliakit.numerics.tails import minus_log

#: The terms of the series for one step, beyond the jumps that it takes to reach the states of interest. With
#: one jump expected in a step, the rest is below 1 / 25!, or 1e-25.
_EXTRA_TERMS = 25
#: For a longer time, the series goes this many standard deviations further, which leaves out as little.
_DEVIATIONS = 10
#: 1 / k! underflows from here on.
_MOST_TERMS = 170
#: The most jumps that are expected in one series. Its first weight, exp(-jumps), is then far from underflow.
_MOST_JUMPS = 200
#: A row is rescaled once its chance of not having left is below this, so that products stay in range.
_SMALL = 1e-50
#: Means that agree to this are equal but for rounding. It bounds the relative error of all later results.
_AGREEMENT = 1e-13
#: No term decays faster than exp(-2Λt), so that takes 15 steps, or at least this many squarings.
_LEAST_SQUARINGS = 4
#: The most numbers in the matrices that are kept for later times, which is 64 MB.
_KEPT_NUMBERS = 8_000_000
#: A chain of more states than this takes the series alone, if that is cheaper than squaring. One term of it
#: costs about as much as this many of the products within a matrix.
_SPARSE, _TERM_COST = 200, 15_000
#: The most states whose matrix is squared, and the most jumps of a series. A time that needs more gives NaN.
_MOST_TO_SQUARE, _MOST_SPARSE_JUMPS = 2_001, 61_000


class _Rows(NamedTuple):
    """Distributions, each with the chance of every state and last that of having left.

    With a `log_scale`, all chances but that last one are to be multiplied by its exp.
    """

    chances: Array
    log_scale: Array | None = None

    def of(self, chains: Array) -> "_Rows":
        return _Rows(self.chances[chains], None if self.log_scale is None else self.log_scale[chains])

    def logs(self) -> Array:
        return np.zeros(self.chances.shape[:2]) if self.log_scale is None else self.log_scale


class Transients:
    """A batch of chains, whose last state is that of having left.

    Each row of `measures` gives every other state a value that is not negative. The nearest state of interest
    is `jumps` from the start. Whatever is found for one time is kept for others.
    """

    def __init__(self, chain: Chain, measures: Array, jumps: int) -> None:
        batch, size = chain.start.shape
        total = summed(chain.rates, chain.sources, size)
        fastest = total.max(axis=1, keepdims=True)
        self._fastest = fastest = np.where(fastest == 0, 1.0, fastest)
        self._chain, self._stay = attrs.evolve(chain, rates=chain.rates / fastest), 1 - total / fastest
        #: The columns whose means are found: 1 for not having left, the rate of leaving, and the measures.
        self._columns = np.zeros((batch, size, 2 + len(measures)))
        self._columns[:, :-1, 0], self._columns[:, :-1, 2:] = 1.0, measures.T
        self._columns[..., 1] = summed(chain.rates * (chain.targets == size - 1), chain.sources, size)
        self._start, self._terms = chain.start, jumps + _EXTRA_TERMS
        self._after, self._kept = chain.start[:, None], list[_Rows]()
        #: For each chain, the number of steps after which it has settled, once that is known.
        self._settles = np.full(batch, np.inf)
        self._decay: _Decay | None = None

    @functools.cached_property
    def _jump(self) -> Array:
        jump = self._chain.matrix()
        jump.reshape(len(jump), -1)[:, :: jump.shape[1] + 1] = self._stay
        return jump

    def at(self, chains: Array, t: Array) -> Array:
        """The cumulative hazard, the hazard and each measure's mean given no exit, along a first axis.

        `t` has a row of times for each of these `chains` of the batch.
        """
        fastest = self._fastest[chains]
        jumps = np.minimum(t * fastest, LARGEST)
        if (size := self._start.shape[1]) > _SPARSE and (
            size > _MOST_TO_SQUARE or jumps.max() < min(size**3 / _TERM_COST, _MOST_SPARSE_JUMPS)
        ):
            return self._by_sparse_series(chains, np.where(jumps <= _MOST_SPARSE_JUMPS, jumps, np.nan))
        found = np.empty((self._columns.shape[2], *t.shape))
        late = jumps >= self._settles[chains, None]
        if (early := np.flatnonzero(~late.all(axis=1))).size:
            state = self._stepped(chains[early], np.where(late, 0.0, jumps)[early])
            found[:, early] = _means(state, self._columns[chains[early]])
        if self._decay is None:
            return found
        settles = self._settles[chains, None]
        since = np.clip(t - settles / fastest, 0.0, LARGEST)
        return np.where(jumps >= settles, self._decay.at(chains, since), found)

    def _by_sparse_series(self, chains: Array, jumps: Array) -> Array:
        """One series for all the times. Each term is rescaled, and only its means are kept."""
        chain, most = self._chain, np.fmax.reduce(jumps, axis=None, initial=0.0)
        k = np.arange(self._terms + int(most + _DEVIATIONS * math.sqrt(most)))
        rates, stay, columns, state = (
            x[chains] for x in (chain.rates, self._stay, self._columns, self._start)
        )
        means = np.empty((len(chains), len(k), columns.shape[2]))
        leaving, alive = np.empty((2, len(chains), len(k)))
        for term in k:
            leaving[:, term], state[:, -1] = state[:, -1], 0.0
            alive[:, term] = state.sum(axis=1)
            state /= np.maximum(alive[:, term, None], TINY)
            means[:, term] = np.einsum("bs,bsc->bc", state, columns)
            state = state * stay + summed(state[:, chain.sources] * rates, chain.targets, state.shape[1])
        log_alive = np.log(alive).cumsum(axis=1)
        left = np.cumsum(leaving * np.exp(np.pad(log_alive[:, :-1], ((0, 0), (1, 0)))), axis=1)
        found = np.empty((columns.shape[2], *jumps.shape))
        for i, expected in enumerate(jumps.T):
            weights = xlogy(k, expected[:, None]) - expected[:, None] - gammaln(k + 1)
            found[:, :, i] = np.einsum("bk,bkc->cb", softmax(weights + log_alive, axis=1), means)
            gone = np.sum(np.exp(weights) * left, axis=1)
            found[0, :, i] = np.where(gone < 0.5, -np.log1p(-gone), -logsumexp(weights + log_alive, axis=1))
        return found

    def _stepped(self, chains: Array, jumps: Array) -> _Rows:
        """The state once so many jumps are expected. It is wrong if the chain turns out to settle before."""
        # As many products with a vector as there are states cost less than the squaring would.
        if (most := jumps.max()) <= min(self._start.shape[1], _MOST_JUMPS):
            return _Rows(self._series(chains, jumps, most))
        steps = np.floor(jumps)
        state, steps = _Rows(self._series(chains, jumps - steps, 1.0)), np.nan_to_num(steps)
        for squarings, power in enumerate(self._powers()):
            steps[self._settles[chains] <= 2.0**squarings] = 0.0
            halves = np.floor(steps / 2)
            odd, steps = steps > 2 * halves, halves
            if (some := np.flatnonzero(odd.any(axis=1))).size:
                before, odd = state.of(some), odd[some]
                later = _followed_by(before, power.of(chains[some]))
                state.chances[some] = np.where(odd[..., None], later.chances, before.chances)
                if later.log_scale is not None:
                    state = _Rows(state.chances, state.logs())
                    state.logs()[some] = np.where(odd, later.log_scale, before.logs())
            if not steps.any():
                break
        return state

    def _series(self, chains: Array, jumps: Array, most: float) -> Array:
        """Σ Poisson(k; jumps) * start * Jᵏ, where no more than `most` jumps are expected."""
        terms = self._terms + (int(most + _DEVIATIONS * math.sqrt(most)) if most > 1 else 0)
        if (known := self._after.shape[1]) <= terms:
            after = [self._after[:, -1:]]
            for _ in range(known, terms + 1):
                after.append(after[-1] @ self._jump)
            self._after = np.concatenate([self._after, *after[1:]], axis=1)
        ratios = jumps[..., None] / np.maximum(np.arange(terms + 1.0), 1.0)
        ratios[..., 0] = np.exp(-jumps)
        return np.asarray(np.cumprod(ratios, axis=-1, out=ratios) @ self._after[chains, : terms + 1])

    def _powers(self) -> Iterator[_Rows]:
        """The state after 1, 2, 4, ... steps, with a row for each state from which they may begin."""
        power = None
        for power in self._kept:
            yield power
        for squarings in itertools.count(len(self._kept)):
            if power is None:
                power = _one_step(self._jump, min(self._terms, _MOST_TERMS))
            else:
                power = _rescaled(_followed_by(power, power))
            if (squarings + 1) * power.chances.size <= _KEPT_NUMBERS:
                self._kept.append(power)
            if squarings >= _LEAST_SQUARINGS:
                self._note_the_settled(power, 2.0**squarings)
            yield power

    def _note_the_settled(self, power: _Rows, steps: float) -> None:
        """A chain has settled once the means from each start equal those from all states that it leads to."""
        starts = np.flatnonzero(self._start[:, :-1].any(axis=0))
        found = _means(power, self._columns)[..., :-1]
        own = found[1:, :, starts, None]
        agree = np.abs(found[1:, :, None] - own) <= _AGREEMENT * own
        if starts.size > 1:
            agree |= ~self._reached_from(starts, power)
        new = agree.all(axis=(0, 2, 3)) & (self._settles == np.inf)
        if starts.size and new.any():
            self._decay = self._decay or _Decay(len(found), len(new), starts.size)
            self._decay.note(new, self._start[new][:, [*starts, -1]], found[:, new][..., starts])
            self._settles[new] = steps

    def _reached_from(self, starts: Array, power: _Rows) -> Array:
        """The states that each of these leads to. The power has most, unless their chances underflow."""
        links = 1.0 * ((power.chances + self._jump) != 0).any(axis=0)[:-1, :-1]
        reached = np.equal.outer(starts, np.arange(len(links)))
        while ((further := reached @ links > 0) & ~reached).any():
            reached |= further
        return reached


class _Decay:
    """Settled chains, as mixtures of one exponential for each start. All arrays end in the chain's axis."""

    def __init__(self, results: int, batch: int, starts: int) -> None:
        #: The cumulative hazard at the time of settling, and the least hazard of any start from then on.
        self._cumulative, self._least = np.zeros((2, batch))
        #: Each start's share of the survivors then, and its hazard and other means.
        self._shares, self._means = np.ones((starts, batch)), np.zeros((results - 1, starts, batch))

    def note(self, chains: Array, start: Array, found: Array) -> None:
        """`start` has the chance of each start and of having left. `found` has the results from each."""
        cumulative, logs = found[0].T, np.log(start[:, :-1].T) - found[0].T
        largest = np.maximum(logs.max(axis=0), -LARGEST)
        total = (weights := np.exp(logs - largest)).sum(axis=0)
        left = start[:, -1] - (start[:, :-1].T * np.expm1(-cumulative)).sum(axis=0)
        self._cumulative[chains] = np.where(left < 0.5, -np.log1p(-left), -largest - np.log(total))
        self._shares[:, chains] = shares = np.where(total > 0, weights / total, 1 / len(weights))
        self._means[..., chains] = found[1:].transpose(0, 2, 1)
        self._least[chains] = np.where(shares > 0, found[1].T, np.inf).min(axis=0)

    def at(self, chains: Array, since: Array) -> Array:
        """The results so long after these chains have settled."""
        means, least = self._means[..., chains, None], self._least[chains, None]
        found = np.empty((1 + len(means), *since.shape))
        found[0] = self._cumulative[chains, None] + least * since
        if len(self._shares) == 1:
            found[1:] = means[:, 0]
            return found
        shares, exponents = self._shares[:, chains, None], np.minimum(least - means[0], 0.0) * since
        kept = (weights := shares * np.exp(exponents)).sum(axis=0)
        found[0] += minus_log(kept, -(shares * np.expm1(exponents)).sum(axis=0))
        found[1:] = (weights * means).sum(axis=1) / kept
        return found


def _means(rows: _Rows, columns: Array) -> Array:
    """For each row, the cumulative hazard and then the mean of each further column, given no exit."""
    found = (rows.chances @ columns).transpose(2, 0, 1).copy()
    alive, left = found[0], rows.chances[..., -1]
    found[1:] /= alive
    found[1, alive == 0] = np.inf
    found[0] = np.where(left < 0.5, -np.log1p(-left), -np.log(alive) - rows.logs())
    return found


def _one_step(jump: Array, terms: int) -> _Rows:
    """The state after one step from each: exp(J - 1), summed as by Paterson and Stockmeyer (1973)."""
    size = math.isqrt(terms) + 1
    powers = np.empty((size, *jump.shape))
    powers[0], powers[1] = np.eye(jump.shape[1]), jump
    for k in range(2, size):
        np.matmul(powers[k - 1], jump, out=powers[k])
    stride, flat = powers[-1] @ jump, powers.reshape(size, -1)
    coefficients = np.cumprod(1 / np.maximum(np.arange(size * size), 1)).reshape(size, size)
    series = (coefficients[-1] @ flat).reshape(jump.shape)
    for row in coefficients[-2::-1]:
        series = stride @ series
        series += (row @ flat).reshape(jump.shape)
    return _Rows(series / series.sum(axis=2, keepdims=True))


def _followed_by(state: _Rows, step: _Rows) -> _Rows:
    """Each row of `state`, moved on by a `step` that has a row for each state and one for having left."""
    if state.log_scale is None and step.log_scale is None:
        return _Rows(state.chances @ step.chances)
    within, logs = state.chances[..., :-1], step.logs()[:, :-1]
    largest = logs.max(axis=1, keepdims=True)
    moves = step.chances[:, :-1].copy()
    moves[..., :-1] *= np.exp(np.nan_to_num(logs - largest, neginf=-np.inf))[..., None]
    chances = within @ moves
    chances[..., -1] = state.chances[..., -1] + np.exp(state.logs()) * chances[..., -1]
    return _rescaled(_Rows(chances, state.logs() + largest))


def _rescaled(rows: _Rows) -> _Rows:
    """Each row with a sum of 1, as rounding would double with each squaring and swamp a small exit rate."""
    chances = rows.chances
    size, left = chances[..., :-1] @ np.ones(chances.shape[2] - 1), chances[..., -1]
    small = ((size < _SMALL) | (rows.logs() < 0)) & (size > 0)
    if rows.log_scale is None and not small.any():
        chances /= (size + left)[..., None]
        return rows
    total = size * np.exp(rows.logs()) + left
    chances[..., :-1] /= np.where(small, size, total)[..., None]
    left /= total
    # A row that has emptied must never set the scale of the others.
    return _Rows(chances, rows.logs() + np.where(small | (size == 0), np.log(size), 0.0))
