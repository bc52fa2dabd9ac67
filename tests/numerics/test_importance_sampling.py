"""A proposal grows to follow a bent density, and does not hide an improper one."""

import numpy as np
import pytest
from scipy import stats

from reliakit.numerics.funnel import Funnel
from reliakit.numerics.importance_sampling import Proposal, effective_size, sobol


def draws(log_density):
    with np.errstate(all="ignore"):
        start = Proposal(log_density, Funnel(np.zeros((4, 1))), np.ones(1), np.zeros((1, 4)), np.eye(4)[None])
        proposal = start.adapted()
        return proposal.draw(sobol(proposal.inputs, 8, 12).reshape(proposal.inputs, -1))


def test_a_bent_density():
    z, log_ratio = draws(lambda z: -(z[0] ** 2 + 4 * (z[1] - z[0] ** 2) ** 2 + z[2] ** 2 + z[3] ** 2) / 2)
    assert effective_size(log_ratio) > 0.3 * len(log_ratio)
    assert np.average(z[0] > 1, weights=np.exp(log_ratio)) == pytest.approx(stats.norm.sf(1), abs=0.005)


def test_an_improper_density_leaves_few_effective_draws():
    _, log_ratio = draws(lambda z: -((z[1] - np.sqrt(1 + z[0] ** 2)) ** 2 + z[2] ** 2 + z[3] ** 2) / 2)
    assert effective_size(log_ratio) < 100
