"""A strength that must exceed a stress: stress-strength interference (Kapur and Lamberson, 1977).

With G and g for the distribution and the density of the stress,

    R = ∫ R_strength(s) dG(s),    F = ∫ F_strength(s) dG(s).

Both are integrated, in logs, so that whichever is small keeps its digits. Positive stresses take the
substitution s = m exp(w x), and negative ones s = -m exp(-w x), where m is a typical size for that sign and w
is the spread of its log. Either way s rises with x, and dG = g(s) w |s| dx. The integral in x is left to
`numerics.quadrature`.
"""

import functools
import math

import attrs
import numpy as np

from reliakit.common.values import Array, unchecked
from reliakit.core import graph, routes
from reliakit.core.batches import flattened, members
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.support import cumulative_hazard_at, is_signed
from reliakit.core.traits import Traits
from reliakit.errors import InputError
from reliakit.models.fixed import Fixed
from reliakit.numerics.limits import HUGE, LOG_LARGEST, LOG_TINY, LOG_UNDERFLOW, TINY
from reliakit.numerics.quadrature import Integrand, log_integrals
from reliakit.numerics.tails import minus_log_from_logs
from reliakit.structures.base import SystemStructure, check_part

#: The least w. A narrower stress is left to refinement, so that x keeps about the digits of the load.
_LEAST_SPREAD = 1 / 32
#: The span in x of all floats, whose logs span about 1500. From any m, it reaches 0 and the largest load.
_SPAN = round(LOG_LARGEST - LOG_UNDERFLOW, -2) / _LEAST_SPREAD
#: The first panels in x for positive stresses, narrowest around m.
_EDGES = [-_SPAN, -24.0, -7.0, -2.0, 0.5, 2.2, 4.0, 8.0, _SPAN]
#: Negative stresses are usually too rare to matter, which a single panel shows.
_NEGATIVE_EDGES = [-_SPAN, _SPAN]
#: The sizes that stand for an infinite load, and for the negative load that is nearest to 0. They lie beyond
#: the working range, and still three decades or so within that of a float.
_LARGEST_LOAD, _LEAST_LOAD = HUGE * 1e5, TINY / 1e5
#: For R and for F, the logs of absolute errors that need no work. R keeps its digits in its log, which is the
#: answer. F must become a float, so an error of exp(-700), below the working range, does not matter.
_LOG_NEGLIGIBLE = np.array([[-np.inf], [round(LOG_TINY, -2)]])
#: The log of the absolute error, 1e-23, that may remain if refinement fails. A probability of 1e-15 then
#: still has eight digits.
_LOG_EXCUSABLE = -53.0
#: F is not given if more than this share of it lies where stress and strength are both beyond the floats.
_LOG_MOST_UNDECIDED = np.log(0.1)


