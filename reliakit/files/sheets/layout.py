"""The part that each column plays."""

from collections.abc import Sequence
from typing import Literal

import attrs

from reliakit.common.values import Array
from reliakit.errors import InputError
from reliakit.files.sheets.options import ROLES, Options
from reliakit.files.sheets.table import Column, Table


@attrs.define
class Layout:
    """The columns in use by role. `failures` and `suspensions` hold counts if times are given elsewhere."""

    roles: dict[str, Column]
    #: The columns of the stresses, under the names that were asked for.
    stresses: dict[str, Column]
    #: The columns that the options `ignore` and `where` name.
    ignored: list[Column]
    selectors: list[Column]
    #: What the rows hold: units' ages, the dates of their service, totals, or a warranty chart.
    form: Literal["ages", "dates", "totals", "chart"] = "ages"
    #: Further status columns, which must agree with the first.
    echoes: list[Column] = attrs.Factory(list)
    #: The columns of a chart's returns.
    periods: list[Column] = attrs.Factory(list)
    #: Whether `lower` and `upper` are only called start and end, as a spell of observation is too.
    spell: bool = False

    @classmethod
    def given(cls, table: Table, options: Options) -> "Layout":
        """What the options settle."""
        roles = {role: table.column(wanted, role) for role, wanted in options.columns.items()}
        stresses = {name: table.column(name, "stresses") for name in options.stresses}
        labels = {*stresses.values(), *(roles[role] for role in roles.keys() & {"mode", "part"})}
        others = {role: column for role, column in roles.items() if role not in ("mode", "part")}
        if len(set(others.values())) < len(others):
            raise InputError(f"{table.name}: the options {', '.join(others)} must name different columns.")
        for column in labels & {*others.values()}:
            column.refuse("cannot be a stress, the mode or the part, and also have another role.")
        ignored = [table.column(wanted, "ignore") for wanted in options.ignore]
        return cls(roles, stresses, ignored, [table.column(wanted, "where") for wanted in options.where])

    def free(self, table: Table) -> list[Column]:
        """The columns that have no part yet. One that only selects rows may still get another."""
        taken = {*self.roles.values(), *self.stresses.values(), *self.ignored, *self.echoes, *self.periods}
        return [c for c in table.columns if c not in taken and (c.heading or c.distinct != [""])]

    def unused(self, table: Table) -> list[Column]:
        return [column for column in self.free(table) if column not in self.selectors]

    def within(self, table: Table) -> "Layout":
        """The same layout, on the columns of a table that has fewer rows."""
        return attrs.evolve(
            self,
            roles={role: table.whole(column) for role, column in self.roles.items()},
            stresses={name: table.whole(column) for name, column in self.stresses.items()},
            ignored=[*map(table.whole, self.ignored)],
            selectors=[*map(table.whole, self.selectors)],
            echoes=[*map(table.whole, self.echoes)],
            periods=[*map(table.whole, self.periods)],
        )

    def __getitem__(self, kept: Array) -> "Layout":
        """The same layout, for some of the rows."""
        return attrs.evolve(
            self,
            roles={role: column[kept] for role, column in self.roles.items()},
            stresses={name: column[kept] for name, column in self.stresses.items()},
            echoes=[column[kept] for column in self.echoes],
            periods=[column[kept] for column in self.periods],
        )


def only(found: Sequence[Column], role: str, table: Table | None = None) -> Column:
    """The one column that could play a role. `table` is needed if there may be none."""
    assert role in ROLES
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{found[0].source}: {' and '.join(map(str, found[:5]))} could each be the {role}. "
            f"Name one with the option {role}."
        )
    assert table is not None
    if any(column.heading and not column.added for column in table.columns):
        listed = ", ".join(f"{column.heading!r:.40}" for column in table.columns[:20])
        raise InputError(f"{table.name}: name the column for the option {role}. The headings are {listed}.")
    raise InputError(
        f"{table.name} has {len(table.columns)} columns and no header. Add one, or give their positions "
        "with the options time, status and count. If a comma is the decimal mark, set the option decimal."
    )
