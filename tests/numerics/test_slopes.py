"""The hazard by differences, where some elements of a batch need shorter steps than the rest."""

import attrs
import numpy as np
import pytest

import reliakit as rk
from reliakit.numerics.slopes import growth_rate

SIZES: list[int] = []


@attrs.frozen(kw_only=True)
class Late(rk.LifetimeModel):
    start = rk.parameter(domain="real")

    def _cumulative_hazard(self, t):
        hazard = np.maximum(t - self.start, 0) ** 2.5
        SIZES.append(hazard.size)
        return hazard


@attrs.frozen(kw_only=True)
class SignedLate(Late):
    @property
    def support(self):
        return -np.inf, np.inf


@pytest.mark.parametrize("cls, first", [(Late, 1.0), (SignedLate, -1.0)])
def test_only_the_unresolved_elements_take_shorter_steps(cls, first):
    starts, t = first + np.array([[0.0], [0.5], [1.0]]), first + np.append(0.500001, np.arange(2.0, 41))
    model = cls(start=starts)
    SIZES.clear()
    assert model.hazard(t) == pytest.approx(2.5 * np.maximum(t - starts, 0) ** 1.5, rel=1e-8, abs=0)
    assert sum(size for size in SIZES if size >= starts.size * t.size) == 5 * starts.size * t.size


def test_chosen_elements_agree_with_the_whole_array():
    model, t = Late(start=np.array([[0.0], [1.0], [2.0]])), np.array([0, 0.5, 1 + 1e-9, 1.001, 2 + 1e-5, 7])
    with np.errstate(all="ignore"):
        assert model.hazard(t) == pytest.approx(growth_rate(model._cumulative_hazard, t), rel=1e-9, abs=0)
