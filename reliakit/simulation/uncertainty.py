"""A fit's uncertainty, carried through a simulation.

Each of a few hundred draws of the unknowns has its own histories. Their results scatter for two reasons, and
only the draws' belongs in the interval. So the results are regressed on the draws, on the quantity's link
scale, and the residuals are shrunk until the histories' variance is gone from them (Fay and Herriot, 1979,
with the variance matched as by Louis, 1984). Two halves of each draw's histories measure that variance. The
draws are then weighted to stand for a far larger sample, in which the regression has been evaluated.
"""

import math
from collections.abc import Mapping

import attrs
import numpy as np
from scipy.special import ndtri

from reliakit.common.values import Array
from reliakit.dynamics.events.effort import MAX_WORK
from reliakit.errors import InputError
from reliakit.inference.confidence import Confidence
from reliakit.quantities.estimand import Estimand
from reliakit.simulation.observed import Experiment

#: The fewest and the most draws that are simulated, and how many must lie beyond each bound.
_FEWEST_DRAWS, _MOST_DRAWS, _BEYOND = 256, 4096, 8
#: The size of the larger sample, for each draw that is simulated.
POOL = 16
#: The regression has at most one term for this many draws.
_DRAWS_FOR_A_TERM = 8
#: Histories are doubled until their variance is this share of that of the draws. Past the second share, too
#: much of it is left in the interval to pass over in silence.
_AIM, _TOO_NOISY = 0.5, 4.0
#: They are also doubled until one more failure in all would change the answer by less than this share.
_SMALL_STEP = 0.005
#: They are doubled at most so often, while the work for each one asked for and their number are below these.
_DOUBLINGS, _WORK_FOR_EACH, _MOST_HISTORIES = 6, 20_000, 4_000_000
#: Residuals are kept only if their variance exceeds the histories' by this many standard errors.
_SIGNIFICANT = 2
#: The resamples of the draws that give the error of a result.
_RESAMPLES = 40
#: With no failure seen, this many might have been expected: the rule of three.
_UNSEEN = 3.0
#: A mean is not given if one draw makes up more than this share of it, since it may then not exist.
_HEAVIEST = 0.05


def draws_for(confidence: Confidence | None) -> int:
    tail = min(confidence.tail, 1 - confidence.tail) if confidence else 0.5
    if (count := math.ceil(round(_BEYOND / tail, 6))) > _MOST_DRAWS:
        raise InputError(
            f"A simulated bound can leave no less than {_BEYOND / _MOST_DRAWS:.1g} beyond it, and this one "
            f"leaves {tail:.1g}. Ask for a lower level."
        )
    return max(count, _FEWEST_DRAWS)


@attrs.frozen(eq=False)
class Spread:
    """The distribution of a quantity over the draws. Each array has the quantity's points last."""

    #: The median and the two bounds, and their standard errors.
    quantiles: Array
    errors: Array
    mean: Array
    mean_error: Array
    std: Array
    #: The change that one more failure in each simulated module would make to the mean.
    step: Array
    heavy_tail: bool
    warnings: list[str]


def spread_of(
    experiment: Experiment, estimand: Estimand, pool: Mapping[str, Array], confidence: Confidence | None
) -> Spread:
    """The experiment's sets are the first of the `pool` of draws."""
    effort, tail = experiment.effort, confidence.tail if confidence else 0.5
    terms, everyone = _terms(pool, effort.sets), np.arange(effort.sets)
    for doubling in range(_DOUBLINGS + 1):
        values, with_more = experiment.values(), experiment.values(unseen=_UNSEEN)
        step = np.median(np.nan_to_num(np.abs(with_more - values)), axis=1) / (_UNSEEN * effort.sets)
        halves = [experiment.values(np.array([half])) for half in range(2)]
        results = [_Results(estimand, terms, *one) for one in zip(values, *halves)]
        enough = all(one.noise_share() <= _AIM and one.unresolved <= min(tail, 0.1) / 2 for one in results)
        enough &= bool((step <= _SMALL_STEP * estimand.error_scale(np.median(values, axis=1))).all())
        spent = effort.work > min(_WORK_FOR_EACH * effort.histories, MAX_WORK) / 2
        if enough or spent or doubling == _DOUBLINGS or effort.histories << doubling > _MOST_HISTORIES / 2:
            break
        experiment.double()
    levels = np.array([0.5, tail, 1 - tail])
    found = np.array([one.summary(everyone, levels) for one in results]).T
    resamples = effort.rng.integers(effort.sets, size=(_RESAMPLES, effort.sets))
    errors = np.array(
        [np.std([one.summary(rows, levels) for rows in resamples], axis=0) for one in results]
    ).T
    warnings = []
    unresolved = np.array([one.unresolved > tail for one in results]) & (with_more != values).any(axis=1)
    if confidence and unresolved.any():
        # Where draws saw no failure, the bounds also cover what they might have missed.
        missed = np.quantile(with_more, levels[1:], axis=1, method="inverted_cdf")
        found[1] = np.where(unresolved, np.fmin(found[1], missed[0]), found[1])
        found[2] = np.where(unresolved, np.fmax(found[2], missed[1]), found[2])
    if unresolved.any() or (confidence and any(one.noise_share() > _TOO_NOISY for one in results)):
        warnings.append(
            "The simulation saw too few failures in each draw of the parameters to tell their effect on "
            f"the {estimand} from its own scatter, so it and any bounds are rough. Use more histories."
        )
    heavy = not estimand.domain.bounded and not (values.max(axis=1) <= _HEAVIEST * values.sum(axis=1)).all()
    heavy |= not np.isfinite(found[3]).all()
    return Spread(found[:3], errors[:3], found[3], errors[3], found[4], step, heavy, warnings)


