"""The estimate for one set of parameters, with the error that the scatter of the histories gives it."""

import attrs
import numpy as np
from scipy.special import gammaincinv

from reliakit.common.values import Array
from reliakit.dynamics.events.effort import FEW_FAILURES
from reliakit.errors import AccuracyError
from reliakit.inference.confidence import Confidence
from reliakit.quantities.estimand import Estimand
from reliakit.simulation.observed import Experiment

#: The groups whose scatter measures the error. With these, the error is itself known to a tenth.
GROUPS = 50


@attrs.frozen(eq=False)
class Scattered:
    """Each array has an element for each of the quantity's points."""

    estimand: Estimand
    value: Array
    #: The standard error by the delete-a-group jackknife (Kott, 2001).
    scatter: Array
    #: The change that one more failure in each simulated module would make.
    step: Array

    @classmethod
    def of(cls, experiment: Experiment, estimand: Estimand) -> "Scattered":
        value, groups = experiment.values()[:, 0], np.arange(experiment.effort.groups)
        without = np.array([experiment.values(np.delete(groups, i))[:, 0] for i in groups])
        scatter, step = (
            np.sqrt(len(groups) - 1) * without.std(axis=0),
            experiment.values(unseen=1)[:, 0] - value,
        )
        # A history that can never fail makes the mean life infinite, beyond doubt.
        endless = (value == np.inf) & (without == np.inf).any(axis=0) & (not estimand.traits.quantile)
        endless |= (value == np.inf) & (without == np.inf).all(axis=0)
        return cls(estimand, value, np.where(endless, 0.0, scatter), np.where(endless, 0.0, np.abs(step)))

    @property
    def error(self) -> Array:
        return np.hypot(self.scatter, self.step)

    def bounds(self, confidence: Confidence) -> tuple[Array, Array]:
        """The gamma interval of Fay and Feuer (1997). It is exact for a Poisson count, even one of 0.

        A probability is bounded through its smaller tail.
        """
        flipped = self.estimand.domain.bounded & (self.value > 0.5)
        size = np.where(flipped, 1 - self.value, self.value)

        def quantile(mean: Array, sd: Array, p: float) -> Array:
            return np.where((sd > 0) & (mean > 0), gammaincinv((mean / sd) ** 2, p) * sd**2 / mean, mean)

        low = quantile(size, self.scatter, confidence.tail)
        high = np.minimum(
            quantile(size + self.step, self.error, 1 - confidence.tail), self.estimand.domain.high
        )
        return np.where(flipped, 1 - high, low), np.where(flipped, 1 - low, high)


def too_few(estimand: Estimand, value: Array, step: Array) -> list[str]:
    """The warning if one more failure would change the answer much. A time that it would upset is refused."""
    size, remedy = estimand.error_scale(value), "Use more histories."
    if estimand.traits.time_power > 0 and not (step <= size / 2).all():
        raise AccuracyError(f"The simulation saw too few failures to tell the {estimand}. {remedy}")
    if not (few := size < FEW_FAILURES * step).any():
        return []
    where = f" At {', '.join(f'{x:.6g}' for x in estimand.points[few][:6])}," * (len(few) > 1) or " Here"
    return [
        f"The simulation saw too few failures to tell the {estimand}.{where} one more would change it by "
        f"{step[few].max():.1g}, so trust only the bounds. {remedy}"
    ]
