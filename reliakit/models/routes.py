"""The general routes from a cumulative hazard to quantiles and the mean life."""

from typing import TYPE_CHECKING

import numpy as np

from reliakit._values import Array
from reliakit.numerics.roots import increasing_root

if TYPE_CHECKING:
    from reliakit.models.base import LifetimeModel


def invert(model: "LifetimeModel", h: Array) -> Array:
    """Solve H(t) = h, as log H against log |t|, where most models are nearly straight."""
    at_zero = model._cumulative_hazard(np.zeros(()))
    sign = np.where(h < at_zero, -1.0, 1.0) if model._signed else np.ones(())
    log_h = np.log(h)
    root = increasing_root(lambda x: sign * (np.log(model._hazard_to(sign * np.exp(x))) - log_h), 0.0, 2.0)
    time = sign * np.exp(root)
    if model._signed:
        return np.where(h == 0, -np.inf, np.where(h == np.inf, np.inf, time))
    return np.where(h <= at_zero, 0.0, np.where(h == np.inf, np.inf, time))


def mean_life(model: "LifetimeModel") -> Array:
    """The integral of the reliability."""
    raise NotImplementedError
