"""The calibrated interval: the choice between an exact bound and a simulated one, for each data set."""

import attrs
import numpy as np
from scipy.special import ndtri

from reliakit.common.formatting import listed
from reliakit.common.progress import slow_work
from reliakit.common.values import Array
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.calibration import exact
from reliakit.inference.calibration.simulation import Calibration, samples_for
from reliakit.inference.calibration.subsets import most_cautious
from reliakit.inference.likelihood import Likelihood
from reliakit.inference.maximum.intervals import (
    Bounds,
    IntervalKind,
    LikelihoodRatio,
    Request,
    likelihood_ratio_bounds,
)
from reliakit.inference.maximum.solution import Maximum

#: With this many failures for each block, the profile interval misses its level by less than a simulation
#: could measure: its error in a tail's probability is about 0.1 / √failures.
_PLENTY = 5000
#: A band is calibrated at this many of its points. Its radius varies slowly, and is interpolated.
_MOST_POINTS = 5
#: About how many trials a bound takes, for the progress bar.
_TRIALS = 3


@attrs.frozen(eq=False)
class _Found:
    """The bounds of one data set, of shape (signs, points), with their simulation errors and their names."""

    bounds: Array
    error: Array | None
    title: str


class Calibrated(IntervalKind):
    """Bounds that hold their level on each side, for any model, quantity and evidence."""

    title = "calibrated interval"
    most_replications = 16
    serves_limits, asymptotic = True, False

    def bounds(self, request: Request) -> Bounds:
        found = request.found
        bounds = np.full((len(request.confidence.signs), *found.value.shape), np.nan)
        errors, titles = np.zeros_like(bounds), []
        for row in np.flatnonzero(np.isfinite(request.maximum.point.z).all(axis=0)).tolist():
            likelihood, single = self._alone(request, row)
            one = self._of_one_data_set(likelihood, single)
            bounds[..., row], errors[..., row] = one.bounds, 0.0 if one.error is None else one.error
            titles.append(one.title)
        found.simulation_error = errors.max(axis=0) if errors.any() else None
        if self.likelihood.data and titles:
            found.notes.append(_assumed_tests(self.likelihood, request.maximum))
        return Bounds(bounds, titles[0] if len(set(titles)) == 1 else self.title)

    def _alone(self, request: Request, row: int) -> tuple[Likelihood, Request]:
        """One replication of a study, as a fit of its own. Its warnings go to the whole batch's."""
        if self.likelihood.data:
            return self.likelihood, request
        data = {name: batch.evidence(row) for name, batch in self.likelihood.observations.items()}
        likelihood = Likelihood(self.likelihood.model, data)
        found = BatchEstimate(request.found.value[:, [row]], "", warnings=request.found.warnings)
        maximum = Maximum.of(likelihood).on(request.estimand.unknowns)
        return likelihood, attrs.evolve(request, maximum=maximum, found=found)

    def _of_one_data_set(self, likelihood: Likelihood, request: Request) -> _Found:
        found = self._of_all_blocks(likelihood, request)
        if found.error is None:
            return found

        def of_some(some: Request) -> Array:
            return self._of_all_blocks(likelihood, some).bounds[0]

        signs = request.confidence.signs
        bounds = [most_cautious(request, sign, bound, of_some) for sign, bound in zip(signs, found.bounds)]
        return attrs.evolve(found, bounds=np.array(bounds))

    def _of_all_blocks(self, likelihood: Likelihood, request: Request) -> _Found:
        maximum, everywhere = request.maximum, np.ones(request.found.value.shape, dtype=bool)
        if maximum.is_certain[0]:
            return _Found(likelihood_ratio_bounds(request, everywhere)[..., 0], None, "exact bound")
        for route in (exact.by_inverting_a_test, exact.by_invariance):
            if (bounds := route(likelihood, maximum, request.estimand, request.confidence)) is not None:
                return _Found(bounds, None, "exact bound")
        if all(one.target.block.n_failures[0] >= _PLENTY for one in maximum.blocks):
            title = f"{LikelihoodRatio.title}, which needs no calibration with so many failures"
            return _Found(likelihood_ratio_bounds(request, everywhere)[..., 0], None, title)
        samples = samples_for(self.resamples, request.confidence.tail)
        radius, error = self._radii(likelihood, request, samples)
        bounds, further = likelihood_ratio_bounds(
            request, everywhere, np.array([radius, radius + error])[..., None]
        )
        error = np.where(further == bounds, 0.0, np.abs(further - bounds))
        return _Found(bounds[..., 0], error[..., 0], f"calibrated by {samples:,} simulations")

    def _radii(self, likelihood: Likelihood, request: Request, samples: int) -> tuple[Array, Array]:
        """The calibrated radius of each bound and its standard error, of shape (signs, points)."""
        estimand, confidence, value = request.estimand, request.confidence, request.found.value[:, 0]
        radii = np.zeros((2, len(confidence.signs), value.size))
        planned = _TRIALS * len(confidence.signs) * min(value.size, _MOST_POINTS)
        with slow_work("Calibrating", planned, shown=bool(self.likelihood.data)) as tick:
            for i, sign in enumerate(confidence.signs):
                # An estimate at the end of the range is its own bound on that side.
                needed = value != (estimand.domain.high if sign > 0 else estimand.domain.low)
                points = np.unique(estimand.points[needed])
                evenly = np.linspace(0, points.size - 1, min(points.size, _MOST_POINTS))
                chosen = points[evenly.round().astype(int)]
                tried = {
                    x: Calibration(likelihood, request.maximum, estimand, x, sign, self.seed).radius(
                        confidence.tail, samples, tick
                    )
                    for x in chosen.tolist()
                }
                known = {x: found for x, found in tried.items() if found}
                if known:
                    ranks, at = np.searchsorted(points, estimand.points), np.searchsorted(points, list(known))
                    radii[:, i] = [np.interp(ranks, at, column) for column in zip(*known.values())]
                elif points.size:
                    radii[0, i] = _uncalibrated(request, sign)
        return radii[0], radii[1]


def _uncalibrated(request: Request, sign: int) -> float:
    """The normal radius, for a bound that no simulation could calibrate. It warns if that matters."""
    radius = max(-ndtri(request.confidence.tail), 0.0)
    plain = likelihood_ratio_bounds(request, np.ones(request.found.value.shape, dtype=bool))
    if (plain[request.confidence.signs.index(sign)] != request.found.value).any():
        request.found.warnings.append(
            f"The {'upper' if sign > 0 else 'lower'} bound of the {request.estimand} could not be "
            "calibrated, because the quantity is flat around the estimate or hardly any simulated test has "
            "an estimate. It is the likelihood-ratio bound, which may be too hopeful. Compare it with Bayes."
        )
    return radius


def _assumed_tests(likelihood: Likelihood, maximum: Maximum) -> str:
    parts: dict[str, list[str]] = {}
    for term in (term for one in maximum.blocks for term in one.target.block.terms):
        parts.setdefault(likelihood.data[term.name]._test_plan(), []).append(term.name)
    each = [f"{listed(names)} come from {plan}" for plan, names in parts.items()]
    return f"The bounds assume that the data of {'; and that those of '.join(each)}."
