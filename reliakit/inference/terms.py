"""The log-likelihood of the data on one part, at many sets of parameters.

Thousands of times are condensed to a few hundred, by two rules of different orders (`numerics.condensing`).
The higher one serves where they agree, and all the data are used at any other parameters. A narrow bump in a
density could hide between the nodes of both. But it is a step in the cumulative hazard, so the rules must
agree on the sum of that as well.
"""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import count_work
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import EvidenceBatch
from reliakit.numerics.condensing import condensed
from reliakit.numerics.weighted import Weighted

#: Elements evaluated at once: enough to hide numpy's overhead, and few enough to stay in the cache.
_CHUNK = 1 << 15
#: The nodes in a panel of the two rules, and the times kept at its ends. As one of them keeps an end, a step
#: there does not look the same to both.
_LOWER, _HIGHER = (5, 1), (7, 0)
#: The gap that is allowed between them, and the share of their size that is added for rounding. The higher
#: rule's error is about a thousandth of the gap.
_GAP, _RELATIVE_GAP = 3e-6, 1e-12
#: Data are condensed if they have this many rows, and the higher rule has at most this share of them.
_MANY_ROWS, _MOST_SHARE = 1000, 1 / 8


@attrs.frozen(eq=False)
class _Rule:
    """Some condensed `data`, and each of the sets of times that were condensed in them."""

    data: EvidenceBatch
    times: list[Weighted]

    @classmethod
    def of(cls, data: EvidenceBatch, nodes: int, margin: int) -> "_Rule":
        times = []

        def noted(rows: Weighted) -> Weighted:
            if (fewer := condensed(rows, nodes, margin)) is not rows:
                times.append(fewer)
            return fewer

        return cls(data.condensed(noted), times)

    def sums(self, model: LifetimeModel) -> Array:
        """The log-likelihood, and the sum of the cumulative hazards."""
        hazards = sum(rows.sum(model._cumulative_hazard(rows.time)) for rows in self.times)
        return np.array(np.broadcast_arrays(self.data.log_likelihood(model), hazards))


@attrs.frozen(eq=False)
class Term:
    """The data of one part."""

    name: str
    part: LifetimeModel
    data: EvidenceBatch

    @functools.cached_property
    def _rules(self) -> tuple[_Rule, _Rule] | None:
        higher = _Rule.of(self.data, *_HIGHER)
        return (
            (_Rule.of(self.data, *_LOWER), higher)
            if higher.data.width <= _MOST_SHARE * self.data.width
            else None
        )

    def log_likelihood(self, values: Mapping[str, Array], logs: Mapping[str, Array]) -> Array:
        """At parameters of shape (points, replications)."""
        if self.data.size > 1 or self.data.width < _MANY_ROWS or not values or self._rules is None:
            return self._exactly(values, logs)
        shape = next(iter(values.values())).shape
        values, logs = ({key: x.reshape(-1, 1) for key, x in one.items()} for one in (values, logs))
        result, (lower, higher) = np.empty((shape[0] * shape[1], 1)), self._rules
        sure, down = np.empty(len(result), bool), max(1, _CHUNK // higher.data.width)
        for top in range(0, len(result), down):
            model = self._bound(values, logs, piece := np.s_[top : top + down])
            rough, fine = lower.sums(model), higher.sums(model)
            agree = (np.abs(fine - rough) <= _GAP + _RELATIVE_GAP * np.abs(fine)).all(axis=0)
            # The ends are among the nodes, so the data are impossible if the nodes are.
            result[piece], sure[piece] = fine[0], (agree | (np.maximum(fine[0], rough[0]) == -np.inf))[..., 0]
            count_work(result[piece].size * 2 * higher.data.width)
        if not sure.all():
            result[~sure] = self._exactly(
                *({key: x[~sure] for key, x in one.items()} for one in (values, logs))
            )
        return result.reshape(shape)

    def _exactly(self, values: Mapping[str, Array], logs: Mapping[str, Array]) -> Array:
        """From all the data, in cache-sized pieces."""
        points, columns = next(iter(values.values())).shape if values else (1, self.data.size)
        fits = max(1, _CHUNK // max(1, self.data.width))
        across = min(columns, fits if self.data.size == 1 else max(1, fits // min(points, 8)))
        down = max(1, fits // across)
        result = np.empty((points, columns))
        for left in range(0, columns, across):
            data = self.data if self.data.size == 1 or across == columns else self.data[left : left + across]
            for top in range(0, points, down):
                piece = np.s_[top : top + down, left : left + across]
                result[piece] = data.log_likelihood(self._bound(values, logs, piece))
                count_work(result[piece].size * data.width)
        return result

    def _bound(self, values: Mapping[str, Array], logs: Mapping[str, Array], piece: Any) -> LifetimeModel:
        return graph.bind(
            self.part, *({k: x[piece][..., None] for k, x in one.items()} for one in (values, logs))
        )
