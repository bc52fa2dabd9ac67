"""One of every public object, and what each can be asked. Only public names are used.

`python tests/files/stored.py FOLDER` pins the installed release: its pickles, its answers and a half-finished
checkpoint. A folder that has been pinned is never written again.
"""

import json
import pickle
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import reliakit as rk

LIVES = rk.LifeData(failures=[0.8, 1.1, 1.9, 0.5, 1.4, 2.6], suspensions=[2.0, 3.0])
WEAR, CHANCE = rk.Weibull(shape=2, scale=3, name="wear"), rk.Exponential(mean=4, name="chance")
PUMPS = rk.Series(rk.ColdStandby(rk.Weibull(name="pump"), switch_success=0.99), CHANCE, name="pumps")
GAMMA = rk.GammaPrior(shape=4, scale=0.2)


def models():
    links = [("s", "a", WEAR), ("s", "b", CHANCE), ("a", "b", None), ("a", "t", WEAR), ("b", "t", CHANCE)]
    return {
        "exponential": CHANCE,
        "weibull": WEAR,
        "batch": rk.Weibull(shape=[1, 2], scale=3),
        "unknown": PUMPS,
        "rayleigh": rk.Rayleigh(scale=2),
        "gamma": rk.Gamma(shape=3, rate=2),
        "lognormal": rk.Lognormal(mu=0.5, sigma=0.7),
        "loglogistic": rk.Loglogistic(shape=3, scale=2),
        "normal": rk.Normal(mu=2, sigma=1),
        "fixed": rk.Fixed(success=0.9),
        "scipy": rk.ScipyModel("weibull_min", c=2, loc=0.2, scale=2),
        "series": rk.Series(WEAR, CHANCE, rk.Normal(mu=2, sigma=1)),
        "parallel": rk.Parallel(WEAR, CHANCE),
        "k-out-of-n": rk.KOutOfN(2, WEAR, WEAR, CHANCE),
        "network": rk.Network(links, source="s", sink="t"),
        "cold": rk.ColdStandby(WEAR, spares=[CHANCE], switch=rk.Exponential(rate=0.01)),
        "warm": rk.WarmStandby(WEAR, dormant=CHANCE, switch_success=0.9),
        "hot": rk.HotStandby(WEAR, spares=2, active=2),
        "repairable": rk.Series(rk.Repairable(life=CHANCE, repair=rk.Exponential(mean=0.1))),
        "stress-strength": rk.StressStrength(strength=WEAR, stress=rk.Normal(mu=1, sigma=0.3)),
    }


def priors():
    return {
        "gamma": GAMMA,
        "uniform": rk.UniformPrior(low=0.1, high=5),
        "truncated-gamma": rk.TruncatedGammaPrior(shape=2, rate=1, high=6),
        "inverse-gamma": rk.InverseGammaPrior(shape=3, scale=2),
        "lognormal": rk.LognormalPrior(mu=0, sigma=1),
        "normal": rk.NormalPrior(mu=1, sigma=2),
        "beta": rk.BetaPrior(alpha=2, beta=3),
        "power-law": rk.PowerLawPrior(exponent=0.5),
    }


def estimators():
    shape = {"pump.shape": rk.UniformPrior(low=0.5, high=6)}
    return {
        "profile": rk.MaximumLikelihood(),
        "fisher": rk.MaximumLikelihood("fisher"),
        "wald": rk.MaximumLikelihood("wald"),
        "bootstrap": rk.MaximumLikelihood("bootstrap", resamples=100, seed=2),
        "bayes": rk.Bayes(shape),
        "median": rk.Bayes(loss="absolute", interval="shortest"),
        "linex": rk.Bayes(shape, loss="linex", asymmetry=2),
        "mode": rk.PosteriorMode(shape),
        "lindley": rk.Lindley(),
    }


def quantities():
    timed = (rk.Reliability, rk.Unreliability, rk.Availability, rk.Unavailability, rk.Hazard, rk.Density)
    others = [rk.MeanLife(part="wear"), rk.Quantile(0.1), rk.Parameter("wear.scale")]
    return {type(one).__name__: one for one in [*(kind([0.5, 1.0]) for kind in timed), *others]}


def study():
    """Every class of the release is in it, so that its checkpoint's fingerprint covers them all."""
    rate, test = rk.Exponential(name="unit"), {"unit": rk.LifeTest(units=12, failures=8, end=9.0)}
    truth = {"unit.rate": 0.5}
    known = [model for name, model in models().items() if name not in ("batch", "unknown")]
    first = rk.Scenario(
        model=rk.Series(rate, WEAR),
        truth=truth,
        plans={"unit": rk.LifeTest(units=6, removals=[1, 0, 0, 1])},
        quantities=list(quantities().values()),
        labels={"case": "first"},
        estimators={name: rk.PosteriorMode(prior) for name, prior in priors().items()},
    )
    asked = [rk.Reliability(0.5, part="unit")]
    second = rk.Scenario(model=rk.Series(rate, *known), truth=truth, plans=test, quantities=asked)
    others = {name: one for name, one in estimators().items() if not getattr(one, "priors", None)}
    others["linex"] = rk.Bayes({"unit.rate": GAMMA}, loss="linex", asymmetry=2)
    return rk.Study(scenarios=[first, second], estimators=others, replications=4, seed=5, level=0.9)


