"""Finite Markov chains in continuous time, and their long run. `transients` has their state at a time.

The long run comes from state reduction (Grassmann, Taksar and Heyman, 1985). It never subtracts, so small
results keep their digits however stiff the chain is. Every array has a first axis for a batch of chains with
the same transitions.
"""

import attrs
import numpy as np

from reliakit.common.values import Array

#: The chances are rescaled once one is this far from 1, so that a product of two stays in range.
_FAR = 1e50
#: States are removed in panels of so many, whose effect on the earlier ones is one product of matrices.
_PANEL = 32


def summed(weights: Array, places: Array, size: int) -> Array:
    """For each row of `weights`, a row of `size` in which each has been added at its place."""
    everywhere = places + size * np.arange(len(weights))[:, None]
    found = np.bincount(everywhere.ravel(), weights.ravel(), len(weights) * size)
    return found.astype(float, copy=False).reshape(-1, size)


@attrs.frozen
class Chain:
    """The transitions and their `rates`, and the chance of each state at the `start`."""

    sources: Array
    targets: Array
    rates: Array
    start: Array

    def matrix(self) -> Array:
        """The rate from each state to each other one."""
        batch, n = self.start.shape
        found = summed(self.rates, self.sources * n + self.targets, n * n).reshape(batch, n, n)
        found.reshape(batch, -1)[:, :: n + 1] = 0.0
        return found


def stationary(rates: Array) -> Array:
    """The long-run distribution of chains in which every state leads to the first. `rates` is used up."""
    n = rates.shape[1]
    linked = (rates != 0).any(axis=0)
    if np.count_nonzero(linked) == sum(np.count_nonzero(linked.diagonal(side)) for side in (1, -1)):
        return _birth_and_death(rates.diagonal(1, 1, 2), rates.diagonal(-1, 1, 2))
    rates = np.ascontiguousarray(rates.transpose(1, 2, 0))
    first_from, first_to = linked.argmax(axis=0).tolist(), linked.argmax(axis=1).tolist()
    top = left = n
    for k in range(n - 1, 0, -1):
        # Only the block from the first linked row and column changes, which is small in a banded chain.
        top, left, panel = min(top, first_from[k], k), min(left, first_to[k]), k - k % _PANEL
        onward, rows = rates[k, left:k], slice(max(top, panel), k)
        onward /= np.add.reduce(onward, out=rates[k, k])
        rates[rows, left:k] += rates[rows, k, None] * onward
        if top < panel:
            rows, columns = slice(top, panel), slice(max(left, panel), k)
            rates[rows, columns] += rates[rows, k, None] * rates[k, columns]
            if k == panel:
                blocks = rates[rows, k : k + _PANEL], rates[k : k + _PANEL, left:k]
                into, out_of = (np.ascontiguousarray(block.transpose(2, 0, 1)) for block in blocks)
                rates[rows, left:k] += (into @ out_of).transpose(1, 2, 0)
    found = np.ones(rates.shape[1:])
    for k in range(1, n):
        found[k] = chance = np.add.reduce(found[:k] * rates[:k, k]) / rates[k, k]
        if np.count_nonzero(chance > _FAR):
            found[: k + 1] /= np.maximum(chance, 1.0)
    return np.asarray((found / found.sum(axis=0)).T)


def _birth_and_death(births: Array, deaths: Array) -> Array:
    """Where the states form a line, the reduction leaves a product of ratios. Logs keep it in range."""
    logs = np.cumsum(np.log(births) - np.log(deaths), axis=1)
    logs = np.concatenate([np.zeros((len(logs), 1)), logs], axis=1)
    found = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(found / found.sum(axis=1, keepdims=True))


@attrs.frozen
class LongRun:
    """The chance of each state in the end, and the mean time until a set is reached that is never left."""

    chances: Array
    settling_time: Array


def long_run(chain: Chain) -> LongRun:
    """The long run of any chain, though some of its states may never be left, or never be reached."""
    rates = chain.matrix()
    batch, n = chain.start.shape
    linked = rates != 0
    if (linked.any(axis=2) & (linked.argmax(axis=2) < np.arange(n)))[:, 1:].all():
        # Each state leads to an earlier one, and so to the first.
        return LongRun(stationary(rates), np.zeros(batch))
    from scipy.sparse import csgraph, csr_matrix  # It loads scipy.linalg, which takes a while.

    # With the start as one more state, what is reached and what is closed follow from the graph.
    graph = np.zeros((n + 1, n + 1), bool)
    graph[:n, :n], graph[n, :n] = linked.any(axis=0), (chain.start != 0).any(axis=0)
    links = csr_matrix(graph)
    reached = csgraph.breadth_first_order(links, n, return_predecessors=False)[1:]
    labels = csgraph.connected_components(links, connection="strong")[1]
    sources, targets = links.nonzero()
    is_open = np.isin(labels[reached], labels[sources][labels[sources] != labels[targets]])
    passing, closed = reached[is_open], reached[~is_open]
    classes = [closed[labels[closed] == label] for label in np.unique(labels[closed])]
    entered, time = _entry(rates, chain.start, passing, classes)
    chances = np.zeros((batch, n))
    for states, chance in zip(classes, entered.T):
        chances[:, states] = chance[:, None] * stationary(rates[:, states[:, None], states])
    return LongRun(chances, time)


def _entry(rates: Array, start: Array, passing: Array, classes: list[Array]) -> tuple[Array, Array]:
    """The chance of entering each closed class, and the mean time that it takes.

    Both follow from the long run of a chain in which each class is one state, that leads back to the start.
    """
    first = np.stack([start[:, states].sum(axis=1) for states in classes], axis=1)
    if not passing.size:
        return first, np.zeros(len(start))
    inner, ends = slice(1, 1 + passing.size), slice(1 + passing.size, None)
    size = 1 + passing.size + len(classes)
    renewed = np.zeros((len(start), size, size))
    renewed[:, 0, inner], renewed[:, 0, ends], renewed[:, ends, 0] = start[:, passing], first, 1.0
    renewed[:, inner, inner] = rates[:, passing[:, None], passing]
    renewed[:, inner, ends] = np.stack([rates[:, passing[:, None], x].sum(axis=2) for x in classes], axis=2)
    found = stationary(renewed)
    cycles = found[:, ends].sum(axis=1)
    # If the cycles are too rare for a float, one class still takes them all.
    entered = found[:, ends] / cycles[:, None] if len(classes) > 1 else np.ones_like(first)
    return entered, found[:, inner].sum(axis=1) / cycles
