"""The models of an Open-PSA file's basic events, and the priors of its deviates."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from reliakit.core.model import LifetimeModel
from reliakit.errors import warn
from reliakit.files.open_psa.definitions import Definition
from reliakit.files.open_psa.elements import Element
from reliakit.files.open_psa.expressions import Deviate, Expressions, Number, refuse_lives
from reliakit.files.open_psa.lives import Retimed, StartsOnDemand, scaled
from reliakit.models.exponential import Exponential
from reliakit.models.fixed import Fixed
from reliakit.models.shifted import Shifted
from reliakit.models.weibull import Weibull
from reliakit.priors.base import Prior
from reliakit.structures.logic.voting import Parallel, Series
from reliakit.structures.repair.proof_tested import ProofTested
from reliakit.structures.repair.repairable import Repairable

#: A prior with no more than this probability above 1 loses nothing when it is cut there.
_NEGLIGIBLE = 1e-12
#: A cut that takes more than this share of a prior moves its mean enough to be told.
_NOTABLE_CUT = 0.01


@attrs.frozen
class Events:
    """If `uncertain`, each deviate becomes the unknown of one named model, which all of its users share."""

    expressions: Expressions
    uncertain: bool
    priors: dict[str, Prior] = attrs.Factory(dict)
    _used: set[Deviate] = attrs.Factory(set)
    _known: dict[Any, LifetimeModel] = attrs.Factory(dict)
    _multiples: dict[Deviate, float] = attrs.Factory(dict)
    _names: set[str] = attrs.Factory(set)

    def basic(self, event: Definition) -> LifetimeModel:
        if event.element.exactly(0, 1):
            return self.probability(event.element.children[0], event)
        if self.uncertain:
            raise event.element.error(f"The basic event {event.name!r:.80} has no probability. Give it one.")
        return Fixed(name=self._new_name(event.name))

    def probability(self, expression: Element, owner: Definition) -> LifetimeModel:
        number = self.expressions.number(expression, owner)
        lives = [self._life(*one) for one in number.lives]
        number = self.plain(expression, attrs.evolve(number, lives=()))
        with expression.blamed():
            if not lives:
                return self.fixed(number, expression)
            if number.value < 0:
                raise expression.error(f"A probability cannot be {number.value:.15g} times that of a life.")
            factor = number.value
            if number.deviate:
                # A multiplier may pass 1, so the unknown is a share of the most that it can be.
                chance, factor = self._chance(number, _below_one(number.deviate), expression)
                lives.append(chance)
            return scaled(lives[0] if len(lives) == 1 else Parallel(*lives), factor)

    def _life(self, element: Element, owner: Definition) -> LifetimeModel:
        if element not in self._known:
            with element.blamed():
                self._known[element] = self._over_time(element, owner)
        return self._known[element]

    def _over_time(self, element: Element, owner: Definition) -> LifetimeModel:
        count = 2 if element.tag == "exponential" else 4
        if tested := element.tag == "periodic-test":
            count = _periodic_arguments(element)
        *numbers, time = (self.expressions.number(x, owner) for x in element.exactly(count))
        make: Any = {
            "exponential": self._exponential,
            "GLM": self._glm,
            "Weibull": self._weibull,
            "periodic-test": self._periodic,
        }[element.tag]
        life = make(*(self.plain(element, one) for one in numbers), element)
        self.require_certain(time, element)
        if time.timed and time.value == 1:
            return life
        if tested and time.timed:
            raise element.error("<periodic-test> at a multiple of the mission time is not supported.")
        if time.value > 0 and (time.timed or life.unknowns):
            return Retimed(life, factor=time.value, fixed=not time.timed)
        if time.value == 0:
            return self.fixed(
                self.plain(element, numbers[0]) if element.tag == "GLM" else Number(0.0), element
            )
        return Fixed(failure=life.unavailability(time.value))

    def plain(self, element: Element, number: Number) -> Number:
        refuse_lives(element, number)
        if number.timed:
            raise element.error(
                f"In this <{element.tag}>, the mission time is not supported. It can only be the last "
                "argument of <exponential>, <GLM>, <Weibull> or <periodic-test>."
            )
        if self.uncertain and number.mixed_by:
            raise no_prior(number.mixed_by)
        return number if self.uncertain else Number(number.value)

    def require_certain(self, number: Number, element: Element) -> None:
        refuse_lives(element, number)
        if self.uncertain and (number.deviate or number.mixed_by):
            raise no_prior(element)

    def fixed(self, chance: Number, element: Element) -> LifetimeModel:
        if not 0 <= chance.value <= 1:
            raise element.error(f"A probability must be from 0 to 1, and this one is {chance.value:.15g}.")
        # A deviate that can pass 1 is scaled before its prior is cut there.
        scaled_first = chance.deviate and chance.factor < 1 and _below_one(chance.deviate) < 1
        return scaled(*self._chance(chance, chance.factor if scaled_first else 1.0, element))

    def _chance(self, number: Number, multiple: float, element: Element) -> tuple[LifetimeModel, float]:
        """An event whose probability is a multiple of the deviate, and the factor that the number has left.

        The first use of a deviate settles its multiple.
        """
        if number.deviate:
            multiple = self._multiples.setdefault(number.deviate, multiple)
        failure = attrs.evolve(number, factor=multiple)
        return self.model(Fixed, {"failure": failure}, element), number.factor / multiple

    def _exponential(self, rate: Number, element: Element) -> LifetimeModel:
        if rate.value == 0:
            return Fixed(failure=0.0)
        model = self.model(Exponential, {"rate": attrs.evolve(rate, factor=1.0)}, element)
        return model if rate.factor == 1 else Retimed(model, factor=rate.factor)

    def _glm(self, demand: Number, failure: Number, repair: Number, element: Element) -> LifetimeModel:
        unit = self._exponential(failure, element)
        if repair.value != 0 and (failure.value != 0 or demand.value != 0):
            if failure.value == 0:
                raise element.error("<GLM> with repair but no failure rate is not supported.")
            unit = Repairable(life=unit, repair=self._exponential(repair, element))
        if demand.value == 0:
            return unit
        start = self.fixed(demand, element)
        return StartsOnDemand(demand=start, unit=unit) if repair.value else Series(start, unit)

    def _periodic(self, failure: Number, *rest: Any) -> LifetimeModel:
        *repair, interval, first, element = rest
        self.require_certain(interval, element)
        self.require_certain(first, element)
        life = self._exponential(failure, element)
        mending = self._exponential(repair[0], element) if repair else None
        unit = ProofTested(life, interval.value, first.value, repair=mending)
        return life if any(rate.value == 0 for rate in (failure, *repair)) else unit

    def _weibull(self, scale: Number, shape: Number, start: Number, element: Element) -> LifetimeModel:
        self.require_certain(start, element)
        if start.value < 0:
            raise element.error(f"The time shift of <Weibull> cannot be negative, and is {start.value:.15g}.")
        life = self.model(Weibull, {"scale": scale, "shape": shape}, element)
        return Shifted(life, threshold=start.value) if start.value else life

    def model(
        self, make: Callable[..., LifetimeModel], numbers: Mapping[str, Number], element: Element
    ) -> LifetimeModel:
        """A model with these parameters, of which each that is a multiple of a deviate is left unknown."""
        form = make, tuple((key, one.deviate or one.value, one.factor) for key, one in numbers.items())
        if form in self._known:
            return self._known[form]
        deviates = {key: one.deviate for key, one in numbers.items() if one.deviate}
        name = self._new_name(next(iter(deviates.values())).owner) if deviates else None
        values = {key: None if one.deviate else one.value for key, one in numbers.items()}
        self._known[form] = model = make(name=name, **values)
        for key, deviate in deviates.items():
            if deviate in self._used:
                raise deviate.element.error(
                    f"This <{deviate.element.tag}> is a parameter of several unlike models, and cannot be "
                    "one prior for all. Give each its own deviate, or take the deviates at their means."
                )
            self._used.add(deviate)
            if (prior := deviate.times(numbers[key].factor)) is None:
                raise no_prior(element)
            self.priors[f"{name}.{key}"] = prior
            _warn_of_cut(deviate, prior, high=math.inf if make in (Exponential, Weibull) else 1.0)
        return model

    def _new_name(self, wanted: str) -> str:
        numbered = (f"{wanted} ({i})" for i in itertools.count(2))
        self._names.add(name := next(x for x in itertools.chain([wanted], numbered) if x not in self._names))
        return name


def _below_one(deviate: Deviate) -> float:
    """The greatest power of ten, up to 1, that keeps a deviate below 1."""
    most = deviate.prior.quantile(1 - _NEGLIGIBLE)
    return 10.0 ** -math.ceil(math.log10(most)) if most > 1 else 1.0


def _warn_of_cut(deviate: Deviate, prior: Prior, high: float) -> None:
    outside = prior.cdf(0.0) + (1 - prior.cdf(high) if high < math.inf else 0.0)
    if outside > _NOTABLE_CUT:
        warn(
            f"{deviate.element.position}: {outside:.0%} of this <{deviate.element.tag}> lies outside the "
            "range of its parameter. The prior is cut to that range, so its mean is not the file's."
        )


def _periodic_arguments(element: Element) -> int:
    if (count := len(element.children)) not in (4, 5):
        raise element.error(f"<periodic-test> is supported with 4 or 5 arguments, and this one has {count}.")
    return count


def no_prior(element: Element) -> Exception:
    return element.error(
        f"A deviate in this <{element.tag}> cannot be made a prior. One, or a multiple of it, can be a "
        "probability, a rate, a Weibull's scale or shape, a beta factor or a Greek letter. Simplify it, or "
        "take the deviates at their means (--at-means)."
    )
