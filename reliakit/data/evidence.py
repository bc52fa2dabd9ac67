"""The abstract kind of evidence, and the batch of replications in which a likelihood holds it."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from reliakit.common.shortcuts import GeneralRoutes, drop_outdated
from reliakit.common.values import Array, FloatArray, Frozen
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.data.origin import Origin
from reliakit.errors import InputError, UnsupportedError
from reliakit.numerics.tails import Tails
from reliakit.numerics.weighted import Weighted

#: A count with less variance than this is nearly always the same, so a step in it would be a freak result.
LEAST_VARIANCE = 0.1


@attrs.frozen
class Evidence(Frozen, abc.ABC, GeneralRoutes):
    """The abstract class of what has been observed of one part, such as `LifeData`.

    A subclass gives `_log_likelihood`, `n_failures` and `n_units`. It then works under every estimator,
    beside any other evidence and at any level of a system.

    Attributes
    ----------
    origin : Origin or None
        What was read, if this evidence came from a file or a data frame. It plays no part in equality.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen
    ... class Inspection(rk.Evidence):
    ...     age: float
    ...     n_units: int
    ...     n_failures: int
    ...
    ...     def _log_likelihood(self, model):
    ...         hazard = model._cumulative_hazard(np.array([self.age]))
    ...         survivors = self.n_units - self.n_failures
    ...         return self.n_failures * np.log(-np.expm1(-hazard)) - survivors * hazard
    >>> fit = rk.MaximumLikelihood().fit(rk.Exponential(), Inspection(age=100, n_units=40, n_failures=4))
    >>> print(fit.reliability(100, level=None))
    0.9
    """

    origin: Origin | None = attrs.field(default=None, init=False, eq=False, repr=False, kw_only=True)

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        drop_outdated(
            cls,
            "_log_likelihood",
            (
                "_batch",
                "_resampled",
                "_with_neighbours",
                "_exact_tails",
                "_pooled_with",
                "_ends_at_a_failure",
            ),
        )

    @property
    @abc.abstractmethod
    def n_units(self) -> int:
        """The number of units, or of trials. It is the sample size in the BIC."""

    @property
    @abc.abstractmethod
    def n_failures(self) -> int:
        """The number of failures. It is 0 for evidence that counts none, such as readings of wear."""

    def __str__(self) -> str:
        return f"{self.n_failures:,} failure{'s' * (self.n_failures != 1)} among {self.n_units:,}"

    # Hooks. All but the first are optional.

    @abc.abstractmethod
    def _log_likelihood(self, model: LifetimeModel) -> Array:
        """The terms of the log-likelihood, along the last axis.

        The model's parameters may be arrays whose last axis has length 1, so that they broadcast against a
        flat array of times. Use the model's hooks, such as `_cumulative_hazard` and `_log_density`.
        """

    def _check(self, model: LifetimeModel) -> None:
        """Raise an `InputError` if this evidence cannot be of that model, which may have unknowns."""

    def _typical_life(self) -> float:
        """Roughly how long a unit lasts. A search starts there, and by default at 1."""
        return 1.0

    def _summary(self) -> Mapping[str, int | float]:
        """The figures for a report's table of data, under their headings."""
        return {"units": self.n_units, "failures": self.n_failures}

    def _assumptions(self) -> tuple[str, ...]:
        """Sentences for a report's list of assumptions."""
        return ()

    def _batch(self) -> "EvidenceBatch":
        """This evidence as a batch of one. An override brings the quicker routes of its own batch."""
        return Replications.of([self])

    def _resampled(self, count: int, rng: np.random.Generator) -> "EvidenceBatch":
        """A batch of `count` resamples, for a bootstrap."""
        raise UnsupportedError(
            f"{type(self).__name__} cannot be resampled. Use the likelihood-ratio interval, "
            "interval='profile'."
        )

    def _repeated(
        self, model: LifetimeModel, count: int, rng: np.random.Generator
    ) -> "EvidenceBatch | Sequence[Evidence]":
        """The evidence from `count` more runs of the same test on a known model, for a calibrated bound.

        Draw the random numbers in a way that does not depend on the model, so that like models get like runs.
        """
        raise UnsupportedError(
            f"{type(self).__name__} does not say how its test would be repeated, so no bound from it can be "
            "calibrated. Use the likelihood-ratio interval, interval='profile', or Bayes."
        )

    def _with_neighbours(self, model: LifetimeModel) -> "EvidenceBatch | Sequence[Evidence]":
        """This evidence first, and then the results next to it, if its test gives counts.

        A neighbour has one failure more, or one fewer. A calibrated bound allows for the step to it. Leave
        out a count that would hardly vary under the known `model`, which is about the fitted one.
        """
        return self._batch()

    def _test_plan(self) -> str:
        """The test that `_repeated` runs, in words that follow "the data come from"."""
        return f"the test that {type(self).__name__} describes"

    def _exact_tails(self, model: LifetimeModel) -> Callable[[LifetimeModel], Tails] | None:
        """If exact bounds on this model's only unknown are known, the function whose inversion gives them.

        It takes a known model, and gives the chances of a result at least this good and at least this bad.
        """
        return None

    def _pooled_with(self, other: "Evidence") -> "Evidence | None":
        """One piece of evidence that says the same as this and the other together, if there is one."""
        return None

    def _ends_at_a_failure(self) -> bool:
        """Whether this is a complete, type II or progressive life test, whose pivots are exact."""
        return False


