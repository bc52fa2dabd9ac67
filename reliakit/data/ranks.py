"""Median ranks: the fraction that has failed at each failure, as it is plotted on probability paper."""

from typing import Literal

import numpy as np
from scipy import special

from reliakit.common.values import Array
from reliakit.data.life_data import LifeData
from reliakit.errors import UnsupportedError

#: Each failure has a rank of its own, and this many take 80 MB.
MAX_RANKED = 10_000_000
#: "bernard" is a common misspelling of Benard's name, and means the same.
Ranks = Literal["benard", "bernard", "exact"]


def median_ranks(data: LifeData, ranks: Ranks, ties: Literal["each", "highest"]) -> tuple[Array, Array]:
    """The failure times in order, and their fractions.

    Suspensions adjust the ranks (Johnson, 1964), and come after the failures at the same time. A rank r of n
    has the median of a beta distribution, which Benard's (r - 0.3) / (n + 0.4) approximates.
    """
    failed = data.lower == data.upper
    if not (failed | np.isinf(data.upper)).all() or data.entry.any():
        raise UnsupportedError(
            "Ranks need the order of the failures among all units, which intervals and late entry do not "
            "give. Use MaximumLikelihood."
        )
    if data.n_failures > MAX_RANKED:
        raise UnsupportedError(f"At most {MAX_RANKED:,} failures are ranked. Use MaximumLikelihood.")
    order = np.lexsort((~failed, data.lower))
    counts, failed, n = data.count[order], failed[order], data.n_units
    times = np.repeat(data.lower[order][failed], counts[failed])
    suspended_before = np.repeat(np.cumsum(counts * ~failed)[failed], counts[failed])
    # With k units left, a failure takes 1 / (k + 1) of the ranks that remain.
    left = n - suspended_before - np.arange(times.size)
    rank = -(n + 1) * np.expm1(-np.cumsum(np.log1p(1 / left)))
    if ties == "highest":
        last = np.diff(times, append=np.inf) > 0
        times, rank = times[last], rank[last]
    return times, (rank - 0.3) / (n + 0.4) if ranks != "exact" else special.betaincinv(
        rank, n + 1 - rank, 0.5
    )
