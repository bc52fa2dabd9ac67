"""The likelihood-ratio bound, calibrated by simulation (DiCiccio, Martin and Stern, 2001).

Let r be the signed root of twice the log of the likelihood ratio at a trial bound. The profile interval
compares r with a normal distribution. Here it is compared with its own distribution: the tests are run again
on the model that fits best at the trial bound, and the p-value is the share of those samples whose r is at
least as large. Ties count against the bound (Lloyd, 2008). The bound is where the p-value is the tail's
probability, so the result is a radius r at which to take the likelihood-ratio bound.

Counts need a continuity correction. Any other part's noise breaks their ties, and the p-value would then be
a mid-p value, which is too hopeful. So the data are spread evenly over the step to their most cautious
neighbour, which has one failure more or fewer in one count: each sample is compared with a random point of
that step. No sample of a lone count lies within the step, so its exact bound is unchanged. For a sum of
rates this is like the gamma bound of Fay and Feuer (1997), which adds a failure where it weighs most.

Every trial uses the same random numbers. A sample in which the model cannot be fitted is left out, since
the data at hand could be fitted: the level holds among such data.
"""

import functools
import math
from collections.abc import Callable, Mapping

import attrs
import numpy as np
from scipy.special import ndtri

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import EvidenceBatch, as_batch
from reliakit.data.sources import one_at_a_time
from reliakit.errors import UnsupportedError
from reliakit.inference.calibration.ascent import Ascent, unit_length
from reliakit.inference.coordinates import Coordinates, values_at
from reliakit.inference.likelihood import Likelihood, batch_likelihood
from reliakit.inference.maximum.region import Region
from reliakit.inference.maximum.solution import BlockMaximum, Maximum
from reliakit.inference.terms import Term
from reliakit.numerics.discrete import stratified_uniforms
from reliakit.quantities.estimand import Estimand

#: A simulated r within this share of the observed one is a tie. It is well beyond the searches' tolerance.
_TIE = 1e-3
#: The steps of ascent for the data at hand, and for a simulated sample, which needs only a yes or a no.
_OBSERVED_STEPS, _SAMPLE_STEPS = 60, 15
#: Those for a neighbour, whose step is wanted only to a percent or so.
_NEIGHBOUR_STEPS = 3
#: The first trial is this far beyond the normal deviate, about where small samples end up.
_FIRST_EXCESS = 0.2
#: The range of radii. Within it a bound stays on its own side of the estimate, and the likelihood has digits.
_LEAST_RADIUS, _MOST_RADIUS = 0.05, 8.0
#: A region this much wider shows whether the estimand is still rising at the edge of the first.
_FURTHER = 1.1
#: The early trials use this share of the samples, but enough to expect `_PILOT_TAIL` in the tail.
_PILOT_SHARE, _PILOT_TAIL = 1 / 8, 10
#: The last trials use more samples than were asked for, if that is needed to expect this many in the tail.
_LEAST_TAIL = 20
#: A trial that calls for a smaller change of radius than this is the last of its stage, and is corrected
#: along a straight line. The slope is known to about a fifth, so a fifth of the correction counts as error.
_NEAR, _SLOPE_ERROR = 0.2, 0.2
#: The most trials in the pilot stage and in the last.
_TRIALS = (8, 4)
#: Whether a count varies is judged with a rate of 0 moved up until the log-likelihood falls by this much. Two
#: failures are then expected, which is about where its bound lies.
_FALL_FOR_NEIGHBOURS = 2.0
#: How many values of the data one batch of samples may hold.
_CELLS = 1_000_000
#: The most samples: enough for a one-sided level of 99.998%.
MAX_SAMPLES = 1_000_000


def samples_for(resamples: int, tail: float) -> int:
    needed = math.ceil(_LEAST_TAIL / tail - 1e-6)
    if needed > max(MAX_SAMPLES, resamples):
        raise UnsupportedError(
            f"Calibrating a bound that fails with probability {tail:.2g} would take {needed:,} simulations. "
            "Ask for a lower level, or give that many as resamples."
        )
    return max(resamples, needed)


@attrs.frozen(eq=False)
class Trial:
    """The model that fits best at a trial bound."""

    #: The bound, as a score: the estimand on its link scale, times the sign.
    score: float
    #: How far that is beyond the estimate's score.
    distance: float
    #: The unknowns' free coordinates.
    z: list[Array]


