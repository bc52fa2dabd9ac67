"""What any right answer obeys. Each law takes a `Case`, and asserts."""

import functools
import re

import attrs
import numpy as np
from scipy import stats

import reliakit as rk
from reliakit.core import graph, stress
from reliakit.core.support import is_signed
from reliakit.errors import AccuracyError, EstimationError
from reliakit.estimators.base import checked_estimate
from reliakit.inference.confidence import Confidence
from reliakit.inference.likelihood import batch_likelihood
from reliakit.quantities.estimand import Estimand
from sweep import explore, units

LEVEL = 0.9
#: What the manual promises of a model; and of the probability beyond a credible bound, three times over.
ACCURACY, TAIL_ACCURACY = 1e-8, 3e-3


@attrs.frozen(slots=False)
class Case:
    problem: object
    fit: rk.Fit
    answer: rk.Estimate
    rng: np.random.Generator

    @property
    def quantity(self):
        return self.problem.quantity

    @property
    def tolerance(self):
        """Relative to the interval's length. Credible bounds and resamples are rougher than the rest."""
        method = self.answer.method
        if "calibrated" in method:
            return 0.15
        if "Monte Carlo" in method or "bootstrap" in method or "shortest" in method:
            return 0.06
        return 0.02 if "posterior" in method or "Lindley" in method else 2e-3

    @property
    def is_rough(self):
        """Whether the answer itself says that it has few digits, or is one of several."""
        said = " ".join([*self.answer.warnings, *self.fit.warnings])
        return any(
            words in said
            for words in ("rough", "numerical error", "equal maxima", "nearly singular", "calibrated,")
        )

    @functools.cached_property
    def domain(self):
        return self.quantity._domain(self.quantity._subject(self.problem.model))

    def same(self, found, expected, what, answer=None):
        """Close on the quantity's own scale, or on its log or logit scale."""
        answer = answer or self.answer
        if found == expected or abs(found - expected) <= (answer.numerical_error or 0):
            return
        for scale in (np.asarray, self.domain.to_free):
            ends = scale(np.array([x for x in (answer.value, answer.lower, answer.upper) if x is not None]))
            ends = ends[np.isfinite(ends)]
            size = np.ptp(ends) if ends.size > 1 else np.abs(ends).sum()
            slack = self.tolerance * size + ACCURACY * np.abs(ends).max(initial=0.0) + 1e-280
            if abs(scale(np.array(found)) - scale(np.array(expected))) <= slack:
                return
        if isinstance(self.fit, rk.PosteriorFit) and re.match("The (lower|upper|one-sided)", what):
            below = self.fit.posterior_cdf(self.quantity, np.clip([found, expected], -1e100, 1e100))
            if np.ptp(below) < TAIL_ACCURACY:
                return
        raise AssertionError(f"{what} is {found!r}, and should be {expected!r}.")

    def same_figures(self, other, what, names=("value", "lower", "upper")):
        for name in names:
            if getattr(self.answer, name) is not None:
                self.same(other[name], getattr(self.answer, name), f"The {name} {what}")

    def at_most(self, smaller, larger, what):
        if not smaller <= larger:
            self.same(smaller, larger, what)


def figures(estimate):
    return {name: getattr(estimate, name) for name in ("value", "lower", "upper")}


def in_range(case):
    answer, low, high = case.answer, case.domain.low, case.domain.high
    assert low <= answer.value <= high
    if answer.lower is not None:
        assert low <= answer.lower <= answer.upper <= high
    if answer.lower is not None and answer.method.startswith(("posterior mean ", "maximum likelihood")):
        said = any("outside its own" in message for message in answer.warnings)
        if not said and "bootstrap" not in answer.method:
            case.at_most(answer.lower, answer.value, "The lower bound, beside the estimate,")
            case.at_most(answer.value, answer.upper, "The estimate, beside the upper bound,")


