"""The contract of a lifetime model, and what a structure adds to it."""

import itertools
from typing import Any

import numpy as np

from reliakit.common.values import Array, replaced
from reliakit.core import graph, routes
from reliakit.core.behaviour_queries import life_within
from reliakit.core.description import VoteLayout, describe
from reliakit.core.model import LifetimeModel
from reliakit.core.node import children
from reliakit.core.stress import relations
from reliakit.core.support import is_signed, warn_of_undeclared_support
from reliakit.data.life_data import LifeData
from reliakit.diagrams.circuit import Circuit
from reliakit.diagrams.function import StructureFunction
from reliakit.errors import collected_warnings
from reliakit.estimators.maximum_likelihood import MaximumLikelihood
from reliakit.numerics.limits import NEAR_UNDERFLOW
from reliakit.numerics.tails import tails as both_tails
from reliakit.structures.base import SystemStructure
from reliakit.testing.shared_checks import FACTORS, INVERTED, NUMERICAL, SAME_FORMULA, agree, require

#: The fractions failed at which the middle of a distribution is checked.
_FRACTIONS = np.array([0.013, 0.11, 0.31, 0.52, 0.73, 0.91, 0.993])
#: If a relative change in time of `_NUDGE` moves the cumulative hazard by more than `_STEEP`, the time is at
#: the end of a bounded range, where its own rounding can explain a jump.
_NUDGE, _STEEP = 1e-9, 1e-5
#: Half of the step of a central difference, relative to the cumulative hazard.
_STEP = 1e-4
#: Times that are relatively closer than this have lost half of their digits in their difference.
_LEAST_GAP = 1e-8
#: The relative tolerance of a central difference, which divides the model's own error by `_STEP`.
_SLOPE_TOLERANCE = 1e-4
#: The relative tolerance of the density's integral, by a fixed Gauss-Legendre rule that does not adapt.
_INTEGRAL_TOLERANCE = 1e-3
#: The size of a random sample, whose share of failures may be out by so many standard errors (a chance of
#: 6e-7) and so many draws besides, since the normal approximation fails for a share near 0 or 1.
_DRAWS, _STANDARD_ERRORS, _STRAY_DRAWS = 20_000, 5, 2
#: The size of the sample of evenly spaced quantiles from which the parameters must be found.
_IDEAL_SAMPLE = 200
#: Every state is tried for up to this many parts, which is 4,096 states. More parts get random states.
_MOST_ENUMERATED, _RANDOM_STATES = 12, 2000


def _times(model: LifetimeModel, hazards: Any) -> tuple[Array, Array]:
    """Those of the cumulative hazards that are reached at a time other than 0, and the times.

    They come from the cumulative hazard alone, so that a fault in the quantile hides no other.
    """
    hazards = np.asarray(hazards, dtype=float)
    with np.errstate(all="ignore"):
        times = routes.invert(model, hazards)
    require(~np.isnan(times), "Its cumulative hazard is NaN somewhere. It must hold for every t, 0 included.")
    kept = (np.abs(times) > NEAR_UNDERFLOW) & (np.abs(times) < 1 / NEAR_UNDERFLOW)
    return hazards[kept], times[kept]


def _body(model: LifetimeModel) -> Array:
    """Times across the middle of the distribution."""
    return np.ones(1) if model._traits.timeless else _times(model, -np.log1p(-_FRACTIONS))[1]


def tails(model: LifetimeModel) -> None:
    """The cumulative hazard rises, and keeps its digits from F = 1e-20 to R = 1e-40."""
    require(model.cumulative_hazard(0.0) >= 0, "Its cumulative hazard is negative at time 0.")
    hazards, times = _times(model, [1e-20, 1e-14, 1e-6, 0.1, 1, 10, 30, 92])
    require(np.diff(times) >= 0, "Its cumulative hazard falls somewhere.")
    for hazard, time in zip(hazards, times):
        found = model.cumulative_hazard(time)
        # At the end of a bounded range the time itself runs out of digits, but H is steep there.
        near, further = model.cumulative_hazard(
            time + abs(time) * np.sign(1 - hazard) * _NUDGE * np.array([1, 2])
        )
        at_an_end = abs(near - further) > _STEEP * min(near, 1)
        require(
            abs(found / hazard - 1) < NUMERICAL or at_an_end,
            f"Its cumulative hazard jumps past {hazard:g}, to {found:.6g} at t = {time:.6g}. "
            "Compute each tail directly, with expm1 and log1p, and not as one minus the other.",
        )


