"""The numbers of an Open-PSA file. A random deviate counts as its mean, and is remembered with its prior."""

import functools
import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import attrs
from scipy import special

from reliakit.errors import ReliakitError
from reliakit.files.open_psa.definitions import Definition, Definitions, unsupported
from reliakit.files.open_psa.elements import MAX_DEPTH, Element
from reliakit.priors.base import Prior
from reliakit.priors.beta import BetaPrior
from reliakit.priors.flat import UniformPrior
from reliakit.priors.gamma import GammaPrior
from reliakit.priors.normal import LognormalPrior, NormalPrior

#: The distributions of a life. Each is the probability of an event, or a factor of it.
LIVES = ("exponential", "GLM", "Weibull", "periodic-test")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def _folded(f: Callable[[float, float], float]) -> Callable[..., float]:
    return lambda first, *others: functools.reduce(f, others, first)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(math, name)
        for name in ["acos", "asin", "atan", "cos", "sin", "tan", "cosh", "sinh", "tanh"]
    },
    **{name: getattr(math, name) for name in ("exp", "log10", "pow", "sqrt", "ceil", "floor")},
    **{name: getattr(operator, name) for name in ("neg", "abs", "eq", "lt", "gt")},
    **{name: _folded(getattr(operator, name)) for name in ("add", "sub", "mul")},
    "div": _folded(operator.truediv),
    "min": _folded(min),
    "max": _folded(max),
    "mod": math.fmod,
    "log": lambda x: math.log(x),
    "mean": lambda *x: sum(x) / len(x),
    "pi": lambda: math.pi,
    "df": operator.ne,
    "leq": operator.le,
    "geq": operator.ge,
    "not": operator.not_,
    "and": lambda *x: all(x),
    "or": lambda *x: any(x),
}


def _lognormal(first: float, second: float, level: float | None = None) -> tuple[Prior, float]:
    """From μ and σ; or from the mean, which is not the median, and an error factor at a one-sided level."""
    if level is None:
        return LognormalPrior(mu=first, sigma=second), math.exp(first + second**2 / 2)
    if not (second > 1 and 0.5 < level < 1):
        raise ValueError("the error factor must be above 1, and the level between 0.5 and 1")
    sigma = math.log(second) / float(special.ndtri(level))
    return LognormalPrior(mu=math.log(first) - sigma**2 / 2, sigma=sigma), first


#: Each gives the prior and its mean.
_DEVIATES: dict[str, Callable[..., tuple[Prior, float]]] = {
    "lognormal-deviate": _lognormal,
    "uniform-deviate": lambda low, high: (UniformPrior(low=low, high=high), (low + high) / 2),
    "normal-deviate": lambda mean, sd: (NormalPrior(mu=mean, sigma=sd), mean),
    "gamma-deviate": lambda shape, scale: (GammaPrior(shape=shape, scale=scale), shape * scale),
    "beta-deviate": lambda a, b: (BetaPrior(alpha=a, beta=b), a / (a + b)),
}
#: Each takes conditions and their values in turn, and then a default.
_CHOICES = ("ite", "switch")
#: Every element that an expression may hold.
TAGS = frozenset(
    [
        *_OPERATIONS,
        *_DEVIATES,
        *LIVES,
        *_CHOICES,
        "float",
        "int",
        "bool",
        "parameter",
        "system-mission-time",
        "case",
    ]
)


@attrs.frozen(eq=False)
class Deviate:
    """One random number, which is drawn once however many expressions use it."""

    element: Element
    #: The name of the parameter or event in whose definition it stands.
    owner: str
    prior: Prior

    def times(self, factor: float) -> Prior | None:
        """The prior of a positive multiple, or None if that is in no family."""
        prior = self.prior
        if isinstance(prior, GammaPrior):
            return GammaPrior(shape=prior.shape, scale=prior.scale * factor)
        if isinstance(prior, LognormalPrior):
            return LognormalPrior(mu=prior.mu + math.log(factor), sigma=prior.sigma)
        if isinstance(prior, NormalPrior):
            return NormalPrior(mu=prior.mu * factor, sigma=prior.sigma * factor)
        if isinstance(prior, UniformPrior):
            return UniformPrior(low=prior.low * factor, high=prior.high * factor)
        return prior if factor == 1 else None


@attrs.frozen
class Number:
    """A value, which multiplies the mission time if it is `timed`, and the probabilities of any `lives`."""

    value: float
    timed: bool = False
    #: If the value is `factor` times a deviate, that deviate.
    deviate: Deviate | None = None
    factor: float = 1.0
    #: If it depends on deviates in any other way, the operation that makes it so.
    mixed_by: Element | None = None
    #: Each life's element, and the definition in which it stands.
    lives: tuple[tuple[Element, Definition], ...] = ()


