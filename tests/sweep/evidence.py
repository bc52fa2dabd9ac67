"""Random evidence on one part, under every kind of censoring."""

import typing

import attrs
import numpy as np

import reliakit as rk
from reliakit.core import stress
from reliakit.core.support import is_signed
from reliakit.data.plan import observed
from reliakit.data.sources import Sources, as_evidence


def complete(lives, rng):
    return lives, lives, None


def stopped_at_a_time(lives, rng):
    end = np.quantile(lives, rng.uniform(0.2, 0.9)) * 1.01
    return np.minimum(lives, end), np.where(lives <= end, lives, np.inf), None


def suspended_at_random(lives, rng):
    ends = rng.permutation(lives) * rng.uniform(0.5, 2, lives.size)
    return np.minimum(lives, ends), np.where(lives <= ends, lives, np.inf), None


def inspected(lives, rng):
    checks = np.r_[0, np.quantile(lives, [0.2, 0.4, 0.6, 0.85]) * 1.003, np.inf]
    index = np.maximum(np.searchsorted(checks, lives), 1)
    return checks[index - 1], checks[index], None


def entered_late(lives, rng):
    entry = np.median(lives) * rng.random(lives.size) * (rng.random(lives.size) < 0.5)
    seen = (lives > entry) | (entry == 0)
    return lives[seen], lives[seen], entry[seen]


PLANS = (complete, complete, stopped_at_a_time, suspended_at_random, inspected, entered_late)


def draw(part, rng, without_failures):
    """Evidence from a fully known part: mostly life data, and sometimes another kind or two sources."""
    if (held := dict(stress.relations(part))) and not part._traits.system:
        return accelerated(part, held, rng, without_failures)
    if without_failures or rng.random() < 0.7:
        return life_data(part, rng, without_failures)
    sources = [from_a_plan(part, rng), *([life_data(part, rng, False)] * (rng.random() < 0.4))]
    return as_evidence(sources, "The sweep's evidence")


def levels(relation):
    """The level in use, and two on test. Kelvins are so high that an energy of 1 has a moderate effect."""
    return (3000.0, 3600.0, 4500.0) if "unit" in attrs.fields_dict(relation) else (1.0, 2.0, 3.5)


def accelerated(part, relations, rng, without_failures):
    """Life data at a few combinations of levels."""
    conditions = [{name: levels(type(one))[i] for name, one in relations.items()} for i in rng.permutation(3)]
    conditions[0][next(iter(relations))] = conditions[rng.integers(3)][next(iter(relations))]
    tests = [life_data(part.under(one), rng, without_failures) for one in conditions]
    return rk.LifeData.from_intervals(
        **{
            key: np.hstack([getattr(one, key) for one in tests])
            for key in ("lower", "upper", "entry", "count")
        },
        stresses={
            name: np.repeat([at[name] for at in conditions], [one.count.size for one in tests])
            for name in relations
        },
    )


def from_a_plan(part, rng):
    """The result of any registered plan. A whole number of it is a size, and any other number a time."""
    kinds = [cls for name in rk.registry.plans if (cls := rk.registry.plans[name]) is not rk.LifeTest]
    cls, options = kinds[rng.integers(len(kinds))], {}
    time = 1.0 if part._traits.timeless else part.quantile(rng.choice([0.05, 0.3, 0.6]))
    for field in attrs.fields(cls):
        if typing.get_origin(field.type) is typing.Literal:
            options[field.alias] = str(rng.choice(typing.get_args(field.type)))
        elif field.type is int:
            options[field.alias] = int(rng.choice([3, 8, 30] if field.default is attrs.NOTHING else [1, 3]))
        elif field.type in (float, float | None):
            options[field.alias] = time * (20 if field.default is attrs.NOTHING else 1)
    plan = cls(**options)
    try:
        plan._check(part)
    except rk.InputError:
        return from_a_plan(part, rng)
    with np.errstate(all="ignore"):  # as a study calls the hooks
        return observed(plan, plan._draw(part, 1, rng), part).evidence(0)


def life_data(part, rng, without_failures):
    size = rng.choice([2, 3, 5, 8, 12, 20, 40])
    lives = part.sample(size, rng)
    positive = lives[(lives > 0) & (lives < np.inf)]
    if without_failures:
        return rk.LifeData.from_columns(
            time=[np.min(positive, initial=1e9) % 1e9 / 2 or 1], failed=0, count=size
        )
    # What never fails is suspended, and a negative life is known only to have been short.
    end, first = 2 * positive.max(initial=0.5), positive.min(initial=1.0)
    lower, upper, entry = PLANS[rng.integers(len(PLANS))](np.clip(lives, 0, end), rng)
    upper = np.where(upper >= end, np.inf, upper)
    if is_signed(part):
        upper = np.where(upper == 0, first, upper)
    kept = (lower > 0) | (upper < np.inf)
    return rk.LifeData.from_intervals(lower=lower, upper=upper, entry=entry, count=kept)


def in_unit(data, factor):
    if isinstance(data, Sources):
        return Sources(tuple(in_unit(one, factor) for one in data))
    if not isinstance(data, rk.LifeData):
        given = attrs.asdict(data, filter=lambda field, _: field.init)
        return attrs.evolve(data, **{key: _scaled(x, factor) for key, x in given.items()})
    return rk.LifeData.from_intervals(
        lower=data.lower * factor,
        upper=data.upper * factor,
        entry=data.entry * factor,
        count=data.count,
        stresses=data.stresses,
        ended=data.ended,
    )


def _scaled(value, factor):
    """A field of some evidence, in which every float is a time."""
    if isinstance(value, list | tuple):
        return [_scaled(one, factor) for one in value]
    return value * factor if isinstance(value, float) else value
