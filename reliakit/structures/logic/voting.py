"""Series, parallel and k-out-of-n: the structures that only count their working parts.

The count has a Poisson binomial distribution, which `numerics.counts` finds by the recursion of Barlow and
Heidtmann (1984). In series that reduces to H = Σ Hᵢ, and in parallel to log F = Σ log Fᵢ.
"""

import functools
import itertools
import math
import operator
from collections import Counter
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array, whole_number
from reliakit.core.description import Description, VoteLayout
from reliakit.core.model import LifetimeModel, RateTerm
from reliakit.core.support import cumulative_hazard_at, hazard_at
from reliakit.core.traits import Traits
from reliakit.diagrams.circuit import Circuit
from reliakit.errors import InputError
from reliakit.numerics import counts
from reliakit.numerics.limits import LOG_NEAR_UNDERFLOW
from reliakit.numerics.tails import Tails, log_add, log_complement
from reliakit.structures.base import SystemStructure, check_part
from reliakit.structures.static import combination

#: The most terms of the alternating sum for like parts. More would cancel too much to be of use.
_MAX_TERMS = 8
#: A block shrinks only once the recursion has this many rows, and then in proportion to them.
_ROWS_PER_STEP = 8


def _all_of(happens: Sequence[Array], fails: Sequence[Array]) -> Tails:
    """The probability that all of the events happen, and the sum of those that each is the first not to."""
    every, not_every = happens[0], fails[0]
    for yes, no in zip(happens[1:], fails[1:]):
        every, not_every = every * yes, not_every + every * no
    return every, not_every


def _all_others(happens: Sequence[Array]) -> list[Array]:
    """For each event, the product of the probabilities before its own and of those after it."""
    one: Any = np.float64(1)
    before = itertools.accumulate(happens[:-1], operator.mul, initial=one)
    after = list(itertools.accumulate(happens[:0:-1], operator.mul, initial=one))
    return list(map(operator.mul, before, reversed(after)))