class EvidenceBatch(abc.ABC):
    """One part's evidence in each of some replications, as a likelihood evaluates it.

    A replication is one sample of a study or a bootstrap. An ordinary fit has a batch of one.

    Any `Evidence` has a batch that takes its replications one at a time. A subclass of this one evaluates
    them together, and may tell estimators more. Each array in it has an element for each replication.

    Examples
    --------
    >>> likelihood = rk.Likelihood(rk.Weibull(name="pump"), rk.LifeData(failures=[3, 5], suspensions=[8]))
    >>> batch = likelihood.observations["pump"]
    >>> batch.size, batch.n_failures
    (1, array([2.]))
    """

    __slots__ = ()

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """The number of replications."""

    @property
    @abc.abstractmethod
    def width(self) -> int:
        """About how many terms the likelihood of one replication has."""

    @property
    @abc.abstractmethod
    def n_units(self) -> FloatArray:
        """The number of units in each replication."""

    @property
    @abc.abstractmethod
    def n_failures(self) -> FloatArray:
        """The number of failures in each replication."""

    @abc.abstractmethod
    def __getitem__(self, replications: slice | Array) -> Self:
        """The replications at a slice or at an array of indices, which may repeat."""

    @abc.abstractmethod
    def evidence(self, replication: int) -> Evidence:
        """Take one replication out of the batch.

        Parameters
        ----------
        replication : int
            Its position, counted from 0.

        Returns
        -------
        Evidence
            The replication, as a user would give it.

        Examples
        --------
        >>> data = rk.LifeData(failures=[3, 5], suspensions=[8])
        >>> batch = rk.Likelihood(rk.Weibull(name="pump"), data).observations["pump"]
        >>> batch.evidence(0)
        <LifeData: 2 failures, 1 suspension>
        """

    @abc.abstractmethod
    def log_likelihood(self, model: LifetimeModel) -> FloatArray:
        """Evaluate the log-likelihood of each replication.

        Parameters
        ----------
        model : LifetimeModel
            A known model, whose parameters broadcast to the shape `(..., replications, 1)`.

        Returns
        -------
        ndarray
            The log-likelihoods, of the shape `(..., replications)`.

        Examples
        --------
        >>> data = rk.LifeData(failures=[3, 5], suspensions=[8])
        >>> batch = rk.Likelihood(rk.Weibull(name="pump"), data).observations["pump"]
        >>> batch.log_likelihood(rk.Exponential(rate=0.125)).round(3).tolist()
        [-6.159]
        """

    @abc.abstractmethod
    def typical_life(self) -> FloatArray:
        """Say roughly how long a unit lasts. A search for the parameters starts there.

        Returns
        -------
        ndarray
            A positive time for each replication.

        Examples
        --------
        >>> data = rk.LifeData(failures=[3, 5], suspensions=[8])
        >>> batch = rk.Likelihood(rk.Weibull(name="pump"), data).observations["pump"]
        >>> batch.typical_life().tolist()
        [8.0]
        """

    def failed_by(self) -> FloatArray:
        """List the times by which units had failed. No threshold of a distribution is later than these.

        Returns
        -------
        ndarray
            A row of times for each replication, padded with NaN. By default the rows are empty.

        Examples
        --------
        >>> data = rk.LifeData(failures=[3, 5], suspensions=[8])
        >>> batch = rk.Likelihood(rk.Weibull(name="pump"), data).observations["pump"]
        >>> batch.failed_by().tolist()
        [[3.0, 5.0]]
        """
        return np.empty((self.size, 0))

    def alive_at(self) -> FloatArray:
        """List the times up to which units lasted. No greatest life of a distribution is before these.

        Returns
        -------
        ndarray
            A row of times for each replication, padded with NaN. By default the rows are empty.

        Examples
        --------
        >>> data = rk.LifeData(failures=[3, 5], suspensions=[8])
        >>> batch = rk.Likelihood(rk.Weibull(name="pump"), data).observations["pump"]
        >>> batch.alive_at().tolist()
        [[3.0, 5.0, 8.0]]
        """
        return np.empty((self.size, 0))

    def stresses(self) -> Mapping[str, Array]:
        """List the levels of stress that the units met.

        Returns
        -------
        mapping of str to ndarray
            The distinct levels of each stress. By default there are none, and the units were in use.

        Examples
        --------
        >>> data = rk.LifeData.from_columns(time=[3, 5, 8], stresses={"volts": [24, 24, 18]})
        >>> rk.Likelihood(rk.Weibull(name="lamp"), data).observations["lamp"].stresses()
        {'volts': array([18., 24.])}
        """
        return {}

    def exposure(self, model: LifetimeModel) -> FloatArray | None:
        """Give the total cumulative hazard that the units met, which allows estimates in closed form.

        It is the `W` for which the likelihood is proportional to `θ**n_failures * exp(-θ * W)`, if `θ`
        multiplies the model's hazard. For an exponential of rate 1, that is the total time on test.

        Parameters
        ----------
        model : LifetimeModel
            The known model at `θ = 1`.

        Returns
        -------
        ndarray or None
            `W` for each replication. It is None, the default, if the likelihood does not have that form.

        Examples
        --------
        >>> data = rk.LifeData(failures=[3, 5], suspensions=[8])
        >>> batch = rk.Likelihood(rk.Weibull(name="pump"), data).observations["pump"]
        >>> batch.exposure(rk.Exponential(rate=1)).tolist()
        [16.0]
        """
        return None

    def right_censored(self) -> tuple[Weighted, Weighted] | None:
        """Give the exact failures and the suspensions, if the evidence consists of those alone.

        Returns
        -------
        tuple of Weighted, or None
            The failures and the suspensions, each as times with counts. It is None, the default, for any
            other evidence.

        Examples
        --------
        >>> data = rk.LifeData(failures=[3, 5], suspensions=[8])
        >>> batch = rk.Likelihood(rk.Weibull(name="pump"), data).observations["pump"]
        >>> failures, suspensions = batch.right_censored()
        >>> failures.time.tolist(), suspensions.time.tolist()
        ([[3.0, 5.0]], [[8.0]])
        """
        return None

    def condensed(self, rule: Callable[[Weighted], Weighted]) -> Self:
        """Give a copy in which fewer times stand for many. It makes the likelihood of a large sample quick.

        Only the copy's `width` and `log_likelihood` are used, and only where they are found to be accurate.

        Parameters
        ----------
        rule : callable
            Takes the `Weighted` times of one replication, and gives fewer. It serves any whose only part in
            the likelihood is a sum, by their counts, of one smooth function of the time.

        Returns
        -------
        EvidenceBatch
            The copy. By default it is the batch itself.

        Examples
        --------
        >>> data = rk.LifeData(failures=[3, 5], suspensions=[8])
        >>> batch = rk.Likelihood(rk.Weibull(name="pump"), data).observations["pump"]
        >>> batch.condensed(lambda times: times).width
        3
        """
        return self


