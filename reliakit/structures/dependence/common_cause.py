"""Common-cause failure, by the parametric models of Mosleh, Rasmuson and Marshall (1998, NUREG/CR-5485).

In a group of n, each subset of k members has an independent shock, with the share Qₖ / Q of a member's
failures. With C = binomial(n - 1, k - 1), that share is

    beta factor               β for k = n, and none for a smaller subset
    multiple Greek letters    ρ₂ ... ρₖ (1 - ρₖ₊₁) / C,  where the ρ are β, γ, δ, ... and then 0
    alpha factors             k αₖ / (C Σ i αᵢ),  or αₖ / C if the tests are staggered.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self

import attrs
import numpy as np

from reliakit.common.formatting import number
from reliakit.common.values import Array, Numbers, Value, comparable, one_of, replaced
from reliakit.core import schedules
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import checked
from reliakit.core.traits import Shocks, Traits
from reliakit.diagrams.circuit import Circuit
from reliakit.errors import InputError, warn
from reliakit.numerics.domains import PROBABILITY, Span
from reliakit.numerics.tails import Tails
from reliakit.structures.base import SystemStructure, check_part
from reliakit.structures.static.survey import member_paths

LETTERS = ("beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa")
#: Published alpha factors are rounded, to three digits or more, so their sum may be this far from 1.
_ROUNDED_SUM = 2e-3


def as_members(given: str | Iterable[str]) -> str | tuple[str, ...]:
    tags: Any = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(tag, str) for tag in tags) or len(set(tags)) < len(tags) or not tags:
        raise InputError(
            f"of= is the name of the members, or a list of their distinct tags, not {given!r:.120}."
        )
    return given if isinstance(given, str) else tags


def _factor(given: Numbers | None) -> Value:
    return None if given is None else checked(given, PROBABILITY, "A factor of CommonCause")


def _factors(given: Iterable[Numbers | None] | None) -> tuple[Value, ...] | None:
    if given is not None and (isinstance(given, str | Mapping) or not np.iterable(given)):
        raise InputError(f"The alphas or Greek letters of CommonCause must be a list, not {given!r:.80}.")
    return None if given is None else tuple(map(_factor, given))


def greek_share(letters: Sequence[Any], n: int, k: int) -> Value:
    """The share of one shock to k of n members. It is `letters[0]` for a beta factor's one shock, to all."""
    larger = letters[k - 1] if k <= len(letters) else 0.0
    return math.prod(letters[: k - 1]) * (1 - larger) / math.comb(n - 1, k - 1)


def _by_content(factors: tuple[Value, ...] | None) -> Any:
    return factors and tuple(map(comparable, factors))


