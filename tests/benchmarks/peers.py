"""reliakit against its rivals, through each one's public interface, with their answers compared."""

import functools
import math
import subprocess
import sys
import time

import attrs
import emcee
import lifelines
import numpy as np
import repyability
import surpyval
from layouts import grid, ladder
from scipy import integrate, optimize, stats
from timing import duration, header, median_seconds, row

import reliakit as rk

TIMES = np.linspace(1, 300, 200)


@attrs.frozen
class Job:
    """`ours` and each rival take a seed and return comparable numbers."""

    name: str
    target: float
    ours: object
    rivals: dict
    tolerance: dict | float
    #: For a study: the replications in one timed call of ours, and in one of the rival's.
    replications: tuple[int, int] | None = None
    clock: object = time.process_time
    #: Draws a seed's data before anyone is timed on them.
    prepare: object = None


@functools.lru_cache(maxsize=1)
def weibull_sample(seed, n):
    """Times, and which are failures, with about 30% censored."""
    lives = 100 * np.random.default_rng(seed).weibull(2, n)
    return np.minimum(lives, 110.0), lives < 110


@attrs.frozen(kw_only=True)
class HazardOnlyWeibull(rk.LifetimeModel):
    shape = rk.parameter(domain="positive")
    scale = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t):
        return (t / self.scale) ** self.shape


def study_job(name, target, scenario, estimator, draw, by_hand, rival, tolerance, replications):
    """Both sides draw samples and fit them. They are compared on the study's own samples."""

    def study(seed, count):
        return rk.Study(
            scenarios=[scenario], estimators={"e": estimator}, replications=count, seed=seed, level=None
        )

    def ours(seed):
        if seed is not None:
            return study(seed, replications[0]).run().rows()
        [result] = study(0, 20).run().rows()
        return result["true"] + result["bias"]

    def loop(seed):
        if seed is not None:
            rng = np.random.default_rng(seed)
            return [by_hand(*draw(rng)) for _ in range(replications[1])]
        samples = [study(0, 20).data(0, i)["u"] for i in range(20)]
        return np.mean([by_hand(data.failures, data.suspensions) for data in samples])

    return Job(name, target, ours, {rival: loop}, tolerance, replications)


def posterior_mean_by_quad(failures, suspensions, t=1.0, shape=10, scale=5.0):
    power, exposure = len(failures) - shape - 1, (failures**2).sum() / 2

    def density(slope):
        return math.exp(power * math.log(slope) - slope * exposure - scale / slope + 20)

    def reliability(slope):
        x = t * math.sqrt(slope) / 2
        return math.exp(-2 * x * x) + math.sqrt(math.pi) * x * math.exp(-x * x) * math.erf(x)

    total = integrate.quad(density, 0, np.inf, epsabs=0)[0]
    return integrate.quad(lambda b: reliability(b) * density(b), 0, np.inf, epsabs=0)[0] / total


def weibull_by_minimize(failures, suspensions):
    times, log_sum = np.concatenate([failures, suspensions]), np.log(failures).sum()

    def loss(z):
        shape, scale = np.exp(z)
        return (
            ((times / scale) ** shape).sum() - len(failures) * (z[0] - shape * z[1]) - (shape - 1) * log_sum
        )

    shape, scale = np.exp(optimize.minimize(loss, [0.0, np.log(times.mean())]).x)
    return math.exp(-((50 / scale) ** shape))