@attrs.frozen(kw_only=True)
class StressStrength(SystemStructure):
    """A part that works for good if its random strength exceeds a random stress, which is applied once.

    The two are independent, so `R = ∫ R_strength(s) dF_stress(s)`. Either may be any model or structure,
    whose "time" is then a load. Negative values count as they are, and a tie is a failure. The result does
    not depend on time, so `reliability()` needs none.

    Parameters
    ----------
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    strength : LifetimeModel
        The distribution of the load at which the part breaks.
    stress : LifetimeModel
        The distribution of the load that it meets, in the same unit.

    Raises
    ------
    InputError
        If either is not a model, or holds a `Repairable`.

    Examples
    --------
    >>> bolt = rk.StressStrength(strength=rk.Normal(mu=500, sigma=40), stress=rk.Normal(mu=350, sigma=30))
    >>> print(f"{bolt.unreliability():.5f}")
    0.00135
    """

    strength: LifetimeModel
    stress: LifetimeModel

    def __attrs_post_init__(self) -> None:
        for role, part in (("strength", self.strength), ("stress", self.stress)):
            check_part(self, f"The {role}", part)
            if part._traits.repaired:
                raise InputError(f"The {role} of StressStrength is a load, so it cannot be Repairable.")
        super().__attrs_post_init__()

    _traits = Traits(system=True, timeless=True)

    def _description(self) -> Description:
        assumed = "Stress and strength are independent, and the stress is applied once."
        return Description(independent=True, assumptions=(assumed,))

    @functools.cached_property
    def _minus_log_reliability(self) -> Array:
        shape = graph.batch_shape(self)
        strength, stress = (flattened(routes.prepared(side), shape) for side in (self.strength, self.stress))
        logs = np.full((2, math.prod(shape)), -np.inf)
        # No strength withstands an infinite stress, so F gains the mass beyond the largest load.
        beyond = stress._cumulative_hazard(np.full(logs.shape[1], _LARGEST_LOAD))
        logs[1] = np.logaddexp(logs[1], -beyond)
        logs = _add_stresses(strength, stress, 1.0, logs)
        if is_signed(stress):
            logs = _add_stresses(strength, stress, -1.0, logs)
        # Where both reach beyond the floats without being infinite, nothing says which is the greater.
        finite = stress._cumulative_hazard(np.full(logs.shape[1], HUGE)) < beyond
        undecided = (
            -beyond - strength._cumulative_hazard(np.array(_LARGEST_LOAD)) > logs[1] + _LOG_MOST_UNDECIDED
        )
        return np.where(finite & undecided, np.nan, minus_log_from_logs(*logs)).reshape(shape)

    def _cumulative_hazard(self, t: Array) -> Array:
        return self._minus_log_reliability + np.zeros_like(t)

    def _prepared(self, nested: bool) -> LifetimeModel:
        """A fixed probability, so that a calculation over time does not repeat the integral."""
        if not self._traits.timeless or graph.unknowns(self):
            return self
        log = -self._cumulative_hazard(np.zeros(()))
        return unchecked(Fixed, name=self.name, success=np.exp(log), _logs={"success": log})

    def _hazard(self, t: Array) -> Array:
        return np.zeros_like(t)

    def _log_density(self, t: Array) -> Array:
        return np.full(np.shape(t), -np.inf)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        start = self._cumulative_hazard(np.zeros(()))
        return np.where(h <= start, 0.0, np.where(h > start, np.inf, np.nan))

    def _mean_life(self) -> Array:
        return self._inverse_cumulative_hazard(np.full((), np.inf))

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        strength, stress = self.strength._sample(shape, rng), self.stress._sample(shape, rng)
        return np.where(strength > stress, np.inf, np.where(strength <= stress, 0.0, np.nan))


def _add_stresses(strength: LifetimeModel, stress: LifetimeModel, sign: float, logs: Array) -> Array:
    """To log R and log F, add ∫ R_strength dG and ∫ F_strength dG over s ≥ 0, or over s < 0."""
    below_zero = cumulative_hazard_at(stress, np.full(logs.shape[1], -_LEAST_LOAD))
    centre, spread = _log_typical_size(stress, sign, below_zero)
    edges = _EDGES if sign > 0 else _NEGATIVE_EDGES
    log_largest = np.log(_LARGEST_LOAD)

    def integrand(x: Array, owner: Array) -> Integrand:
        log_size = np.minimum(centre[owner] + sign * spread[owner] * x, log_largest)
        load = np.exp(log_size) if sign > 0 else -np.maximum(np.exp(log_size), _LEAST_LOAD)
        stresses = members(stress, owner)
        beyond = stresses._cumulative_hazard(load[[0, -1]])
        # The first panel takes all the lower stresses of its sign. An atom at 0 counts as positive.
        beyond[0] = np.where(x[0] == edges[0], below_zero[owner] if sign > 0 else 0.0, beyond[0])
        cumulative = cumulative_hazard_at(members(strength, owner), load)
        log_weight = stresses._log_density(load) + np.where(log_size < log_largest, log_size, -np.inf)
        log_weight += np.log(spread[owner])
        return Integrand(log_weight, [-cumulative, np.log(-np.expm1(-cumulative))], beyond)

    return log_integrals(integrand, edges, logs, _LOG_NEGLIGIBLE, _LOG_EXCUSABLE)


def _log_typical_size(stress: LifetimeModel, sign: float, below_zero: Array) -> tuple[Array, Array]:
    """log m and w, or 0 and 1 if there is no such stress. They only place the first panels, so may be rough.

    A positive m is exceeded by 1 / e of the positive stresses. A negative one lies a third of the way to
    H(0), the cumulative hazard `below_zero`, or near the median if nearly all stresses are negative. w is
    the change in log |s| as that share of H falls by a factor of e, so a Weibull stress is exponential in x.
    """
    shares = np.exp([[0.0], [-1.0]])
    if sign > 0:
        levels = stress._cumulative_hazard(np.zeros_like(below_zero)) + shares
    else:
        levels = shares * np.minimum(below_zero, 2) / 3
    centre, lower = np.log(sign * stress._inverse_cumulative_hazard(levels))
    spread = np.fmax(np.fmin(np.abs(centre - lower), 1.0), _LEAST_SPREAD)
    return np.where(np.isfinite(centre), centre, 0.0), spread