def support(model: LifetimeModel) -> None:
    """All of its probability lies within its support, which takes in any negative values."""
    low, high = model.support
    require(low < high, "Its support is empty.")
    lives = model.sample(1000, rng=0)
    require((lives >= low) & (lives <= high), "Some of its samples lie outside its support.")
    with collected_warnings() as said:
        warn_of_undeclared_support(model)
    require(not said, " ".join(said))


def traits(model: LifetimeModel) -> None:
    """What its traits say of it is true."""
    claimed, times = model._traits, _body(model)
    if claimed.constant_rate:
        agree(
            model.cumulative_hazard(times),
            times * model.cumulative_hazard(1.0),
            SAME_FORMULA,
            "Its cumulative hazard",
        )
    require(not claimed.timeless or routes.is_timeless(model), "It says that it is timeless, and is not.")
    require(
        claimed.system or not isinstance(model, SystemStructure), "A structure's traits must say `system`."
    )
    if (scale := claimed.time_scale) is not None:
        value = model._values()[scale]
        doubled = 2 * value if model._domains()[scale].low == 0 else value + np.log(2)
        agree(
            model._with_values({scale: doubled}).cumulative_hazard(2 * times),
            model.cumulative_hazard(times),
            SAME_FORMULA,
            "By its time_scale, the cumulative hazard of a life twice as long",
        )
    for name, value in model._values().items():
        power = model._with_values({name: None})._traits.rate_power
        if power is not None:
            found = model._with_values({name: value / 2}).cumulative_hazard(times)
            expected = model.cumulative_hazard(times) * 0.5**power
            agree(
                found,
                expected,
                SAME_FORMULA,
                f"By its rate_power, the cumulative hazard at half of the {name}",
            )


def density(model: LifetimeModel) -> None:
    """The density and the hazard are the slopes of the distribution function and of the cumulative hazard."""
    hazards, _ = _times(model, [1e-9, *-np.log1p(-_FRACTIONS), 20])
    (_, early), (_, late) = _times(model, hazards * (1 - _STEP)), _times(model, hazards * (1 + _STEP))
    middle = (early + late) / 2
    apart = late - early > _LEAST_GAP * np.abs(middle)
    early, middle, late = early[apart], middle[apart], late[apart]
    slope = (model.cumulative_hazard(late) - model.cumulative_hazard(early)) / (late - early)
    agree(model.hazard(middle), slope, _SLOPE_TOLERANCE, "The hazard")
    agree(model.density(middle), slope * model.reliability(middle), _SLOPE_TOLERANCE, "The density")


def normalisation(model: LifetimeModel) -> None:
    """The density integrates to the probability of failing, over all but 1e-7 in each tail."""
    _, edges = _times(model, np.logaddexp(0, np.linspace(-16, 16, 129)))
    if edges.size > 1:
        nodes, weights = np.polynomial.legendre.leggauss(8)
        half = np.diff(edges)[:, None] / 2
        total = np.sum(model.density(edges[:-1, None] + half * (1 + nodes)) * half * weights)
        expected = model.unreliability(edges[-1]) - model.unreliability(edges[0])
        agree(total, expected, _INTEGRAL_TOLERANCE, "The integral of the density")


def quantiles(model: LifetimeModel) -> None:
    """The quantile undoes the distribution function, in both tails."""
    fractions = np.array([1e-15, 1e-6, *_FRACTIONS, 1 - 1e-6, 1 - 1e-13])
    hazards, times = _times(model, -np.log1p(-fractions))
    scale = np.ptp(_body(model)) if is_signed(model) else 0.0
    found = model.quantile(fractions[np.isin(-np.log1p(-fractions), hazards)])
    agree(found, times, INVERTED, "A quantile", atol=SAME_FORMULA * scale)


