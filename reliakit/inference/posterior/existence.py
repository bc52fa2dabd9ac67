"""Whether a posterior mean or variance exists, judged by probing the tails of its integrand.

The moment E[|g|ᵏ] = ∫ |g|ᵏ p du is finite only if its integrand dies away. An integrator cannot tell, as its
nodes stop where the density p is small, and g may outgrow p beyond them. So at probes far beyond those nodes,

    log(|g|ᵏ p) - log(Gᵏ P),    where G is the largest |g| in the bulk and P is the highest density,

is computed. The moment is taken to be infinite if this is huge at any probe, or is not yet small at a probe
where the density has all but vanished. That is a heuristic, since no finite set of probes proves divergence.
A finite moment that rests on so remote a tail is called infinite too.
"""

import itertools

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.inference.posterior.integrator import Integrand, Integrator, Moments
from reliakit.numerics.limits import LOG_LARGEST, LOG_UNDERFLOW

#: The probes of one unknown, in the variable u of a `Frame`. Its sinh map puts the last of them 33,000
#: standard deviations from the peak.
_LINE = np.arange(-30, 30.1, 1.5)
#: The probes along each axis of a pair of unknowns. They are fewer, as their number is squared.
_PLANE = np.array([-30, -24, -19, -15, -12, -9, -6, -3, 0, 3, 6, 9, 12, 15, 19, 24, 30.0])

# Levels of the log density, relative to its peak. A normal density is at -z² / 2 at z standard deviations.

#: The bulk, which sets the typical size of g, is above this: 4 standard deviations.
_BULK = -8
#: Above this, 9 standard deviations, the parameters are ordinary and an infinite g is truly infinite.
#: Below it, g may only have overflowed, and is taken as the largest float times G, in any time unit.
_ORDINARY = -40
#: The remote tail, where a convergent integrand should have died away, is below this: 20 standard deviations.
_REMOTE = -200
#: Probes below this are tried last, and only if a mean may still exist. Their parameters are so extreme that
#: an integral there can take a thousand times its usual work.
_EXTREME = -100
#: Probes below this are dropped. The density has underflowed, and not even the largest float makes up for it.
_VANISHED = LOG_UNDERFLOW - 15

# Levels of the log integrand, relative to its size in the bulk.

#: Above this at any probe, the integrand has grown 1e13 times, and the bulk plays no part in the integral.
_DOMINANT = 30
#: Above this in the remote tail, it still has 0.25% of its size. That catches an integrand that levels off
#: or grows slowly, as one does at the border of existence.
_NOT_DECAYED = -6


def checked_moments(
    integrator: Integrator, integrand: Integrand, spread: bool, mean_wanted: bool = True
) -> Moments:
    """Moments of an unbounded integrand. A mean that does not exist is infinite, and such an sd is NaN."""
    z, log_density = _probes(integrator)
    values, points = np.full((len(integrator.x), *log_density.shape), np.nan), np.arange(len(integrator.x))
    moderate = np.asarray((log_density > _EXTREME).any(axis=1))
    for some in filter(np.any, (moderate, ~moderate)):
        values[:, some] = integrand(
            integrator.question.linked_at(z, integrator.x, integrator.rows, some), points
        )
        log_size = _log_relative_size(values, log_density)
        no_mean, no_spread = (_diverges(power * log_size + log_density, log_density) for power in (1, 2))
        if no_mean.all():
            zero = np.zeros(no_mean.shape)
            return Moments(zero + np.inf, zero + np.nan, zero, zero)
    moments = integrator.moments(
        lambda s, at: np.where(no_mean[at, None], 0.0, integrand(s, at)), ~no_spread & spread, mean_wanted
    )
    return attrs.evolve(
        moments, mean=np.where(no_mean, np.inf, moments.mean), sd=np.where(no_spread, np.nan, moments.sd)
    )


def _log_relative_size(values: Array, log_density: Array) -> Array:
    """log(|g| / G), of shape (points, probes, replications)."""
    size = np.abs(values)
    in_bulk = (log_density > _BULK) & np.isfinite(size)
    typical = np.max(size, axis=1, keepdims=True, where=in_bulk, initial=0.0)
    relative = np.log(size) - np.log(np.where(typical > 0, typical, 1.0))
    return np.where((size == np.inf) & ~(log_density > _ORDINARY), LOG_LARGEST, relative)


def _diverges(log_integrand: Array, log_density: Array) -> Array:
    """Whether any probe shows the integral to diverge, for each point and replication."""
    not_decayed = (log_integrand > _NOT_DECAYED) & (log_density < _REMOTE)
    return np.asarray(((log_integrand > _DOMINANT) | not_decayed).any(axis=1))


def tail_probes(integrator: Integrator) -> tuple[Array, Array]:
    """The quantity on its link scale, and the log of the density relative to its peak, at the probes."""
    z, log_density = _probes(integrator)
    return integrator.question.linked(z, integrator.x, integrator.rows), log_density


def _probes(integrator: Integrator) -> tuple[Array, Array]:
    """The probes' coordinates and log densities. Each block is probed with the others at their peaks."""
    question, places, log_densities = integrator.question, [], []
    start = 0
    for block in question.blocks:
        frame, d = next(block.frames(integrator.rows)), len(block.axes)
        planes = [_plane(d, *pair) for pair in itertools.combinations(range(d), 2)]
        u = np.concatenate(planes, axis=1) if planes else _LINE[None]
        log_density = frame.log_density(list(u[..., None]))
        log_density = np.where(log_density < np.inf, log_density, np.nan)
        log_density = log_density - np.fmax.reduce(log_density, axis=0)
        kept = (log_density > _VANISHED).any(axis=1)
        z = question.centre(integrator.rows)
        z[start : start + d] = frame.coordinates(list(u[:, kept, None]))
        start += d
        places.append(np.broadcast_arrays(*z))
        log_densities.append(np.where(log_density[kept] > _VANISHED, log_density[kept], np.nan))
    return np.concatenate(places, axis=1), np.concatenate(log_densities)


def _plane(d: int, first: int, second: int) -> Array:
    """The probes in the plane of two of d axes."""
    u = np.zeros((d, _PLANE.size**2))
    u[first], u[second] = (one.ravel() for one in np.meshgrid(_PLANE, _PLANE))
    return u
