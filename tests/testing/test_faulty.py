"""Each check fails on a class that has the fault it looks for."""

import itertools

import attrs
import numpy as np
import pytest

import reliakit as rk
from reliakit import testing
from reliakit.core.description import Description, VoteLayout
from reliakit.core.traits import Traits
from reliakit.data.evidence import Replications
from reliakit.numerics.domains import Span
from reliakit.quantities.base import QuantityTraits


@attrs.frozen(kw_only=True)
class Sound(rk.LifetimeModel):
    rate = rk.parameter(domain="positive", default=None)

    def _cumulative_hazard(self, t):
        return self.rate * t


@attrs.frozen(kw_only=True)
class SoundPair(rk.SystemStructure):
    parts: tuple = (rk.Exponential(rate=1), rk.Exponential(rate=2))

    def _combine(self, working, failed):
        return working[0] + failed[0] * working[1], failed[0] * failed[1]


@attrs.frozen(kw_only=True)
class NeverMended(rk.SystemStructure):
    parts: tuple = (rk.Repairable(life=100, repair=1),) * 2

    def _cumulative_hazard(self, t):
        return -np.log1p(-(np.expm1(-self.parts[0]._cumulative_hazard(t)) ** 2))


@attrs.frozen(kw_only=True)
class SoundPrior(rk.Prior):
    support = (0, np.inf)

    def _log_density(self, x):
        return np.log(2 / np.pi) / 2 - x**2 / 2


@attrs.frozen
class SoundEstimator(rk.Estimator):
    def _fit(self, likelihood):
        return rk.PointFit(estimator=self, likelihood=likelihood, values=self.values(likelihood))

    def values(self, likelihood, data=None):
        best = rk.MaximumLikelihood().fit(likelihood.model, data or likelihood.data).fitted_model
        return {address: best.parameter(address) for address in likelihood.unknowns}


def faulty(base, **methods):
    return type("Faulty", (base,), methods)(**({"rate": 2.0} if base is Sound else {}))


def changed(change):
    """An estimator whose values go through `change`."""

    def values(self, likelihood):
        return {key: change(key, x) for key, x in SoundEstimator.values(self, likelihood).items()}

    return faulty(SoundEstimator, values=values)


def answering(change):
    """An estimator whose estimates go through `change`."""

    class Answers(rk.PointFit):
        def _estimate(self, quantity, level, side):
            return rk.Estimate(method="faulty", **change(quantity(self.fitted_model), level))

    def _fit(self, likelihood):
        return Answers(estimator=self, likelihood=likelihood, values=self.values(likelihood))

    return faulty(SoundEstimator, _fit=_fit)


def without_suspensions(self, likelihood):
    data = {name: rk.LifeData(failures=one.failures) for name, one in likelihood.data.items()}
    return SoundEstimator.values(self, likelihood, data)


def pooled_batch(self, likelihood):
    lives = likelihood.observations["unit"].failures.time
    return {"unit.shape": np.full(likelihood.size, 2.5), "unit.scale": np.full(likelihood.size, lives.mean())}


@attrs.frozen
class Unseeded(SoundEstimator):
    calls = itertools.count()

    def values(self, likelihood):
        return {key: x + 1e-6 * next(self.calls) for key, x in super().values(likelihood).items()}


@attrs.frozen(kw_only=True)
class Unequal(Sound):
    marker: object = attrs.Factory(object)


@attrs.frozen(kw_only=True, init=False)
class Forgetful(Sound):
    def __init__(self, *, rate=None):
        self.__attrs_init__(rate=2 * rate)


def drawn_wrongly(self):
    works_on_one = self._combine([1.0, 0.0], [0.0, 1.0])[0]
    return Description(layout=VoteLayout(self.parts, needed=2 if works_on_one else 1))


@attrs.frozen
class SoundQuantity(rk.Quantity):
    def _value(self, model, x):
        return 2 * model._mean_life()


@attrs.frozen
class SoundEvidence(rk.Evidence):
    n_units = n_failures = 2

    def _log_likelihood(self, model):
        return model._log_density(np.array([1.0, 3.0]))


def summed(self, model):
    return np.sum(model._log_density(np.array([1.0, 3.0])))


class Exposed(Replications):
    def exposure(self, model):
        return np.array([5.0])


