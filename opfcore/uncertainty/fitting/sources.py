"""The sources that are fitted together, and the table of their errors that an hour gets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.uncertainty.fitted import TABLE_SCORES
from opfcore.uncertainty.history import History


@dataclass(frozen=True, eq=False)
class Sources:
    """The loads and the farms whose errors are fitted together."""

    history: History
    bounds_mw: Floats  # (2, source) the least and the most that an actual value can be
    sign: Floats  # (source,) in the net error: 1 for a load and -1 for a farm
    is_given: Bools  # (source,) has the user's own distribution, and learns only its dependence


class Tabulated(NamedTuple):
    """The joint distribution of an hour's errors."""

    quantiles_mw: Floats  # (source, knot) at `TABLE_SCORES`
    correlation: Floats  # (source, source) of the copula
    is_learnt: Bools  # (source,) the others have no error, and are independent

    @classmethod
    def without_errors(cls, sources: int) -> "Tabulated":
        return cls(np.zeros((sources, len(TABLE_SCORES))), np.eye(sources), np.zeros(sources, bool))
