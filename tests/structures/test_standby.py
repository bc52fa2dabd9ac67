"""Standby against series, closed forms, high-precision integrals and Markov chains."""

import functools
import itertools

import attrs
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import reliakit as rk
from reliakit.common.work import with_cost
from reliakit.core import graph
from reliakit.errors import InputError, UnsupportedError
from reliakit.structures.standby import by_success

mp = mpmath.MPContext()
mp.dps = 40


@attrs.frozen(kw_only=True)
class PlainGamma(rk.Gamma):
    """A gamma life that does not know its own sums."""

    def _sum_of(self, count):
        return None


def disguised(rate):
    """An exponential life that takes the general route."""
    return rk.Weibull(shape=1, scale=1 / rate)


def exponential(rate):
    return rk.Exponential(rate=rate)


def assert_same_life(model, other, t, rtol=1e-9):
    for method in ("reliability", "unreliability", "density"):
        assert_allclose(getattr(model, method)(t), getattr(other, method)(t), rtol=rtol, err_msg=method)


@functools.cache
def weibull_sum_by_series(shape, count, t, terms=400):
    """F of a sum of Weibull lives, from the power series of its Laplace transform."""
    with mp.workdps(130):
        k = mp.mpf(shape)
        one = [0] + [(-1) ** (j + 1) * mp.gamma(j * k + 1) / mp.factorial(j) for j in range(1, terms)]
        power = one
        for _ in range(count - 1):
            power = [mp.fdot(power[: m + 1], one[m::-1]) for m in range(terms)]
        failed = [
            mp.fsum(c * mp.mpf(x) ** (m * k) / mp.gamma(m * k + 1) for m, c in enumerate(power)) for x in t
        ]
        return np.array(failed, dtype=float), np.array([1 - each for each in failed], dtype=float)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("shape", "count", "t"),
    [
        (0.3, 2, [1e-30, 1e-3, 5, 2e5]),
        (0.3, 4, [1e-14, 1, 300, 2e5]),
        (0.7, 5, [1e-5, 4, 170]),
        (3, 3, [0.01, 3]),
    ],
)
def test_weibull_sums_match_their_series(shape, count, t, unit):
    failed, working = weibull_sum_by_series(shape, count, tuple(t))
    system = rk.ColdStandby(rk.Weibull(shape=shape, scale=unit), spares=count - 1)
    assert_allclose(system.unreliability(np.multiply(t, unit)), failed, rtol=1e-9)
    assert_allclose(system.reliability(np.multiply(t, unit)), working, rtol=1e-9)


@pytest.mark.parametrize(("shape", "count"), [(50, 2), (50, 3), (50, 21), (12, 6)])
def test_steep_weibull_sums_match_a_fine_grid(shape, count):
    # The trapezoid rule is exact to rounding for a density this smooth at both ends.
    unit, step = rk.Weibull(shape=shape, scale=1), 1 / 512
    grid = np.arange(1024) * step
    density = unit.density(grid)
    for _ in range(count - 2):
        density = np.convolve(density, unit.density(grid)) * step
    s = np.arange(len(density)) * step
    t = unit.mean_life() * (count + np.sqrt(count) / shape * np.array([-10, -4, 0, 2, 5, 6]))
    t = np.append(t[t > count / 3], 0.55 * count)
    left = np.maximum(t[:, None] - s, 0)
    system = rk.ColdStandby(unit, spares=count - 1)
    for method in ("reliability", "unreliability", "density"):
        expected = (getattr(unit, method)(left) * density).sum(axis=1) * step
        assert_allclose(getattr(system, method)(t), expected, rtol=2e-9)


@pytest.mark.parametrize(
    "shapes", [[0.3] * 2, [0.3] * 21, [0.4, 30, 2, 900, 0.7], [400] * 6, [0.1, 0.2, 0.1]]
)
def test_gamma_sums_in_both_tails(shapes):
    units = [PlainGamma(shape=shape, scale=3) for shape in shapes]
    total = rk.Gamma(shape=sum(shapes), scale=3)
    t = 3 * np.array(
        [special.gammaincinv(sum(shapes), 1e-25), *special.gammainccinv(sum(shapes), [0.5, 1e-40])]
    )
    assert_same_life(rk.ColdStandby(units[0], spares=units[1:]), total, t)