FAULTS = [
    (
        "tails",
        faulty(Sound, _cumulative_hazard=lambda s, t: -np.log(np.exp(-s.rate * t))),
        "jumps past 1e-20",
    ),
    (
        "tails",
        faulty(Sound, _cumulative_hazard=lambda s, t: -np.log1p(np.expm1(-s.rate * t))),
        "jumps past 30",
    ),
    ("tails", faulty(Sound, _cumulative_hazard=lambda s, t: np.exp(s.rate * t) - 2), "negative"),
    ("density", faulty(Sound, _hazard=lambda s, t: 1.001 * s.rate + 0 * t), "The hazard is"),
    (
        "normalisation",
        faulty(Sound, _log_density=lambda s, t: -s.rate * t),
        "integral of the density is 0.49",
    ),
    ("quantiles", faulty(Sound, _inverse_cumulative_hazard=lambda s, h: h * s.rate), "A quantile is"),
    ("mean_life", faulty(Sound, _mean_life=lambda s: s.rate), "mean life is 2, where 0.5"),
    ("broadcasting", faulty(Sound, _cumulative_hazard=lambda s, t: np.max(s.rate) * t), "of a batch"),
    (
        "sampling",
        faulty(Sound, _sample=lambda s, n, rng: rng.exponential(1.1 / s.rate, n)),
        "share of a sample",
    ),
    (
        "sampling",
        faulty(Sound, _sample=lambda s, n, _: np.random.default_rng().exponential(0.5, n)),
        "One seed",
    ),
    ("recovery", faulty(Sound, _log_density=lambda s, t: 2 * np.log(s.rate) - s.rate * t), "fitted rate is"),
    ("pickling", Unequal(rate=1), "not equal"),
    ("file_round_trip", Sound(rate=1), "no registered name"),
    ("file_round_trip", Forgetful(rate=1), "different object"),
    ("coherence", faulty(SoundPair, _combine=lambda s, w, f: (w[0] * f[1], f[0] + w[0] * w[1])), "part 2"),
    ("coherence", faulty(SoundPair, _combine=lambda s, w, f: (w[0] + w[1], f[0] * f[1])), "up or down"),
    ("enumeration", faulty(SoundPair, _combine=lambda s, w, f: (1 - f[0] * f[1], f[0] * f[1])), "working is"),
    ("enumeration", faulty(SoundPair, _combine=lambda s, w, f: (np.maximum(*w), np.minimum(*f))), "is "),
    ("support", faulty(SoundPrior, _quantile=lambda s, p: p - 0.5), "outside its support"),
    ("normalisation", faulty(SoundPrior, _log_density=lambda s, x: -2 * x), "density is 0.5"),
    ("density", faulty(SoundPrior, _cdf=lambda s, x: -np.expm1(-x)), "between two quantiles"),
    ("quantiles", faulty(SoundPrior, _quantile=lambda s, p: p), "at a quantile"),
    ("tails", faulty(SoundPrior, _log_density=lambda s, x: np.log(np.exp(-(x**2)))), "Work in logs"),
    (
        "broadcasting",
        faulty(SoundPrior, _log_density=lambda s, x: -np.sum(x), _quantile=lambda s, p: -np.log1p(-p)),
        "of an array",
    ),
    ("posterior", faulty(SoundPrior, _log_density_at_log=lambda s, z: -np.exp(z)), "posterior mean is"),
    ("recovery", changed(lambda key, x: 1.05 * x), "unit.shape is 2.6"),
    ("censoring", faulty(SoundEstimator, values=without_suspensions), "from censored data"),
    ("tails", answering(lambda x, level: {"value": 1 - (1 - x)}), "1e-20 is 0"),
    ("intervals", answering(lambda x, p: {"value": x} | ({"lower": x, "upper": 1} if p else {})), "order"),
    ("time_unit", changed(lambda key, x: x + 1), "in seconds"),
    ("repeatability", Unseeded(), "Seed it"),
    ("batches", faulty(SoundEstimator, _takes_batches=True, values=pooled_batch), "mean estimate of a study"),
    ("support", faulty(Sound, _sample=lambda s, shape, rng: rng.normal(size=shape)), "outside its support"),
    ("traits", faulty(Sound, _traits=Traits(timeless=True)), "timeless, and is not"),
    ("traits", faulty(Sound, _traits=Traits(rate_power=2)), "By its rate_power"),
    ("traits", faulty(SoundPair, _traits=Traits(static=True)), "must say `system`"),
    ("gates", faulty(SoundPair, _gate=lambda s, circuit, failed: circuit.any_of(failed)), "differ"),
    ("repair", NeverMended(), "stay failed"),
    (
        "repair",
        faulty(NeverMended, _availability=lambda s, t: rk.Parallel(*s.parts)._availability(t)),
        "never repaired",
    ),
    ("description", faulty(SoundPair, _description=drawn_wrongly), "drawn as needing"),
    ("domain", faulty(SoundQuantity, _domain=lambda s, model: Span(0, 1)), "outside its domain"),
    ("broadcasting", faulty(SoundQuantity, _value=lambda s, m, x: np.mean(m._mean_life())), "in a batch"),
    (
        "traits",
        faulty(SoundQuantity, _traits=lambda s, m: QuantityTraits(chance="reliability")),
        "its traits",
    ),
    ("part", faulty(SoundQuantity, __call__=lambda s, model: model.mean_life()), "named part"),
    ("counts", faulty(SoundEvidence, _typical_life=lambda s: 2.0, n_failures=-1), "failures from 0 up"),
    ("broadcasting", faulty(SoundEvidence, _log_likelihood=summed), "without summing"),
    ("batches", faulty(SoundEvidence, _batch=lambda s: rk.LifeData(failures=[2.0])._batch()), "of its batch"),
    ("exposure", faulty(SoundEvidence, _batch=lambda s: Exposed.of([s])), "log-likelihood of a rate"),
]
SOUND = [Sound(rate=2), SoundPair(), SoundPrior(), SoundEstimator(), SoundQuantity(), SoundEvidence()]


