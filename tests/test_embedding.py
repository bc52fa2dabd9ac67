"""A program that embeds reliakit finds its own process as it left it."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import numpy as np
import pytest

import reliakit as rk

EXAMPLE = Path(__file__).parents[1] / "docs/examples/standby.toml"
HEAVY = "scipy.stats scipy.optimize scipy.linalg mpmath tomli_w typer rich jinja2 matplotlib pandas dask"


def python(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_importing_loads_no_heavy_library():
    # Older versions of scipy.special load scipy.linalg themselves.
    python(
        "import sys, scipy.special; before = set(sys.modules); from reliakit import *; "
        f"loaded = (sys.modules.keys() - before) & set({HEAVY.split()}); assert not loaded, loaded"
    )


def test_the_main_job_prints_nothing_and_changes_no_global_state():
    code = """
import logging, os, random, signal, sys, threading, warnings
import mpmath, numpy as np, scipy.optimize, scipy.special, scipy.stats

def state():
    return (
        np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist(), random.getstate(),
        scipy.special.geterr(), mpmath.mp.prec, list(warnings.filters), list(logging.root.handlers),
        logging.root.level, dict(os.environ), os.getcwd(), list(sys.path), sys.getrecursionlimit(),
        sys.excepthook, signal.getsignal(signal.SIGINT), threading.active_count(),
    )

before = state()
import reliakit as rk
analysis = rk.load(sys.argv[1])
assert not analysis.run().errors
scenario = rk.Scenario(model=analysis.model, truth={"pump.slope": 1}, plans={"pump": rk.LifeTest(units=9)},
                       quantities=analysis.quantities)
rk.Study(scenarios=[scenario], estimators=analysis.estimators, replications=5).run()
assert state() == before
"""
    python(code, EXAMPLE)


def jobs():
    """Closed forms that need mpmath, general routes, and a structure that is integrated."""
    many = {"unit": rk.LifeData(failures=[0.01] * 400)}
    few = {"unit": rk.LifeData(failures=[0.8, 1.1, 1.9, 2.4, 0.6], suspensions=[2.0])}
    rate, wear = rk.ColdStandby(rk.Exponential(name="unit")), rk.HotStandby(rk.Weibull(name="unit"))
    cases = [
        (rate, many, rk.Bayes(rk.InverseGammaPrior(shape=2, scale=0.001))),
        (rate, many, rk.Bayes(rk.UniformPrior(low=0, high=3))),
        (wear, few, rk.Bayes()),
        (wear, few, rk.Lindley()),
        (rk.ColdStandby(rk.Weibull(name="unit")), few, rk.MaximumLikelihood()),
    ]
    asked = [rk.Unreliability([0.01, 0.5])]
    return [rk.Analysis(model=m, data=d, estimators=e, quantities=asked) for m, d, e in cases]


@pytest.fixture(scope="module")
def expected():
    results = [analysis.run() for analysis in jobs()]
    assert not any(result.errors for result in results)
    return results


def test_the_hosts_settings_change_no_answer(expected):
    with mpmath.workdps(3), np.errstate(all="raise"):
        assert [analysis.run() for analysis in jobs()] == expected
        assert (mpmath.mp.dps, set(np.geterr().values())) == (3, {"raise"})


def test_threads_that_share_objects_get_the_same_answers(expected):
    shared, precisions = jobs(), set()
    with ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(analysis.run) for analysis in shared for _ in range(2)]
        while not all(future.done() for future in futures):
            precisions.add(mpmath.mp.prec)
            time.sleep(0.0002)
    assert [future.result() for future in futures] == [result for result in expected for _ in range(2)]
    assert precisions <= {mpmath.mp.prec}


def test_threads_can_share_one_fit():
    def fit():
        return rk.Bayes().fit(rk.Weibull(), rk.LifeData(failures=[0.8, 1.1, 1.9, 2.4, 0.6]))

    times = [0.1, 0.5, 1.0, 2.0]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit().reliability, times)) == [fit().reliability(t) for t in times]
