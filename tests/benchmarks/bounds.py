"""How often each one-sided 95% bound holds, and how far the lower one lies below the truth.

A calibrated bound costs a simulation of its own. So it is found for the first samples, which give its
distance from the truth, and after those only where the truth is outside a much narrower profile interval.
Elsewhere it is counted as holding. The last column shows whether that is safe: it counts the calibrated
bounds among the first samples that were inside that narrow interval.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import attrs
import numpy as np
from timing import header, row

import reliakit as rk

FILES = Path(__file__).parents[2] / "docs" / "coverage"
#: The level of the narrow interval, whose radius is 0.8 where a normal 95% bound's is 1.64.
NARROW = 0.576
#: The samples for which the calibrated bounds are always found.
FIRST = 60
CALIBRATED = rk.MaximumLikelihood("calibrated", resamples=400)


def kinds(make, count):
    return [make(name=f"p{i}") for i in range(count)]


def rates(parts, join, means, exposures, t):
    units = kinds(rk.Exponential, parts)
    return rk.Scenario(
        model=join(units),
        truth={f"{unit.name}.mean": mean for unit, mean in zip(units, np.broadcast_to(means, parts))},
        plans={u.name: rk.Exposure(time=time) for u, time in zip(units, np.broadcast_to(exposures, parts))},
        quantities=rk.Reliability(t),
    )


def in_series(units):
    return rk.Series(*units)


def as_pairs(units):
    return rk.Series(*(rk.Parallel(unit, unit) for unit in units))


def weibulls(parts, plan, t, join=as_pairs):
    units = kinds(rk.Weibull, parts)
    truth = {f"{unit.name}.{key}": x for unit in units for key, x in (("shape", 2), ("scale", 100))}
    plans = dict.fromkeys((unit.name for unit in units), plan)
    return rk.Scenario(model=join(units), truth=truth, plans=plans, quantities=rk.Reliability(t))


def stopped(expected):
    end = rk.Weibull(shape=2, scale=100).quantile(expected / 30)
    return weibulls(1, rk.LifeTest(units=30, end=end), end / 2, in_series)


def demands():
    units = kinds(rk.Fixed, 8)
    return rk.Scenario(
        model=in_series(units),
        truth={f"{unit.name}.failure": 0.02 for unit in units},
        plans={unit.name: rk.PassFail(trials=30) for unit in units},
        quantities=rk.Reliability(),
    )


def accelerated(units):
    """Weibull lives at three temperatures, of which about 70% fail by the end."""
    life = rk.Accelerated(rk.Weibull(), {"celsius": rk.Arrhenius(use=50, unit="C")}, name="motor")
    return rk.Scenario(
        model=life,
        truth={"weibull.shape": 2, "weibull.scale": 50_000, "celsius.energy": 0.6},
        plans={"motor": [rk.LifeTest(units, end=1000, stresses={"celsius": x}) for x in (112, 125, 150)]},
        quantities=rk.Reliability(15_000),
    )


@attrs.frozen
class RandomCensoring(rk.StudyPlan):
    """Each unit is watched for a time of its own, which is uniform up to `longest`."""

    units: int
    longest: float

    def _draw(self, model, replications, rng):
        shape = replications, self.units
        return np.stack([model.quantile(rng.random(shape)), rng.uniform(0, self.longest, shape)], axis=1)

    def _observe(self, drawn, model):
        return [rk.LifeData.from_columns(time=np.minimum(x, end), failed=x <= end) for x, end in drawn]


def paper(name, index):
    return rk.load(FILES / f"{name}.toml", expect=rk.Study).scenarios[index]


def settings():
    """Each scenario with its number of samples. A name counts the failures expected of each kind of part."""
    unlike, exposures = np.array([100, 200, 400]), np.geomspace(1, 80, 10)
    return {
        "One Weibull pair, 10 failures": (weibulls(1, rk.LifeTest(10), 30), 2000),
        "Three unlike rates in parallel, 2 failures": (
            rates(3, lambda units: rk.Parallel(*units), unlike, 2 * unlike, 20),
            1000,
        ),
        "Ten rates in series, 1 failure": (rates(10, in_series, 1000, 1000, 10), 1000),
        "Ten rates in series, exposures 1 to 80": (rates(10, in_series, 10, exposures, 0.1), 1000),
        "Eight demands in series, 30 trials, 0.6 failures": (demands(), 1000),
        "Five pairs of rates in series, 1.5 failures": (rates(5, as_pairs, 1000, 1500, 100), 1000),
        "Three Weibull pairs in series, 8 failures": (weibulls(3, rk.LifeTest(8), 30), 1000),
        "Ten Weibull pairs in series, 12 failures": (weibulls(10, rk.LifeTest(12), 20), 600),
        **{f"A Weibull test stopped at a time, {n} failures": (stopped(n), 1000) for n in (3, 5, 10)},
        **{f"An accelerated test, 3 levels of {n} units": (accelerated(n), 1000) for n in (4, 8)},
        **{
            f"Random censoring, {n} Weibull units, {0.25 * n:g} failures": (
                weibulls(1, RandomCensoring(n, 100), 30, in_series),
                1000,
            )
            for n in (20, 40)
        },
        "2 out of 3 Weibull units, 10 failures": (paper("two-of-three-weibull", 0), 2000),
        **{f"Kim's cold pair, setting {i + 1}": (paper("kim", i), 4000) for i in range(6)},
        "Availability, 4 cycles": (paper("jung-kim", 0), 1000),
        "Cold standby with a switch, 10 systems": (paper("al-ruzaiza-sarhan", 0), 300),
        "Stress-strength, n = 12, m = 10": (paper("stress-strength", 1), 200),
    }


def one_sample(study, index):
    """The profile's bounds, the calibrated ones, and how many of those were inside the narrow interval."""
    scenario = study.scenarios[0]
    quantity, data = scenario.quantities[0], study.data(0, index)
    true = np.ravel(quantity(scenario.model.with_parameters(scenario.truth)))[0]

    def ends(fit, **options):
        found = fit.estimate(quantity, **options)
        return np.array([np.ravel(found.lower)[0], np.ravel(found.upper)[0]])

    try:
        fit, calibrated = (one.fit(scenario.model, data) for one in (rk.MaximumLikelihood(), CALIBRATED))
        profile, narrow = ends(fit, level=0.9), ends(fit, level=NARROW)
        bounds = narrow.copy()
        for i, side in enumerate(("lower", "upper")):
            if index < FIRST or (true - narrow[i]) * (2 * i - 1) > 0:
                bounds[i] = ends(calibrated, level=0.95, side=side)[i]
    except rk.EstimationError:
        return None
    return true, *profile, *bounds, (bounds[0] > narrow[0]) + (bounds[1] < narrow[1])


def report(wanted):
    names = ["Setting", "Samples", "Truth", "Profile", "Calibrated", "Median profile bound"]
    header(*names, "Median calibrated bound", "Inside")
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        for name, (scenario, count) in settings().items():
            if wanted not in name:
                continue
            study = rk.Study(scenarios=scenario, estimators={"it": CALIBRATED}, replications=count)
            found = list(pool.map(partial(one_sample, study), range(count), chunksize=10))
            true, *bounds, _ = np.array([one for one in found if one]).T
            first = np.array([one for one in found[:FIRST] if one]).T
            held = [f"{100 * np.mean((x - true) * sign >= 0):.1f}" for x, sign in zip(bounds, (-1, 1) * 2)]
            medians = [f"{np.median(first[i]):.4g}" for i in (1, 3)]
            profile, calibrated = ", ".join(held[:2]), ", ".join(held[2:])
            row(name, f"{true.size:,}", f"{true[0]:.4g}", profile, calibrated, *medians, int(first[5].sum()))
