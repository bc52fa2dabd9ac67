"""What a user asks for: an estimate by simulation, of a known model or from a fit."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from reliakit.common.formatting import listed
from reliakit.common.progress import watched
from reliakit.common.shortcuts import outdates, overrides
from reliakit.common.values import Array, Frozen, whole_number
from reliakit.core import graph
from reliakit.core.behaviour_queries import own_behaviour
from reliakit.core.model import LifetimeModel
from reliakit.dynamics.events.effort import Effort
from reliakit.errors import AccuracyError, InputError, NoExactMethod, UnsupportedError, warn
from reliakit.estimators.base import Fit
from reliakit.estimators.estimate import Estimate
from reliakit.inference.confidence import Confidence, Side
from reliakit.quantities.base import Quantity, argument, check
from reliakit.quantities.estimand import Estimand
from reliakit.quantities.function import as_quantity
from reliakit.simulation import uncertainty
from reliakit.simulation.observed import Experiment, cannot_simulate
from reliakit.simulation.scatter import GROUPS, Scattered, too_few

#: With fewer histories, their groups are too small to measure an error. With more, their lives fill memory.
MIN_HISTORIES, MAX_HISTORIES = 100, 5_000_000
#: The most modules that a note names.
_MOST_NAMED = 6


def _histories(value: int) -> int:
    count = whole_number(value, "The number of histories", MIN_HISTORIES)
    if count > MAX_HISTORIES:
        raise InputError(f"The number of histories is at most {MAX_HISTORIES:,}, not {count:,}.")
    return count


def _seed(value: int) -> int:
    return whole_number(value, "seed")


@attrs.frozen
class Simulation(Frozen):
    """Answer by playing out random histories, where no exact method applies.

    Only the modules that need it are simulated, and the rest give their exact answers. The same settings
    always give the same result.

    Parameters
    ----------
    histories : int, default 20000
        How many histories to play out. Four times as many halve the error. In the long run it is the number
        of outages to aim at. A fit's interval may take up to 64 times as many.
    seed : int, default 0
        The seed of the random numbers.

    Examples
    --------
    >>> pump = rk.Repairable(life=rk.Weibull(shape=2, scale=100), repair=rk.Lognormal(mu=3, sigma=0.8))
    >>> found = rk.Simulation().estimate(rk.ColdStandby(pump), rk.Reliability(200))
    >>> print(f"{found.value:.2f} ± {found.simulation_error:.1g}")
    0.87 ± 0.003
    """

    histories: int = attrs.field(default=20_000, converter=_histories)
    seed: int = attrs.field(default=0, converter=_seed)

    def estimate(
        self,
        model_or_fit: LifetimeModel | Fit,
        quantity: Quantity,
        *,
        level: float | None = 0.95,
        side: Side = "both",
    ) -> Estimate:
        """Estimate a quantity of a known model, or of a fitted one with its uncertainty.

        Parameters
        ----------
        model_or_fit : LifetimeModel or Fit
            A model with no unknowns, or a fit.
        quantity : Quantity
            The reliability, unreliability, a quantile or the mean life, all to the first system failure; the
            availability, unavailability or mean unavailability; the failure frequency; or the mean up or
            down time.
        level : float or None, default 0.95
            The level of the interval, or None for no interval. For a fit, the interval is that of the
            unknowns, without the scatter of the histories. For a known model it is that of the scatter.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or one.

        Returns
        -------
        Estimate
            Its `numerical_error` is the standard error that simulation gives the value. Its
            `simulation_error` is the largest such error of the value and a fit's bounds. If the whole
            question has an exact answer, that is given, with a `simulation_error` of 0.

        Raises
        ------
        UnsupportedError
            If the quantity or a part of the model cannot be simulated.
        AccuracyError
            If a history would take too many events, or too few failures are seen for any answer. With few,
            there is a warning.

        Examples
        --------
        >>> pump = rk.Repairable(life=rk.Exponential(name="pump"), repair=rk.Lognormal(mu=3, sigma=0.8))
        >>> fit = rk.Bayes().fit(rk.ColdStandby(pump), {"pump": rk.Exposure(time=2000, failures=20)})
        >>> print(f"{rk.Simulation(histories=5000).estimate(fit, rk.Reliability(100)):.2f}")
        0.85 (95% interval 0.74 to 0.94)
        """
        quantity, confidence = as_quantity(quantity), Confidence.of(level, side)
        model = _model_of(model_or_fit)
        try:
            check(quantity, model)
        except NoExactMethod:
            raise cannot_simulate(quantity) from None
        try:
            if isinstance(model_or_fit, Fit):
                exact = model_or_fit.estimate(quantity, level=level, side=side)
            else:
                value = quantity(model)
                ends = _ends(Estimand.of(quantity, model), confidence, value, value)
                exact = Estimate(value=value, method="exact", at=argument(quantity), side=side, **ends)
        except UnsupportedError as error:
            changes = any(node._traits.repaired or own_behaviour(node) for node in graph.walk(model))
            if not (changes or isinstance(error, NoExactMethod)):
                raise
        else:
            none = (
                0 * np.nan_to_num(exact.value) if exact.simulation_error is None else exact.simulation_error
            )
            return attrs.evolve(
                exact, method=f"{exact.method}, with nothing to simulate", simulation_error=none
            )
        return simulated(self, model_or_fit, quantity, level, side)


@watched("Simulating")
def simulated(
    settings: Simulation,
    model_or_fit: LifetimeModel | Fit,
    quantity: Quantity,
    level: float | None = 0.95,
    side: Side = "both",
    *,
    use_exact: bool = True,
) -> Estimate:
    """The simulated estimate. Without `use_exact`, even modules that have an exact answer are played out."""
    if outdates(type(quantity), "__call__", "_value") or overrides(type(quantity), "_estimate"):
        raise cannot_simulate(quantity)
    estimand = Estimand.of(quantity, _model_of(model_or_fit))
    job = _Job(settings, estimand, Confidence.of(level, side), use_exact)
    try:
        with np.errstate(all="ignore"):
            if isinstance(model_or_fit, Fit) and estimand.unknowns:
                figures = job.of_fit(model_or_fit)
            else:
                figures = job.of_known(estimand.subject)
    except NoExactMethod:
        # Something that a history takes as one unit, such as the life left at an age, has no distribution.
        raise cannot_simulate(quantity) from None
    if any(np.isnan(figures.get(name, 0.0)).any() for name in ("value", "lower", "upper")):
        raise AccuracyError(
            f"The simulation saw too few failures to tell the {quantity}. Use more histories."
        )
    for message in job.warnings:
        warn(message)
    at = argument(quantity)
    shaped = {
        k: np.reshape(x, np.shape(at)) for k, x in figures.items() if k != "level" and not np.isnan(x).any()
    }
    names = [*map(repr, dict.fromkeys(job.played))] or ["nothing"]
    names[_MOST_NAMED:] = ["others"] * (len(names) > _MOST_NAMED)
    notes = [f"Simulation played out {listed(names)}. Any other part is exact."]
    return Estimate(
        **shaped,
        level=figures.get("level"),
        side=side,
        method=job.method,
        warnings=job.warnings,
        notes=notes,
        at=at,
    )


def _model_of(given: Any) -> LifetimeModel:
    if isinstance(given, Fit):
        return given.model
    if not isinstance(given, LifetimeModel):
        raise InputError(f"Simulation takes a model or a fit, and then a quantity, not {given!r:.80}.")
    if given.unknowns:
        raise InputError(
            f"The model has unknowns: {', '.join(given.unknowns)}. Give them values, or simulate a fit of it."
        )
    if graph.batch_shape(given):
        raise InputError("A model with array parameters is a batch of models. Simulate one at a time.")
    return given


def _ends(estimand: Estimand, confidence: Confidence | None, lower: Any, upper: Any) -> dict[str, Any]:
    """The fields of an interval. A one-sided one runs to the end of the quantity's range."""
    if confidence is None:
        return {}
    return {
        "lower": np.where(-1 in confidence.signs, lower, estimand.domain.low),
        "upper": np.where(1 in confidence.signs, upper, estimand.domain.high),
        "level": confidence.level,
    }


