"""Seeded random repaired systems whose every time is exponential, and so which have exact answers."""

import itertools

import numpy as np

import reliakit as rk


def random_system(seed):
    rng, tags = np.random.default_rng(seed), itertools.count()

    def unit(name=None):
        return rk.Repairable(life=rng.uniform(30, 120), repair=rng.uniform(5, 30), name=name)

    def chain():
        ways = [("new", "worn", 40), ("worn", "new", 60), ("worn", "broken", 30), ("broken", "new", 12)]
        return rk.MarkovModel(
            [(a, b, mean * rng.uniform(0.5, 2)) for a, b, mean in ways], start="new", down=["broken"]
        )

    def train():
        return rk.Series(unit(), unit())

    def on_demand():
        return rk.Series(rk.Fixed(success=0.8), unit())

    def pick(*makers):
        return makers[rng.integers(len(makers))]()

    def standby():
        kind = rng.choice(["cold", "warm", "hot"])
        makers = [unit, train]
        if kind != "warm":
            makers += [chain, on_demand, lambda: rk.Parallel(unit(), unit()), lambda: rk.ColdStandby(unit())]
        member = pick(*makers)
        options = pick(
            lambda: {"spares": 1},
            lambda: {"spares": [unit(), unit()]},
            lambda: {"spares": 1, "active": 2},
        )
        options |= pick(
            dict,
            lambda: {"switch_success": 0.7},
            lambda: {"switch": unit()},
            lambda: {"switch": unit(), "switch_success": 0.8},
            lambda: {"switch": rk.Fixed(success=0.6)},
        )
        if kind == "warm":
            return rk.WarmStandby(member, dormant=rk.Exponential(mean=rng.uniform(50, 200)), **options)
        return (rk.ColdStandby if kind == "cold" else rk.HotStandby)(member, **options)

    def shared():
        supply = rk.Unit(f"supply {next(tags)}", unit())
        return rk.Parallel(rk.Series(supply, unit()), rk.Series(supply, unit()), unit())

    def common_cause():
        member = unit(name := f"kind {next(tags)}")
        return rk.CommonCause(rk.KOutOfN(2, member, member, member), of=name, beta=0.3)

    system = pick(standby, standby, standby, standby, shared, common_cause)
    system = pick(
        lambda: system, lambda: rk.Series(system, unit()), lambda: rk.Parallel(system, pick(unit, chain))
    )
    return (
        rk.RepairCrews(system, crews=int(rng.integers(1, 3)))
        if rng.random() < 0.5 and "Repairable" in repr(system)
        else system
    )