def mean_life(model: LifetimeModel) -> None:
    """The mean life is the area under the reliability."""
    with np.errstate(all="ignore"):
        area = routes.mean_life(model)
    scale = np.ptp(_body(model)) if is_signed(model) else 0.0
    if not np.isnan(area):
        agree(model.mean_life(), area, NUMERICAL, "The mean life", atol=SAME_FORMULA * scale)


def broadcasting(model: LifetimeModel) -> None:
    """A model whose parameters are arrays answers as each of its members does, with one or all of them so."""

    def scaled(factor: Any, names: set[str]) -> LifetimeModel:
        def change(node: LifetimeModel) -> LifetimeModel:
            return node._with_values({key: x * factor for key, x in node._values().items() if key in names})

        return graph.rebuild(model, change)

    # A perfect switch is left alone, since an imperfect one is another kind of structure.
    every = {key for node in graph.walk(model) for key in node._values()} - {"switch_success"}
    factors, times, fractions = FACTORS[:, None], _body(model)[::2], _FRACTIONS[1::4]
    calls = [("reliability", times), ("density", times), ("hazard", times), ("quantile", fractions)]
    for names in [every, *({key} for key in sorted(every) if len(every) > 1 and not children(model))]:
        batch, members = scaled(factors, names), [scaled(x, names) for x in factors.ravel().tolist()]
        for method, argument in calls if names else ():
            each = [getattr(member, method)(argument) for member in members]
            agree(getattr(batch, method)(argument), each, NUMERICAL, f"The {method} of a batch")
        if names:
            agree(
                batch.mean_life(),
                [[one.mean_life()] for one in members],
                NUMERICAL,
                "The mean life of a batch",
            )
            require(batch.sample((3, 5), rng=0).shape == (3, 5), "A batch's sample has the wrong shape.")


def sampling(model: LifetimeModel) -> None:
    """Samples follow the distribution function, and come from the given generator alone."""
    lives, times = model.sample(_DRAWS, rng=1), _body(model)
    require(np.array_equal(lives, model.sample(_DRAWS, rng=1)), "One seed gives different samples.")
    expected = model.unreliability(times)
    found = np.mean(lives <= times[:, None], axis=1)
    margin = _STANDARD_ERRORS * np.sqrt(expected * (1 - expected) / lives.size) + _STRAY_DRAWS / lives.size
    agree(found, expected, 0, "The share of a sample that has failed", atol=margin)


def recovery(model: LifetimeModel) -> None:
    """Maximum likelihood finds the parameters of an ideal sample to within a standard error.

    In a structure, it finds the last parameter of the first unit from the lives of the system.
    """
    unit = next((node for node in graph.walk(model) if node._values() and not children(node)), None)
    if unit is None:
        return
    truth = dict(unit._values()) if unit is model else dict([list(unit._values().items())[-1]])
    unknown = replaced(unit._with_values(dict.fromkeys(truth)), name="the unit")
    blank = unknown if unit is model else _replacing(model, unit, unknown)
    lives = model.quantile((np.arange(_IDEAL_SAMPLE) + 0.5) / _IDEAL_SAMPLE)
    seen = np.isfinite(lives)
    end = lives[seen].max(initial=0.0) + 1
    # A negative strength or stress is known only to be small.
    first = lives[lives > 0].min() if is_signed(model) else -np.inf
    low = lives <= first
    data = LifeData.from_intervals(
        lower=np.where(low, 0.0, np.minimum(lives, end)),
        upper=np.where(low, first, lives),
        stresses={name: relation.use for name, relation in relations(model)},
    )
    fit = MaximumLikelihood(interval="wald").fit(blank, {graph.label(blank): data})
    for name, true in truth.items():
        found = fit.parameter(f"the unit.{name}")
        require(found.std_error is not None and found.std_error < np.inf, f"The data cannot tell its {name}.")
        agree(found.value, true, 0, f"The fitted {name}", atol=found.std_error)


def _replacing(model: LifetimeModel, old: LifetimeModel, new: LifetimeModel) -> LifetimeModel:
    return replaced(graph.rebuild(model, lambda node: new if node == old else node), name="the system")


