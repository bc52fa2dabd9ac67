"""Whether a posterior mean or variance exists, judged by probing the tails of its integrand.

The moment E[|g|ᵏ] = ∫ |g|ᵏ p du is finite only if its integrand dies away. An integrator cannot tell, as its
nodes stop where the density p is small, and g may outgrow p beyond them. So at probes far beyond those nodes,

    log(|g|ᵏ p) - log(Gᵏ P),    where G is the largest |g| in the bulk and P is the highest density,

is computed. The moment is taken to be infinite if this is huge at any probe, or is not yet small at a probe
where the density has all but vanished. That is a heuristic, since no finite set of probes proves divergence.
A finite moment that rests on so remote a tail is called infinite too.

With many failures, g can overflow before it makes up for p. Then the way in which it does so tells. If g
grows as a power of the parameters, log p falls in proportion to log g. If the fall slows down, as when a
Weibull's shape nears 0, then g outgrows p in the end, however many failures there are.
"""

from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.inference.posterior.integrator import Integrand, Integrator, Moments
from reliakit.inference.posterior.probes import Probes
from reliakit.numerics.limits import LOG_LARGEST, LOG_UNDERFLOW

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
#: Below this the density has underflowed, and not even the largest float makes up for it.
_VANISHED = LOG_UNDERFLOW - 15

# Levels of the log integrand, relative to its size in the bulk.

#: Above this at any probe, the integrand has grown 1e13 times, and the bulk plays no part in the integral.
_DOMINANT = 30
#: Above this in the remote tail, it still has 0.25% of its size. That catches an integrand that levels off
#: or grows slowly, as one does at the border of existence.
_NOT_DECAYED = -6

# The test of how g overflows.

#: It takes this many of the likeliest probes at which the density has vanished, among those this many units
#: out. No life overflows nearer.
_FAR_PROBES, _FAR = 48, 5.0
#: The steps back from a probe at which g overflows, in u. Each shortens its distance by 15%.
_STEPS_BACK = np.arange(24)[::-1] * 0.5
#: From one step to the next, the rise of log g for each unit that log p falls stays the same for a power, and
#: about doubles for a Weibull or a lognormal. It is quickening above this ratio.
_QUICKENING = 1.25


def checked_moments(
    integrator: Integrator, integrand: Integrand, spread: bool, mean_wanted: bool = True
) -> Moments:
    """Moments of an unbounded integrand. A mean that does not exist is infinite, and such an sd is NaN."""
    probes, points = Probes.of(integrator), np.arange(len(integrator.x))

    def values_at(u: Array) -> Array:
        return integrand(
            integrator.question.linked(probes.coordinates(u), integrator.x, integrator.rows), points
        )

    u, log_density = _relative_to_peak(probes)
    present = (log_density > _VANISHED).any(axis=1)
    near, density = u[:, present], np.where(log_density > _VANISHED, log_density, np.nan)[present]
    values = np.full((len(points), *density.shape), np.nan)
    moderate = np.asarray((density > _EXTREME).any(axis=1))
    for some in filter(np.any, (moderate, ~moderate)):
        values[:, some] = values_at(near[:, some])
        log_size = _log_relative_size(values, density)
        no_mean, no_spread = (_diverges(power * log_size + density, density) for power in (1, 2))
        if no_mean.all():
            break
    else:
        no_mean |= _outgrows_any_power(probes, u, log_density, values_at)
        no_spread |= no_mean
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


def _outgrows_any_power(
    probes: Probes, u: Array, log_density: Array, values_at: Callable[[Array], Array]
) -> Array | bool:
    """Whether g overflows in a way that no moment survives, for each point and replication."""
    far = np.flatnonzero(((log_density > -np.inf) & (log_density <= _VANISHED)).any(axis=1))
    far = far[(probes.distance(u[:, far]) >= _FAR).any(axis=1)]
    far = far[np.argsort(-np.fmax.reduce(log_density[far], axis=1))[:_FAR_PROBES]]
    if not far.size:
        return False
    u = np.broadcast_to(u[:, far], (len(u), *log_density[far].shape))
    sizes, possible = np.abs(values_at(u)), log_density[far] > -np.inf
    infinite, failed = ((kind.any(axis=0) & possible) for kind in (sizes == np.inf, np.isnan(sizes)))
    # An integral over time fails before it overflows.
    overflows = np.where(infinite.any(axis=0), infinite, failed)
    if not overflows.any():
        return False
    # In each replication, the ray to the likeliest probe at which g overflows.
    likeliest = np.where(overflows, log_density[far], -np.inf).argmax(axis=0)
    end = np.take_along_axis(u, likeliest[None, None], axis=1)
    ray = end * np.maximum(1 - _STEPS_BACK[:, None] / np.abs(end).max(axis=0), 0)
    log_size = np.log(np.abs(values_at(ray)))
    first = np.argmax(~(log_size < np.inf), axis=1)[:, None]
    last_three = np.maximum(first + np.arange(-3, 0)[:, None], 0)
    sizes = np.take_along_axis(log_size, last_three, axis=1)
    falls = -np.take_along_axis(probes.log_density(ray)[None], last_three, axis=1)
    earlier, later = (np.diff(sizes, axis=1) / np.diff(falls, axis=1)).swapaxes(0, 1)
    # A jump to infinity from an ordinary size is no overflow: g is truly infinite there.
    jumps = np.take_along_axis(log_size, first, axis=1)[:, 0] == np.inf
    huge = sizes[:, -1] - log_size[:, 0] > _DOMINANT
    return (first[:, 0] >= 3) & np.where(huge, later > _QUICKENING * np.maximum(earlier, 0), jumps)


def tail_probes(integrator: Integrator) -> tuple[Array, Array]:
    """The quantity on its link scale, and the log of the density relative to its peak, at the probes."""
    probes = Probes.of(integrator)
    u, log_density = _relative_to_peak(probes)
    present = (log_density > _VANISHED).any(axis=1)
    linked = integrator.question.linked(probes.coordinates(u[:, present]), integrator.x, integrator.rows)
    return linked, np.where(log_density > _VANISHED, log_density, np.nan)[present]


def _relative_to_peak(probes: Probes) -> tuple[Array, Array]:
    """All the probes, and their log densities relative to the highest."""
    u = probes.everywhere()
    log_density = probes.log_density(u)
    return u, log_density - np.fmax.reduce(log_density, axis=0)