def nested_levels(case):
    """A higher level has a wider interval, and each end is a one-sided bound."""
    answer = case.answer
    if answer.lower is None or case.is_rough or "shortest" in answer.method:
        return
    narrow = case.fit.estimate(case.quantity, level=0.6)
    case.at_most(answer.lower, narrow.lower, "The lower bound at the higher level")
    case.at_most(narrow.upper, answer.upper, "The upper bound at the lower level")
    one_sided = case.fit.estimate(case.quantity, level=(1 + LEVEL) / 2, side="lower")
    case.same(one_sided.lower, answer.lower, "The one-sided lower bound")
    case.same(case.fit.estimate(case.quantity, level=None).value, answer.value, "The value with no interval")


def same_as_a_function(case):
    """The value does not depend on how the quantity is written, and nor do most kinds of interval."""
    if case.is_rough or not np.isfinite(case.answer.value):
        return
    answer, other = case.answer, case.fit.estimate(lambda model: case.quantity(model), level=LEVEL)
    rougher = max(case, attrs.evolve(case, answer=other), key=lambda one: one.tolerance)
    if attrs.evolve(case, answer=other).is_rough or any("clipped" in text for text in answer.warnings):
        return
    kind, other_kind = (one.method.rpartition(", ")[2] for one in (answer, other))
    # A function is taken to depend on every part, and the bootstrap widens for the one with fewest failures.
    whole = Estimand.of(case.quantity, case.fit.model).unknowns == case.fit.model.unknowns
    invariant = kind == other_kind and re.search("ratio|exact|equal-tailed" + "|bootstrap" * whole, kind)
    found = figures(other)
    if case.domain.bounded and answer.lower is None:
        # An approximation may work through the smaller tail.
        complement = 1 - case.fit.estimate(lambda model: 1 - case.quantity(model), level=None).value
        found["value"] = min(other.value, complement, key=lambda x: abs(x - answer.value))
    for name in ["value"] * (other.method[:16] == answer.method[:16]) + ["lower", "upper"] * bool(invariant):
        rougher.same(found[name], getattr(answer, name), f"The {name} as a function", answer)


def draws_agree(case):
    """The share of posterior draws beyond each bound is the tail's probability."""
    if not isinstance(case.fit, rk.PosteriorFit) or case.is_rough:
        return
    size, answer = 2000, case.answer
    drawn = case.fit.draws(size, case.rng)
    values = explore.each(lambda some: case.quantity(case.problem.model.with_parameters(some)), drawn)
    # A draw that was clipped to the range of a float is not the model that was drawn.
    clipped = np.any([np.isin(x, (1e-300, 1e300)) for x in drawn.values()], axis=0)
    unknown = np.mean(np.isnan(values) | clipped)
    margin = 5 * np.sqrt(LEVEL * (1 - LEVEL) / size) + unknown
    low, high = (np.nan_to_num(1e-9 * abs(x), posinf=0) + 1e-290 for x in (answer.lower, answer.upper))
    beyond = np.mean(values < answer.lower - low), np.mean(values > answer.upper + high)
    reaching = np.mean(values <= answer.lower + low), np.mean(values >= answer.upper - high)
    assert sum(beyond) <= 1 - LEVEL + margin and sum(reaching) >= 1 - LEVEL - margin, f"{beyond=}"
    if "equal-tailed" in answer.method:
        tail = (1 - LEVEL) / 2
        assert max(beyond) <= tail + margin and min(reaching) >= tail - margin, f"{beyond=}"
    if answer.method.startswith("posterior mean ") and case.domain.bounded:
        error = 5 * np.sqrt(answer.value * (1 - answer.value) / size) + 3 / size + unknown
        assert abs(np.nanmean(values) - answer.value) <= error, f"The draws' mean is {np.nanmean(values)}."