def coherence(system: SystemStructure) -> None:
    """A static structure is up or down in each state of its parts, and no repair ever makes it fail."""
    if system._traits.static:
        states = _states(len(system.parts))
        works = _works(system, states)
        for index in range(len(states) if system._traits.coherent else 0):
            mended = np.where(np.arange(len(states))[:, None] == index, 1.0, states)
            require(_works(system, mended) >= works, f"Repairing part {index + 1} can make it fail.")


def enumeration(system: SystemStructure) -> None:
    """Both of a static structure's probabilities are the sums over its states, however small they are."""
    if system._traits.static:
        count = len(system.parts)
        free = min(count, _MOST_ENUMERATED)
        # In a large structure only the first parts are uncertain, and the rest work.
        states = np.vstack([_states(free), np.ones((count - free, 2**free))])
        works = _works(system, states)
        for hazard in (1e-18, 0.5, 40.0):
            hazards = np.where(np.arange(count) < free, hazard * np.linspace(0.5, 1, count), 0.0)
            working, failed = both_tails(hazards)
            chances = np.where(states == 1, working[:, None], failed[:, None]).prod(axis=0)
            up, down = system._combine(list(working), list(failed))
            agree(up, chances @ works, SAME_FORMULA, "The probability of working")
            agree(down, chances @ (1 - works), SAME_FORMULA, "The probability of having failed")


def description(system: SystemStructure) -> None:
    """A static structure that is drawn as a vote is that vote."""
    layout = describe(system).layout
    if system._traits.static and isinstance(layout, VoteLayout):
        require(layout.parts == system.parts, "Its layout has other parts than it has.")
        states = _states(len(system.parts))
        drawn = states.sum(axis=0) >= layout.needed
        require(
            _works(system, states) == drawn,
            f"It is drawn as needing any {layout.needed} parts, and does not.",
        )


def gates(system: SystemStructure) -> None:
    """The gates from a static structure's `_gate`, on which shared units rest, say what `_combine` does."""
    if system._traits.static:
        circuit, states = Circuit(len(system.parts)), _states(len(system.parts))
        if (top := system._gate(circuit, circuit.inputs)) is not None:
            failed = StructureFunction.of(circuit, top).has_failed(list(states == 0))
            require(
                failed == (_works(system, states) == 0), "Its _gate and its _combine differ in some state."
            )


def repair(system: SystemStructure) -> None:
    """If it holds repaired parts, their repair lengthens its life, unless any one failure ends it."""
    parts = children(system)
    if system._traits.static or len(parts) < 2 or not any(part._traits.repaired for part in parts):
        return
    unrepaired = graph.rebuild(
        system, lambda node: (*life_within(node), node)[0] if node is not system else node
    )
    times = _body(unrepaired)
    hazard = system.cumulative_hazard(times)
    if not np.allclose(hazard, sum(part.cumulative_hazard(times) for part in parts), SAME_FORMULA, 0):
        same = np.allclose(hazard, unrepaired.cumulative_hazard(times), SAME_FORMULA, 0)
        require(not same, "Its life is the same as if its parts were never repaired.")


def _states(count: int) -> Array:
    """A column for each state of the parts, or for some thousands of them. 1 is working."""
    if count <= _MOST_ENUMERATED:
        return np.array(list(itertools.product((0.0, 1.0), repeat=count))).T
    rng = np.random.default_rng(0)
    return (rng.random((count, _RANDOM_STATES)) < rng.random(_RANDOM_STATES)).astype(float)


def _works(system: SystemStructure, states: Array) -> Array:
    up, down = (np.broadcast_to(x, states.shape[1:]) for x in system._combine(list(states), list(1 - states)))
    require(np.isin(up, (0, 1)) & (up + down == 1), "In some state it is not plainly either up or down.")
    return up


CHECKS = (
    tails,
    support,
    traits,
    density,
    normalisation,
    quantiles,
    mean_life,
    broadcasting,
    sampling,
    recovery,
)
STRUCTURE_CHECKS = (coherence, enumeration, description, gates, repair)