def test_the_cumulative_hazard_outlasts_underflow():
    system, total = rk.ColdStandby(PlainGamma(shape=2, scale=1), spares=2), rk.Gamma(shape=6, scale=1)
    t = np.array([1e3, 1e6, 1e20])
    assert_allclose(system.cumulative_hazard(t), total.cumulative_hazard(t), rtol=1e-9)
    assert_allclose(system.hazard(t), 1 - 5 / t + 5 / t**2, rtol=1e-7)


def test_a_narrow_peak_beside_a_broad_life_is_not_missed():
    narrow = rk.Series(exponential(0.5), rk.Normal(mu=1.2345, sigma=1e-6))
    # The first life is min(exponential, 1.2345) to within sigma squared.
    c, t = 1.2345, 3.0
    expected = np.exp(-2 * t) * (0.5 * np.expm1(1.5 * c) / 1.5 + np.exp(1.5 * c))
    for first, second in itertools.permutations([narrow, exponential(2.0)]):
        system = rk.ColdStandby(first, spares=[second])
        assert_allclose([system.reliability(t), system.density(t)], [expected, 2 * expected], rtol=1e-9)


def test_closed_forms_match_the_general_route():
    t = np.array([1e-7, 1e-2, 0.5, 0.7, 0.71, 3, 20])
    rayleigh, weibull = rk.Rayleigh(slope=0.8), rk.Weibull(shape=2, scale=np.sqrt(2.5))
    assert_same_life(rk.ColdStandby(rayleigh), rk.ColdStandby(weibull), t, 1e-11)
    assert_allclose(rk.ColdStandby(rayleigh).reliability(1.3), 0.941541, rtol=1e-6)
    assert_allclose(rk.HotStandby(rayleigh).reliability(1.3), 0.758573, rtol=1e-6)
    for active in (1, 3):
        known, plain = (kind(shape=0.6, scale=2) for kind in (rk.Gamma, PlainGamma))
        assert_same_life(rk.ColdStandby(known, 3, active), rk.ColdStandby(plain, 3, active), t)


@pytest.mark.parametrize("second", [1e-9, 0.3, 1.0, 1 + 1e-13, 1 + 1e-7, 1e9])
def test_two_stages_are_smooth_through_equal_rates(second):
    system = rk.ColdStandby(exponential(1.0), spares=[exponential(second)])
    for t in (1e-12, 1e-3, 0.0199, 0.0201, 1.0, 60.0):
        with mp.workdps(120):
            b = mp.mpf(second) + mp.mpf(10) ** -40
            working = (b * mp.exp(-t) - mp.exp(-b * t)) / (b - 1)
            expected = [working, 1 - working, b * (mp.exp(-t) - mp.exp(-b * t)) / (b - 1)]
        found = [system.reliability(t), system.unreliability(t), system.density(t)]
        assert_allclose(found, np.array(expected, dtype=float), rtol=2e-13)


@pytest.mark.parametrize(
    "rates", [[1, 2, 3], [1e-8, 1, 1e8, 5], [1, 1 + 1e-12, 1 - 1e-9, 7], list(range(1, 13))]
)
def test_many_stages_match_partial_fractions(rates):
    system = rk.ColdStandby(exponential(rates[0]), spares=[exponential(rate) for rate in rates[1:]])
    t = np.array([1e-6, 0.3, 4, 90, 3e3, 1e9, 1e14])
    with mp.workdps(200):
        exact = [mp.mpf(rate) for rate in rates]
        weights = [mp.fprod(b / (b - a) for b in exact if b != a) for a in exact]
        working = [mp.fsum(w * mp.exp(-a * x) for w, a in zip(weights, exact)) for x in t]
        density = [mp.fsum(w * a * mp.exp(-a * x) for w, a in zip(weights, exact)) for x in t]
        expected = np.array([[-mp.log(each) for each in working], [mp.log(f) for f in density]], dtype=float)
    assert_allclose(system.cumulative_hazard(t), expected[0], rtol=1e-12)
    with np.errstate(all="ignore"):
        assert_allclose(system._log_density(t), expected[1], rtol=1e-12)


