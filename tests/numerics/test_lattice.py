"""A grid that is evaluated only where its density has weight holds what a whole one would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from reliakit.numerics import grid as grids
from reliakit.numerics.frame import Frame


def banana(z):
    return -(z[0] ** 2) / 2 - (z[1] - z[0] ** 2) ** 2 / 2 - (z[2] - z[0] * z[1] / 3) ** 2 / 2


def island(z):
    """A second peak that nothing announces, with a thousandth of the mass, across a valley of depth 30."""
    return np.logaddexp(-sum(x**2 for x in z) / 2, np.log(1e-3) - sum((x - 9) ** 2 for x in z) / 2)


def with_a_hole(z):
    return np.where((z[0] > 5) & (z[1] > 0), np.nan, -sum(x**2 for x in z) / 2)


def adapted(density):
    calls = []

    def counted(z, _):
        calls.append(np.broadcast(*z).size)
        return density(z)

    frame = Frame.around(
        counted, np.zeros(1), np.zeros((1, 3, 1)), np.eye(3)[None, None], np.ones((1, 1)), range(3)
    )
    return grids.Grid.adapt(iter([frame]), 23.0), sum(calls)


def mean(grid, f):
    return (grid.weight * f(grid.coordinates())).sum()


@pytest.mark.parametrize(("density", "truth", "saving"), [(banana, 1, 10), (island, 9 / 1001, 2)])
def test_a_fill_gives_the_mean_of_a_whole_grid_for_less(monkeypatch, density, truth, saving):
    filled, few = adapted(density)
    monkeypatch.setattr(grids, "_FEW_NODES", np.inf)
    monkeypatch.setattr(grids, "_FEW_EVALUATIONS", np.inf)
    whole, many = adapted(density)
    assert few < many / saving
    assert_allclose(mean(filled, lambda z: z[1]), mean(whole, lambda z: z[1]), rtol=1e-9)
    assert_allclose(mean(filled, lambda z: z[1]), truth, rtol=1e-3)


def test_a_deeper_grid_fills_in_what_was_left_out():
    grid = adapted(lambda z: -sum(x**2 for x in z) / 2)[0].covering(120.0).finer(np.full(3, 0.3))
    assert mean(grid, lambda z: np.exp(4 * sum(z) - 24)) == pytest.approx(1, rel=1e-9)


def test_holes_are_kept_as_a_grid_grows():
    grid, _ = adapted(with_a_hole)
    assert grid.covering(60.0).truncated_mass == pytest.approx(grid.truncated_mass, rel=1e-3)
    assert 1e-7 < grid.truncated_mass[0] < 1e-3