@attrs.frozen
class CommonCause(SystemStructure):
    """A system in which some like units can fail together, from one cause.

    Each subset of the group has an independent shock, whose cumulative hazard is a share of a member's. So
    each unit keeps its own distribution, and its test data still fit it. A shock to repaired units is
    repaired as they are. Proof-tested members may differ in their `first` test. A shock to them is revealed
    by the first test of any that it struck, and is then mended in all.

    Parameters
    ----------
    system : LifetimeModel
        A static structure, which may be another `CommonCause`.
    of : str or list of str
        The members: every unit of this name, or the units with these tags. They must have one model.
    beta : float or array_like, optional
        The share of a member's failures that strike the whole group. With no other factors, None is unknown.
    alphas : list, optional
        In place of `beta`: the shares of the failure events that involve 1, 2, ... and all of the members.
        They add up to 1. The parameters are "alpha_2", "alpha_3" and so on, and None leaves one unknown. The
        first is then None too, and stands for what the others leave.
    greek : list, optional
        In place of `beta`: the multiple Greek letters, one fewer than the members. The parameters are "beta",
        "gamma", "delta" and so on, and None leaves one unknown. Letters that are missing at the end are 0.
    staggered : bool, default False
        Whether the alpha factors are for staggered testing.
    split : {"hazard", "probability"}, default "hazard"
        What is shared out. Open-PSA shares the probability of being failed, which describes one instant and
        not a life: such a system has no mean life.
    name : str, optional
        A name for reports, for `part`, and for the addresses of the factors, as in "pumps.beta".

    Attributes
    ----------
    parts : tuple of LifetimeModel
        The system alone.

    Raises
    ------
    InputError
        If the factors do not fit the group, or its members are not alike or stand inside a structure that is
        not static. Alphas and Greek letters take at most ten members.

    Notes
    -----
    Groups may nest and overlap. Each takes its shares of a member's whole hazard, and the member's own
    failures are the rest. Factors that would take more than the whole are refused; in a batch, as in a fit
    of unknown factors, they leave the member no failures of its own.

    Examples
    --------
    >>> pumps = rk.Parallel(*[rk.Weibull(shape=1.5, scale=900, name="pump")] * 2)
    >>> print(f"{pumps.unreliability(40):.2e}")
    8.70e-05
    >>> print(f"{rk.CommonCause(pumps, of='pump', beta=0.1).unreliability(40):.2e}")
    1.01e-03
    """

    system: LifetimeModel
    of: str | tuple[str, ...] = attrs.field(converter=as_members)
    beta: Value = attrs.field(default=None, kw_only=True, converter=_factor, eq=comparable)
    alphas: tuple[Value, ...] | None = attrs.field(
        default=None, kw_only=True, converter=_factors, eq=_by_content
    )
    greek: tuple[Value, ...] | None = attrs.field(
        default=None, kw_only=True, converter=_factors, eq=_by_content
    )
    staggered: bool = attrs.field(default=False, kw_only=True)
    split: Literal["hazard", "probability"] = attrs.field(
        default="hazard", kw_only=True, validator=one_of("hazard", "probability")
    )

    @alphas.validator
    def _check_sum(self, field: Any, alphas: tuple[Value, ...] | None) -> None:
        if not alphas:
            return
        if alphas[0] is not None and any(alpha is None for alpha in alphas):
            raise InputError(
                "The first of the alphas is what the others leave, so with an unknown it is None."
            )
        total = np.asarray(sum(alpha for alpha in alphas if alpha is not None))
        wrong = (total > 1 + _ROUNDED_SUM) | ((total < 1 - _ROUNDED_SUM) & (alphas[0] is not None))
        if wrong.any():
            raise InputError(
                f"The alphas of {self.of!r:.120} must add up to 1, not {total[wrong].flat[0]:.6g}."
            )

    def __attrs_post_init__(self) -> None:
        check_part(self, "The system", self.system)
        if sum(factors is not None for factors in (self.beta, self.alphas, self.greek)) > 1:
            raise InputError("CommonCause takes one of beta, alphas and greek. Leave out the others.")
        if not isinstance(self.staggered, bool) or (self.staggered and self.alphas is None):
            raise InputError("staggered is True or False, and applies only to alphas.")
        self._check_count(len(member_paths(self)))
        super().__attrs_post_init__()

    def _check_count(self, n: int) -> None:
        group = f"The group of {self.of!r:.120} has {n:,} member{'s' * (n > 1)}"
        if n < 2:
            raise InputError(f"{group}. A common cause needs two or more.")
        if self.alphas is not None and len(self.alphas) != n:
            raise InputError(f"{group}, so it takes {n:,} alphas, not {len(self.alphas)}.")
        if self.greek is not None and not 0 < len(self.greek) <= min(n - 1, len(LETTERS)):
            most = min(n - 1, len(LETTERS))
            raise InputError(f"{group}, so greek takes from 1 to {most} factors, not {len(self.greek)}.")
        if self.greek is not None and len(self.greek) < n - 1:
            warn(
                f"{group}, but with these Greek letters no more than {len(self.greek) + 1} ever fail "
                "together."
            )

    @property
    def parts(self) -> tuple[LifetimeModel, ...]:
        """The system alone."""
        return (self.system,)

    def _domains(self) -> Mapping[str, Span]:
        return dict.fromkeys(self._values(), PROBABILITY)

    def _values(self) -> Mapping[str, Value]:
        if self.alphas is not None:
            return {f"alpha_{k}": alpha for k, alpha in enumerate(self.alphas[1:], 2)}
        return dict(zip(LETTERS, self.greek or [self.beta]))

    def _with_values(self, values: Mapping[str, Value]) -> Self:
        factors = tuple({**self._values(), **values}.values())
        if self.alphas is not None:
            return replaced(self, alphas=(None, *factors)) if values else self
        return replaced(self, greek=factors) if self.greek else replaced(self, beta=factors[0])

    @property
    def _traits(self) -> Traits:
        return attrs.evolve(super()._traits, shocks=Shocks(self.of, self._sizes, self._share, self.split))

    def _sizes(self, n: int) -> Sequence[int]:
        return range(2, len(self._values()) + 2) if self.alphas or self.greek else [n]

    def _share(self, n: int, k: int) -> Value:
        factors = list(self._values().values())
        if any(factor is None for factor in factors):
            return None
        if self.greek:
            return greek_share(factors, n, k)
        if not self.alphas:
            return self.beta
        first = np.maximum(1 - sum(factors), 0.0) if self.alphas[0] is None else self.alphas[0]
        weights = [alpha * (1 if self.staggered else i) for i, alpha in enumerate([first, *factors], 1)]
        return weights[k - 1] / sum(weights) / math.comb(n - 1, k - 1)

    def _description(self) -> Description:
        members = f"every {self.of}" if isinstance(self.of, str) else ", ".join(self.of)
        kind = "alpha factors" if self.alphas else "multiple Greek letters" if self.greek else "a beta factor"
        kind += (" for staggered tests" if self.staggered else " for tests that are not staggered") * bool(
            self.alphas
        )
        stated = ", ".join(
            f"{key} {'unknown' if x is None else '= ' + number(x)}"
            for key, x in self._values().items()
            if not np.ndim(x)
        )
        shared = "cumulative hazard" if self.split == "hazard" else "probability of being failed"
        assumed = [
            f"A common cause acts on {members}, by {kind} ({stated}). Each shock is a share of a "
            f"member's {shared}."
        ]
        if schedules.series_in(self):
            assumed.append(
                "A shock to proof-tested units is revealed by the first test of any of them, and is then "
                "mended in all."
            )
        if self._traits.repaired:
            assumed.append("A shock to repaired units is one event, which is repaired as one of them is.")
        return Description(
            title=f"Common cause of {members}",
            settings={"staggered": self.staggered}
            | ({} if self.split == "hazard" else {"split": self.split}),
            roles=(("", self.system),),
            independent=True,
            assumptions=tuple(assumed),
        )

    # The logic is the system's own. What differs is the events, which follow from the shocks.

    def _combine(self, working: Sequence[Array], failed: Sequence[Array]) -> Tails:
        return working[0], failed[0]

    def _gate(self, circuit: Circuit, failed: Sequence[int]) -> int | None:
        return failed[0]