def study_jobs():
    def rayleigh(rng):
        return rng.rayleigh(0.8**-0.5, 30), np.empty(0)

    def weibull(rng):
        lives = 100 * rng.weibull(2, 30)
        return lives[lives < 110], np.full((lives >= 110).sum(), 110.0)

    standby = rk.Scenario(
        model=rk.ColdStandby(rk.Rayleigh(name="u")),
        truth={"u.slope": 0.8},
        plans={"u": rk.LifeTest(units=30)},
        quantities=[rk.Reliability(1.0)],
    )
    bayes = rk.Bayes(rk.InverseGammaPrior(shape=10, scale=5))
    name = "Study: Rayleigh cold standby, inverse gamma prior, posterior mean, n = 30"
    yield study_job(
        name, 200, standby, bayes, rayleigh, posterior_mean_by_quad, "a loop of `quad`", 1e-8, (20_000, 100)
    )
    for name, target, model, count in (
        ("Study: censored Weibull MLE, n = 30", 200, rk.Weibull, 20_000),
        ("The same, with a plugin that gives only its cumulative hazard", 10, HazardOnlyWeibull, 2000),
    ):
        scenario = rk.Scenario(
            model=model(name="u"),
            truth={"u.shape": 2, "u.scale": 100},
            plans={"u": rk.LifeTest(units=30, end=110)},
            quantities=[rk.Reliability(50)],
        )
        rival = "a loop of `minimize`"
        yield study_job(
            name,
            target,
            scenario,
            rk.MaximumLikelihood(),
            weibull,
            weibull_by_minimize,
            rival,
            1e-6,
            (count, 50),
        )


def mle_job(name, n, target):
    def ours(seed):
        times, failed = weibull_sample(seed, n)
        fit = rk.MaximumLikelihood().fit(rk.Weibull(), rk.LifeData.from_columns(time=times, failed=failed))
        return fit.fitted_model.shape

    def by_surpyval(seed):
        times, failed = weibull_sample(seed, n)
        return surpyval.Weibull.fit(x=times, c=(~failed).astype(int)).params[1]

    def by_scipy(seed):
        times, failed = weibull_sample(seed, n)
        return stats.weibull_min.fit(stats.CensoredData.right_censored(times, ~failed), floc=0)[0]

    def by_lifelines(seed):
        return lifelines.WeibullFitter().fit(*weibull_sample(seed, n)).rho_

    rivals = {"surpyval": by_surpyval, "scipy": by_scipy, "lifelines": by_lifelines}
    return Job(name, target, ours, rivals, 1e-3, prepare=lambda seed: weibull_sample(seed, n))


def in_a_loop(job, count=20):
    """The job on many samples in a row. A lone short call spends most of its time refilling the caches."""

    def repeated(call):
        return lambda seed: [call(count * (seed or 0) + i) for i in range(count)][-1]

    rivals = {"surpyval": repeated(job.rivals["surpyval"])}
    name = f"The same, {count} samples in a row"
    return Job(name, job.target, repeated(job.ours), rivals, job.tolerance, (count, count))


def posterior_job():
    def ours(seed):
        times, failed = weibull_sample(seed, 30)
        fit = rk.Bayes().fit(rk.Weibull(), rk.LifeData.from_columns(time=times, failed=failed))
        return fit.reliability(50, level=None).value

    def by_surpyval(seed):
        times, failed = weibull_sample(seed, 30)
        return np.squeeze(surpyval.Weibull.fit_bayes(times, (~failed).astype(int)).sf(50))

    def by_emcee(seed):
        times, failed = weibull_sample(seed, 30)

        def log_posterior(z):
            shape, x = np.exp(z[:, :1]), np.log(times) - z[:, 1:]
            return (failed * (z[:, :1] + shape * x) - np.exp(shape * x)).sum(axis=1)

        sampler = emcee.EnsembleSampler(32, 2, log_posterior, vectorize=True)
        sampler.run_mcmc(np.random.default_rng(seed).normal([0.7, 4.6], 0.05, (32, 2)), 2000)
        shape, scale = np.exp(sampler.get_chain(discard=200, flat=True)).T
        return np.exp(-((50 / scale) ** shape)).mean()

    rivals, tolerance = {"surpyval": by_surpyval, "emcee": by_emcee}, {"surpyval": 1e-7, "emcee": 1e-2}
    name = "Weibull posterior mean of R(t), n = 30, to 1e-7"
    return Job(name, 65, ours, rivals, tolerance, prepare=lambda seed: weibull_sample(seed, 30))


def voting_diagram(k, units):
    edges = [edge for i in range(len(units)) for edge in (("in", i), (i, "out"))]
    return repyability.NonRepairableRBD(edges, dict(enumerate(units)), k={"out": k})


