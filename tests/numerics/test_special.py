"""Special functions against mpmath, including where scipy's own overflow, underflow or are wrong."""

import mpmath
import numpy as np
import pytest

from reliakit.numerics import special

mp = mpmath.MPContext()
mp.dps = 40


@pytest.fixture(autouse=True)
def quiet_numpy():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize(("a", "x"), [(0.01, 3), (3, 1e-200), (30, 25), (500, 20), (5000, 900), (2, 900)])
def test_incomplete_gamma(a, x):
    lower = mp.gammainc(a, 0, x, regularized=True)
    upper = mp.gammainc(a, x, mp.inf, regularized=True)
    assert special.log_lower_gamma(a, x) == pytest.approx(float(mp.log(lower)), rel=1e-12, abs=1e-14)
    expected = mp.log1p(-lower) if lower < 0.5 else mp.log(upper)
    assert special.log_upper_gamma(a, x) == pytest.approx(float(expected), rel=1e-12, abs=1e-320)


@pytest.mark.parametrize(
    "a", [1e-290, 1e-12, 1e-3, 0.099, 0.101, 0.37, 0.5, 0.99, 1.05, 2.5, 30, 990, 1010, 4e4]
)
def test_upper_gamma_on_each_side_of_every_change_of_method(a):
    far = (10 + np.sqrt(100 + a)) ** 2
    edges = np.array([0.79 ** (1 / max(a, 1e-3)), 1, 1.1, max(a, 0.5), far])
    x = np.concatenate([edges * 0.999, edges * 1.001, [1e-200, 1e-5, 0.3, 3, 60, 2 * far, 1e200]])

    def exact(x):
        if a < 1e-100:
            return mp.log(a * mp.e1(x))
        if x < a:
            lower = mp.gammainc(a, 0, x, regularized=True)
            return mp.log1p(-lower)
        return mp.log(mp.gammainc(a, x, mp.inf, regularized=True))

    expected = [float(exact(mp.mpf(one))) for one in x]
    assert special.log_upper_gamma(a, x) == pytest.approx(expected, rel=2e-13, abs=1e-320)


def test_upper_gamma_broadcasts_and_keeps_its_ends():
    found = special.log_upper_gamma(np.array([[0.01], [3.0], [1e6]]), np.array([0.0, np.inf, np.nan]))
    np.testing.assert_array_equal(found, [[0.0, -np.inf, np.nan]] * 3)


def test_bessel_k_on_an_array_of_easy_and_hard_elements():
    orders = np.array([0.5, -7, 200, 150, 120.5, 4990, 30])
    x = np.array([1e-3, 900, 2, 0.5, 1e-3, 130, 1e-12])
    expected = [float(mp.log(mp.besselk(v, z))) for v, z in zip(orders, x)]
    assert special.log_bessel_k(orders, x) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("b, c", [(2, 3), (5, 11), (1.5, 39.2), (30, 40), (201, 401), (3, 900)])
@pytest.mark.parametrize("gap", [1e-6, 0.08, 0.21, 1.0, 1.79, 8.0, 1e4])
def test_hypergeometric_against_its_integral(b, c, gap):
    def integrand(u):
        return u ** (b - 1) * (1 - u) ** (c - b - 1) / (1 - u + gap * u) / mp.beta(b, c - b)

    with mp.workdps(18):
        expected = mp.quad(integrand, [0, 1e-4, 0.003, 0.01, 0.05, 0.4, 0.5, 0.6, 0.9, 1 - 1e-4, 1])
    assert special.hyp2f1_unit(b, c, gap) == pytest.approx(float(expected), rel=1e-11)
