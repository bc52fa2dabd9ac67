"""Roots, maxima and quadrature on problems whose answers are known."""

import numpy as np
import pytest
from scipy import stats

from reliakit.numerics.frame import Frame
from reliakit.numerics.grid import Grid
from reliakit.numerics.leja import Interpolant
from reliakit.numerics.level_sets import GridDistribution
from reliakit.numerics.newton import maximise
from reliakit.numerics.quadrature import Integrand, log_integrals
from reliakit.numerics.roots import increasing_root
from reliakit.numerics.sqp import constrained_maxima


@pytest.fixture(autouse=True)
def quiet_numpy():
    with np.errstate(all="ignore"):
        yield


def test_each_root_is_found_or_reported_on_its_own():
    goal = np.array([1e-200, 0.5, 1e200, -1.0, np.nan])
    roots = increasing_root(lambda x: np.exp(x) - goal, 0.0)
    assert roots[:3] == pytest.approx(np.log(goal[:3]), rel=1e-13, abs=0)
    assert roots[3] == -np.inf
    assert np.isnan(roots[4])


def test_curved_valleys_are_climbed_together():
    tops = np.array([1.0, -2.0, 5.0])

    def rosenbrock(z, rows):
        return -((tops[rows] - z[0]) ** 2) - 100 * (z[1] - z[0] ** 2) ** 2

    ascent = maximise(rosenbrock, np.zeros((2, 3)), np.ones((2, 3)))
    assert ascent.converged.all()
    assert ascent.point == pytest.approx(np.array([tops, tops**2]), rel=1e-5, abs=0)


def test_a_saddle_is_left_and_an_endless_slope_is_not_a_maximum():
    saddle = maximise(lambda z, _: -((z[0] ** 2 - 1) ** 2) - z[1] ** 2, np.zeros((2, 1)), np.ones((2, 1)))
    assert np.abs(saddle.point[:, 0]) == pytest.approx([1, 0], abs=1e-7)
    assert not maximise(lambda z, _: z[0], np.zeros((1, 1)), np.ones((1, 1))).converged.any()


def lay(density, d):
    frame = Frame.around(
        density, np.zeros(1), np.zeros((1, d, 1)), np.eye(d)[None, None], np.ones((1, 1)), range(d)
    )
    return Grid.adapt(iter([frame]), 23.0)


def test_a_heavy_tail_is_covered_and_an_improper_one_is_noticed():
    grid = lay(lambda z, _: -np.log1p(z[0] ** 2), 1)
    assert (grid.weight / (1 + grid.coordinates()[0] ** 2)).sum() == pytest.approx(0.5, rel=1e-8, abs=0)
    assert not grid.failed[0]
    assert lay(lambda z, _: -0.5 * np.log1p(z[0] ** 2), 1).failed[0]


def test_the_distribution_of_a_sum_and_of_a_function_with_a_minimum():
    grid = lay(lambda z, _: -(z[0] ** 2 + z[1] ** 2) / 2, 2)
    x, y = np.broadcast_arrays(*(z[..., 0] for z in grid.coordinates()))
    p = np.array([[0.025], [0.5], [0.9]])
    distribution = GridDistribution(np.array([x + 2 * y, x**2 + 0 * y]), grid.weight[None, ..., 0])
    assert distribution.quantile(p)[:, 0] == pytest.approx(5**0.5 * stats.norm.ppf(p[:, 0]), abs=1e-5)
    assert distribution.quantile(p)[1:, 1] == pytest.approx(stats.chi2.ppf(p[1:, 0], 1), rel=1e-3, abs=0)


def test_integrals_in_several_batches_keep_their_own_integrands():
    log_heights = np.linspace(-2000, 2000, 5000)

    def gaussian(x, which):
        return Integrand(-(x**2) / 2, [log_heights[which] + 0 * x])

    found = log_integrals(gaussian, [-12, 0, 12], np.full((1, len(log_heights)), -np.inf))[0]
    assert np.exp(found - log_heights) == pytest.approx(np.sqrt(2 * np.pi), rel=1e-10, abs=0)


@pytest.mark.parametrize("d", [2, 3])
def test_a_polynomial_knows_its_error_and_asks_for_no_place_twice(d):
    u, asked = np.random.default_rng(d).standard_normal((d, 5000)), []
    exact = np.array([np.exp(u.sum(axis=0) / 5), np.sin(u[0] / 2) * u[1]])
    interpolant = Interpolant(lambda at: asked.extend(at) or exact[:, at], u, np.exp(-(u**2).sum(axis=0) / 2))
    for _ in range(4):
        interpolant.refine()
        value, error = interpolant(u)
        assert (np.abs(value - exact).mean(axis=1) < error.mean(axis=1)).all()
    assert error.mean() < 1e-3
    assert len(set(asked)) == len(asked) < 250


def test_a_value_that_is_not_finite_ends_the_refinement():
    u = np.random.default_rng(0).standard_normal((2, 500))
    interpolant = Interpolant(lambda at: np.log(u[:1, at]), u, np.ones(500))
    interpolant.refine()
    assert interpolant.next_cost == np.inf
    assert np.isnan(interpolant(u)).all()
    assert Interpolant(np.exp, u / 0, np.ones(500)).next_cost == np.inf
    assert Interpolant(np.exp, u, np.full(500, np.nan)).next_cost == np.inf


def test_constrained_maxima_on_an_ellipsoid_inside_it_and_where_nothing_is_defined():
    axes, slope = np.linspace(0.5, 3, 9)[:, None, None], np.linspace(-1, 1, 9)[:, None, None]

    def measure(u, problems):
        z = u + 0.3
        scores = np.array([(slope * z).sum(axis=0), 2 - ((z - 0.1) ** 2).sum(axis=0), np.nan * z[0]])
        return np.choose(problems, scores), np.linalg.norm(z / axes, axis=0) - 1

    found, _ = constrained_maxima(measure, 9, np.arange(3))
    np.testing.assert_allclose(found, [np.linalg.norm(slope * axes), 2, np.nan], rtol=1e-8)
