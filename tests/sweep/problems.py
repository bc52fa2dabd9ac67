"""A seeded, random problem. Classes come from the registries, and their arguments from their signatures."""

import inspect
import re
import typing

import attrs
import numpy as np

import reliakit as rk
from reliakit.common.values import replaced
from reliakit.core import graph, stress
from reliakit.core.node import children
from reliakit.core.parameters import declared
from reliakit.numerics.domains import Span
from sweep import evidence, units

#: Families of scipy with a least life, a greatest one, heavy tails and negative lives.
FAMILIES = ("weibull_min", "expon", "gamma", "lognorm", "invweibull", "fisk", "uniform", "pareto")
FAMILIES += ("gumbel_l", "genpareto", "genextreme")
#: Beyond this many unknowns, a problem takes long and tells no more.
MOST_UNKNOWNS = 5
#: These structures say how parts depend on each other, which no signature tells. `dependent` draws them.
DEPENDENT = ("common-cause", "fault-tree", "unit")
#: Nor does one tell how these are repaired. `repaired` draws them.
REPAIRED = ("markov-model", "proof-tested", "repair-crews")
#: One seed in so many has dependent parts, and another has repaired ones.
ONE_IN = 9
#: These are made only by the reader of Open-PSA files, and are tested with it.
READ_ONLY = ("retimed", "scaled", "shared-factors", "starts-on-demand")


@attrs.frozen(kw_only=True)
class Delayed(rk.LifetimeModel):
    """A threshold as a plugin's author would write it, with nothing but the cumulative hazard."""

    shape = rk.parameter(domain="positive")
    scale = rk.parameter(domain="positive")
    delay = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t):
        return (np.maximum(t - self.delay, 0) / self.scale) ** self.shape


@attrs.frozen(kw_only=True)
class Harsher(rk.LifetimeModel):
    """A model that holds a model, likewise."""

    base: rk.LifetimeModel
    factor = rk.parameter(domain="positive")

    @property
    def support(self):
        return self.base.support

    def _cumulative_hazard(self, t):
        return self.factor * self.base._cumulative_hazard(t)


@attrs.frozen(kw_only=True)
class Problem:
    model: rk.LifetimeModel
    truth: dict
    data: dict
    estimator: rk.Estimator
    quantity: rk.Quantity
    #: Of every parameter, known or not, by address. None if some parameter has none.
    dimensions: dict | None = attrs.field(repr=False)

    @property
    def true_model(self):
        return self.model.with_parameters(self.truth)

    def in_unit(self, factor):
        """The same problem with every time multiplied by `factor`, or None if it cannot be stated."""
        if self.dimensions is None or getattr(self.estimator, "asymmetry", None):
            return None
        true, estimator = self.true_model, self.estimator
        values = {
            key: units.converted(true.parameter(key), one, factor) for key, one in self.dimensions.items()
        }
        if getattr(estimator, "priors", None):
            priors = {
                key: units.converted_prior(prior, self.truth[key], self.dimensions[key], factor)
                for key, prior in estimator.priors.items()
            }
            if None in priors.values():
                return None
            estimator = attrs.evolve(estimator, priors=priors)
        times = {
            key: x for key in ("t", "age", "fleet") if (x := getattr(self.quantity, key, None)) is not None
        }
        return attrs.evolve(
            self,
            model=self.model.with_parameters(
                {k: x for k, x in values.items() if k not in self.truth and x != true.parameter(k)}
            ),
            truth={key: values[key] for key in self.truth},
            data={name: evidence.in_unit(one, factor) for name, one in self.data.items()},
            estimator=estimator,
            quantity=attrs.evolve(self.quantity, **{key: x * factor for key, x in times.items()}),
        )


def draw(seed):
    """The problem of this number, at a time scale of about 1. A draw that cannot be built is drawn again."""
    rng = np.random.default_rng(seed)
    while True:
        try:
            return _Draw(rng).problem(ONE_IN - seed % ONE_IN)
        except rk.ReliakitError:
            continue