@pytest.mark.parametrize(("name", "example", "message"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_fault_is_caught(name, example, message, monkeypatch):
    monkeypatch.setattr(rk.registry.models, "_entries", rk.registry.models.entries())
    rk.registry.models.register("forgetful", Forgetful)
    (check,) = [one for one in testing.checks(example) if one.name == name]
    with pytest.raises(AssertionError, match=f"fails the check '{name}'.*({message})"):
        check()


@pytest.mark.parametrize("example", SOUND, ids=lambda example: type(example).__name__)
def test_the_sound_classes_pass_and_each_of_their_checks_has_a_fault_above(example):
    testing.check(example, skip=["file_round_trip"])
    base = next(
        b
        for b in (rk.LifetimeModel, rk.Prior, rk.Estimator, rk.Quantity, rk.Evidence)
        if isinstance(example, b)
    )
    shown = {name for name, other, _ in FAULTS if isinstance(other, base)} | {"pickling", "file_round_trip"}
    assert {one.name for one in testing.checks(example)} <= shown


def test_a_bounded_range_is_not_taken_for_lost_digits():
    bounded = faulty(Sound, _cumulative_hazard=lambda s, t: -np.log1p(-np.clip(t * s.rate - 1, 0, 1)))
    (check,) = [one for one in testing.checks(bounded) if one.name == "tails"]
    assert check() is None


def test_check_lists_every_failure():
    with pytest.raises(AssertionError, match=r"(?s)'mean_life'.*'pickling'"):
        testing.check(faulty(Sound, _mean_life=lambda s: s.rate))


@pytest.mark.parametrize(
    ("examples", "skip", "message"),
    [
        ([], (), "nothing to check"),
        ([Sound], (), "Give an instance"),
        ([Sound()], (), "one number"),
        ([Sound(rate=1)], "tail", "Did you mean 'tails'"),
    ],
)
def test_misuse_is_not_a_pass(examples, skip, message):
    with pytest.raises(rk.ReliakitError, match=message):
        testing.check(*examples, skip=skip)


@attrs.frozen
class OnlyWeibull(rk.Estimator):
    """Least squares on Weibull paper, for one complete sample."""

    def _fit(self, likelihood):
        [(name, data)] = likelihood.data.items()
        if type(likelihood.model) is not rk.Weibull or data.n_suspensions:
            raise rk.UnsupportedError("It takes a Weibull and complete data.")
        ranks = (np.arange(data.n_failures) + 0.5) / data.n_failures
        slope, intercept = np.polyfit(np.log(-np.log1p(-ranks)), np.log(np.sort(data.failures)), 1)
        values = {f"{name}.shape": 1 / slope, f"{name}.scale": np.exp(intercept)}
        return rk.PointFit(estimator=self, likelihood=likelihood, values=values)


@attrs.frozen
class OnlyLognormal(rk.Estimator):
    bias: float = 1.0

    def _fit(self, likelihood):
        [(name, data)] = likelihood.data.items()
        if type(likelihood.model) is not rk.Lognormal or data.n_suspensions:
            raise rk.InputError("It takes a lognormal and complete data.")
        logs = np.log(data.failures)
        values = {f"{name}.mu": logs.mean(), f"{name}.sigma": self.bias * logs.std()}
        return rk.PointFit(estimator=self, likelihood=likelihood, values=values)


def test_an_estimator_for_one_family_is_checked_on_that_family():
    testing.check(OnlyWeibull(), OnlyLognormal(), skip=["file_round_trip"])
    with pytest.raises(AssertionError, match=r"recovery.*sigma"):
        testing.check(OnlyLognormal(bias=1.1), skip=["file_round_trip"])
