"""The unreliability of cold standby far in the tail, against a power series in mpmath."""

import mpmath
import numpy as np
import repyability
import surpyval
from timing import header, row

import reliakit as rk


def exact(shape, units, t, terms=40):
    """A Weibull's Laplace transform is a series in s^-shape. Raise it to the power `units`, and invert."""
    with mpmath.workdps(60):
        k = mpmath.mpf(shape)
        one = [0] + [(-1) ** (j + 1) * mpmath.gamma(j * k + 1) / mpmath.factorial(j) for j in range(1, terms)]
        series = one
        for _ in range(units - 1):
            series = [mpmath.fsum(series[i] * one[j - i] for i in range(j + 1)) for j in range(terms)]
        return float(
            mpmath.fsum(c * mpmath.mpf(t) ** (j * k) / mpmath.gamma(j * k + 1) for j, c in enumerate(series))
        )


def report(wanted):
    header("Weibull shape", "Units", "Unreliability", "reliakit's relative error", "repyability's")
    for shape, units in ((0.5, 2), (0.5, 3), (2, 2), (2, 3)):
        system = rk.ColdStandby(rk.Weibull(shape=shape, scale=1), spares=units - 1)
        rival = repyability.StandbyModel([surpyval.Weibull.from_params([1, shape])] * units)
        for p in (1e-6, 1e-12):
            t = system.quantile(p)
            errors = [
                abs(float(np.squeeze(x)) / exact(shape, units, t) - 1)
                for x in (system.unreliability(t), rival.ff(t))
            ]
            row(shape, units, f"{p:.0e}", *(f"{error:.0e}" for error in errors))
