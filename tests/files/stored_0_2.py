"""One of every public object that release 0.2 added, as `stored.py` has for the first release.

`python tests/files/stored_0_2.py FOLDER` pins the installed release, with a saved result as well.
"""

import runpy
import sys
import warnings
from pathlib import Path

import attrs

import reliakit as rk

FIRST = runpy.run_path(str(Path(__file__).with_name("stored.py")))
LIVES, WEAR, CHANCE = FIRST["LIVES"], FIRST["WEAR"], FIRST["CHANCE"]
MENDED = rk.Repairable(life=CHANCE, repair=rk.Exponential(mean=0.1))
SKID = rk.Series(rk.Exponential(name="motor"), rk.Fixed(name="valve"))
TESTS = {"motor": rk.Exposure(time=40, failures=2), "valve": rk.PassFail(trials=60, failures=1)}
NEED = rk.Requirement(rk.Reliability(1.0), at_least=0.7, confidence=0.9)


def models():
    relations = {
        "celsius": rk.Arrhenius(use=40, unit="C", energy=0.5),
        "volts": rk.InversePower(use=12, exponent=2),
        "humidity": rk.LogLinear(use=50, slope=0.01),
        "lot": rk.Groups(use="a", factors={"b": 2}),
    }
    shared = rk.Unit("supply", CHANCE)
    gates = {"top": ("or", "a", "both"), "both": ("and", "b", "c")}
    diagram = [("up", "worn", 0.5), ("worn", "down", 1.0), ("down", "up", 8.0)]
    return {
        "accelerated": rk.Accelerated(WEAR, relations).under({"celsius": 60, "lot": "b"}),
        "shifted": rk.Shifted(WEAR, threshold=0.2),
        "limited failure": rk.LimitedFailure(WEAR, fraction=0.8),
        "mixture": rk.Mixture(WEAR, CHANCE, weights=[0.3, 0.7]),
        "fixed": rk.Fixed(failure=1e-3),
        "shared": rk.Parallel(rk.Series(shared, WEAR), rk.Series(shared, WEAR)),
        "common cause": rk.CommonCause(rk.KOutOfN(2, CHANCE, CHANCE, CHANCE), of="chance", beta=0.1),
        "fault tree": rk.FaultTree(gates, {"a": CHANCE, "b": WEAR, "c": WEAR}),
        "nodes": rk.Network(
            [("s", "a", WEAR), ("a", "t", WEAR), ("s", "t", CHANCE)],
            source="s",
            sink="t",
            nodes={"a": CHANCE},
        ),
        "crews": rk.RepairCrews(rk.Parallel(MENDED, MENDED, MENDED), crews=1),
        "repaired standby": rk.ColdStandby(MENDED, switch_success=0.9),
        "markov": rk.MarkovModel(diagram, start="up", down=["down"]),
        "proof tested": rk.ProofTested(CHANCE, interval=0.4, coverage=0.9),
    }


def estimators():
    return {"calibrated": rk.MaximumLikelihood("calibrated"), "ranks": rk.RankRegression(on="y")}


def quantities():
    return {
        "used": rk.Reliability(1.0, age=0.5),
        "frequency": rk.FailureFrequency(),
        "up": rk.MeanUpTime(),
        "down": rk.MeanDownTime(),
        "average": rk.MeanUnavailability(2.0),
    }


def study():
    scenario = rk.Scenario(
        model=SKID, truth={"motor.rate": 0.1, "valve.failure": 0.1}, plans=TESTS, quantities=NEED.quantity
    )
    return rk.Study(scenarios=scenario, estimators={"mle": rk.MaximumLikelihood()}, replications=4, seed=5)


def analysis():
    return rk.Analysis(
        model=SKID,
        data=TESTS,
        estimators=rk.Bayes(),
        quantities=[rk.Reliability([0.5, 1.0])],
        requirements=[NEED],
        title="A skid",
        time_unit="years",
    )


def objects():
    stressed = rk.LifeData.from_columns(
        time=[5, 7, 9, 1, 2, 2.5],
        failed=[1, 1, 0, 1, 1, 1],
        mode=["a", "b", None, "a", "a", "b"],
        stresses={"volts": [12] * 3 + [24] * 3},
    )
    fit = rk.Bayes().fit(SKID, TESTS)
    groups = {
        "model": models(),
        "estimator": estimators(),
        "quantity": quantities(),
        "data": TESTS | {"stressed": stressed, "lives": LIVES},
        "fit": {"skid": fit, "sources": rk.Bayes().fit(rk.Exponential(), [LIVES, TESTS["motor"]])},
        "job": {"analysis": analysis(), "study": study()},
        "result": {"analysis": analysis().run()},
        "other": {
            "requirement": NEED,
            "verdict": fit.check(NEED),
            "demonstration": rk.plan_demonstration(NEED, rk.Weibull(shape=2), time=1.5),
            "cut set": models()["fault tree"].cut_sets(1.0)[0],
            "simulation": rk.Simulation(histories=500, seed=3),
            "forecast": rk.Forecast(1.0, fleet=[0, 1], count=[20, 5]),
            "share": rk.FailureShare("wear", 1.0),
            "plan": rk.LifeTest(units=5, end=2.0, stresses={"volts": 24}),
            "origin": rk.Origin(name="a.csv", rows=2, columns=[("Hours", "time")]),
            "common shape": rk.common_shape(
                rk.MaximumLikelihood().fit(
                    rk.Accelerated(rk.Weibull(), {"volts": rk.InversePower(use=12)}), stressed
                )
            ),
        },
    }
    return {f"{group}: {name}": one for group, members in groups.items() for name, one in members.items()}


def answers(item):
    """Some numbers that need all of the object."""
    match item:
        case rk.Estimator():
            return [item.fit(rk.Weibull(), LIVES).reliability(1.0, level=None).value]
        case rk.Forecast() | rk.FailureShare():
            return [float(item(rk.Series(WEAR, CHANCE)))]
        case rk.Quantity():
            return [float(item(models()["crews"]))]
        case rk.Evidence():
            return [item.n_units, item.n_failures]
        case rk.Study():
            return [row["bias"] for row in item.run(progress=False).rows()]
        case rk.Verdict():
            return [item.bound, item.met]
        case rk.Demonstration():
            return [item.units, item.chance_of_passing(WEAR)]
        case rk.CommonShape():
            return [item.statistic, item.p_value]
        case rk.Requirement() | rk.CutSet() | rk.Simulation() | rk.LifeTest() | rk.Origin():
            return [x for x in attrs.astuple(item, recurse=False) if isinstance(x, int | float)]
    return FIRST["answers"](item)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rk.ReliakitWarning)
    FIRST["pin"](Path(sys.argv[1]), objects(), answers, study())
    rk.save(analysis().run(), Path(sys.argv[1]) / "result.toml")
