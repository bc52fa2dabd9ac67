"""Time and peak memory at a usual size and at ten times it."""

import numpy as np
from layouts import grid, ladder
from timing import duration, header, median_seconds, peak_megabytes, row

import reliakit as rk

TIMES = np.linspace(1, 300, 200)


def weibull(seed, offset=0):
    return rk.Weibull(shape=2, scale=100 + seed + offset)


def lives(seed, n):
    return rk.LifeData(failures=weibull(0).sample(n, seed))


def kim_study(seed, replications, level=None):
    scenario = rk.Scenario(
        model=rk.ColdStandby(rk.Rayleigh(name="u")),
        truth={"u.slope": 0.8},
        plans={"u": rk.LifeTest(units=30, end=1.0)},
        quantities=[rk.Reliability(1.0)],
    )
    estimators = {"mle": rk.MaximumLikelihood(), "bayes": rk.Bayes(rk.GammaPrior(shape=10, scale=0.5))}
    return rk.Study(
        scenarios=[scenario], estimators=estimators, replications=replications, seed=seed, level=level
    )


def network(seed, links):
    return rk.Network([(a, b, weibull(seed)) for a, b in links], source=0, sink=max(map(max, links)))


def kinds(seed, n):
    model = rk.Series(*[rk.Parallel(*[rk.Weibull(name=f"p{i}")] * 2) for i in range(n)])
    return rk.Bayes().fit(model, {f"p{i}": lives(seed + i, 12) for i in range(n)}).reliability(15)


def standby_band(seed, times):
    fit = rk.Bayes().fit(rk.ColdStandby(rk.Weibull(name="u")), {"u": lives(seed, 20)})
    return fit.reliability(np.linspace(5, 300, times))


JOBS = {
    "Observations: Weibull MLE with an interval": (
        100_000,
        lambda seed, n: rk.MaximumLikelihood().fit(rk.Weibull(), lives(seed, n)).reliability(50),
    ),
    "Observations: a small Weibull MLE": (
        30,
        lambda seed, n: rk.MaximumLikelihood().fit(rk.Weibull(), lives(seed, n)).fitted_model,
    ),
    "Observations: a small Weibull posterior mean": (
        30,
        lambda seed, n: rk.Bayes().fit(rk.Weibull(), lives(seed, n)).reliability(50, level=None),
    ),
    "Observations: Weibull Bayes with an interval": (
        3000,
        lambda seed, n: rk.Bayes().fit(rk.Weibull(), lives(seed, n)).reliability(50),
    ),
    "Replications: Kim's setting, MLE and Bayes": (100_000, lambda seed, n: kim_study(seed, n).run()),
    "Parts: 90% of n unlike units at 200 times": (
        100,
        lambda seed, n: rk.KOutOfN(n * 9 // 10, *[weibull(seed, i) for i in range(n)]).reliability(TIMES),
    ),
    "Kinds of part: Bayes interval, each with its own data": (5, kinds),
    "Spares: cold Weibull standby at 200 times": (
        5,
        lambda seed, n: rk.ColdStandby(weibull(seed), spares=n).reliability(TIMES * n / 2),
    ),
    "Times: a cold Weibull pair": (
        200,
        lambda seed, n: rk.ColdStandby(weibull(seed)).reliability(np.linspace(1, 300, n)),
    ),
    "Times: a 9 by 9 grid network": (
        200,
        lambda seed, n: network(seed, grid(9)).reliability(np.linspace(1, 300, n)),
    ),
    "Network length: rungs of a ladder at 200 times": (
        30,
        lambda seed, n: network(seed, ladder(2 * n)).reliability(TIMES),
    ),
    "Times: Bayes band for a cold Weibull standby, fit included": (50, standby_band),
}


def report(wanted):
    header("What grows", "Size", "Time", "At 10 times", "Ratio", "Peak MB", "At 10 times")
    for name, (size, job) in JOBS.items():
        if wanted in name:
            calls = [lambda seed, n=n, job=job: job(seed, n) for n in (size, 10 * size)]
            small, large = median_seconds(calls)
            memory = (f"{peak_megabytes(call, 0):.1f}" for call in calls)
            row(name, f"{size:,}", duration(small), duration(large), f"{large / small:.1f}", *memory)
