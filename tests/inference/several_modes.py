"""Random posteriors that often have several modes, and a sampler for them that shares no code with ours.

The sampler is tempered sequential Monte Carlo from the prior (Del Moral, Doucet and Jasra, 2006), which needs
no search for modes. Clusters of its particles then make the proposal of a plain importance sample.
"""

import warnings

import attrs
import numpy as np
from scipy import special, stats
from scipy.cluster.vq import kmeans2

import reliakit as rk

PARTICLES, MOVES, STAGES, CLUSTERS = 3000, 12, 4, 40


def weibull(log_shape, log_scale, log_t):
    """The log hazard and the cumulative hazard."""
    x = np.exp(log_shape) * (log_t - log_scale)
    return log_shape - log_t + x, np.exp(x)


def lognormal(log_sigma, mu, log_t):
    x = (log_t - mu) / np.exp(log_sigma)
    cumulative = -special.log_ndtr(-x)
    return cumulative - x**2 / 2 - log_sigma - log_t - np.log(2 * np.pi) / 2, cumulative


@attrs.frozen(eq=False)
class Problem:
    """A Weibull `a` and another life `b`, mixed or in series, with lives of the whole alone.

    The coordinates are the log spread and the log scale of each, and for a mixture the logit of a's share.
    """

    mixed: bool
    second: object
    lives: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray

    @classmethod
    def random(cls, seed):
        rng = np.random.default_rng(seed)
        mixed, second, n = seed % 2 == 0, (lognormal, weibull)[seed % 3 == 0], rng.integers(15, 70)
        early = (
            100 * rng.weibull(rng.uniform(1.5, 4), n) if mixed else 2500 * rng.weibull(rng.uniform(0.5, 1), n)
        )
        late = 1000 * np.exp(rng.uniform(0.2, 0.5) * rng.standard_normal(n))
        lives = (
            np.where(rng.random(n) < rng.uniform(0.25, 0.6), early, late)
            if mixed
            else np.minimum(early, late)
        )
        centres = np.log([2, 400, 0.5 if second is lognormal else 2, 400]) + rng.normal(0, 0.4, 4)
        return cls(mixed, second, lives, centres, np.array([0.7, 1.5, 0.7, 1.5]))

    @property
    def times(self):
        return self.lives.min() / 4, self.lives.max() * 1.3

    def fit(self):
        def prior(i, kind=rk.LognormalPrior):
            return kind(mu=self.centres[i], sigma=self.spreads[i])

        priors = {"a.shape": prior(0), "a.scale": prior(1)}
        if self.second is lognormal:
            b, priors = (
                rk.Lognormal(name="b"),
                priors | {"b.sigma": prior(2), "b.mu": prior(3, rk.NormalPrior)},
            )
        else:
            b, priors = rk.Weibull(name="b"), priors | {"b.shape": prior(2), "b.scale": prior(3)}
        model = (rk.Mixture if self.mixed else rk.Series)(rk.Weibull(name="a"), b, name="s")
        return rk.Bayes(priors).fit(model, {"s": rk.LifeData(failures=self.lives)})

    def estimates(self):
        fit, (early, late) = self.fit(), self.times
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rk.ReliakitWarning)
            return [fit.parameter("a.scale"), fit.unreliability(early), fit.reliability(late)]

    def quantities(self, z):
        early, late = (self._logs(z, np.log([t]))[1][:, 0] for t in self.times)
        return np.array([np.exp(z[1]), -np.expm1(early), np.exp(late)])

    def _logs(self, z, log_t):
        """The log density and the log reliability."""
        z = z[..., None]
        (log_a, a), (log_b, b) = weibull(z[0], z[1], log_t), self.second(z[2], z[3], log_t)
        if not self.mixed:
            return np.logaddexp(log_a, log_b) - a - b, -a - b
        first, second = special.log_expit(z[4]) - a, special.log_expit(-z[4]) - b
        return np.logaddexp(log_a + first, log_b + second), np.logaddexp(first, second)

    def log_likelihood(self, z):
        return np.nan_to_num(self._logs(z, np.log(self.lives))[0].sum(axis=-1), nan=-1e100, neginf=-1e100)

    def log_prior(self, z):
        normal = -(((z[:4].T - self.centres) / self.spreads) ** 2).sum(axis=1) / 2
        return normal + (special.log_expit(z[4]) + special.log_expit(-z[4]) if self.mixed else 0)

    def from_prior(self, size, rng):
        z = rng.normal(self.centres, self.spreads, (size, 4)).T
        return np.vstack([z, rng.logistic(size=size)]) if self.mixed else z


def particles(problem, rng):
    """Those of each power of the likelihood in turn."""
    z, power = problem.from_prior(PARTICLES, rng), 0.0
    heights = problem.log_likelihood(z)
    while power < 1:
        step = 1 - power
        while special.softmax(step * heights) @ special.softmax(step * heights) > 1.5 / PARTICLES:
            step *= 0.8
        kept = rng.choice(PARTICLES, PARTICLES, p=special.softmax(step * heights))
        z, heights, power = z[:, kept], heights[kept], power + step
        for size in np.resize([1.0, 0.5, 0.15], MOVES):
            # The difference of two particles suits every mode, and at its full size jumps between them.
            other = z + size * (z[:, rng.permutation(PARTICLES)] - z[:, rng.permutation(PARTICLES)])
            found = problem.log_likelihood(other)
            gain = power * (found - heights) + problem.log_prior(other) - problem.log_prior(z)
            move = gain > -rng.standard_exponential(PARTICLES)
            z, heights = np.where(move, other, z), np.where(move, found, heights)
        yield z


def weighted_draws(problem, size, rng):
    # A small mode has more of the particles while the likelihood is still tempered.
    z = np.hstack([*particles(problem, rng)][-STAGES:])
    labels = kmeans2((z / z.std(axis=1, keepdims=True)).T, CLUSTERS, minit="++", seed=rng, missing="warn")[1]
    groups = [z[:, labels == k] for k in range(CLUSTERS) if np.sum(labels == k) > 12] + [z]
    parts = [stats.multivariate_t(g.mean(axis=1), np.cov(g) + 1e-4 * np.eye(len(z)), df=3) for g in groups]
    draws = np.vstack([part.rvs(size // len(parts), random_state=rng) for part in parts])
    draws = draws[rng.permutation(len(draws))].T
    heights = np.concatenate(
        [problem.log_likelihood(some) for some in np.array_split(draws, size // 2000, axis=1)]
    )
    proposal = special.logsumexp([part.logpdf(draws.T) for part in parts], axis=0)
    return draws, special.softmax(heights + problem.log_prior(draws) - proposal)


def compared(problem, size, seed=0):
    """For each quantity: our estimate; and the sampler's mean, its error and its share below each bound."""
    with np.errstate(all="ignore"):
        z, weights = weighted_draws(problem, size, np.random.default_rng(seed))
        z, weights = z[:, weights > 0], weights[weights > 0]
        for found, values in zip(problem.estimates(), problem.quantities(z)):
            mean = weights @ values
            below = [weights @ (values < bound) for bound in (found.lower, found.upper)]
            yield found, mean, np.linalg.norm(weights * (values - mean)), below
