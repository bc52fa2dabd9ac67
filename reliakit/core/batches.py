"""Evaluating a batch of models in pieces: in blocks of bounded size, or at chosen elements."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.node import M


def blockwise(f: Callable[[M, Array], Array], model: M, t: Array, limit: int, *, sets: bool = False) -> Array:
    """`f(model, t)`, on at most `limit` elements at a time, or on that many parameter `sets`."""
    counted = graph.batch_shape(model, () if sets else np.shape(t))
    size = math.prod(counted)
    if size <= max(limit, 1):
        return f(model, t)
    axis = next(i for i, length in enumerate(counted) if length > 1) - len(counted)
    step = max(limit * counted[axis] // size, 1)
    result = np.empty(np.broadcast_shapes(counted, np.shape(t)))
    for start in range(0, counted[axis], step):
        where: Any = (..., slice(start, start + step), *[slice(None)] * (-axis - 1))

        def cut(array: Array, where: Any = where) -> Array:
            return array[where] if np.ndim(array) >= -axis and array.shape[axis] > 1 else array

        result[where] = blockwise(f, graph.map_arrays(model, cut), cut(t), limit, sets=sets)
    return result


def flattened(model: M, shape: tuple[int, ...]) -> M:
    """The batch, broadcast to `shape` and laid out along one axis."""
    return graph.map_arrays(model, lambda array: np.broadcast_to(array, shape).ravel())


def distinct(model: M) -> tuple[M, Array]:
    """The members of a batch that differ, along one axis; and the index among them of each member."""
    shape = graph.batch_shape(model)
    flat = flattened(model, shape)
    first, index = first_of_each(flat, np.zeros(math.prod(shape)))
    return members(flat, first), index.reshape(shape)


def first_of_each(flat: M, t: Array) -> tuple[Array, Array]:
    """Where each distinct pair of a member and its time first stands; and which of them every pair is."""
    columns = [t]

    def noted(array: Array) -> Array:
        columns.append(array)
        return array

    graph.map_arrays(flat, noted)
    order = np.lexsort(columns[::-1])
    ranked = np.array(columns)[:, order]
    new = np.r_[True, (ranked[:, 1:] != ranked[:, :-1]).any(axis=0)][: len(order)]
    index = np.empty_like(order)
    index[order] = np.cumsum(new) - 1
    return order[new], index


def members(model: M, index: Array) -> M:
    """Some members of a flattened batch."""
    return graph.map_arrays(model, lambda array: array[index])


def mended(result: Array, wrong: Array, f: Callable[..., Array], model: M, *arrays: Array) -> Array:
    """`result`, with `f(model, *arrays)` recomputed for just the elements that are `wrong`."""
    if not np.any(wrong):
        return result
    shape = graph.batch_shape(model, *map(np.shape, arrays), np.shape(result))
    wrong = np.broadcast_to(wrong, shape)

    def chosen(array: Array) -> Array:
        return np.broadcast_to(array, shape)[wrong]

    result = np.array(np.broadcast_to(result, shape))
    result[wrong] = f(graph.map_arrays(model, chosen), *map(chosen, arrays))
    return result