@attrs.frozen(eq=False, slots=False)
class Calibration:
    """The calibration of one bound, from one data set, on the estimand at `x`."""

    likelihood: Likelihood
    #: The maxima of the blocks on which the estimand depends.
    maximum: Maximum
    estimand: Estimand
    x: float
    sign: int
    seed: int

    def trial(self, radius: float) -> Trial | None:
        """The extreme of the region of this radius, or None if the search cannot move the estimand."""
        one = Ascent(
            Region.of(self.maximum), self.estimand, self.x, self.sign, radius, np.zeros(1, dtype=int)
        )
        steepest = one.steepest()
        rays = np.hstack([steepest, one.region.at_limit + 0.1 * unit_length(steepest)])
        if len(one.region.blocks) > 1:
            rays = np.hstack([rays, one.single_blocks(steepest)[..., 0]])
        every = one[np.zeros(rays.shape[1], dtype=int)]
        u, scores = every.climb(rays, _OBSERVED_STEPS)
        best = scores.argmax()
        distance = scores[best] - one.score(0 * u[:, None, :1]).item()
        if not distance > 0:
            return None
        z = one.region.unfolded(one.at(u[:, None, [best]]), one.rows)
        return Trial(float(scores[best]), float(distance), [each[0] for each in z])

    @property
    def _terms(self) -> list[Term]:
        return [term for one in self.maximum.blocks for term in one.target.block.terms]

    @property
    def _together(self) -> int:
        """How many samples go into one batch."""
        return max(1, _CELLS // sum(term.data.width + int(term.data.n_failures[0]) for term in self._terms))

    def _known_parts(self, z: Coordinates) -> tuple[dict[str, Array], list[LifetimeModel]]:
        """The unknowns at these coordinates of the data at hand, and there the part of each term."""
        values, logs = ({key: x[0] for key, x in each.items()} for each in values_at(self.maximum.axes, z))
        return values, [graph.bind(term.part, values, logs) for term in self._terms]

    def p_value(self, trial: Trial, radius: float, samples: int) -> tuple[float, int]:
        """The chance of an r of at least `radius` under the trial's model, and from how many samples."""
        values, models = self._known_parts(trial.z)
        step, together = self._step(trial, radius, values), self._together
        extreme = fitted = 0
        for start in range(0, samples, together):
            rng, size = np.random.default_rng([self.seed, start]), min(together, samples - start)
            data = {
                term.name: as_batch(self.likelihood.data[term.name]._repeated(model, size, stream))
                for term, model, stream in zip(self._terms, models, rng.spawn(len(models)))
            }
            if (maximum := self._refitted(data)) is not None:
                search = self._search(maximum, radius * (1 - _TIE))
                goal = trial.score + step * stratified_uniforms(search.rows.size, rng)
                extreme += int((~(_reach(search, values, _SAMPLE_STEPS, goal) > goal)).sum())
                fitted += search.rows.size
        return (extreme + 1) / (fitted + 1), fitted

    @functools.cached_property
    def _neighbours(self) -> list[Maximum]:
        """The maxima of the results that differ from the data by one failure, in batches."""
        z = np.concatenate([one.fallen_by(_FALL_FOR_NEIGHBOURS) for one in self.maximum.blocks])
        terms, models = self._terms, self._known_parts(z)[1]
        each = [self.likelihood.data[term.name]._with_neighbours(model) for term, model in zip(terms, models)]
        batches, together = one_at_a_time([*map(as_batch, each)]), self._together
        found = [
            self._refitted({term.name: one[start : start + together] for term, one in zip(terms, batches)})
            for start in range(1, batches[0].size, together)
        ]
        return [maximum for maximum in found if maximum is not None]

    def _step(self, trial: Trial, radius: float, values: Mapping[str, Array]) -> float:
        """How much further the bound of the most cautious neighbour lies, at the same radius.

        A neighbour with no failures may have no bound. So the step is at most the bound's own distance.
        """
        reached = [
            _reach(self._search(maximum, radius), values, _NEIGHBOUR_STEPS) for maximum in self._neighbours
        ]
        furthest = np.fmax.reduce(np.concatenate([[trial.score], *reached]))
        return min(float(furthest) - trial.score, trial.distance)

    def _refitted(self, data: Mapping[str, EvidenceBatch]) -> Maximum | None:
        """The maxima in those samples that can have one. Several unknowns of one part need some failure."""
        able = np.ones(next(iter(data.values())).size, dtype=bool)
        for block in (one.target.block for one in self.maximum.blocks):
            if len(block.addresses) > len(block.parts) and block.n_failures[0]:
                able &= sum(data[term.name].n_failures for term in block.terms) > 0
        if not able.any():
            return None
        data = data if able.all() else {name: batch[np.flatnonzero(able)] for name, batch in data.items()}
        blocks = {block.addresses: block for block in batch_likelihood(self.likelihood.model, data)._blocks}
        # One unit's likelihood has its peak near the data's own. Parts of a system need the full search.
        return Maximum(
            [
                BlockMaximum.of(
                    blocks[block.addresses],
                    one.anchor if block.is_one_unit or len(block.lives) == 1 else None,
                )
                for one in self.maximum.blocks
                for block in [one.target.block]
            ]
        )

    def _search(self, maximum: Maximum, radius: float) -> Ascent:
        """The search of the region of this radius, in each sample that has an estimate."""
        region = Region.of(maximum)
        usable = np.isfinite(region.centre).all(axis=0)
        usable &= np.all([np.isfinite(block.basis).all(axis=(1, 2)) for block in region.blocks], axis=0)
        return Ascent(region, self.estimand, self.x, self.sign, radius, np.flatnonzero(usable))

    def _turns_within(self, radius: float) -> bool:
        """Whether the estimand peaks on the other side within the region, as a density may in its scale.

        Hardly any sample is then as extreme as data near the peak, and calibration would shrink the bound
        onto the estimate. That holds its level over all samples, but not among those like the data at hand.
        """
        if self.maximum.at_limit.any():
            return False
        near, far = (attrs.evolve(self, sign=-self.sign).trial(r) for r in (radius, _FURTHER * radius))
        return near is None or far is None or far.score <= near.score < np.inf

    def radius(self, tail: float, samples: int, tick: Callable[[], object]) -> tuple[float, float] | None:
        """The calibrated radius and its standard error, or None if the bound cannot be calibrated.

        The normal deviate of the p-value is nearly the radius plus a constant, so a few secant steps find it.
        """
        target = -ndtri(tail)
        radius, slope = float(np.clip(target + _FIRST_EXCESS, _LEAST_RADIUS, _MOST_RADIUS)), 1.0
        pilot = min(samples, math.ceil(max(samples * _PILOT_SHARE, _PILOT_TAIL / tail)))
        for size, trials in zip((pilot, samples), _TRIALS):
            low, high, last = _LEAST_RADIUS, _MOST_RADIUS, None
            for _ in range(trials):
                if (trial := self.trial(radius)) is None:
                    return None
                p, fitted = self.p_value(trial, radius, size)
                tick()
                deviate = -ndtri(min(p, 1 - 1 / size))
                if last is not None and abs(radius - last[0]) > _NEAR:
                    slope = float(np.clip((deviate - last[1]) / (radius - last[0]), 0.5, 2.0))
                low, high = (radius, high) if deviate < target else (low, radius)
                last, change = (radius, deviate), float(np.clip((target - deviate) / slope, -1, 1))
                # A count's p-value can jump. Then the secant overshoots, and the bracket is halved instead.
                within = low <= radius + change <= high or low == _LEAST_RADIUS or high == _MOST_RADIUS
                radius = float(np.clip(radius + change, low, high)) if within else (low + high) / 2
                if abs(change := radius - last[0]) < _NEAR:
                    break
        if fitted * tail < _LEAST_TAIL / 10:
            return None
        sampling = np.sqrt(tail * (1 - tail) / fitted) * np.sqrt(2 * np.pi) * np.exp(target**2 / 2) / slope
        if radius < target and self._turns_within(target):
            return target, 0.0
        return radius, float(np.hypot(sampling, (_SLOPE_ERROR if abs(change) < _NEAR else 1) * change))


def _reach(search: Ascent, values: Mapping[str, Array], steps: int, goal: Array | None = None) -> Array:
    """The greatest score that is found in each region. With a `goal`, a search ends once it is beyond it."""
    if not search.rows.size:
        return np.empty(0)
    best = np.fmax(search.score(np.zeros((len(search.region.centre), 1, search.rows.size)))[0], -np.inf)
    starts: list[Callable[[Ascent], Array]] = [Ascent.steepest, functools.partial(_toward, values)]
    if len(search.region.blocks) > 1:
        starts.append(_best_single_block)
    for rays in starts:
        left = np.arange(best.size) if goal is None else np.flatnonzero(best <= goal)
        if left.size:
            some = search[left]
            found = some.climb(rays(some), steps, None if goal is None else goal[left])[1]
            best[left] = np.fmax(best[left], found)
    return best


def _toward(values: Mapping[str, Array], search: Ascent) -> Array:
    """The rays toward the model that gave the samples, which lies on the trial bound."""
    axes = search.region.axes(search.rows)
    z = np.array(
        [np.broadcast_to(axis.locate(values[axis.address.declared]), search.rows.shape) for axis in axes]
    )
    return search.towards(
        np.concatenate([block.folded(z[mine], search.rows) for block, mine in search.region.each()])
    )


def _best_single_block(search: Ascent) -> Array:
    """A part that counts for little at the estimate can count for most at the edge of its own range."""
    rays = search.single_blocks(search.steepest())
    best = np.fmax(search.score(search.radius * rays), -np.inf).argmax(axis=0)
    return rays[:, best, np.arange(search.rows.size)]