@attrs.frozen(eq=False)
class Replications(EvidenceBatch):
    """The general batch. Replication i is `distinct[index[i]]`, and each of those is evaluated on its own."""

    distinct: tuple[Evidence, ...]
    index: Array

    @classmethod
    def of(cls, replications: Sequence[Evidence]) -> Self:
        return cls(tuple(replications), np.arange(len(replications)))

    @property
    def size(self) -> int:
        return len(self.index)

    @property
    def width(self) -> int:
        return max(self.distinct[0].n_failures, 1)

    @property
    def n_units(self) -> FloatArray:
        return self._each(lambda one: one.n_units)

    @property
    def n_failures(self) -> FloatArray:
        return self._each(lambda one: one.n_failures)

    def typical_life(self) -> FloatArray:
        return self._each(lambda one: one._typical_life())

    def _each(self, figure: Callable[[Evidence], float]) -> Array:
        return np.array([figure(self.distinct[i]) for i in self.index.tolist()], dtype=float)

    def __getitem__(self, replications: slice | Array) -> Self:
        return type(self)(self.distinct, self.index[replications])

    def evidence(self, replication: int) -> Evidence:
        return self.distinct[self.index[replication]]

    def log_likelihood(self, model: LifetimeModel) -> FloatArray:
        if self.size == 1:
            return _total(self.evidence(0), model)
        shape = graph.batch_shape(model, (self.size, 1))
        result = np.empty(shape[:-1])
        for i in np.unique(self.index).tolist():
            mine = self.index == i
            some = graph.map_arrays(model, lambda x, mine=mine: np.broadcast_to(x, shape)[..., mine, :])  # type: ignore[misc]
            result[..., mine] = _total(self.distinct[i], some)
        return result


def as_batch(found: EvidenceBatch | Sequence[Evidence]) -> EvidenceBatch:
    return found if isinstance(found, EvidenceBatch) else Replications.of(found)


def _total(evidence: Evidence, model: LifetimeModel) -> Array:
    terms, shape = np.atleast_1d(evidence._log_likelihood(model)), graph.batch_shape(model)
    if shape and terms.ndim != len(shape) and terms.any():
        raise InputError(
            f"The log-likelihood of {type(evidence).__name__} has the shape {terms.shape}, for parameters of "
            f"the shape {shape}. Return its terms along the last axis, without summing them."
        )
    return terms.sum(axis=-1)
