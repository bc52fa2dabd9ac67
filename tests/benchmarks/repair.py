"""Repaired systems, beside repyability on the jobs that both can do exactly."""

import numpy as np
import surpyval
from repyability import RepairableRBD
from timing import duration, header, median_seconds, row

import reliakit as rk
from reliakit.dynamics.markov import chains

TIMES = np.linspace(1, 100, 50)


def ours(life):
    return rk.Repairable(life=life, repair=10)


def theirs(life, **more):
    exponential = surpyval.Exponential.from_params
    return {"reliability": exponential([1 / life]), "repairability": exponential([0.1]), **more}


def vote(k, n, crews, life, own):
    if own:
        return rk.RepairCrews(rk.KOutOfN(k, *[ours(life)] * n), crews)
    edges = [edge for i in range(n) for edge in (("in", i), (i, "out"))]
    return RepairableRBD(edges, {i: theirs(life) for i in range(n)}, k={"out": k}, repair_crews=crews)


def group(life, own):
    """The same 95 of 100 as one group of hot spares, which repyability counts as we do."""
    if own:
        return vote(95, 100, 3, life, own)
    units = theirs(life, standby={"units": 100, "k": 95, "dormancy_factor": 1})
    return RepairableRBD([("in", "all"), ("all", "out")], {"all": units}, repair_crews=3)


def pairs(life, own):
    if own:
        return rk.Series(*(rk.Parallel(*[ours(life + 100 * i)] * 2) for i in range(30)))
    layers = [["in"], *([(i, 0), (i, 1)] for i in range(30)), ["out"]]
    edges = [(a, b) for left, right in zip(layers, layers[1:]) for a in left for b in right]  # noqa: RUF007
    return RepairableRBD(edges, {(i, j): theirs(life + 100 * i) for i in range(30) for j in (0, 1)})


def cold(life, own):
    if own:
        return rk.RepairCrews(rk.ColdStandby(ours(life), active=2, spares=2, switch_success=0.95))
    units = theirs(life, standby={"units": 4, "k": 2, "switching_probability": 0.95})
    return RepairableRBD([("in", "all"), ("all", "out")], {"all": units}, repair_crews=1)


SYSTEMS = {
    "95 of 100, three crews": lambda life, own: vote(95, 100, 3, life, own),
    "95 of 100 as hot spares, three crews": group,
    "Thirty unlike pairs in series": pairs,
    "3 of 5, one crew": lambda life, own: vote(3, 5, 1, life, own),
    "Two at work, two cold, one crew": cold,
}
#: Our way of asking, and theirs.
QUESTIONS = {
    "unavailability": (lambda s: s.unavailability(), lambda s: s.mean_unavailability()),
    "failure frequency": (lambda s: s.failure_frequency(), lambda s: s.system_failure_frequency()),
    "unavailability at 50 times": (
        lambda s: s.unavailability(TIMES),
        lambda s: s.point_unavailability(TIMES),
    ),
    "mean life": (lambda s: s.mean_life(), None),
}


def report(only):
    header("Job", "reliakit", "repyability", "Ratio", "Largest relative difference")
    for name, build in SYSTEMS.items():
        for question, (ask, ask_them) in QUESTIONS.items() if only in name else ():

            def own(seed, build=build, ask=ask):
                chains._explored.cache_clear()
                return ask(build(1000 + seed, True))

            def other(seed, build=build, ask=ask_them):
                return ask(build(1000 + seed, False))

            try:
                gap = np.abs(other(0) / own(0) - 1).max() if ask_them else None
            except (ValueError, NotImplementedError):
                gap = None
            if gap is None:
                row(f"{name}: {question}", duration(*median_seconds([own])), "no exact answer", "", "")
            else:
                mine, rival = median_seconds([own, other])
                row(
                    f"{name}: {question}",
                    duration(mine),
                    duration(rival),
                    f"{rival / mine:.3g}x",
                    f"{gap:.0e}",
                )