def _terms(pool: Mapping[str, Array], draws: int) -> Array:
    """The regression's terms in each draw: 1, the normal scores and their squares, as room allows."""
    values = np.array(list(pool.values()))
    scores = ndtri((values.argsort(axis=1).argsort(axis=1) + 0.5) / values.shape[1])
    terms = [np.ones((1, values.shape[1]))]
    for power in (1, 2):
        if power * len(scores) * _DRAWS_FOR_A_TERM <= draws:
            terms.append(scores**power)
    return np.concatenate(terms).T


class _Results:
    """One number's value in each draw, from all of the draw's histories and from each half."""

    def __init__(self, estimand: Estimand, terms: Array, values: Array, first: Array, second: Array) -> None:
        self.estimand, self.terms, self.values = estimand, terms, values
        whole, one, other = map(estimand.to_link, (values, first, second))
        #: A draw that saw no failure in one half has no place on the link scale.
        self.resolved = np.isfinite(whole + one + other)
        self.unresolved = 1 - self.resolved.mean()
        # The jackknife takes out the bias that noise has on that scale, and adds a little noise of its own.
        change = np.where(self.resolved, whole - (one + other) / 2, 0.0)
        self.linked = whole + change
        self.noise = (one - other) ** 2 / 4 + 4 * (change - change.mean()) ** 2

    def noise_share(self) -> float:
        """The histories' variance over that of the draws."""
        if not self.resolved.any() or (noise := self.noise[self.resolved].mean()) == 0:
            return 0.0
        return float(noise / np.maximum(self.linked[self.resolved].var() - noise, 0.0))

    def summary(self, rows: Array, levels: Array) -> Array:
        """The quantiles, the mean and the standard deviation, from these draws."""
        linked, weights, good = self.linked[rows], np.full(len(rows), 1 / len(rows)), self.resolved[rows]
        if good.sum() > max(len(rows) / 2, 2 * self.terms.shape[1]):
            own = self.terms[rows]
            slopes = np.linalg.lstsq(own[good], linked[good], rcond=None)[0]
            fitted = own @ slopes
            residuals = linked - fitted
            variance = (residuals[good] ** 2).sum() / (good.sum() - len(slopes))
            noise = self.noise[rows[good]].mean()
            # An excess that chance could give is none: the error of each variance is √(2 / n) of the noise.
            real = variance - noise > _SIGNIFICANT * noise * np.sqrt(4 / good.sum())
            kept = np.sqrt(1 - noise / variance) if real else 0.0
            linked = np.where(good, fitted + kept * residuals, linked)
            if self.terms.shape[1] > 1 and np.ptp(fitted) > 0:
                weights = _nearest_shares(fitted, self.terms @ slopes)
        values = np.where(good, self.estimand.from_link(linked), self.values[rows])
        order = np.argsort(values)
        middles = np.cumsum(weights[order]) - weights[order] / 2
        quantiles = np.interp(levels, middles, values[order])
        # The plain results have no bias in the mean, however noisy they are.
        plain = values if good.all() else self.values[rows]
        mean = plain[0] if np.ptp(plain) == 0 else weights @ plain
        return np.array([*quantiles, mean, np.sqrt(weights @ (values - weights @ values) ** 2)])


def _nearest_shares(points: Array, pool: Array) -> Array:
    """The share of the pool that is nearest in rank to each point."""
    order = np.argsort(points)
    ranks = np.searchsorted(np.sort(pool), points[order]) / len(pool)
    shares = np.empty(len(points))
    shares[order] = np.diff((ranks[1:] + ranks[:-1]) / 2, prepend=0.0, append=1.0)
    return shares
