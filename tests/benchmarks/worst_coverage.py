"""The least coverage of each calibrated bound over the true values, by enumerating the counts.

Every combination of counts gets its bounds. The coverage at a true model is then the sum of the chances of
the combinations whose bound holds. It is found on a fine grid of true models, and the least is given. The
counts reach so far that those beyond them have a chance below 0.001, and those count as misses.
"""

import functools
import itertools
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np
from scipy import stats
from timing import header, row

import reliakit as rk

LEVELS = (0.9, 0.95)
#: About how many true models are tried.
MODELS = 60_000
LEFT_OUT = 3e-4


@attrs.frozen
class Count:
    """The failures of one part: in a total time, or in so many trials. Their true mean is within `means`."""

    name: str
    size: float
    means: tuple[float, float]
    trials: bool = False

    @property
    def address(self):
        return f"{self.name}.{'failure' if self.trials else 'rate'}"

    def distribution(self, mean):
        return stats.binom(self.size, mean / self.size) if self.trials else stats.poisson(mean)

    @property
    def counts(self):
        low, high = map(self.distribution, self.means)
        return np.arange(low.ppf(LEFT_OUT), high.isf(LEFT_OUT) + 1, dtype=int)

    def evidence(self, failures):
        if self.trials:
            return rk.PassFail(trials=self.size, failures=failures)
        return rk.Exposure(time=self.size, failures=failures)


A, B, C = (rk.Exponential(name=name) for name in "abc")
V, W = rk.Fixed(name="v"), rk.Fixed(name="w")
FEW, RARE = (0.05, 6), (0.05, 3)
FAILED = rk.Unreliability(1000)
SENSOR, VALVE = (rk.ProofTested(life, interval=8760) for life in (A, B))
SETTINGS = {
    "Series: 1e5 h, beside 70 to 90 failures in 1e7 h": (
        rk.Series(A, B),
        FAILED,
        [Count("a", 1e7, (70, 90)), Count("b", 1e5, (0.05, 4))],
    ),
    "Series: 1e5 h and 1e6 h": (rk.Series(A, B), FAILED, [Count("a", 1e6, (0.05, 15)), Count("b", 1e5, FEW)]),
    "Series: 1e5 h and 3e5 h": (rk.Series(A, B), FAILED, [Count("a", 3e5, (0.05, 12)), Count("b", 1e5, FEW)]),
    "Series: 1e5 h and 1.3e5 h": (rk.Series(A, B), FAILED, [Count("a", 1.3e5, FEW), Count("b", 1e5, FEW)]),
    "Series: 1e5, 2e5 and 5e5 h": (
        rk.Series(A, B, C),
        FAILED,
        [Count("a", 5e5, RARE), Count("b", 2e5, (0.05, 2)), Count("c", 1e5, (0.05, 2))],
    ),
    "Series: 30 and 200 trials": (
        rk.Series(V, W),
        rk.Unreliability(),
        [Count("v", 200, (0.05, 12), trials=True), Count("w", 30, FEW, trials=True)],
    ),
    "Series: 100 trials and 1e6 h": (
        rk.Series(A, V),
        FAILED,
        [Count("a", 1e6, (0.05, 15)), Count("v", 100, FEW, trials=True)],
    ),
    "Parallel: two rates": (rk.Parallel(A, B), FAILED, [Count("a", 1e6, (0.05, 15)), Count("b", 1e5, FEW)]),
    "Parallel: 20 and 50 trials": (
        rk.Parallel(V, W),
        rk.Unreliability(),
        [Count("v", 50, (0.05, 10), trials=True), Count("w", 20, FEW, trials=True)],
    ),
    "PFDavg: a 1oo2 sensor and a valve": (
        rk.Series(rk.Parallel(SENSOR, SENSOR), VALVE),
        rk.Unavailability(),
        [Count("a", 3e5, (0.05, 10)), Count("b", 2e6, FEW)],
    ),
    "PFDavg: a well-tested sensor and a valve": (
        rk.Series(SENSOR, VALVE),
        rk.Unavailability(),
        [Count("a", 3e7, (15, 25)), Count("b", 1e6, (0.05, 4))],
    ),
}


def bounds(name, counts):
    """The lower and the upper bound at each level."""
    model, quantity, parts = SETTINGS[name]
    data = {part.name: part.evidence(count) for part, count in zip(parts, counts)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rk.ReliakitWarning)
        fit = rk.MaximumLikelihood("calibrated").fit(model, data)
        found = [fit.estimate(quantity, level=2 * level - 1) for level in LEVELS]
    return [[one.lower, one.upper] for one in found]


def least_coverage(name, found):
    """For each level and side, from the bounds of every combination of counts."""
    model, quantity, parts = SETTINGS[name]
    each = round(MODELS ** (1 / len(parts)))
    means = [np.linspace(*part.means, each) for part in parts]
    chances = [part.distribution(mean[:, None]).pmf(part.counts) for part, mean in zip(parts, means)]
    least = np.ones(found.shape[1:])
    for index in itertools.product(range(each), repeat=len(parts) - 1):
        chosen = [mean[i] for mean, i in zip(means, index)] + [means[-1]]
        true = quantity(model.with_parameters({p.address: m / p.size for p, m in zip(parts, chosen)}))
        first = functools.reduce(np.multiply.outer, [chance[i] for chance, i in zip(chances, index)]).ravel()
        joint = (first[:, None] * chances[-1][:, None, :]).reshape(each, -1)
        holds = (found - true[:, None, None, None]) * np.array([-1, 1]) >= 0
        least = np.minimum(least, np.einsum("tc,tcls->tls", joint, holds).min(axis=0))
    return least


def report(wanted):
    sides = [f"{level:.0%} {side}" for side in ("upper", "lower") for level in LEVELS]
    header("System and tests", "Combinations", *sides)
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        for name, (_, _, parts) in SETTINGS.items():
            if wanted in name:
                combinations = list(itertools.product(*(part.counts.tolist() for part in parts)))
                found = np.array(list(pool.map(functools.partial(bounds, name), combinations, chunksize=8)))
                least = least_coverage(name, found).T[::-1].ravel()
                row(name, f"{len(combinations):,}", *(f"{100 * x:.1f}" for x in least))