@attrs.frozen
class Expressions:
    definitions: Definitions
    _known: dict[Definition, Number] = attrs.Factory(dict)
    _open: list[Definition] = attrs.Factory(list)

    def number(self, element: Element, owner: Definition, depth: int = 0) -> Number:
        """The value of an expression within the definition of `owner`."""
        if depth > MAX_DEPTH:
            raise element.error(f"Expressions and parameters nest more than {MAX_DEPTH} deep.")
        if element.tag == "parameter":
            return self._parameter(element, owner, depth)
        if element.tag in ("float", "int", "bool", "system-mission-time"):
            return _constant(element)
        if element.tag in LIVES:
            return Number(1.0, lives=((element, owner),))
        if element.tag not in (*_OPERATIONS, *_DEVIATES, *_CHOICES):
            raise unsupported(element)
        arguments = [self.number(child, owner, depth + 1) for child in _arguments(element)]
        try:
            with element.blamed():
                found = _applied(element, owner.name, arguments)
        except TypeError:
            raise element.error(f"<{element.tag}> cannot take {len(arguments)} arguments.") from None
        except ReliakitError:
            raise
        except (ArithmeticError, ValueError) as error:
            values = ", ".join(f"{one.value:g}" for one in arguments[:5])
            raise element.error(f"<{element.tag}> has no value for {values}: {error}.") from None
        if not math.isfinite(found.value):
            raise element.error(f"The value of <{element.tag}> is too large for a number.")
        return found

    def _parameter(self, reference: Element, owner: Definition, depth: int) -> Number:
        parameter = self.definitions.find(reference, owner.scope)
        if parameter in self._open:
            loop = " -> ".join(one.name for one in [*self._open[self._open.index(parameter) :], parameter])
            raise reference.error(f"The parameters form a loop: {loop:.400}.")
        if parameter not in self._known:
            self._open.append(parameter)
            self._known[parameter] = self.number(parameter.element.exactly(1)[0], parameter, depth + 1)
            self._open.pop()
        return self._known[parameter]


def _constant(element: Element) -> Number:
    element.exactly(0)
    if element.tag == "system-mission-time":
        return Number(1.0, timed=True)
    if element.tag == "bool":
        return Number(float(element.truth()))
    if not (_NUMBER.fullmatch(text := element["value"]) and math.isfinite(float(text))):
        raise element.error(
            f"The value of <{element.tag}> must be a number such as 1.5e-6, not {text!r:.40}."
        )
    return Number(float(text))


def _arguments(element: Element) -> list[Element]:
    if element.tag != "switch":
        return element.exactly(3) if element.tag == "ite" else element.children
    cases, default = element.children[:-1], element.children[-1:]
    if not default or any(case.tag != "case" for case in cases):
        raise element.error("<switch> takes any number of <case>, and then a default.")
    return [one for case in cases for one in case.exactly(2)] + default


def _applied(element: Element, owner: str, arguments: Sequence[Number]) -> Number:
    if element.tag in _CHOICES:
        return _chosen(element, arguments)
    tag, values = element.tag, [one.value for one in arguments]
    # Only a product, or the first argument of a quotient, stays a multiple of a deviate, a life or the time.
    free = len(arguments) if tag == "mul" else 1 if tag == "div" else 0
    _require_plain(element, arguments[free:])
    lives = tuple(life for one in arguments for life in one.lives)
    if (timed := sum(one.timed for one in arguments)) > 1:
        _require_plain(element, arguments)
    if len(lives) > MAX_DEPTH:
        raise element.error(
            f"<{tag}> multiplies more than {MAX_DEPTH} lives. Make them the events of a gate."
        )
    random = [i for i, one in enumerate(arguments) if one.deviate or one.mixed_by]
    if tag in _DEVIATES:
        prior, mean = _DEVIATES[tag](*values)
        return (
            Number(mean, mixed_by=element) if random else Number(mean, deviate=Deviate(element, owner, prior))
        )
    found = Number(float(_OPERATIONS[tag](*values)), bool(timed), lives=lives)
    if len(random) != 1 or random[0] >= free:
        return attrs.evolve(found, mixed_by=element if random else None)
    factor = _OPERATIONS[tag](*(one.factor if one.deviate else one.value for one in arguments))
    source = arguments[random[0]]
    if factor <= 0:
        return attrs.evolve(found, mixed_by=element if factor < 0 else None)
    return attrs.evolve(found, deviate=source.deviate, factor=factor, mixed_by=source.mixed_by)


def _chosen(element: Element, arguments: Sequence[Number]) -> Number:
    conditions = arguments[:-1:2]
    _require_plain(element, conditions)
    found = next((then for case, then in zip(conditions, arguments[1::2]) if case.value), arguments[-1])
    if any(one.deviate or one.mixed_by for one in conditions):
        return attrs.evolve(found, deviate=None, mixed_by=element)
    return found


def _require_plain(element: Element, arguments: Sequence[Number]) -> None:
    if any(one.timed for one in arguments):
        raise element.error(
            f"<{element.tag}> of the mission time is not supported. It can only be multiplied by a number."
        )
    for one in arguments:
        refuse_lives(element, one)


def refuse_lives(element: Element, number: Number) -> None:
    if number.lives:
        raise element.error(
            f"<{number.lives[0][0].tag}> within this <{element.tag}> is not supported. A life can be the "
            "probability of an event, a factor of it, or a branch of <ite>. For a sum, use an <or> gate."
        )