def region_is_covered(case):
    """No model is likelier than the MLE, and none that the likelihood allows lies outside the interval."""
    if not isinstance(case.fit, rk.MaximumLikelihoodFit):
        return
    surface, answer, top = explore.Surface(case.problem), case.answer, case.fit.log_likelihood
    peak, spikes = surface.point(case.fit.fitted_model), has_threshold(case.problem)
    if is_mixed(case.problem):
        # Spurious peaks and mirror images lie all around. The estimate need only be a peak.
        around = surface.height(explore.scattered(peak, case.rng, 1e-4, 1e-2))
        assert around.max() <= top + 1e-5, "The estimate is no peak."
        return
    if not spikes:
        start = np.hstack([explore.scattered(x, case.rng)[:, ::2] for x in (peak, surface.truth)])
        point, height = explore.evolve(surface.height, start, case.rng, 25)
        assert height <= top + 1e-5, f"{surface.values(point)} is likelier, by {height - top}."
    exact, tail = "exact" in answer.method and case.fit._maximum.is_certain[0], (1 - LEVEL) / 2
    # Any interval that is a single point claims that the quantity is the same all over the region.
    if not (exact or "ratio" in answer.method or answer.lower == answer.upper):
        return
    if any("spike" in message for message in answer.warnings):
        return
    floor = top + np.log(tail) if exact else top - stats.norm.isf(tail) ** 2 / 2
    for sign, bound in ((-1, answer.lower), (1, answer.upper)):

        def objective(z, sign=sign):
            heights, scores = surface.height(z), np.full(z.shape[1], -np.inf)
            inside = (heights >= floor) & ~(spikes & near_a_spike(surface, z, heights))
            scores[inside] = sign * surface.quantity(case.quantity, z[:, inside])
            return scores

        start = np.hstack([explore.scattered(x, case.rng)[:, ::2] for x in (peak, surface.truth)])
        point, extreme = explore.evolve(objective, start, case.rng, 25)
        if extreme > sign * bound:
            case.same(bound, sign * extreme, f"Given {surface.values(point)}, a bound")


def is_mixed(problem):
    return any(node._traits.mixing and node.unknowns for node in graph.walk(problem.model))


def has_threshold(problem):
    """Whether some parameter may move the least or the greatest life."""
    return not all(block.fixed_support for block in rk.Likelihood(problem.model, problem.data)._blocks)


def near_a_spike(surface, z, heights):
    """Whether a slight change in one parameter changes the likelihood by much."""
    if not has_threshold(surface.likelihood):
        return np.zeros(heights.shape, dtype=bool)
    steps = 1e-3 * np.concatenate([np.eye(len(z)), -np.eye(len(z))], axis=1)
    around = surface.height((z[:, None] + steps[..., None]).reshape(len(z), -1)).reshape(2 * len(z), -1)
    return ~(np.abs(around - heights) < 0.3).all(axis=0)


def any_time_unit(case):
    factor = 10.0 ** case.rng.choice([-4, 3, 7])
    other = case.problem.in_unit(factor)
    if other is None or case.is_rough:
        return
    try:
        answer = other.estimator.fit(other.model, other.data).estimate(other.quantity, level=LEVEL)
    except EstimationError as error:
        # An estimate at the end of its range, and a refusal because it runs there, say the same.
        at_an_end = np.abs(explore.Surface(case.problem).point(case.fit.fitted_model)).max() > 15
        assert at_an_end and "keeps rising" in str(error), f"With times multiplied by {factor:g}: {error}"
        return
    if answer.method.partition(" by ")[0] != case.answer.method.partition(" by ")[0]:
        raise AssertionError(f"With times multiplied by {factor:g}, the method is {answer.method}.")
    dimension = _dimension(case, other, factor)
    if dimension is not None:
        back = {k: x and units.converted(x, dimension, 1 / factor) for k, x in figures(answer).items()}
        case.same_figures(back, f"with times multiplied by {factor:g}")


def _dimension(case, other, factor):
    """That of the quantity, if its true value tells."""
    before, after = case.quantity(case.problem.true_model), other.quantity(other.true_model)
    fitting = [d for d in units.DIMENSIONS if np.isclose(units.converted(before, d, factor), after, 1e-6, 0)]
    return fitting[0] if len(fitting) == 1 else None


