"""Proof-tested units and averages over time, against mpmath, fixed quadrature and a plain simulation."""

import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import reliakit as rk
from reliakit.errors import InputError, NoExactMethod, UnsupportedError
from reliakit.structures.static.sensitivity import effects_of_beta


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(50):
        yield


def unit(rate, *schedule, **more):
    return rk.ProofTested(rk.Exponential(rate=rate), *schedule, **more)


def by_chain(rate, mending, tests, t):
    """Up, hidden and under repair at t, and the time spent down, by matrix exponentials from test to test."""
    a, b = mp.mpf(rate), mp.mpf(mending)
    generator = mp.matrix([[-a, a, 0, 0], [0, 0, 0, 1], [b, 0, -b, 1], [0, 0, 0, 0]])
    state, steps = mp.matrix([[1, 0, 0, 0]]), {}
    for start, end in itertools.pairwise([0, *(x for x in tests if x < t), t]):
        state[1], state[2] = 0, state[1] + state[2]
        if end - start not in steps:
            steps[end - start] = mp.expm(generator * (end - start))
        state = state * steps[end - start]
    return float(state[0]), float(state[1] + state[2]), float(state[3] / t)


def average(f, edges):
    """The mean of a function that is smooth between the edges, by a fixed Gauss rule."""
    x, weight = np.polynomial.legendre.leggauss(30)
    low, width = np.array(edges[:-1], float)[:, None], np.diff(edges)[:, None]
    return np.sum(f(low + width * (x + 1) / 2) * width * weight / 2) / (edges[-1] - edges[0])


def down(rate, interval, first=0):
    return lambda t: -np.expm1(-rate * ((t - first) % interval))


@pytest.mark.parametrize(
    ("rate", "mending", "first"),
    [(1e-17, 0.1, 100), (1e-4, 1e4, 30), (1e-3, 1e-3, 250), (0.2, 0.05, 0), (1e-5, 1e-4, 100)],
)
def test_a_repair_that_takes_time(rate, mending, first):
    model = unit(rate, 100, first, repair=rk.Exponential(rate=mending))
    for t in (20, 330.5, 30_007):
        found = model.availability(t), model.unavailability(t), model.mean_unavailability(t)
        assert_allclose(found, by_chain(rate, mending, range(first, 31_000, 100), t), 1e-9)


def test_a_test_finds_the_peak():
    assert_allclose(
        unit(1e-3, 0.1).unavailability([0, 0.1, 3 * 0.1, 0.3]), [0, *[-np.expm1(-1e-4)] * 3], 1e-12
    )


@pytest.mark.parametrize("count", [1, 33, 1000, 10**12])
def test_any_number_of_partial_tests(count):
    rate, coverage = 1e-3 / count, mp.mpf(0.75)
    hidden = (1 - coverage) * rate * 8
    up = -mp.expm1(-mp.mpf(rate) * 8) / (rate * 8) * mp.expm1(-hidden * count) / mp.expm1(-hidden) / count
    assert_allclose(unit(rate, 8, None, 0.75).mean_unavailability(8 * count), float(1 - up), 1e-9)


def test_a_stiff_repaired_pair_and_a_unit_without_repair():
    t = np.array([1e-3, 5, 1e3, 1e6])
    total = 1 + mp.mpf(1e-6)
    exact = [(1 + (2 * mp.expm1(-x) - mp.expm1(-2 * x) / 2) / x) * (1e-6 / total) ** 2 for x in total * t]
    pair = rk.Parallel(*[rk.Repairable(life=1e6, repair=1)] * 2)
    for model in (pair, rk.RepairCrews(pair, crews=2)):
        assert_allclose(model.mean_unavailability(t), np.array(exact, float), 1e-9)
    late = rk.Shifted(rk.Weibull(shape=0.5, scale=1e9), threshold=70)
    exact = mp.quad(lambda x: -mp.expm1(-mp.sqrt(x / 1e9)), [0, 30]) / 100
    assert_allclose(late.mean_unavailability([70, 100]), [0, float(exact)], 1e-9)
    assert_allclose(rk.Fixed(failure=1e-15).mean_unavailability(5), 1e-15, 1e-12)


def test_a_unit_that_ages_agrees_with_its_histories():
    life, rng, n = rk.Weibull(shape=2.5, scale=300), np.random.default_rng(1), 200_000
    model = rk.ProofTested(life, 100, 40, 0.9)
    hidden, fails = (300 * (rng.standard_exponential(n) / share) ** 0.4 for share in (0.1, 0.9))
    lost = np.zeros(n)
    for start, end in itertools.pairwise([0, *range(40, 700, 100), 700]):
        fails = np.where(fails < start, start + 300 * (rng.standard_exponential(n) / 0.9) ** 0.4, fails)
        lost += end - np.clip(np.minimum(fails, hidden), start, end)
    assert_allclose(model.unavailability(700), np.mean(np.minimum(fails, hidden) < 700), 0.01)
    assert_allclose(model.mean_unavailability(700), lost.mean() / 700, 0.01)


