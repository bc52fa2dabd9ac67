"""The priors against scipy.stats, and their construction from what an engineer knows."""

import attrs
import numpy as np
import pytest
from scipy import stats

import reliakit as rk

PAIRS = [
    (rk.UniformPrior(low=0.5, high=3), stats.uniform(0.5, 2.5)),
    (rk.GammaPrior(shape=3, rate=2), stats.gamma(3, scale=0.5)),
    (rk.InverseGammaPrior(shape=4, scale=2), stats.invgamma(4, scale=2)),
    (rk.LognormalPrior(mu=-9, sigma=0.7), stats.lognorm(0.7, scale=np.exp(-9))),
    (rk.NormalPrior(mu=3, sigma=2), stats.norm(3, 2)),
    (rk.BetaPrior(alpha=40, beta=1.5), stats.beta(40, 1.5)),
]
P = np.array([0.001, 0.3, 0.95])


@pytest.mark.parametrize(("prior", "twin"), PAIRS, ids=[str(prior) for prior, _ in PAIRS])
class TestAgainstScipy:
    def test_density_and_probabilities(self, prior, twin):
        x = twin.ppf(P)
        assert prior.density(x) == pytest.approx(twin.pdf(x), rel=1e-12, abs=0)
        assert prior.cdf(x) == pytest.approx(P, rel=1e-10, abs=0)
        assert prior.quantile(P) == pytest.approx(x, rel=1e-10, abs=0)

    def test_the_general_route_needs_only_the_density(self, prior, twin):
        with np.errstate(all="ignore"):
            assert rk.Prior._quantile(prior, P) == pytest.approx(twin.ppf(P), rel=1e-7, abs=0)
            assert rk.Prior._cdf(prior, twin.ppf(P)) == pytest.approx(P, rel=1e-7, abs=0)

    def test_from_quantiles_and_moments(self, prior, twin):
        cls = type(prior)
        for made in (
            cls.from_quantiles({0.95: twin.ppf(0.95), 0.5: twin.median()}),
            cls.from_moments(mean=twin.mean(), sd=twin.std()),
        ):
            assert attrs.astuple(made) == pytest.approx(attrs.astuple(prior), rel=1e-9, abs=0)


def test_truncated_gamma():
    prior, whole = rk.TruncatedGammaPrior(shape=10, scale=0.5, high=3), stats.gamma(10, scale=0.5)
    assert prior.density([1, 3.5]) == pytest.approx([whole.pdf(1) / whole.cdf(3), 0], rel=1e-12, abs=0)
    assert prior.quantile(P) == pytest.approx(whole.ppf(P * whole.cdf(3)), rel=1e-10, abs=0)


def test_the_papers_prior_from_moments():
    times = np.array([1.97, 3.99, 0.99, 2.58, 25.5])
    prior = rk.GammaPrior.from_moments(mean=times.mean(), sd=times.std())
    # The paper cuts these off as 0.5677 and 0.0810.
    assert (prior.shape, prior.rate) == pytest.approx((0.56775, 0.08104), abs=5e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rk.GammaPrior(shape=2), "scale"),
        (lambda: rk.GammaPrior(shape=2, scale=1, rate=1), "only one"),
        (lambda: rk.GammaPrior(shape=-2, scale=1), "-2"),
        (lambda: rk.UniformPrior(low=3, high=1), "low below high"),
        (lambda: rk.NormalPrior(mu=[1, 2], sigma=1), "one number"),
        (lambda: rk.GammaPrior.from_quantiles({0.5: 3, 0.9: 2}), "larger value"),
        (lambda: rk.BetaPrior.from_moments(mean=0.9, sd=0.5), "below 0.3"),
        (lambda: rk.PowerLawPrior(exponent=1).quantile(0.5), "improper"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(rk.ReliakitError, match=words):
        make()


@attrs.frozen
class InfiniteAtAnEnd(rk.Prior):
    frozen: object

    @property
    def support(self):
        return self.frozen.support()

    def _log_density(self, x):
        return self.frozen.logpdf(x)


@pytest.mark.parametrize(
    "frozen", [stats.gamma(0.5), stats.gamma(0.2, scale=1e-6), stats.beta(0.5, 3), stats.beta(2, 0.5)]
)
def test_a_prior_that_is_infinite_at_an_end_has_probabilities(frozen):
    prior, p = InfiniteAtAnEnd(frozen), np.array([0.05, 0.5, 0.95])
    np.testing.assert_allclose(prior.cdf(frozen.ppf(p)), p, rtol=1e-6)
    np.testing.assert_allclose(prior.quantile(p), frozen.ppf(p), rtol=1e-6)
