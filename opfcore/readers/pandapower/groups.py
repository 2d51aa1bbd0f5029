"""The rows of pandapower's tables that are generators: its sources and its flexible loads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Bools
from opfcore.readers.assembly import unique_names
from opfcore.readers.pandapower.tables import flags, own_names


@dataclass(frozen=True)
class Group:
    """The rows of one table that are generators."""

    element: str
    table: pd.DataFrame
    name: tuple[str, ...]

    @property
    def sign(self) -> float:
        """MW injected for each MW in the table."""
        return -1.0 if self.element in ("load", "storage") else 1.0

    @property
    def is_free(self) -> Bools:
        if self.element in ("ext_grid", "xward"):
            return np.full(len(self.table), self.element == "ext_grid")
        return flags(self.table, "controllable", self.element == "gen")


def groups(net: Any) -> list[Group]:
    """The groups, in the order of the generators' rows. An extended ward only holds a voltage."""
    tables = {element: net[element] for element in ("ext_grid", "gen", "sgen")}
    tables |= {key: net[key][flags(net[key], "controllable")] for key in ("load", "storage")}
    tables["xward"] = net.xward
    own = [name for table in tables.values() for name in own_names(table)]
    plain = [f"{element} {index}" for element, table in tables.items() for index in table.index]
    names = iter(unique_names(own, plain))
    return [
        Group(key, table, tuple(next(names) for _ in table.index)) for key, table in tables.items()
    ]
