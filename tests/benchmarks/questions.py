"""Questions that are one step harder than the usual ones, timed beside another checkout of reliakit.

`BASELINE=path/to/checkout python tests/benchmarks questions`. Each is asked in a process of its own, first of
this checkout and then of the baseline, with the same data.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

# These load once in a process, whatever is asked, so they are loaded before anything is timed.
import scipy.optimize
import scipy.stats  # noqa: F401
from timing import duration, header, peak_megabytes, row

import reliakit as rk

#: Seconds after which a question is given up.
PATIENCE = 120


def lives(failures, seed=0):
    return rk.LifeData(failures=100 * np.random.default_rng(seed).weibull(2, failures))


def plant(estimator, size):
    kinds = range(8)
    model = rk.Series(*[rk.Parallel(*[rk.Weibull(name=f"p{i}")] * 2) for i in kinds])
    return estimator.fit(model, {f"p{i}": lives(12 * size, i) for i in kinds})


def unit_of(model, size):
    return rk.Bayes().fit(model, {"u": lives(12 * size)})


def warm(size):
    unit, dormant = rk.Weibull(name="u"), rk.Exponential(mean=1000)
    model = rk.WarmStandby(unit, dormant=dormant, spares=2, switch_success=None, name="system")
    bayes = rk.Bayes({"system.switch_success": rk.BetaPrior(alpha=108 * size, beta=12 * size)})
    return bayes.fit(model, {"u": lives(12 * size)}).reliability(150)


def unlike(size):
    model = rk.ColdStandby(rk.Gamma(name="u"), spares=[rk.Lognormal(name="s")])
    # Under the default priors, the posterior mean does not exist.
    return (
        rk.Bayes(loss="absolute").fit(model, {"u": lives(12 * size), "s": lives(12 * size, 1)}).quantile(0.1)
    )


def loop(estimator, size):
    """Cold pumps behind an imperfect switch, in series with a pair of fans."""
    pumps, fan = rk.ColdStandby(rk.Weibull(name="u"), spares=2, switch_success=0.97), rk.Weibull(name="fan")
    model = rk.Series(pumps, rk.Parallel(fan, fan))
    return estimator.fit(model, {"u": lives(12 * size), "fan": lives(12 * size, 1)})


def whole(size):
    pair = rk.ColdStandby(rk.Weibull(name="u"), name="pair")
    data = rk.LifeData(failures=pair.with_parameters({"u.shape": 2, "u.scale": 100}).sample(12 * size, 0))
    return rk.MaximumLikelihood().fit(pair, {"pair": data}).reliability(np.linspace(5, 300, 50))


def nested(size):
    model = rk.Weibull(shape=2, scale=100)
    for level in range(30):
        others = [rk.Weibull(shape=1.5, scale=100 + level + i / size) for i in range(size)]
        model = (rk.Parallel if level % 2 else rk.Series)(model, *others)
    return model.mean_life()


#: Each takes a size, which multiplies the failures of each kind of part, or else the number of parts.
QUESTIONS = {
    "Profile band at 50 times, eight kinds of Weibull pair in series": lambda size: plant(
        rk.MaximumLikelihood(), size
    ).reliability(np.linspace(2, 100, 50)),
    "Bayes mean life of the same plant": lambda size: plant(rk.Bayes(), size).mean_life(),
    "Bayes R(t), Weibull with three cold spares": lambda size: unit_of(
        rk.ColdStandby(rk.Weibull(name="u"), spares=3), size
    ).reliability(250),
    "The same with two active units and two spares": lambda size: unit_of(
        rk.ColdStandby(rk.Weibull(name="u"), active=2, spares=2), size
    ).reliability(100),
    "The same, two warm spares, and a switch of unknown success": warm,
    "Bayes B10 of a gamma unit with a lognormal cold spare": unlike,
    "Mean life of series and parallel nested 30 deep": nested,
    "Profile band at 50 times, a cold standby in series with a pair": lambda size: loop(
        rk.MaximumLikelihood(), size
    ).reliability(np.linspace(5, 300, 50)),
    "Bayes band of the same": lambda size: loop(rk.Bayes(), size).reliability(np.linspace(5, 300, 50)),
    "Profile band from the lives of whole cold pairs": whole,
}


def measure(name, size):
    """CPU seconds, and the answer with any interval."""
    warnings.simplefilter("ignore")
    start = time.process_time()
    answer = QUESTIONS[name](size)
    seconds = time.process_time() - start
    numbers = [getattr(answer, end, answer) for end in ("value", "lower", "upper")]
    return seconds, np.ravel(numbers).tolist()


def ask(checkout, name, size=1):
    """What `measure` gives with the reliakit of that checkout, or None if it takes too long."""
    command, environment = [sys.executable, __file__, name, str(size)], {**os.environ, "PYTHONPATH": checkout}
    try:
        done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return None
    return json.loads(done.stdout)


def report(wanted):
    here, baseline = str(Path(__file__).parents[2]), os.environ.get("BASELINE")
    header(
        "Question", "Time", "Baseline", "Ratio", "Answers differ by", "At 10 times", "Peak MB", "At 10 times"
    )
    for name in QUESTIONS:
        if wanted not in name:
            continue
        (seconds, answer), (large, _) = ask(here, name), ask(here, name, 10)
        compared = ["-"] * 3
        if baseline and (before := ask(baseline, name)):
            gap = np.max(np.abs(np.divide(answer, before[1]) - 1))
            compared = [duration(before[0]), f"{before[0] / seconds:.1f}x", f"{gap:.0e}"]
        elif baseline:
            compared[0] = f"over {PATIENCE} s"
        memory = [f"{peak_megabytes(QUESTIONS[name], size):.1f}" for size in (1, 10)]
        row(name, duration(seconds), *compared, duration(large), *memory)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