def batch_equals_members(case):
    """A study fits many samples at once."""
    problem, estimator = case.problem, case.problem.estimator
    if not estimator._takes_batches or case.rng.random() < 0.5:
        return
    true = problem.true_model
    if any(stress.relations(true.part(name)) for name in problem.data):
        return
    ends = {name: np.nan_to_num(true.part(name).quantile(0.8), posinf=1.0) for name in problem.data}
    if any(is_signed(true.part(name)) or end <= 0 for name, end in ends.items()):
        return
    plans = {name: rk.LifeTest(units=problem.data[name].n_units, end=end) for name, end in ends.items()}
    scenario = rk.Scenario(
        model=problem.model, truth=problem.truth, plans=plans, quantities=problem.model.unknowns
    )
    study = rk.Study(scenarios=[scenario], estimators={"it": estimator}, replications=3)
    likelihood = batch_likelihood(problem.model, study._sampler(0).observations(0, 3))
    together = checked_estimate(estimator._fit(likelihood), case.quantity, Confidence(LEVEL, "both"))
    for row in range(3):
        try:
            fit = estimator.fit(problem.model, study.data(0, row))
            member = attrs.evolve(case, fit=fit, answer=fit.estimate(case.quantity, level=LEVEL))
        except EstimationError as error:
            assert row in together.problems or "too diffuse" in str(error), (
                f"Only alone is sample {row} refused: {error}"
            )
            continue
        except AccuracyError:
            continue
        problem_in_batch = together.problems.get(row)
        assert not isinstance(problem_in_batch, EstimationError), (
            f"In a batch, sample {row}: {problem_in_batch}"
        )
        if problem_in_batch is None and not member.is_rough and "bootstrap" not in member.answer.method:
            found = {k: None if x is None else x[0, row] for k, x in figures(together).items()}
            member.same_figures(found, f"of sample {row} in a batch")


def verdict_agrees(case):
    """A requirement is met by a limit that the bound clears, and not by one that it does not."""
    answer, calibrated = case.answer, getattr(case.problem.estimator, "interval", "") == "calibrated"
    if not (calibrated or "equal-tailed" in answer.method) or case.is_rough:
        return
    if case.domain.low < answer.lower < answer.upper < case.domain.high:
        verdict = case.fit.check(
            rk.Requirement(case.quantity, at_least=answer.upper, confidence=(1 + LEVEL) / 2)
        )
        case.same(verdict.bound, answer.lower, "The lower bound of a verdict")
        assert not verdict.met


def doubt_never_helps(case):
    """A calibrated bound is no better than it would be if one part were known to be at its estimate."""
    problem, blocks = case.problem, case.fit.likelihood._blocks
    if getattr(problem.estimator, "interval", "") != "calibrated" or len(blocks) < 2 or case.is_rough:
        return
    block, fitted = blocks[case.rng.integers(len(blocks))], case.fit.fitted_model
    known = problem.model.with_parameters({a.declared: fitted.parameter(a.declared) for a in block.addresses})
    surer = problem.estimator.fit(known, problem.data).estimate(case.quantity, level=LEVEL)
    # Both bounds have errors, and three standard errors keep false alarms rare.
    error = 3 * np.hypot(case.answer.simulation_error or 0, surer.simulation_error or 0)
    error += 1e-4 * np.nan_to_num(surer.upper - surer.lower, posinf=0) + ACCURACY * abs(surer.value)
    assert not case.answer.lower > surer.lower + error, f"With {block.listed} known, it is {surer}."
    assert not case.answer.upper < surer.upper - error, f"With {block.listed} known, it is {surer}."


def shares_add_up(case):
    if len(case.problem.truth) > 1 and case.answer.lower is not None and case.rng.random() < 0.3:
        shares = case.fit.uncertainty_shares(case.quantity)
        assert abs(sum(shares.values()) - 1) < 1e-9 and set(shares) <= set(graph.named(case.problem.model))


def count_is_covered(case):
    """A prediction interval is of whole numbers, and holds most of the scatter at the estimate."""
    answer, total = case.answer, case.domain.high
    assert 0 <= answer.lower <= answer.upper <= total and answer.lower % 1 == answer.upper % 1 == 0
    if case.answer.method.startswith("maximum likelihood") and "bootstrap" not in answer.method:
        low, high = stats.binom.cdf([answer.lower - 1, answer.upper], total, answer.value / total)
        assert high - low > 0.6 or answer.lower - 1 < answer.value < answer.upper + 1


def laws_of(answer):
    return (count_is_covered,) if "prediction" in answer.method else LAWS


LAWS = (
    verdict_agrees,
    doubt_never_helps,
    shares_add_up,
    in_range,
    nested_levels,
    same_as_a_function,
    draws_agree,
    region_is_covered,
    any_time_unit,
    batch_equals_members,
)