SWITCHES = {
    "perfect": lambda life: {},
    "refuses": lambda life: {"switch_success": 0.9},
    "ages": lambda life: {"switch": life(0.2)},
    "both": lambda life: {"switch": life(1e-7), "switch_success": 1 - 1e-9},
}
LAYOUTS = {
    "cold": lambda life, **switch: rk.ColdStandby(life(1.0), spares=3, **switch),
    "cold, unlike": lambda life, **switch: rk.ColdStandby(life(1.0), [life(3.0), life(0.5)], **switch),
    "cold, shared": lambda life, **switch: rk.ColdStandby(life(1.0), [life(0.3)], active=3, **switch),
    "cold, pooled": lambda life, **switch: rk.ColdStandby(life(1.0), spares=2, active=3, **switch),
    "warm": lambda life, **switch: rk.WarmStandby(
        life(1.0), [life(2.0), life(1.0)], dormant=life(0.3), **switch
    ),
    "warm, shared": lambda life, **switch: rk.WarmStandby(life(1.0), active=2, dormant=life(0.3), **switch),
    "hot": lambda life, **switch: rk.HotStandby(life(1.0), spares=3, **switch),
    "hot, shared": lambda life, **switch: rk.HotStandby(life(1.0), [life(2.0)], active=4, **switch),
}


