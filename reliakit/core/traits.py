"""What a model says of itself, so that generic code never has to ask for its class."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs


@attrs.frozen
class Mixing:
    """How a model is a mixture. With this, a fit finds the best peak and puts like components in order.

    Parameters
    ----------
    components : tuple of LifetimeModel
        The lives, of which each unit has one.
    weights : tuple, or None
        The share of the units in each, or None while any is unknown.
    values_for : callable
        Takes such weights, which may be arrays, and gives the mixture's own parameters by name.

    Examples
    --------
    >>> mixing = rk.Mixture(rk.Weibull(name="a"), rk.Weibull(name="b"))._traits.mixing
    >>> mixing.weights, mixing.values_for([0.25, 0.75])
    (None, {'weight_1': 0.25})
    """

    components: tuple[Any, ...]
    weights: tuple[Any, ...] | None
    values_for: Callable[[Sequence[Any]], Mapping[str, Any]]


@attrs.frozen
class Shocks:
    """How some like units within a structure fail together: through an independent shock to each subset.

    Parameters
    ----------
    of : str or tuple of str
        The name of the members, or their tags.
    sizes : callable
        Takes the number of members, and gives the sizes of the subsets that have a shock, from 2 up.
    share : callable
        Takes the number of members and one such size, and gives the share of a member's failures that comes
        from one shock of that size. It may be an array, and is None while a factor is unknown.
    split : {"hazard", "probability"}, optional
        Whether that is a share of the cumulative hazard, or of the probability of being failed.

    Examples
    --------
    >>> pumps = rk.Parallel(*[rk.Weibull(name="pump")] * 3)
    >>> shocks = rk.CommonCause(pumps, of="pump", beta=0.1)._traits.shocks
    >>> list(shocks.sizes(3)), shocks.share(3, 3)
    ([3], 0.1)
    """

    of: str | tuple[str, ...]
    sizes: Callable[[int], Sequence[int]]
    share: Callable[[int, int], Any]
    split: str = "hazard"


@attrs.frozen(kw_only=True)
class Reserve:
    """How a structure is a standby. With this it can be analysed, and simulated, with repaired parts.

    A member that is down leaves its place to the first one that is up and waiting. If that switch-over fails,
    the place stays empty until a member or the switch is mended. A mended member takes an empty place with no
    switch-over, and otherwise waits. The structure is up while every place is filled.

    Parameters
    ----------
    members : tuple of LifetimeModel
        The units or trains: those that start at work, and then the spares in order.
    active : int
        The number of places.
    hot : bool, optional
        Whether members age as usual while they wait. If not, they age only under `dormant`.
    dormant : LifetimeModel, optional
        The life of a member that waits. Its failure there is mended like any other.
    switch : LifetimeModel, optional
        What must be up for a switch-over to work.
    success : float or ndarray, optional
        The probability that a switch-over works if it is.

    Examples
    --------
    >>> rk.ColdStandby(rk.Exponential(mean=100), spares=2)._traits.reserve.active
    1
    """

    members: tuple[Any, ...]
    active: int
    hot: bool = False
    dormant: Any = None
    switch: Any = None
    success: Any = 1.0


@attrs.frozen(kw_only=True)
class StateDiagram:
    """How a model is a Markov chain, so that it can be one part of a larger chain.

    Parameters
    ----------
    transitions : tuple of (int, int, LifetimeModel)
        The state that each leaves, the one that it enters, and a model of constant rate. State 0 is the
        first.
    down : frozenset of int
        The states in which the model is down.

    Examples
    --------
    >>> from reliakit.protocols import StateDiagram
    >>> StateDiagram(transitions=((0, 1, rk.Exponential(mean=100)),), down=frozenset([1])).down
    frozenset({1})
    """

    transitions: tuple[tuple[int, int, Any], ...]
    down: frozenset[int]


@attrs.frozen(kw_only=True)
class ProofTests:
    """How a unit's failures stay hidden until a test. With this it can be averaged over time, and simulated.

    The unit is new at time 0. It has two independent modes of failure, and is up while neither has failed.

    The *hidden* mode has the cumulative hazard `(1 - coverage) * H(t)`, where H is that of `life` and t is
    the time since 0. It runs whether the unit is up or down, and is never mended.

    The *revealed* mode has `coverage * H(age)`, where the age is the time since 0 or since its last mending.
    The first test after it fails starts a repair, which takes a draw of `repair` or no time, and leaves this
    mode as good as new. A test takes no time, and does nothing to a mode that works or is under repair.

    Tests fall at `first + k * interval`, for each of the `firsts` and k = 0, 1, 2, ... At the instant of a
    test, the unit is in the state that the test finds. The numbers may be arrays, as parameters are.

    Parameters
    ----------
    life : LifetimeModel
        The time to the first failure, by either mode.
    interval : float or ndarray
        The time between the tests of one series.
    firsts : tuple of float or ndarray
        The time of the first test of each series. A unit has one series, and a shock to staggered units has
        that of each of them.
    coverage : float or ndarray, optional
        The share of the hazard that tests reveal. It is None while it is unknown.
    repair : LifetimeModel, optional
        The time that a repair takes. It never waits for a crew.

    Examples
    --------
    >>> tests = rk.ProofTested(500_000, interval=8760, first=4380)._traits.proof_tests
    >>> tests.firsts, tests.interval
    ((4380.0,), 8760.0)
    """

    life: Any
    interval: Any
    firsts: tuple[Any, ...]
    coverage: Any = 1.0
    repair: Any = None


@attrs.frozen(kw_only=True)
class Traits:
    """Facts about a model, each of which allows or rules out a method. A model's `_traits` holds them.

    Parameters
    ----------
    constant_rate : bool, optional
        The life is exponential. That gives availability over time, and standby as a Markov chain.
    rate_power : float, optional
        The p for which H(t) = x**p * g(t), where x is the model's only unknown. The data then reduce to
        failures and exposure, and many posteriors have closed forms.
    timeless : bool, optional
        The model either works for good or has failed from the start, so its reliability needs no time.
    fixed_support : bool, optional
        No parameter moves the least or the greatest life. That spares each fit a test for a threshold.
    in_logs : tuple of str, optional
        The positive parameters that the formulas read only through `_log`. A posterior may then follow
        them beyond the range of a float.
    location_scale : bool, optional
        The life or its log has a location and a scale, under whose changes the default priors are invariant.
        A test that stopped at a failure then has exact bounds without simulation.
    time_scale : str, optional
        The parameter that only stretches time: a scale or, if its domain is real, the log of one. Cold
        standbys that differ in nothing else then share their work.
    system : bool, optional
        The model is made of several units, so data must be given under a name. Every structure is a system.
    static : bool, optional
        The structure's state follows, by `_combine`, from the present states of its `parts`.
    repaired : bool, optional
        The model, or some part of it, is repaired when it fails.
    cycle : tuple of two models, optional
        The up time and the down time, if the model alternates between the two.
    proof_tests : ProofTests, optional
        The life and the tests, if the model is a unit whose failures stay hidden until it is tested.
    reserve : Reserve, optional
        The members and the switch, if the structure is a standby.
    crews : tuple of LifetimeModel and int, optional
        A system that this structure merely holds, and the number of crews that its repairs queue for.
    diagram : StateDiagram, optional
        The states and transitions, if the model is a Markov chain.
    mixing : Mixing, optional
        The components and their weights, if the model is a mixture.
    relations : mapping of str to Relation, optional
        The relations that the model holds, by the names of their stresses. It then gives `_under`.
    tags : tuple of str or None, optional
        For a static structure that tags its parts, the tag of each. A tag is one unit, wherever it stands.
    shocks : Shocks, optional
        For a static structure, the common cause of failure among some units within it.
    coherent : bool, optional
        For a static structure, that no part's failure ever ends the system's. Without that it has no life.

    Examples
    --------
    >>> import attrs
    >>> from reliakit.protocols import Traits
    >>> @attrs.frozen(kw_only=True)
    ... class PerMillionHours(rk.LifetimeModel):
    ...     failures = rk.parameter(domain="positive")
    ...     _traits = Traits(constant_rate=True, rate_power=1, fixed_support=True)
    ...
    ...     def _cumulative_hazard(self, t):
    ...         return self.failures * 1e-6 * t
    >>> fit = rk.Bayes().fit(PerMillionHours(), rk.LifeData(failures=[4e4, 6e4]))
    >>> fit.reliability(1000, level=None).method
    'posterior mean by closed form'
    """

    constant_rate: bool = False
    rate_power: float | None = None
    timeless: bool = False
    fixed_support: bool = False
    in_logs: tuple[str, ...] = ()
    location_scale: bool = False
    time_scale: str | None = None
    system: bool = False
    static: bool = False
    repaired: bool = False
    cycle: tuple[Any, Any] | None = None
    proof_tests: ProofTests | None = None
    reserve: Reserve | None = None
    crews: tuple[Any, int] | None = None
    diagram: StateDiagram | None = None
    mixing: Mixing | None = None
    relations: Mapping[str, Any] | None = None
    tags: tuple[str | None, ...] = ()
    shocks: Shocks | None = None
    coherent: bool = True
