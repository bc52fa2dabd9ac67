"""A likelihood as independent blocks: each holds some unknowns, and all the evidence that bears on them."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from reliakit.common.formatting import listed
from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.graph import Address
from reliakit.core.model import LifetimeModel
from reliakit.core.stress import Relation
from reliakit.data.evidence import EvidenceBatch
from reliakit.errors import ReliakitError
from reliakit.inference.data_bounds import DataBound, data_bound
from reliakit.inference.terms import Term
from reliakit.models.exponential import Exponential
from reliakit.numerics.domains import POSITIVE
from reliakit.numerics.limits import TINY


@attrs.frozen(eq=False)
class OneRate:
    """The likelihood θ^failures * exp(-θ * exposure), where θ = (x / reference)^power for the unknown x."""

    failures: Array
    exposure: Array
    power: float
    log_reference: float

    def log_rate(self, log_x: Array) -> Array:
        return self.power * (log_x - self.log_reference)

    def log_parameter(self, log_rate: Array) -> Array:
        return self.log_reference + log_rate / self.power

    def __getitem__(self, rows: Any) -> "OneRate":
        return OneRate(self.failures[rows], self.exposure[rows], self.power, self.log_reference)


@attrs.frozen(eq=False)
class Block:
    """Unknowns that share data, with those data. An unknown without data is a block of its own."""

    addresses: tuple[Address, ...]
    parts: Mapping[str, LifetimeModel]
    terms: tuple[Term, ...]
    size: int
    one_rate: OneRate | None = None
    #: The whole model, if it has a mixture. The order of that one's components depends on their other uses.
    whole: LifetimeModel | None = None
    #: Results of searches, shared by all the estimators that are given this block.
    memo: dict[str, Any] = attrs.field(factory=dict, init=False)

    def __getitem__(self, rows: Array) -> "Block":
        """Some replications, possibly repeated. A single one broadcasts, and stands for any number."""
        if self.size == 1 or (len(rows) == self.size and (rows == np.arange(self.size)).all()):
            return self
        if self.one_rate:
            return Block(self.addresses, self.parts, (), len(rows), self.one_rate[rows])
        terms = tuple(Term(term.name, term.part, term.data[rows]) for term in self.terms)
        return Block(self.addresses, self.parts, terms, len(rows), whole=self.whole)

    def log_likelihood(self, values: Mapping[str, Array], logs: Mapping[str, Array]) -> Array:
        """Up to a constant, at parameters whose last axis runs over the replications."""
        if self.one_rate:
            address = self.addresses[0].declared
            log_rate = self.one_rate.log_rate(logs[address])
            rate = values[address] if self.one_rate.power == 1 and not self.one_rate.log_reference else None
            return self.one_rate.failures * log_rate - self.one_rate.exposure * (
                np.exp(log_rate) if rate is None else rate
            )
        shapes = {value.shape for value in values.values()}
        shape = shapes.pop() if len(shapes) == self.size == 1 else np.broadcast_shapes((self.size,), *shapes)

        def flat(arrays: Mapping[str, Array]) -> dict[str, Array]:
            full = {key: x if x.shape == shape else np.broadcast_to(x, shape) for key, x in arrays.items()}
            return {key: x.reshape(-1, shape[-1]) for key, x in full.items()}

        values, logs = flat(values), flat(logs)
        return sum((term.log_likelihood(values, logs).reshape(shape) for term in self.terms), np.zeros(shape))

    @functools.cached_property
    def bounds(self) -> dict[str, DataBound]:
        """The bound on each unknown that is a least or a greatest life, by address."""
        if self.fixed_support:
            return {}
        found = {a.declared: data_bound(a, self.parts[a.part], self._in_own_time(a)) for a in self.addresses}
        return {address: bound for address, bound in found.items() if bound}

    def _in_own_time(self, address: Address) -> list[tuple[LifetimeModel, EvidenceBatch]]:
        """The evidence in which no stress changes the speed of this unknown's part."""

        def accelerated(term: Term) -> bool:
            holders = (node for node in graph.walk(term.part) if node._traits.relations)
            return bool(term.data.stresses()) and any(address.declared in one.unknowns for one in holders)

        return [(term.part, term.data) for term in self.terms if not accelerated(term)]

    @functools.cached_property
    def lives(self) -> Mapping[str, LifetimeModel]:
        """The `parts` without the relations. Those change only the time scale, and so add no peaks."""
        return {name: part for name, part in self.parts.items() if not isinstance(part, Relation)}

    @functools.cached_property
    def is_one_unit(self) -> bool:
        """Whether all of the data are of single units, and none of a system."""
        return not any(node._traits.system for term in self.terms for node in graph.walk(term.part))

    @property
    def fixed_support(self) -> bool:
        """Whether it is known that no unknown moves the least or the greatest life."""
        return all(a.domain.bounded or self.parts[a.part]._traits.fixed_support for a in self.addresses)

    @functools.cached_property
    def n_failures(self) -> Array:
        return sum((term.data.n_failures for term in self.terms), np.zeros(self.size))

    @functools.cached_property
    def only_survivors(self) -> Array:
        """Where the data say no more than that nothing failed. Readings of wear say more."""
        return (self.n_failures == 0) & all(_certain_without_failures(term.data) for term in self.terms)

    @property
    def listed(self) -> str:
        return listed([address.declared for address in self.addresses])