@attrs.frozen(kw_only=True)
class Voting(SystemStructure):
    """Works while at least `_needed` of its parts do."""

    @property
    def _needed(self) -> int:
        raise NotImplementedError

    @property
    def _in_series(self) -> bool:
        return self._needed == len(self.parts)

    @property
    def _traits(self) -> Traits:
        traits = super()._traits
        if traits.repaired or not self._in_series:
            return traits
        exponential = all(part._traits.constant_rate for part in self.parts)
        return attrs.evolve(traits, constant_rate=True) if exponential else traits

    def _description(self) -> Description:
        return Description(layout=VoteLayout(self.parts, self._needed), independent=True)

    def _footprint(self) -> int:
        n = len(self.parts)
        return n * (1 + min(self._needed, n - self._needed + 1) // _ROWS_PER_STEP)

    def _combine(self, working: Sequence[Array], failed: Sequence[Array]) -> Tails:
        if self._in_series:
            return _all_of(working, failed)
        if self._needed == 1:
            return _all_of(failed, working)[::-1]
        return counts.at_least(self._needed, working, failed)

    def _birnbaum(self, working: Sequence[Array], failed: Sequence[Array]) -> Sequence[Array]:
        if self._needed in (1, len(working)):
            return _all_others(working if self._in_series else failed)
        return counts.exactly_among_others(self._needed - 1, working, failed)

    def _log_working(self, log_working: Sequence[Array], log_failed: Sequence[Array]) -> Array:
        return counts.log_at_least(self._needed, log_working, log_failed)

    def _life(self, lives: Array) -> Array:
        last = len(lives) - self._needed
        return np.where(np.isnan(lives).any(axis=0), np.nan, np.partition(lives, last, axis=0)[last])

    def _gate(self, circuit: Circuit, failed: Sequence[int]) -> int | None:
        return circuit.at_least(len(failed) - self._needed + 1, failed)

    def _rate_terms(self, t: Array) -> list[RateTerm] | None:
        """For n like parts of reliability r: R = Σ (-1)ʲ⁻ᵏ C(j - 1, k - 1) C(n, j) rʲ, over k ≤ j ≤ n."""
        unit, n, k = self.parts[0], len(self.parts), self._needed
        if n - k >= _MAX_TERMS or any(part is not unit and part != unit for part in self.parts):
            return None
        terms = unit._rate_terms(t)
        if terms is None or len(terms) != 1 or terms[0][1]:
            return None
        factor, _, exposure = terms[0]
        return [
            ((-1.0) ** (j - k) * math.comb(j - 1, k - 1) * math.comb(n, j) * factor**j, 0, j * exposure)
            for j in range(k, n + 1)
        ]

    # Series and parallel have quicker forms of what follows from `_combine`.

    def _cumulative_hazard(self, t: Array) -> Array:
        if self._in_series:
            return functools.reduce(np.add, (n * cumulative_hazard_at(part, t) for part, n in self._tally()))
        if self._needed > 1:
            return super()._cumulative_hazard(t)
        combination.refuse_without_life(self)
        hazards = [(cumulative_hazard_at(part, t), n) for part, n in self._tally()]
        result = -log_complement(functools.reduce(np.add, (-n * log_complement(h) for h, n in hazards)))
        if not (far := result > -LOG_NEAR_UNDERFLOW).any():
            return result
        # This late, two parts are never alive together, so the reliabilities add.
        return np.where(far, -functools.reduce(log_add, (math.log(n) - h for h, n in hazards)), result)

    def _hazard(self, t: Array) -> Array:
        if not self._in_series:
            return super()._hazard(t)
        return functools.reduce(np.add, (n * hazard_at(part, t) for part, n in self._tally()))

    def _log_density(self, t: Array) -> Array:
        return LifetimeModel._log_density(self, t) if self._in_series else super()._log_density(t)

    def _tally(self) -> list[tuple[LifetimeModel, int]]:
        """Each distinct object among the parts, and the number of its places."""
        places = Counter(map(id, self.parts))
        return [(part, places[key]) for key, part in {id(part): part for part in self.parts}.items()]


@attrs.frozen(init=False)
class Series(Voting):
    """A system that works while all of its parts do. Its reliability is the product of theirs.

    Parameters
    ----------
    *parts : LifetimeModel
        The parts, one by one. Each is an independent unit, even if the same object is given twice, unless
        it is a `Unit`.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.

    Examples
    --------
    >>> pump, valve = rk.Weibull(shape=2, scale=1000), rk.Exponential(rate=1e-4)
    >>> print(f"{rk.Series(pump, valve).reliability(500):.4f}")
    0.7408
    """

    parts: tuple[LifetimeModel, ...]

    def __init__(self, *parts: LifetimeModel, name: str | None = None) -> None:
        self.__attrs_init__(parts=parts, name=name)

    @property
    def _needed(self) -> int:
        return len(self.parts)


@attrs.frozen(init=False)
class Parallel(Voting):
    """A system that works while any of its parts does. Its unreliability is the product of theirs.

    All of the parts age from the start. For spares that wait, see `ColdStandby` and `WarmStandby`.

    Parameters
    ----------
    *parts : LifetimeModel
        The parts, one by one. Each is an independent unit, even if the same object is given twice, unless
        it is a `Unit`.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.

    Examples
    --------
    >>> pump = rk.Weibull(shape=2, scale=1000)
    >>> print(f"{pump.reliability(500):.4f} {rk.Parallel(pump, pump).reliability(500):.4f}")
    0.7788 0.9511
    """

    parts: tuple[LifetimeModel, ...]

    def __init__(self, *parts: LifetimeModel, name: str | None = None) -> None:
        self.__attrs_init__(parts=parts, name=name)

    @property
    def _needed(self) -> int:
        return 1


@attrs.frozen(init=False)
class KOutOfN(Voting):
    """A system that works while at least `k` of its parts do. The parts may differ.

    Parameters
    ----------
    k : int
        How many parts must work, from 1 to the number of parts.
    *parts : LifetimeModel
        The parts, one by one. Each is an independent unit, even if the same object is given twice, unless
        it is a `Unit`.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.

    Examples
    --------
    An aircraft that needs two of its three engines:

    >>> engine = rk.Fixed(success=0.9)
    >>> print(f"{rk.KOutOfN(2, engine, engine, engine).reliability():.3f}")
    0.972
    """

    k: int
    parts: tuple[LifetimeModel, ...]

    def __init__(self, k: int, *parts: LifetimeModel, name: str | None = None) -> None:
        k = whole_number(k, "The k of KOutOfN, which comes before its parts,", least=1)
        if len(parts) == 1 and isinstance(parts[0], list | tuple):
            check_part(self, "Each part", parts[0])
        if k > len(parts) > 0:
            raise InputError(
                f"KOutOfN needs {k} working parts, but has only {len(parts)}. "
                "Lower k, or list every unit: KOutOfN(2, unit, unit, unit)."
            )
        self.__attrs_init__(k=k, parts=parts, name=name)

    @property
    def _needed(self) -> int:
        return self.k

    def _description(self) -> Description:
        title, layout = f"{self.k} out of {len(self.parts)}", VoteLayout(self.parts, self.k)
        return Description(title=title, settings={}, layout=layout, independent=True)