def structure_jobs():
    def ours(seed, offset=0):
        return rk.Weibull(shape=2, scale=100 + seed + offset)

    def theirs(seed, offset=0):
        return surpyval.Weibull.from_params([100 + seed + offset, 2])

    yield Job(
        "Cold standby of two Weibull units at 200 times, to 1e-8",
        5,
        lambda seed: rk.ColdStandby(ours(seed)).reliability(TIMES),
        {"repyability": lambda seed: repyability.StandbyModel([theirs(seed)] * 2).sf(TIMES)},
        1e-4,
    )
    yield Job(
        "50 out of 100 unlike units at 200 times",
        2,
        lambda seed: rk.KOutOfN(50, *[ours(seed, i) for i in range(100)]).reliability(TIMES),
        {"repyability": lambda seed: voting_diagram(50, [theirs(seed, i) for i in range(100)]).sf(TIMES)},
        1e-9,
    )
    for name, links, target in (
        ("A ladder network of 29 links", [*ladder(20), (19, 20)], 2),
        ("A ladder network of 29 rungs", ladder(58), 2),
        ("A 9 by 9 grid network", grid(9), 2),
    ):
        sink = max(map(max, links))

        def network(seed, links=links, sink=sink):
            unit = ours(seed)
            return rk.Network([(a, b, unit) for a, b in links], source=0, sink=sink).reliability(TIMES)

        def their_network(seed, links=links, sink=sink):
            unit = theirs(seed)
            return repyability.Network({i: (a, b, unit) for i, (a, b) in enumerate(links)}, 0, sink).sf(TIMES)

        yield Job(f"{name} at 200 times", target, network, {"repyability": their_network}, 1e-9)


def interval_job():
    def lives(seed):
        return 100 * np.random.default_rng(seed).weibull(2, 10)

    def ours(seed):
        model = rk.KOutOfN(2, *[rk.Weibull(name="u")] * 3)
        return (
            rk.MaximumLikelihood().fit(model, {"u": rk.LifeData(failures=lives(seed))}).reliability(50).value
        )

    def theirs(seed):
        result = voting_diagram(2, [surpyval.Weibull.fit(lives(seed))] * 3).sf_uncertainty(50, seed=seed)
        result.interval(0.95)
        return np.squeeze(result.nominal)

    return Job(
        "A 95% interval for 2 out of 3 Weibull units, fit included",
        5,
        ours,
        {"surpyval and repyability": theirs},
        1e-4,
    )


def import_job():
    def importing(package):
        return lambda seed: subprocess.run([sys.executable, "-c", f"import {package}"], check=True).returncode

    return Job(
        "`import`, in a new interpreter",
        1.3,
        importing("reliakit"),
        {"surpyval": importing("surpyval")},
        0,
        clock=time.perf_counter,
    )


def report(wanted):
    header("Job", "reliakit", "Fastest rival", "Its time", "Ratio", "Aim", "Answers differ by")
    one = mle_job("One censored Weibull MLE, n = 30", 30, 50)
    mles = [one, in_a_loop(one), mle_job("One censored Weibull MLE, n = 1,000,000", 10**6, 5)]
    for job in [*study_jobs(), *mles, posterior_job(), *structure_jobs(), interval_job(), import_job()]:
        if wanted not in job.name:
            continue
        seed = None if job.replications else 1
        answer, gaps = job.ours(seed), {}
        for name, rival in job.rivals.items():
            gaps[name] = np.max(np.abs(rival(seed) - answer))
            tolerance = job.tolerance[name] if isinstance(job.tolerance, dict) else job.tolerance
            assert gaps[name] <= tolerance, f"{job.name}: {name} differs by {gaps[name]:.1e}"
        ours, *theirs = median_seconds([job.ours, *job.rivals.values()], clock=job.clock, prepare=job.prepare)
        if job.replications:
            ours, theirs = ours / job.replications[0], [theirs[0] / job.replications[1]]
        best, name = min(zip(theirs, job.rivals))
        ratio = f"{float(f'{best / ours:.2g}'):g}x" + ("" if best / ours >= job.target else " (missed)")
        row(
            job.name,
            duration(ours),
            name,
            duration(best),
            ratio,
            f"{job.target:g}x",
            f"{gaps[name]:.0e}" if gaps[name] else "-",
        )
