"""A quick slice of the sweep, and proof that its laws catch faults."""

import attrs
import numpy as np
import pytest

import reliakit as rk
from reliakit.core import graph
from reliakit.core.node import children
from reliakit.data.sources import sources_of
from sweep import laws, problems, reasons, run


def is_quick(problem):
    """No integral inside an integral. That is judged from the problem, so that the slice never varies."""
    nodes = list(graph.walk(problem.model))
    integrated = any(node._traits.system and not node._traits.static for node in nodes)
    searched = isinstance(problem.quantity, rk.MeanLife | rk.Quantile) and len(nodes) > 1
    searched |= isinstance(problem.quantity, rk.FailureShare | rk.Forecast)
    bayesian, threshold = isinstance(problem.estimator, rk.BayesianEstimator), laws.has_threshold(problem)
    if getattr(problem.estimator, "interval", "") == "calibrated" and (
        integrated or searched or threshold or len(problem.truth) > 2
    ):
        return False
    if problem.model._traits.repaired and (bayesian or searched) and len(problem.truth) > 2 - searched:
        return False
    # The static structures of a system with tags are solved as one.
    tagged = any(node._traits.tags for node in nodes)
    holders = tagged + sum(bool(children(node)) and not (tagged and node._traits.static) for node in nodes)
    if holders > 1 + (not bayesian) or (laws.is_mixed(problem) and bayesian):
        return False
    if bayesian and isinstance(problem.quantity, rk.FailureShare):
        return False
    if integrated and (
        searched or threshold or any(problem.model.part(n)._traits.system for n in problem.data)
    ):
        return False
    return len(problem.truth) <= 3 - bayesian - (integrated or searched or (bayesian and threshold))


@pytest.mark.parametrize("seed", range(45))
def test_a_slice(seed):
    while not is_quick(problems.draw(seed)):
        seed += 50 * problems.ONE_IN  # The next problem of the same kind.
    assert run.check(run.Outcome(seed)).faults == []


def test_every_registered_class_is_drawn():
    kinds = ("models", "relations", "structures", "priors", "estimators", "quantities", "evidence")
    groups = [getattr(rk.registry, kind) for kind in kinds]
    missing = {group[name] for group in groups for name in group if name not in problems.READ_ONLY}
    for problem in map(problems.draw, range(600)):
        priors = (getattr(problem.estimator, "priors", None) or {}).values()
        missing -= set(map(type, [*graph.walk(problem.model), *priors, problem.estimator, problem.quantity]))
        missing -= {type(one) for data in problem.data.values() for one in sources_of(data)}
        if not missing:
            break
    assert missing == set()


def problem_with(estimator):
    truth, model = {"w.shape": 2.0, "w.scale": 3.0}, rk.Weibull(name="w")
    data = {"w": rk.LifeData(failures=model.with_parameters(truth).sample(12, 0))}
    dimensions = {"w.shape": 0, "w.scale": 1}
    return problems.Problem(
        model=model,
        truth=truth,
        data=data,
        estimator=estimator,
        quantity=rk.Reliability(2),
        dimensions=dimensions,
    )


@pytest.mark.parametrize(
    ("law", "estimator", "change"),
    [
        (laws.in_range, rk.MaximumLikelihood(), lambda e: {"upper": 1.02}),
        (laws.nested_levels, rk.MaximumLikelihood(), lambda e: {"upper": e.value}),
        (laws.same_as_a_function, rk.Bayes(), lambda e: {"value": 1.05 * e.value}),
        (laws.draws_agree, rk.Bayes(), lambda e: {"lower": e.lower + 0.07}),
        (laws.region_is_covered, rk.MaximumLikelihood(), lambda e: {"lower": e.lower + 0.01}),
        (laws.any_time_unit, rk.MaximumLikelihood(), lambda e: {"upper": e.upper - 0.01}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_law_catches_a_spoiled_answer(law, estimator, change):
    problem = problem_with(estimator)
    fit = estimator.fit(problem.model, problem.data)
    answer = fit.estimate(problem.quantity, level=laws.LEVEL)
    with np.errstate(all="ignore"):
        law(laws.Case(problem, fit, answer, np.random.default_rng(0)))
        with pytest.raises(AssertionError):
            law(laws.Case(problem, fit, attrs.evolve(answer, **change(answer)), np.random.default_rng(0)))


@pytest.mark.parametrize(
    "claim", ["There are no failures", "the likelihood keeps rising", "no likelihood at any", "is improper"]
)
def test_a_false_reason_is_caught(claim):
    with np.errstate(all="ignore"), pytest.raises(AssertionError):
        reasons.check(problem_with(rk.Bayes()), rk.ReliakitError(claim), np.random.default_rng(0))


@pytest.mark.parametrize("seed", [333, 580, 692, 1229, 1292])
def test_flat_and_improper_problems(seed):
    assert run.check(run.Outcome(seed)).faults == []
