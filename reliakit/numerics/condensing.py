"""A few weighted times that stand for many, in sums of smooth functions.

The sorted times are cut into panels, and those in each are replaced by the nodes and weights of the Gauss
rule for their own distribution in log t (Golub and Welsch, 1969). A rule of m nodes sums every polynomial of
degree below 2m exactly. The first and the last times are kept, and the panels double in size from each end.
That follows a tail, and the singularity at a threshold just beyond the data.
"""

import itertools

import numpy as np
from numpy.polynomial import chebyshev

from reliakit.common.values import Array
from reliakit.numerics.weighted import Weighted

#: The times that are kept at each end. The first panel has as many, which is more than a rule's nodes.
_KEPT = 10
#: The doubling stops once about this many panels share the rest.
_MIDDLE_PANELS = 10


def condensed(rows: Weighted, nodes: int, margin: int = 0) -> Weighted:
    """The rows of one replication, with this many `nodes` for each panel, and a `margin` kept at its ends."""
    present = rows.count[0] > 0
    time, index = np.unique(rows.time[0, present], return_inverse=True)
    count = np.bincount(index, rows.count[0, present])
    if len(time) < 8 * _KEPT or time[1] <= 0:
        return rows
    n = len(time)
    cuts = _KEPT * 2 ** np.arange(int(np.log2(max(n / (_MIDDLE_PANELS * _KEPT), 1))) + 2)
    middle = np.linspace(cuts[-1], n - cuts[-1], min(_MIDDLE_PANELS, (n - 2 * cuts[-1]) // (2 * _KEPT)) + 1)
    edges = itertools.pairwise([*cuts[:-1], *middle.astype(int), *n - cuts[-2::-1]])
    kept, panels = np.ones(n, bool), []
    for start, stop in edges:
        kept[inner := np.s_[start + margin : stop - margin]] = False
        panels.append(_gauss_rule(time[inner], count[inner], nodes))
    return Weighted(*np.hstack([[time[kept], count[kept]], *panels])[:, None])


def _gauss_rule(time: Array, count: Array, nodes: int) -> Array:
    """Its times and counts, from the eigenvectors of the Jacobi matrix of the orthonormal polynomials."""
    logs, total = np.log1p((time - time[0]) / time[0]), count.sum()
    x = 2 * logs / logs[-1] - 1
    basis = np.linalg.qr(chebyshev.chebvander(x, nodes - 1) * np.sqrt(count / total)[:, None]).Q
    places, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
    return np.array([time[0] + time[0] * np.expm1((places + 1) / 2 * logs[-1]), total * vectors[0] ** 2])