def test_the_long_run_of_a_unit_that_ages():
    """A cycle of renewal lasts until the first test after the failure."""
    for life in (rk.Weibull(shape=2.5, scale=300), rk.Weibull(shape=0.7, scale=4000)):
        model, cycle = rk.ProofTested(life, 100), 100 * life.reliability(100 * np.arange(50_000)).sum()
        assert_allclose(model.unavailability(), 1 - life.mean_life() / cycle, 1e-9)
        assert_allclose(
            [model.failure_frequency(), model.mean_up_time()], [1 / cycle, life.mean_life()], 1e-8
        )


def test_failures_that_crowd_into_one_interval_are_not_skipped():
    model = rk.ProofTested(rk.Normal(mu=50.5, sigma=0.01), 1)
    assert_allclose(model.mean_unavailability(90), 0.5 / 90, 1e-8)


A, B, C = unit(1e-3, 60, name="a"), unit(2e-3, 90, 15, name="b"), unit(1e-5, 30, name="c")
QA, QB, QC = down(1e-3, 60), down(2e-3, 90, 15), down(1e-5, 30)
CYCLE = range(0, 181, 15)


def test_the_long_run_is_the_average_over_the_common_cycle():
    system = rk.Parallel(A, B, rk.Repairable(life=90, repair=10))
    lost = 0.1 * average(lambda t: QA(t) * QB(t), CYCLE)
    frequency = 0.1 * lost + 0.1 * average(
        lambda t: 1e-3 * (1 - QA(t)) * QB(t) + 2e-3 * (1 - QB(t)) * QA(t), CYCLE
    )
    found = (
        system.unavailability(),
        system.failure_frequency(),
        system.mean_down_time(),
        system.mean_up_time(),
    )
    assert_allclose(found, [lost, frequency, lost / frequency, (1 - lost) / frequency], 1e-9)
    assert_allclose(system.mean_unavailability(1e15), lost, 1e-9)


def test_importance_and_cut_sets_in_the_long_run():
    gates = {"top": ("and", "g", "h"), "g": ("or", "a", "c"), "h": ("or", "b", "c")}
    tree = rk.FaultTree(gates, {"a": A, "b": B, "c": C})

    def lost(a=QA, b=QB, c=QC):
        return average(lambda t: c(t) + (1 - c(t)) * a(t) * b(t), CYCLE)

    for row in tree.importance():
        working, failed = (lost(**{row.label: f}) for f in (np.zeros_like, np.ones_like))
        found = row.birnbaum, row.criticality, row.achievement_worth, row.reduction_worth
        assert_allclose(
            found, [failed - working, 1 - working / lost(), failed / lost(), lost() / working], 1e-9
        )
    assert {one.labels: one.probability for one in tree.cut_sets()} == pytest.approx(
        {("a", "b"): average(lambda t: QA(t) * QB(t), CYCLE), ("c",): average(QC, CYCLE)}, rel=1e-9
    )
    # The first pair has the higher peaks and the higher product of means, but is seldom down together.
    pairs = {"p": unit(1.1e-3, 60), "q": unit(1.1e-3, 60, 30), "r": unit(1e-3, 60), "s": unit(1e-3, 60)}
    gates = {"top": ("or", "g", "h"), "g": ("and", "p", "q"), "h": ("and", "r", "s")}
    assert rk.FaultTree(gates, pairs).cut_sets(limit=1)[0].labels == ("r", "s")


def test_the_first_test_of_any_member_reveals_a_shock():
    life = rk.Exponential(rate=1e-3, name="valve")
    pair = rk.Parallel(rk.ProofTested(life, 60), rk.ProofTested(life, 60, 15))
    shock, one, other = down(1e-4, 60), down(9e-4, 60), down(9e-4, 60, 15)

    def lost(t):
        struck = np.minimum(shock(t), shock(t - 15))
        return struck + (1 - struck) * one(t) * other(t)

    group = rk.CommonCause(pair, of="valve", beta=0.1)
    assert_allclose(group.unavailability(), average(lost, CYCLE), 1e-9)
    assert_allclose(next(effects_of_beta(pair, None, 0.1)).after, group.unavailability(), 1e-9)
    slow = rk.Parallel(*[rk.ProofTested(life, 60, first, repair=20) for first in (60, 15)])
    always = rk.CommonCause(slow, of="valve", beta=1.0)
    exact = by_chain(1e-3, 0.05, sorted([*range(60, 500, 60), *range(15, 500, 60)]), 400)
    assert_allclose([always.unavailability(400), always.mean_unavailability(400)], exact[1:], 1e-9)
    with pytest.raises(InputError, match="must be alike"):
        rk.CommonCause(rk.Parallel(rk.ProofTested(life, 60), rk.ProofTested(life, 30)), of="valve", beta=0.1)