class _Draw:
    def __init__(self, rng):
        self.rng, self.truth, self.dimensions, self.kinds = rng, {}, {}, []

    def pick(self, options):
        options = list(options)
        return options[self.rng.integers(len(options))]

    def chance(self, p):
        return self.rng.random() < p

    def problem(self, kind):
        if kind <= 2:
            model = self.dependent() if kind == 1 else self.repaired()
        else:
            model = self.structure(self.chance(0.15), name="system") if self.chance(0.6) else self.unit()
        if not 0 < len(model.unknowns) <= MOST_UNKNOWNS:
            raise rk.InputError
        self.truth = {address: self.truth[address] for address in model.unknowns}
        true = model.with_parameters(self.truth)
        lives = {
            name: part for name, part in graph.named(model).items() if isinstance(part, rk.LifetimeModel)
        }
        names = [name for name, part in lives.items() if part.unknowns]
        units_tested = [name for name in names if not model.part(name)._traits.system]
        tested = [name for name in names if name not in units_tested and self.chance(0.15)]
        tested += [name for name in units_tested if not tested or self.chance(0.7)]
        # What a wrapper holds is seldom tested alone.
        inner = {node.name for name in units_tested for node in [*graph.walk(model.part(name))][1:]}
        tested = [name for name in tested if name not in inner or self.chance(0.1)]
        # Parts without failures are at their hardest when there are several, each with one unknown.
        none = self.pick([0, 0, 0, 0.4, 1])
        chances = {name: none / len(model.part(name).unknowns) ** 3 for name in tested}
        data = {name: evidence.draw(true.part(name), self.rng, self.chance(p)) for name, p in chances.items()}
        if not data:
            raise rk.InputError
        rk.Likelihood(model, data)
        addresses = graph.addresses(model)
        dimensions = {key: one for key, one in self.dimensions.items() if key in addresses}
        return Problem(
            model=model,
            truth=self.truth,
            data=data,
            estimator=self.estimator(),
            quantity=self.quantity(true, names),
            dimensions=None if None in dimensions.values() else dimensions,
        )

    def value(self, domain):
        if domain.bounded:
            return self.rng.uniform(0.5, 0.99)
        if domain.low == 0:
            return self.rng.lognormal(0.3, 0.5)
        # About 0, so that lives may be negative; a little way off; and far off.
        return self.pick([0.0, 0.0, 1.5, 1.5, 12.0]) + self.rng.normal(0.2, 0.4)

    def unit(self):
        if self.kinds and self.chance(0.35):
            return self.pick(self.kinds)
        models = rk.registry.models
        cls = self.pick(
            [*(models[name] for name in models if name not in READ_ONLY), Delayed, Harsher, rk.ScipyModel]
        )
        name, positional, options = f"p{len(self.kinds)}", [], {}
        arguments = inspect.signature(cls).parameters
        if "family" in arguments:
            options = {"family": self.pick(FAMILIES)} | ({"loc": None} if self.chance(0.6) else {})
        for key, argument in arguments.items():
            annotation = str(argument.annotation)
            if argument.kind is argument.VAR_POSITIONAL:
                positional = self.components()
            elif argument.default is argument.empty and "Relation" in annotation:
                options[key] = {
                    f"x{self.rng.integers(1000)}": self.relation() for _ in range(self.pick([1, 1, 2]))
                }
            elif argument.default is argument.empty and "LifetimeModel" in annotation:
                options[key] = self.unit()
        held = positional or any(isinstance(one, rk.LifetimeModel) for one in options.values())
        blank = cls(*positional, name=f"w{self.rng.integers(1000)}" if held else name, **options)
        values = {
            key: self.value(one.domain) for key, one in graph.unknowns(blank).items() if key not in self.truth
        }
        values |= {
            key: self.value(Span(0)) / 2
            for key in values
            if isinstance(blank.part(key.partition(".")[0]), rk.Relation)
        }
        self.truth |= values
        inner = {
            key: (self.truth[key], self.dimensions[key])
            for key in graph.addresses(blank)
            if key in self.dimensions
        }
        self.dimensions |= units.of_model(blank, values, inner) or dict.fromkeys(values)
        self.kinds.append(blank.with_parameters({k: x for k, x in values.items() if self.chance(0.25)}))
        return self.kinds[-1]

    def components(self):
        """Two lives. Often they differ only in their names and true values, and so could change places."""
        first = self.unit()
        if children(first) or self.chance(0.4):
            return [first, self.unit()]
        second = replaced(first, name=f"t{self.rng.integers(1000)}")
        for key, address in graph.addresses(second).items():
            old = f"{first.name}.{address.parameter}"
            if key == address.declared and old in self.truth:
                unknown = key in second.unknowns
                self.truth[key] = self.value(address.domain) if unknown else self.truth[old]
                self.dimensions[key] = self.dimensions[old]
        return [first, second]

    def relation(self):
        """One whose levels in use and on test are those of `evidence.LEVELS`."""
        cls = rk.registry.relations[self.pick(rk.registry.relations)]
        arguments, options = inspect.signature(cls).parameters, {}
        if "unit" in arguments:
            options["unit"] = "K"
        if "factors" in arguments:
            options["factors"] = dict.fromkeys(evidence.levels(cls)[1:])
        return cls(use=evidence.levels(cls)[0], **options)

    def dependent(self):
        """Two or three like units and another one, in places that repeat, perhaps with a common cause."""
        like, other = self.unit(), self.unit()
        events = dict.fromkeys("abc"[: self.pick([2, 3])], like) | {"z": other}
        branches = [[tag, self.pick(events)] for tag in events if tag != "z"]
        branches[0][1] = "z"
        grouped = self.chance(0.6)
        name, needed = None if grouped else "system", self.pick([1, 2])
        if self.chance(0.5):
            gates = {f"g{i}": ("or", *tags) for i, tags in enumerate(branches)}
            system = rk.FaultTree(gates | {"top": ("atleast", 3 - needed, *gates)}, events, name=name)
        else:
            trains = [rk.Series(*(rk.Unit(tag, events[tag]) for tag in tags)) for tags in branches]
            system = rk.KOutOfN(needed, *trains, name=name)
        if not grouped:
            return system
        self.truth["system.beta"], self.dimensions["system.beta"] = self.rng.uniform(0.05, 0.4), 0
        beta = None if self.chance(0.3) else self.truth["system.beta"]
        return rk.CommonCause(system, of=[tag for tag, _ in branches], beta=beta, name="system")

    def rate(self, name, typical):
        address = f"{name}.rate"
        self.truth[address], self.dimensions[address] = typical * self.rng.lognormal(0, 0.5), -1
        return rk.Exponential(rate=self.truth[address] if self.chance(0.3) else None, name=name)

    def repaired(self):
        """Redundant units with constant rates, so that every question has an exact answer."""
        life, repair = self.rate("life", 1), self.rate("repair", self.pick([3, 30, 1e4]))
        unit = rk.Repairable(life=life, repair=repair)
        kind = self.pick(["vote", "cold", "warm", "chain", "tested"])
        if kind == "tested":
            # Its interval is no parameter, so the problem cannot be stated in another unit of time.
            self.dimensions["valve.coverage"] = None
            valve = rk.ProofTested(life, interval=0.3, coverage=self.pick([1.0, 0.8]), name="valve")
            return rk.KOutOfN(self.pick([1, 2]), valve, valve, name="system")
        if kind == "chain":
            steps = [(0, 1, life), (1, 0, repair), (1, 2, self.rate("second", 2)), (2, 0, repair)]
            return rk.MarkovModel(steps, start=0, down=2, name="system")
        if kind == "vote":
            system = rk.KOutOfN(self.pick([1, 2]), unit, unit, unit, name="system")
        elif kind == "cold":
            system = rk.ColdStandby(unit, spares=self.pick([1, 2]), name="system")
        else:
            system = rk.WarmStandby(unit, dormant=self.rate("dormant", 0.2), name="system")
        return rk.RepairCrews(system, name="crews") if self.chance(0.6) else system

    def structure(self, nested, name):
        names = [one for one in rk.registry.structures if one not in DEPENDENT + REPAIRED + READ_ONLY]
        cls = rk.registry.structures[self.pick(names)]

        def part():
            if nested and self.chance(0.4):
                return self.structure(False, f"s{self.rng.integers(1000)}")
            return self.unit()

        positional, options = [], {"name": name}
        for key, argument in inspect.signature(cls).parameters.items():
            if key in declared(cls):
                self.truth[f"{name}.{key}"] = value = self.value(declared(cls)[key])
                self.dimensions[f"{name}.{key}"] = 0 if declared(cls)[key].bounded else None
                options[key] = self.pick([argument.default, argument.default, argument.default, value, None])
            elif argument.kind is argument.VAR_POSITIONAL:
                positional = [options.pop(key) for key in list(options)[1:]]
                positional += [part() for _ in range(self.pick([2, 2, 3, 4]))]
            elif argument.default is argument.empty or (key not in ("name", "nodes") and self.chance(0.15)):
                annotation = getattr(attrs.fields_dict(cls).get(key), "type", None) or argument.annotation
                options[key] = self.argument(cls, key, str(annotation), part)
        return cls(*positional, **options)

    def argument(self, cls, key, annotation, part):
        if key in ("source", "sink"):
            return key
        if key == "links":
            bridge = [("source", 1), ("source", 2), (1, 2), (1, "sink"), (2, "sink")]
            two = part(), part()
            return [(*ends, self.pick(two)) for ends in bridge]
        if re.search(r"\bint\b", annotation) and ("Model" not in annotation or self.chance(0.5)):
            return self.pick([1, 2])
        if re.search(r"(tuple|Iterable|Sequence)\[", annotation):
            return [part() for _ in range(self.pick([1, 2, 3]))]
        if "LifetimeModel" in annotation:
            return part()
        if "bool" in annotation:
            return self.chance(0.5)
        raise TypeError(f"The sweep cannot make {cls.__name__}'s {key}, which is a {annotation}.")

    def estimator(self):
        # A general estimator comes up more often the more options it has.
        classes = [rk.registry.estimators[name] for name in rk.registry.estimators]
        cls = self.pick(
            one for one in classes for _ in range(len(attrs.fields(one)) ** 2 if one._takes_batches else 1)
        )
        options = {}
        for field in attrs.fields(cls):
            if typing.get_origin(field.type) is typing.Literal and self.chance(0.6):
                options[field.name] = self.pick(typing.get_args(field.type))
            elif field.name == "priors" and self.chance(0.65):
                options["priors"] = {key: self.prior(x) for key, x in self.truth.items() if self.chance(0.9)}
            elif field.name == "resamples":
                options["resamples"] = 200
        if options.get("loss") == "linex":
            options["asymmetry"] = self.pick([-1.0, 2.0])
        return cls(**options)

    def prior(self, true):
        """One under which the true value is no surprise."""
        while True:
            cls = rk.registry.priors[self.pick(rk.registry.priors)]
            for _ in range(20):
                sizes = {key: self.pick([1, 3, true / 2, 2 * true, 1 / true]) for key in declared(cls)}
                try:
                    prior = cls(**{key: size * self.rng.lognormal(0, 0.4) for key, size in sizes.items()})
                except rk.InputError:
                    continue
                if 0.03 < prior.cdf(true) < 0.97 if prior.proper else true > 0 and self.chance(0.03):
                    return prior

    def quantity(self, true, names):
        cls = self.pick(
            [
                *(rk.registry.quantities[name] for name in rk.registry.quantities),
                rk.Reliability,
                rk.Unreliability,
            ]
        )
        arguments, options = inspect.signature(cls).parameters, {}
        if "part" in arguments and self.chance(0.15):
            options["part"] = self.pick(names)
        subject, fraction = (
            true.part(options["part"]) if options else true,
            self.pick([1e-6, 0.02, 0.1, 0.5, 0.9]),
        )
        if "t" in arguments and (arguments["t"].default is not None or self.chance(0.75)):
            # Some times lie before a threshold.
            time = 1.0 if subject._traits.repaired else subject.quantile(fraction) * self.pick([1, 1, 1, 0.8])
            options["t"] = time if 0 < time < np.inf else 1.0
        if "p" in arguments:
            options["p"] = fraction
        if "of" in arguments:
            options["of"] = self.pick(graph.named(subject))
        if "fleet" in arguments:
            options |= {"fleet": [0.0, options["t"]], "count": self.pick([3, 200])}
        if "age" in arguments and "t" in options and self.chance(0.1):
            options["age"] = options["t"] * self.pick([0.3, 2])
        if "age" in arguments and (held := stress.relations(subject)) and self.chance(0.4):
            options["stresses"] = {name: evidence.levels(type(relation))[1] for name, relation in held}
        if "address" in arguments:
            options["address"] = self.pick(self.truth)
        quantity = cls(**options)
        # A question that the true model refuses is no test of a fit.
        quantity(true)
        return quantity