@attrs.define(eq=False)
class _Job:
    """One estimate in the making. Its methods give the figures, each with an element for each point."""

    settings: Simulation
    estimand: Estimand
    confidence: Confidence | None
    use_exact: bool
    method: str = "simulation"
    played: list[str] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)

    def _experiment(self, model: LifetimeModel, sets: int, groups: int) -> Experiment:
        rng = np.random.default_rng([self.settings.seed, sets])
        effort = Effort(self.settings.histories, sets, groups, rng, self.use_exact, played=self.played)
        return Experiment(self.estimand.quantity, model, effort)

    def _at_one_point(self, model: LifetimeModel) -> tuple[Scattered, dict[str, Any]]:
        found = Scattered.of(self._experiment(model, 1, GROUPS), self.estimand)
        self.warnings += too_few(self.estimand, found.value, found.step)
        return found, {"value": found.value, "numerical_error": found.error, "simulation_error": found.error}

    def of_known(self, model: LifetimeModel) -> dict[str, Any]:
        found, figures = self._at_one_point(model)
        if self.confidence is None:
            return figures
        self.method += ", interval of its own error"
        return figures | _ends(self.estimand, self.confidence, *found.bounds(self.confidence))

    def of_fit(self, fit: Fit) -> dict[str, Any]:
        estimand, confidence, loss = self.estimand, self.confidence, fit._loss
        figures: dict[str, Any] = {}
        if loss is None:
            figures = self._at_one_point(estimand.quantity._subject(fit.fitted_model))[1]
            self.method = f"simulation at the estimates by {fit.method}"
            if confidence is None:
                return figures
        count = uncertainty.draws_for(confidence)
        drawn = fit._draws(
            estimand.unknowns, uncertainty.POOL * count, np.random.default_rng(self.settings.seed)
        )
        if drawn is None:
            return figures
        spread = self._spread(drawn, count)
        if loss is not None:
            figures = self._posterior_point(loss, spread)
        if confidence is None:
            return figures
        self.method += f", {'interval' if confidence.side == 'both' else 'bound'} from {count:,} draws"
        lower, upper = spread.quantiles[1:]
        if loss is None and confidence.tail < 0.5:
            # An estimate at the end of its range, such as a rate of 0, is beyond every draw.
            lower, upper = np.minimum(lower, figures["value"]), np.maximum(upper, figures["value"])
        errors = [spread.errors[1 if sign < 0 else 2] for sign in confidence.signs]
        error = np.fmax.reduce([figures["numerical_error"], *errors])
        figures |= {"std_error": spread.std, "simulation_error": error}
        return figures | _ends(estimand, confidence, lower, upper)

    def _spread(self, drawn: Mapping[str, Array], count: int) -> uncertainty.Spread:
        pool = {address: drawn[address] for address in self.estimand.unknowns}
        model = graph.bind(self.estimand.subject, {address: x[:count] for address, x in pool.items()})
        found = uncertainty.spread_of(self._experiment(model, count, 2), self.estimand, pool, self.confidence)
        self.warnings += found.warnings
        return found

    def _posterior_point(self, loss: str, spread: uncertainty.Spread) -> dict[str, Any]:
        mean = loss == "squared" and not spread.heavy_tail
        if loss != "absolute" and not mean:
            why = "rests on a few draws, and may not exist" if loss == "squared" else "is not simulated"
            point = "posterior mean" if loss == "squared" else f"estimate under the {loss} loss"
            self.warnings.append(f"The {point} of the {self.estimand} {why}. The posterior median is given.")
        value, error = (spread.mean, spread.mean_error) if mean else (spread.quantiles[0], spread.errors[0])
        if not np.isfinite(value).all():
            raise AccuracyError(
                f"The {self.estimand} cannot be simulated: in most draws of the parameters, some history "
                "never fails, or takes more events than the limit."
            )
        self.warnings += too_few(self.estimand, value, spread.step)
        self.method, error = (
            f"posterior {'mean' if mean else 'median'} by simulation",
            np.hypot(error, spread.step),
        )
        return {"value": value, "numerical_error": error, "simulation_error": error}