@pytest.mark.parametrize("switch", SWITCHES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_integrals_match_markov_chains(layout, switch):
    general, chain = (LAYOUTS[layout](life, **SWITCHES[switch](life)) for life in (disguised, exponential))
    assert_same_life(general, chain, np.array([1e-8, 1.3, 40]))


def test_warm_lies_between_hot_and_cold():
    unit, t = exponential(1.0), np.geomspace(1e-4, 30, 12)
    warm = rk.WarmStandby(unit, 3, 2, dormant=exponential(0.4)).unreliability(t[:-2])
    assert (rk.ColdStandby(unit, 3, 2).unreliability(t[:-2]) < warm).all()
    assert (warm < rk.HotStandby(unit, 3, 2).unreliability(t[:-2])).all()
    # The stages' rates are in arithmetic progression, which gives a beta distribution.
    assert_allclose(warm, special.betainc(4, 2 / 0.4, -np.expm1(-0.4 * t[:-2])), rtol=1e-12)


@pytest.mark.parametrize("shape", [0.3, 2, 50])
def test_spares_that_age_at_full_pace_are_parallel(shape):
    unit, twin = (rk.Weibull(shape=shape, scale=1e3) for _ in range(2))
    t = unit.quantile([1e-7, 0.5, 1 - 1e-15])
    parallel = rk.Parallel(unit, unit, unit)
    assert_same_life(rk.WarmStandby(unit, spares=2, dormant=twin), parallel, t)
    assert_same_life(rk.HotStandby(unit, spares=2), parallel, t, 1e-13)
    assert_same_life(rk.HotStandby(unit, spares=2, switch=rk.Fixed(success=1)), parallel, t)


def test_a_warm_weibull_spare_and_an_ageing_switch_in_the_tails():
    unit, dormant, switch = (rk.Weibull(shape=k, scale=c) for k, c in ((0.5, 1), (3, 50), (0.3, 1e40)))
    system = rk.WarmStandby(unit, dormant=dormant, switch=switch)
    for t in map(mp.mpf, (1e-16, 2, 1300)):

        def rescued(u, t=t):  # The first unit fails at u².
            s = u * u
            return mp.exp(-u - (s / 1e40) ** 0.3 - mp.sqrt(abs((s / 50) ** 6 + t - s)))

        working = mp.exp(-mp.sqrt(t)) + mp.quad(rescued, mp.linspace(0, mp.sqrt(t), 25))
        assert_allclose(system.cumulative_hazard(float(t)), float(-mp.log(working)), rtol=1e-10)


def test_a_refusal_ends_the_system():
    unit, t = rk.Weibull(shape=2, scale=100), np.array([1e-3, 150, 900])
    one, two, three = (rk.ColdStandby(unit, spares=n).reliability(t) for n in range(3))
    system = rk.ColdStandby(unit, spares=2, switch_success=0.9)
    assert_allclose(system.reliability(t), 0.1 * one + 0.09 * two + 0.81 * three, rtol=1e-10)
    assert_allclose(system.mean_life(), 2.71 * unit.mean_life(), rtol=1e-13)
    assert_same_life(rk.ColdStandby(unit, spares=2, switch_success=0), unit, t)


@pytest.mark.parametrize("active", [1, 2])
def test_a_switch_that_is_dead_from_the_start(active):
    unit, t = rk.Series(rk.Fixed(success=0.8), rk.Weibull(shape=2, scale=1)), np.array([0, 0.4, 3])
    system = rk.ColdStandby(unit, 2, active, switch=rk.Fixed(success=0.7))
    sound, bare = rk.ColdStandby(unit, 2, active), rk.Series(*[unit] * active)
    for method in ("reliability", "density"):
        expected = 0.7 * getattr(sound, method)(t) + 0.3 * getattr(bare, method)(t)
        assert_allclose(getattr(system, method)(t), expected, rtol=1e-9)


def test_lives_that_end_at_once_or_never():
    life, t = PlainGamma(shape=1.5, scale=1), np.array([0, 1e-6, 2, 50])
    sums = [rk.Gamma(shape=1.5 * n, scale=1) for n in (1, 2, 3)]
    duds = rk.ColdStandby(rk.Series(rk.Fixed(success=0.9), life), spares=2)
    for method in ("reliability", "density"):
        expected = sum(w * getattr(each, method)(t) for w, each in zip([0.027, 0.243, 0.729], sums))
        assert_allclose(getattr(duds, method)(t), expected, rtol=1e-9)
    immortals = rk.ColdStandby(rk.Parallel(rk.Fixed(success=0.1), life), spares=2)
    assert_allclose(immortals.unreliability(t), 0.729 * sums[2].unreliability(t), rtol=1e-9)
    assert immortals.mean_life() == immortals.quantile(0.8) == np.inf
    demands = rk.ColdStandby(rk.Fixed(success=0.9), spares=2, switch_success=0.5)
    assert_allclose(demands.reliability(), 0.9 * (1 + 0.05 + 0.05**2), rtol=1e-12)


def test_a_negative_life_is_a_failure_at_once():
    unit, t = rk.Normal(mu=1, sigma=1), 1.5
    expected = mp.ncdf(-1) * mp.ncdf(0.5) + mp.quad(lambda s: mp.npdf(s, 1) * mp.ncdf(t - s, 1), [0, t])
    assert_allclose(rk.ColdStandby(unit).unreliability(t), float(expected), rtol=1e-10)
    assert_allclose(rk.ColdStandby(unit).mean_life(), float(2 * (mp.ncdf(1) + mp.npdf(1))), rtol=1e-10)
    assert rk.HotStandby(unit).quantile(0.01) == rk.ColdStandby(unit, spares=0).quantile(0.01) == 0


def test_bounded_lives_and_their_kinks():
    unit = rk.ScipyModel("uniform", loc=1, scale=1)
    x = np.array([-0.5, 0, 1e-4, 0.5, 1, 1.7, 2.999, 3, 4])
    failed = sum((-1) ** j * special.comb(3, j) * np.clip(x - j, 0, None) ** 3 for j in range(4)) / 6
    early, late = rk.ColdStandby(unit, spares=2).cumulative_hazard([3 + x, 6 - x])
    assert_allclose([-np.expm1(-early), np.exp(-late)], [failed, failed], rtol=1e-8, atol=1e-23)


def test_standby_nests():
    unit, t = PlainGamma(shape=0.8, scale=1), np.array([1e-5, 4, 60])
    pair = rk.ColdStandby(unit)
    assert_same_life(rk.ColdStandby(rk.Series(pair), spares=[unit, pair]), rk.Gamma(shape=4, scale=1), t)


def test_the_density_at_time_zero():
    densities = [rk.ColdStandby(rk.Weibull(shape=k, scale=1)).density(0) for k in (0.4, 0.5, 0.6)]
    assert_allclose(densities, [np.inf, np.pi / 4, 0], rtol=1e-9)
    assert_allclose(rk.ColdStandby(disguised(2.0), spares=2, switch_success=0.9).density(0), 0.2, rtol=1e-9)


def test_mean_life_and_quantiles():
    system = rk.WarmStandby(disguised(1.0), spares=2, dormant=disguised(0.25))
    assert_allclose(system.mean_life(), 1 / 1.5 + 1 / 1.25 + 1, rtol=1e-9)
    for p in ([1e-15, 0.1, 0.999], np.geomspace(1e-15, 0.999, 60)):
        assert_allclose(system.unreliability(system.quantile(p)), p, rtol=1e-9)


@pytest.mark.parametrize("layout", ["cold", "cold, pooled", "warm", "hot, shared"])
@pytest.mark.parametrize("life", [disguised, exponential])
def test_a_batch_equals_its_members(layout, life):
    rates, success, t = np.array([0.5, 2.0]), np.array([[0.8], [1.0]]), np.array([0.1, 3.0])
    batch = LAYOUTS[layout](lambda rate: life(rate * rates), switch_success=success)
    found = batch.unreliability(t[:, None, None])
    for i, j in itertools.product(range(2), repeat=2):
        member = LAYOUTS[layout](lambda rate, j=j: life(rate * rates[j]), switch_success=success[i, 0])
        assert_allclose(found[:, i, j], member.unreliability(t), rtol=1e-10)


@pytest.mark.parametrize("spares", [1, 2])
def test_wild_parameters_spoil_only_themselves(spares):
    shapes, scales = np.array(
        [(2, 1), (0, 1), (np.inf, 1), (np.nan, 1), (2, 0), (2, np.inf), (1e-300, 1e300)]
    ).T
    system = rk.ColdStandby(rk.Weibull(name="u"), spares=spares)
    with np.errstate(all="ignore"):
        found = graph.bind(system, {"u.shape": shapes, "u.scale": scales})._log_density(np.array(1.5))
    assert_allclose(
        np.exp(found[0]), system.with_parameters({"u.shape": 2, "u.scale": 1}).density(1.5), rtol=1e-11
    )
    assert np.isnan(found[3])


def test_results_are_smooth_in_the_parameters():
    shape = np.linspace(1, 3, 2001)
    level = np.log(rk.ColdStandby(rk.Weibull(shape=shape, scale=1)).cumulative_hazard(2.0))
    assert np.abs(np.diff(level, 6)).max() < 2e-11


@pytest.mark.parametrize(
    "build",
    [
        lambda unit: rk.ColdStandby(unit, spares=3, active=2),
        lambda unit: rk.HotStandby(unit, spares=2, active=2),
        lambda unit: rk.Parallel(unit, unit, unit),
    ],
)
def test_rate_terms_sum_to_the_reliability(build):
    t, theta = np.array([0.3, 2.0]), 0.7
    terms = build(exponential(1.0))._rate_terms(t)
    total = sum(c * theta**k * np.exp(-a * theta) for c, k, a in terms)
    assert_allclose(total, build(exponential(theta)).reliability(t), rtol=1e-13)
    assert rk.HotStandby(exponential(1.0), switch_success=0.9)._rate_terms(t) is None


def test_what_cannot_be_computed_can_be_sampled():
    nearly = rk.Weibull(shape=1 + 1e-6, scale=1)
    system = rk.WarmStandby(nearly, spares=2, active=2, dormant=disguised(0.5))
    with pytest.raises(UnsupportedError, match="sample"):
        system.reliability(1.0)
    assert_allclose(system.sample(100_000, 1).mean(), 1 / 3 + 1 / 2.5 + 1 / 2, rtol=0.01)


def test_an_exponential_that_does_not_say_so_is_not_refused():
    system = rk.WarmStandby(disguised(1.0), spares=2, active=2, dormant=disguised(0.5))
    assert_allclose(system.mean_life(), 1 / 3 + 1 / 2.5 + 1 / 2, rtol=1e-9)


def test_an_unknown_switch_success_has_an_address():
    system = rk.ColdStandby(exponential(1.0), switch_success=None, name="pair")
    assert system.unknowns == ("pair.switch_success",)
    assert_allclose(
        system.with_parameters({"pair.switch_success": 0.5}).reliability(1), 1.5 / np.e, rtol=1e-13
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spares": -1}, "number of spares"),
        ({"spares": 1.5}, "whole number"),
        ({"spares": 10**9}, "at most 1,000"),
        ({"spares": itertools.repeat(exponential(1.0))}, "at most 1,000"),
        ({"spares": exponential(1.0)}, "in a list"),
        ({"spares": [1, 2]}, "Each spare"),
        ({"active": 0}, "active units"),
        ({"switch": 0.9}, "switch_success=0.9"),
        ({"switch_success": 1.2}, "probability"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        rk.ColdStandby(exponential(1.0), **arguments)


def test_exponential_chains_of_thousands_of_states():
    from scipy import stats

    unit = rk.Exponential(rate=1)
    # Spares that die at the working rate make a hot standby, which needs only one survivor.
    line = rk.WarmStandby(unit, spares=520, dormant=unit)
    times = np.array([3.0, 7.0])
    assert line.reliability(times) == pytest.approx(stats.binom.sf(0, 521, np.exp(-times)), rel=1e-9, abs=0)
    assert line.unreliability(times) == pytest.approx((-np.expm1(-times)) ** 521, rel=1e-9, abs=0)
    spares = [rk.Exponential(rate=2 + i) for i in range(8)]
    mixed = rk.WarmStandby(unit, spares=spares, active=3, dormant=rk.Exponential(rate=0.1))
    assert mixed.unreliability(1.0) == pytest.approx((mixed.sample(200_000, 1) <= 1).mean(), abs=0.004)


@pytest.mark.parametrize(
    "life",
    [
        lambda a, b: rk.Weibull(shape=a, scale=b),
        lambda a, b: rk.Lognormal(sigma=1 / a, mu=np.log(b)),
        lambda a, b: rk.Loglogistic(shape=2 * a, scale=b),
    ],
)
@pytest.mark.parametrize(
    "layout", [{"spares": 2}, {"spares": 2, "active": 2, "switch": rk.Fixed(success=0.9)}]
)
def test_a_batch_that_shares_its_tables_across_scales_equals_its_members(life, layout):
    shapes, scales = np.array([0.9, 2.5, 0.9, 2.5, 0.9]), np.array([3.0, 3.0, 70.0, 1e-2, 1e9])
    batch, t = rk.ColdStandby(life(shapes, scales), **layout), scales * np.array([[1e-3], [1.0], [4.0]])
    for i in (1, 2, 4):
        alone = rk.ColdStandby(life(shapes[i], scales[i]), **layout)
        for question in ("cumulative_hazard", "density"):
            assert_allclose(getattr(batch, question)(t)[:, i], getattr(alone, question)(t[:, i]), rtol=1e-9)


def test_many_times_are_read_from_a_table_as_exactly():
    pair = rk.WarmStandby(rk.Gamma(shape=2.5, scale=1), dormant=rk.Fixed(success=1.0))
    t = np.concatenate([[0, 1e-55], np.geomspace(1e-6, 900, 500)])
    (found, work), exact = with_cost(lambda: pair.cumulative_hazard(t)), rk.Gamma(shape=5, scale=1)
    assert_allclose(found, exact.cumulative_hazard(t), rtol=1e-9)
    assert_allclose(pair.density(t), exact.density(t), rtol=1e-8)
    assert with_cost(lambda: pair.cumulative_hazard(np.repeat(t[2:], 10)))[1] <= work


@pytest.mark.parametrize(
    "build",
    [
        lambda unit, p: rk.WarmStandby(unit, spares=2, dormant=rk.Exponential(mean=9), switch_success=p),
        lambda unit, p: rk.ColdStandby(unit, spares=3, active=2, switch_success=p),
        lambda unit, p: rk.HotStandby(unit, switch=rk.Exponential(mean=1e9), switch_success=p),
    ],
)
def test_many_chances_of_switching_follow_from_a_few(build):
    chances = np.array([0, 0.05, 0.3, 0.5, 0.8, 0.99, 1 - 1e-12, 1])
    t = np.array([0, 1e-4, 0.8, 6, 90])
    batch = build(rk.Weibull(shape=np.array([[0.8], [2.0]]), scale=1), chances)
    with np.errstate(all="ignore"):
        assert by_success.cumulative_hazard(batch, t[:, None, None]) is not None
    found = batch.cumulative_hazard(t[:, None, None])
    for i, chance in enumerate(chances):
        alone = build(rk.Weibull(shape=2, scale=1), chance)
        assert_allclose(found[:, 1, i], alone.cumulative_hazard(t), rtol=1e-9)


@pytest.mark.parametrize("question", [lambda m: m.quantile(0.1), lambda m: m.mean_life()])
def test_the_unit_of_time_does_not_multiply_the_work(question):
    def system(scale):
        return rk.ColdStandby(rk.Weibull(shape=2, scale=scale), spares=2, active=2)

    (small, work), (large, more) = (with_cost(lambda s=scale: question(system(s))) for scale in (1.0, 1e4))
    assert_allclose(large, 1e4 * small, rtol=1e-9)
    assert more < 1.5 * work


@pytest.mark.parametrize("active", [1, 2])
def test_a_switch_that_does_not_age_against_one_that_ages_imperceptibly(active):
    unit, t, dud = (
        rk.Weibull(shape=1.7, scale=1),
        np.array([1e-8, 0.3, 2, 9]),
        rk.Fixed(failure=[[1e-20], [0.3]]),
    )
    fixed, ageing = (
        rk.ColdStandby(unit, 2, active, switch=switch)
        for switch in (dud, rk.Series(dud, rk.Exponential(rate=1e-60)))
    )
    for question in ("unreliability", "reliability", "density"):
        assert_allclose(getattr(fixed, question)(t), getattr(ageing, question)(t), rtol=1e-8)


@pytest.mark.parametrize("threshold", [0, 30])
@pytest.mark.parametrize("question", ["unreliability", "density"])
def test_many_times_at_once_agree_with_a_few_at_a_time(threshold, question):
    """The many are read from a table, which gives up where a threshold leaves kinks."""
    unit = rk.Shifted(rk.Weibull(shape=2, scale=100), threshold=threshold)
    ask = getattr(rk.WarmStandby(unit, dormant=rk.Exponential(mean=500)), question)
    t = np.r_[0, np.linspace(1, 400, 239)]
    assert_allclose(ask(t), np.concatenate([ask(some) for some in np.split(t, 4)]), rtol=1e-8)


@pytest.mark.parametrize("t", [0.0, 1e-320, 1e-260, 7.0, 1e308])
def test_many_equal_times(t):
    pair = rk.ColdStandby(rk.Weibull(shape=0.8, scale=10))
    assert_allclose(pair.unreliability(np.full(300, t)), pair.unreliability(t), rtol=1e-8)