@pytest.mark.parametrize(
    "life", [rk.Exponential(mean=900, name="v"), rk.Weibull(shape=2, scale=900, name="v")]
)
def test_everything_broadcasts(life):
    def system(interval, first, coverage):
        units = rk.ProofTested(life, interval, first, coverage), rk.ProofTested(life, interval, 50, coverage)
        return rk.Series(rk.CommonCause(rk.Parallel(*units), of="v", beta=0.1), A)

    values = [90, 60], [10, 20], [1.0, 0.8]
    found = system(*values).mean_unavailability([[70], [200]])
    assert_allclose(found.T, [system(*one).mean_unavailability([70, 200]) for one in zip(*values)], 1e-9)
    batch = rk.Parallel(rk.ProofTested(life, [90, 60]), A)
    each = [rk.Parallel(rk.ProofTested(life, interval), A).unavailability() for interval in (90, 60)]
    assert_allclose(batch.unavailability(), each, 1e-9)


def test_a_bound_and_a_posterior_mean():
    a, b = (rk.ProofTested(rk.Exponential(name=name), 100) for name in "ab")
    data = {name: rk.Exposure(time=1e4, failures=4) for name in "ab"}
    fit = rk.MaximumLikelihood("calibrated").fit(rk.Parallel(a, a), {"a": data["a"]})
    worst = unit(fit.parameter("a.rate", side="upper").upper, 100)
    exact = rk.Parallel(worst, worst).mean_unavailability(1000)
    assert_allclose(fit.mean_unavailability(1000, side="upper").upper, exact, 1e-7)
    priors = {f"{name}.rate": rk.GammaPrior(shape=1, scale=1e-4) for name in "ab"}
    found = rk.Bayes(priors).fit(rk.Parallel(a, b), data).unavailability(level=None).value
    assert_allclose(found, average(lambda t: (1 - (1 + t / 2e4) ** -5) ** 2, [0, 100]), 1e-5)


def test_files_and_pickles(tmp_path):
    for model in (unit(1e-3), unit(1e-3, 60, 0, None, 8, name="valve"), unit(1e-3, [60, 90], coverage=0.9)):
        rk.save(model, tmp_path / "unit.toml")
        assert rk.load(tmp_path / "unit.toml") == pickle.loads(pickle.dumps(model)) == model
    assert unit(1e-3, coverage=None, name="valve").unknowns == ("valve.coverage",)


def test_the_plot_has_both_sides_of_each_test():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = rk.plot.availability(A, 200)
    curve, mean = ax.lines
    t, up = curve.get_data()
    for test in (60, 120, 180):
        assert_allclose(up[np.abs(t - test) < 1e-6], [np.exp(-0.06), 1], 1e-9)
    assert_allclose(mean.get_ydata(), 1 - average(QA, [0, 60, 120, 180, 200]), 1e-9)
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("ask", "error", "cause"),
    [
        (lambda: unit(1e-3, 0), InputError, "test interval .* positive"),
        (lambda: unit(1e-3, None), InputError, "test interval"),
        (lambda: unit(1e-3, 60, -1), InputError, "first test"),
        (lambda: unit(1e-3, coverage=90), InputError, "coverage"),
        (lambda: rk.ProofTested(A), InputError, "tested parts of its own"),
        (lambda: A.mean_unavailability(0), InputError, "period"),
        (lambda: unit(1e-3, coverage=0.9).unavailability(), UnsupportedError, "down for good.*hidden"),
        (lambda: rk.Series(A, unit(1e-3, coverage=0.9)).mean_up_time(), UnsupportedError, "down for good"),
        (lambda: rk.Parallel(A, unit(1e-3, np.pi)).unavailability(), NoExactMethod, "share no cycle"),
        (lambda: rk.Parallel(A, unit(1e-3, np.pi)).mean_unavailability(1e9), NoExactMethod, "share no cycle"),
        (lambda: rk.Parallel(A, B).mean_life(), NoExactMethod, "Simulat"),
        (lambda: rk.Parallel(rk.ColdStandby(A), B).unavailability(), NoExactMethod, "Simulat"),
        (lambda: unit(1e-3, repair=rk.Lognormal(mu=1, sigma=1)).unavailability(9), NoExactMethod, "repair"),
        (lambda: rk.ProofTested(rk.Rayleigh(slope=1), 1).mean_unavailability(1e9), NoExactMethod, "1,000"),
    ],
)
def test_refusals(ask, error, cause):
    with pytest.raises(error, match=cause):
        ask()