def objects():
    fits = {name: one.fit(PUMPS, {"pump": LIVES}) for name, one in estimators().items()}
    likelihood = fits["profile"].likelihood
    fits["point"] = rk.PointFit(
        estimator=rk.Estimator(), likelihood=likelihood, values={"pump.shape": 2.0, "pump.scale": 1.5}
    )
    analysis = rk.Analysis(
        model=PUMPS, data={"pump": LIVES}, estimators=rk.MaximumLikelihood(), quantities=[rk.Reliability(1)]
    )
    small = rk.Study(
        scenarios=study().scenarios[1:], estimators={"mle": rk.MaximumLikelihood()}, replications=3
    )
    groups = {
        "model": models(),
        "prior": priors(),
        "estimator": estimators(),
        "quantity": quantities(),
        "fit": fits,
        "data": {
            "lives": LIVES,
            "grouped": rk.LifeData.from_intervals(
                lower=[0, 1, 2, 3], upper=[1, 2, 2, np.inf], count=[2, 5, 1, 4], entry=[0, 0.5, 0, 1]
            ),
        },
        "job": {"analysis": analysis, "study": small},
        "result": {"analysis": analysis.run(), "study": small.run(progress=False)},
        "other": {
            "likelihood": likelihood,
            "posterior": rk.Posterior(likelihood, {"pump.shape": GAMMA}),
            "estimate": fits["profile"].reliability([0.5, 1.0]),
            "importance": models()["network"].importance(1.0)[0],
            "fitted model": fits["bayes"].fitted_model,
            "default priors": fits["median"].priors["pump.scale"],
            "flat prior": rk.Bayes().fit(rk.Lognormal(), LIVES).priors["lognormal.mu"],
            "ranking": rk.rank_distributions(LIVES, ["weibull", "lognormal"]),
            "goodness": rk.goodness_of_fit(rk.Weibull(), LIVES, resamples=50),
            "kaplan-meier": rk.kaplan_meier(LIVES),
        },
    }
    return {f"{group}: {name}": one for group, members in groups.items() for name, one in members.items()}


def answers(item):
    """Some numbers that need all of the object."""
    return [float(x) for x in np.hstack([np.ravel(x) for x in _answers(item) if x is not None])]


def _answers(item):
    match item:
        case rk.LifetimeModel():
            model = item.with_parameters(dict.fromkeys(item.unknowns, 1.5))
            return [model.reliability(1.0), model.hazard(1.0), model.quantile(0.5), model.availability(1.0)]
        case rk.Prior():
            return [item.log_density([0.3, 0.8]), item.quantile(0.4) if item.proper else None]
        case rk.Estimator():
            return _answers(item.fit(PUMPS, {"pump": LIVES}))
        case rk.Fit():
            return _answers(item.reliability(1.0, level=0.9))
        case rk.Estimate():
            return [item.value, item.lower, item.upper]
        case rk.Quantity():
            return [item(models()["parallel"])]
        case rk.LifeData():
            return [item.n_units, rk.MaximumLikelihood().fit(rk.Weibull(), item).log_likelihood]
        case rk.Analysis() | rk.Study():
            return _answers(item.run())
        case rk.AnalysisResult():
            return [*(row["lower"] for row in item.rows()), *_answers(next(iter(item.fits.values())))]
        case rk.StudyResult():
            return [*(row["bias"] for row in item.rows()), item.data(0, 1)["unit"].failures]
        case rk.Likelihood():
            return [item.log_likelihood({"pump.shape": 2, "pump.scale": 1.5})]
        case rk.Posterior():
            return [item.mode]
        case rk.Importance():
            return [item.birnbaum, item.criticality, *_answers(item.part)]
        case rk.Ranking():
            return [*(row["aic"] for row in item.rows()), *_answers(item.best)]
        case rk.GoodnessOfFit():
            return [*(row["p_value"] for row in item.rows()), *_answers(item.model)]
        case rk.KaplanMeier():
            return _answers(item.reliability())
    raise TypeError(item)


def pin(folder, pinned, answers, study):
    with (folder / "objects.pickle").open("xb") as file:
        pickle.dump({name: pickle.dumps(item) for name, item in pinned.items()}, file)
    lines = (f"{json.dumps(name)}: {json.dumps(answers(item))}" for name, item in pinned.items())
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        study.run(checkpoint=folder / "checkpoint.json", progress=interrupt)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rk.ReliakitWarning)
    pin(Path(sys.argv[1]), objects(), answers, study())
