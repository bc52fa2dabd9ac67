"""A population that is made up of several kinds of unit."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from reliakit.common.values import Array, Numbers, Value, comparable, locked, replaced
from reliakit.core import graph
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import checked
from reliakit.core.support import cumulative_hazard_at, log_density_at, widest_support
from reliakit.core.traits import Mixing, Traits
from reliakit.errors import InputError
from reliakit.models.wrapper import check_life
from reliakit.numerics.domains import PROBABILITY, Span
from reliakit.numerics.limits import EPSILON
from reliakit.numerics.tails import log_add

#: Weights may miss a sum of 1 by this much, as thirds do that are typed to six places.
_SUM_TOLERANCE = 2e-6
#: Far more than any data can tell apart. Known weights may describe a histogram of lots.
MAX_COMPONENTS = 1000


def _by_content(values: tuple[Value, ...] | None) -> Any:
    return None if values is None else tuple(map(comparable, values))


@attrs.frozen(init=False)
class Mixture(LifetimeModel):
    """A population of several kinds of unit, such as weak and strong ones, that cannot be told apart.

    The reliability is the weighted mean of the components'. For units that can each fail in several ways,
    use a `Series` instead.

    Unknown weights are the parameters `weight_1`, which is the first component's, and `share_2`, `share_3`
    and so on, each a share of what the earlier components leave. The last component has the rest. Where like
    components could change places, a fit puts them in order of their median lives.

    Parameters
    ----------
    *components : LifetimeModel
        The life of each kind. Give each that has unknowns a name.
    weights : sequence of float, optional
        The share of the units in each component. They add up to 1.
    name : str, optional
        The name of this kind of unit, which addresses the weights.

    Examples
    --------
    >>> batch = rk.Mixture(rk.Exponential(mean=100), rk.Weibull(shape=3, scale=5000), weights=[0.05, 0.95])
    >>> round(batch.reliability(1000), 4)
    0.9424
    >>> rk.Mixture(rk.Exponential(name="weak"), rk.Exponential(name="strong")).unknowns
    ('mixture.weight_1', 'weak.rate', 'strong.rate')
    """

    components: tuple[LifetimeModel, ...]
    weights: tuple[Any, ...] | None = attrs.field(eq=_by_content)
    #: The parameters, while any of them is unknown. After that they follow from the weights.
    _shares: tuple[Value, ...] = attrs.field(default=(), eq=_by_content, repr=False)

    def __init__(
        self, *components: LifetimeModel, weights: Sequence[Numbers] | None = None, name: str | None = None
    ) -> None:
        for life in components:
            check_life(self, life)
        if not 2 <= len(components) <= MAX_COMPONENTS:
            raise InputError(
                f"A Mixture has from 2 to {MAX_COMPONENTS:,} components, not {len(components):,}."
            )
        if weights is None:
            self.__attrs_init__(components, None, (None,) * (len(components) - 1), name=name)
        else:
            self.__attrs_init__(components, _checked_weights(weights, len(components)), name=name)

    def _domains(self) -> Mapping[str, Span]:
        return dict.fromkeys(_names(len(self.components)), PROBABILITY)

    def _values(self) -> Mapping[str, Value]:
        if self.weights is None:
            return dict(zip(_names(len(self.components)), self._shares))
        return _shares_of(self.weights)

    def _with_values(self, values: Mapping[str, Value]) -> Self:
        shares = tuple({**self._values(), **values}.values())
        if any(share is None for share in shares):
            return replaced(self, _shares=shares)
        weights, left = [], 1.0
        for share in shares:
            weights.append(left * share)
            left = left * (1 - share)
        return replaced(self, weights=(*weights, left), _shares=())

    @property
    def _traits(self) -> Traits:
        timeless = all(life._traits.timeless for life in self.components)
        return Traits(timeless=timeless, mixing=Mixing(self.components, self.weights, _shares_of))

    @property
    def support(self) -> tuple[Value, Value]:
        ends = [widest_support(life) for life in self.components]
        if all(type(low) is type(high) is float for low, high in ends):
            return min(low for low, _ in ends), max(high for _, high in ends)
        lows, highs = zip(*ends)
        return functools.reduce(np.minimum, lows), functools.reduce(np.maximum, highs)

    def _log_mean(self, logs: Sequence[Array]) -> Array:
        """The log of the weighted mean, from the log of a value for each component."""
        assert self.weights is not None
        return functools.reduce(log_add, map(_log_weighted, self.weights, logs))

    def _cumulative_hazard(self, t: Array) -> Array:
        assert self.weights is not None
        each = [-cumulative_hazard_at(life, t) for life in self.components]
        failed = sum(np.where(w == 0, 0.0, -w * np.expm1(x)) for w, x in zip(self.weights, each))
        # The log of the reliability has lost its digits where few units have failed.
        return np.where(failed < 0.5, -np.log1p(-failed), -self._log_mean(each))

    def _log_density(self, t: Array) -> Array:
        return self._log_mean([log_density_at(life, t) for life in self.components])

    def _mean_life(self) -> Array:
        assert self.weights is not None
        means = (life._mean_life() for life in self.components)
        return np.asarray(sum(np.where(w == 0, 0.0, w * mean) for w, mean in zip(self.weights, means)))

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        lives = self.components[-1]._sample(shape, rng)
        for life, share in reversed([*zip(self.components, self._values().values())]):
            lives = np.where(rng.random(shape) < share, life._sample(shape, rng), lives)
        return lives

    def _description(self) -> Description:
        assumption = f"Each unit of {graph.label(self)} is of one of its components, at random and for good."
        roles = tuple((str(i), life) for i, life in enumerate(self.components, 1))
        # Beyond two components, the parameters are shares and no longer the weights that were entered.
        single = all(x is not None and not np.ndim(x) for x in self._values().values())
        weights = self.weights if single and len(roles) > 2 else None
        settings = {"weights": " : ".join(f"{x:.6g}" for x in weights)} if weights else None
        return Description(roles=roles, settings=settings, assumptions=(assumption,))


def _log_weighted(weight: Value, log: Array) -> Array:
    """log(weight) + `log`. A component of no weight adds nothing, even where its value is infinite."""
    term = np.log(weight) + log
    return term if np.all(weight) else np.where(weight == 0, -np.inf, term)


@functools.cache
def _names(components: int) -> tuple[str, ...]:
    return ("weight_1", *(f"share_{i}" for i in range(2, components)))


def _shares_of(weights: Sequence[Value]) -> dict[str, Value]:
    """The stick-breaking form of some weights: each one's share of itself and those after it."""
    shares, left = [], weights[-1]
    for weight in weights[-2::-1]:
        left = left + weight
        shares.append(weight / (left + (left == 0)))
    return dict(zip(_names(len(weights)), shares[::-1]))


def _checked_weights(given: Any, components: int) -> tuple[Value, ...]:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != components:
        raise InputError(f"Give a list of {components} weights, one for each component, not {given!r:.80}.")
    weights = tuple(checked(weight, PROBABILITY, "Each of the weights") for weight in given)
    total = np.asarray(sum(weights))
    if (wrong := np.abs(total - 1) > _SUM_TOLERANCE).any():
        raise InputError(f"The weights must sum to 1, and they sum to {total[wrong].flat[0]:.10g}.")
    # Weights that are right to rounding stay as given, so that a saved model is read back the same.
    exact = (np.abs(total - 1) < components * EPSILON).all()
    return weights if exact else tuple(locked(np.asarray(weight / total)) for weight in weights)