def _certain_without_failures(data: EvidenceBatch) -> bool:
    """Whether the replications that count no failure have a likelihood of 1 under a life that never ends."""
    if data.stresses():
        return True
    try:
        with np.errstate(all="ignore"):
            heights = data.log_likelihood(Exponential(rate=TINY))
    except (AttributeError, TypeError, ReliakitError):  # The evidence is of one kind of model, and reads it.
        return False
    return bool(np.allclose(np.where(data.n_failures == 0, heights, 0.0), 0.0))


def independent_blocks(
    model: LifetimeModel, data: Mapping[str, EvidenceBatch], size: int
) -> tuple[Block, ...]:
    """Two unknowns are in one block if some part that has data depends on both."""
    unknowns, parts = graph.unknowns(model), graph.named(model)
    depends = [(Term(name, parts[name], batch), parts[name].unknowns) for name, batch in data.items()]
    group = {address: frozenset([address]) for address in unknowns}
    for _, addresses in depends:
        merged = frozenset[str]().union(*(group[address] for address in addresses))
        group |= dict.fromkeys(merged, merged)
    blocks, mixed = [], len(unknowns) > 1 and any(node._traits.mixing for node in graph.walk(model))
    for members in dict.fromkeys(group.values()):
        mine = tuple(address for key, address in unknowns.items() if key in members)
        terms = tuple(term for term, addresses in depends if addresses and addresses[0] in members)
        owners = {address.part: parts[address.part] for address in mine}
        one_rate = _one_rate(mine[0], owners[mine[0].part], terms, size) if len(mine) == 1 else None
        blocks.append(Block(mine, owners, terms, size, one_rate, model if mixed else None))
    return tuple(blocks)


def _one_rate(address: Address, part: LifetimeModel, terms: tuple[Term, ...], size: int) -> OneRate | None:
    """The sufficient statistics, where the only unknown multiplies the hazard of every unit on test."""
    power = part._traits.rate_power if len(graph.unknowns(part)) == 1 else None
    if power is None or address.domain != POSITIVE or any(term.name != address.part for term in terms):
        return None
    if not terms:
        return OneRate(np.zeros(size), np.zeros(size), power, 0.0)
    data, reference = terms[0].data, 1.0
    if power != 1:
        # Relative to the latest time, a high power of time cannot overflow.
        latest = np.fmax.reduce(data.alive_at(), axis=None, initial=0.0) or 1.0
        reference = float((part._guess(np.asarray(latest)) or {}).get(address.parameter, 1))
    exposure = data.exposure(graph.bind(part, {address.declared: reference}))
    return None if exposure is None else OneRate(data.n_failures, exposure, power, float(np.log(reference)))
