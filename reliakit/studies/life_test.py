"""Plans for a life test, and the data that they give."""

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from reliakit.common.values import Array, whole_number
from reliakit.core import graph, stress
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import checked
from reliakit.data.life_data import Observations, at_condition
from reliakit.data.observations import LifeRows
from reliakit.data.plan import StudyPlan
from reliakit.data.stressed import at_levels, check_given
from reliakit.errors import AccuracyError, InputError
from reliakit.numerics.domains import POSITIVE
from reliakit.numerics.weighted import Weighted

#: Each replication draws a life for every unit, so this bounds it at 80 MB.
MAX_UNITS = 10_000_000


def _units(value: int) -> int:
    units = whole_number(value, "The number of units on test", 1)
    if units > MAX_UNITS:
        raise InputError(f"A life test takes at most {MAX_UNITS:,} units, not {units:,}.")
    return units


def _end(value: float | None) -> float | None:
    end = None if value is None else checked(value, POSITIVE, "The end of a life test")
    if isinstance(end, np.ndarray):
        raise InputError("The end of a life test is one time. For several, make a scenario for each.")
    return end


def _failures(value: int | None) -> int | None:
    return None if value is None else whole_number(value, "The number of failures that ends a test", 1)


def _removals(values: Iterable[int] | None) -> tuple[int, ...] | None:
    if values is None:
        return None
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"removals is a list with one count for each failure, not {values!r:.80}.")
    return tuple(whole_number(value, "Each of the removals") for value in values)


@attrs.frozen
class LifeTest(StudyPlan):
    """A plan for a simulated life test: how many units start together, and when the test stops.

    The units run until the time `end`, or until `failures` of them have failed if that is sooner. With
    neither the test is complete; with `end` it is type I, with `failures` type II, and with both hybrid.

    Parameters
    ----------
    units : int
        The number of units on test, up to 10,000,000.
    end : float, optional
        The time at which the test stops, and the survivors are suspended.
    failures : int, optional
        The number of failures at which the test stops.
    removals : iterable of int, optional
        The number of survivors that are withdrawn at each failure in turn, which makes the test progressive.
        The failures and the removals must add up to `units`.
    stresses : mapping of str to float or str, optional
        The level of each stress, for an `Accelerated` model. For several levels, give a list of tests.

    Examples
    --------
    >>> scenario = rk.Scenario(
    ...     model=rk.Exponential(name="fan"),
    ...     truth={"fan.rate": 0.01},
    ...     plans={"fan": rk.LifeTest(units=20, failures=8)},
    ...     quantities="fan.rate",
    ... )
    >>> rk.Study(scenarios=scenario, estimators={"mle": rk.MaximumLikelihood()}).data(0, 0)
    {'fan': <LifeData: 8 failures, 12 suspensions>}
    """

    units: int = attrs.field(converter=_units)
    end: float | None = attrs.field(default=None, converter=_end)
    failures: int | None = attrs.field(default=None, converter=_failures)
    removals: tuple[int, ...] | None = attrs.field(default=None, converter=_removals)
    stresses: Mapping[str, float | str] | None = attrs.field(
        default=None, kw_only=True, converter=stress.condition_of
    )

    def __attrs_post_init__(self) -> None:
        if self.failures is not None and self.failures > self.units:
            raise InputError(
                f"A test of {self.units} units cannot wait for {self.failures} failures. "
                "Give more units or fewer failures."
            )
        if self.removals is None:
            return
        failures, removed = len(self.removals), sum(self.removals)
        if self.failures not in (None, failures):
            raise InputError(
                f"There are {failures} removals for {self.failures} failures. Give one count for each "
                "failure, with 0 where no unit is withdrawn."
            )
        if failures + removed != self.units:
            raise InputError(
                f"The removals do not add up: {failures} failures and {removed} withdrawn units make "
                f"{failures + removed}, but the test has {self.units} units."
            )

    def _draw(self, model: LifetimeModel, replications: int, rng: np.random.Generator) -> Array:
        """A row of lives for each replication. A progressive test draws only its failures, in order."""
        model = at_levels(model, self.stresses)
        if self.removals is None:
            lives = model._sample((replications, self.units), rng)
        else:
            # On the scale of the cumulative hazard, the wait for the next failure is exponential.
            at_risk = np.cumsum(np.add(self.removals, 1)[::-1])[::-1]
            waits = rng.standard_exponential((replications, at_risk.size)) / at_risk
            lives = model._inverse_cumulative_hazard(np.cumsum(waits, axis=1))
        if np.isnan(lives.min()):
            raise AccuracyError(
                f"Lives of {graph.label(model)!r} cannot be drawn. Check its true parameters."
            )
        return lives

    def _check(self, model: LifetimeModel) -> None:
        if model._traits.timeless and self.end is None:
            raise _needs_an_end(model)
        check_given(model, self.stresses or {}, "the plans", "Give each test its stresses=.")
        stress.checked_under(model, self.stresses or {})

    def _observe(self, drawn: Array, model: LifetimeModel) -> LifeRows:
        """What the test records of those lives."""
        lives = drawn
        stop = np.full((len(lives), 1), np.inf if self.end is None else self.end)
        if self.removals is not None:
            stop = np.minimum(stop, lives[:, -1:])
        elif self.failures is not None:
            lives = np.sort(lives, axis=1)
            stop = np.minimum(stop, lives[:, self.failures - 1, None])
        elif self.end is None:
            stop = lives.max(keepdims=True)
        if np.isinf(stop).any():
            raise _needs_an_end(model)

        if (self.end, self.failures, self.removals) == (None, None, None):
            failures = Weighted(lives, np.broadcast_to(1.0, lives.shape))
        else:
            failures = Weighted(np.minimum(lives, stop), (lives <= stop).astype(float))
        failed = np.einsum("bn->b", failures.count)[:, None]
        time, count = stop, self.units - failed
        if self.removals is not None:
            removals = np.array(self.removals)
            withdrawn = (failures.count * removals)[:, removals > 0]
            time = np.hstack([failures.time[:, removals > 0], stop])
            count = np.hstack([withdrawn, count - withdrawn.sum(axis=1, keepdims=True)])
        elif (most := int(failed.max())) < (self.units if self.failures else self.units / 2):
            # Every step of a fit pays for the padding, so it is worth a sort to drop most of it.
            narrow = (failures.time if self.failures else np.sort(failures.time, axis=1))[:, :most].copy()
            failures = Weighted(narrow, (np.arange(most) < failed).astype(float))
        used = count.any(axis=0)
        suspensions = Weighted(time[:, used], count[:, used]) if used.any() else None
        rows = Observations.of_failures(failures, suspensions)
        return at_condition(rows, self.stresses) if self.stresses else rows


def _needs_an_end(model: LifetimeModel) -> InputError:
    return InputError(
        f"Some units of {graph.label(model)!r} never fail, so their test needs an end. Give one."
    )
