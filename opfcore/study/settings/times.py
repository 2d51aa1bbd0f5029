"""The `time` section, and times as users write them."""

from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from opfcore.arrays import Ints
from opfcore.files.document import Document
from opfcore.files.moments import span as span
from opfcore.section import Section


def texts(seconds: Ints) -> tuple[str, ...]:
    """The times as text, such as 2020-07-05T13:00:00."""
    return tuple(np.datetime_as_string(seconds.astype("datetime64[s]")).tolist())


def extent(seconds: Ints) -> str:
    """The first and the last of some times, as a message gives them."""
    return " to ".join(texts(seconds[[0, -1]])).replace("T", " ") if len(seconds) else "no time"


def _checked(value: Any) -> Any:
    if isinstance(value, str | date) or type(value) is int:
        span(value)
        return str(value)
    return value


_Time = Annotated[str, BeforeValidator(_checked, json_schema_input_type=str | int)]


class TimeSettings(Section):
    """The hours to solve. Default: all that the series share. No hour's result depends on this."""

    start: _Time | None = Field(None, alias="from")
    """The first hour, as `2024-01-31 13:00`, or the first day, month or year."""
    to: _Time | None = None
    """The last hour. A day, a month or a year counts to its end."""
    every: int = Field(1, ge=1, le=1_000_000)
    """Solve only every n-th step, counted from the first."""

    def select(self, seconds: Ints, step: int, document: Document) -> Ints:
        """The times that this section picks from those that the series share."""
        first = seconds[0] if self.start is None else span(self.start)[0]
        last = seconds[-1] if self.to is None else span(self.to)[1]
        if self.start and self.to and last < first:
            raise document.error(("time", "to"), "is before time.from")
        chosen = seconds[(first <= seconds) & (seconds <= last)]
        if not len(chosen):
            cause = f"leaves no hour to solve: the series share {extent(seconds)}"
            raise document.error(("time",), cause)
        # A gap must not shift the time of day of all that follow. Uneven steps can only be counted.
        if 2 * np.count_nonzero(np.diff(seconds) == step) < len(seconds) - 1:
            return chosen[:: self.every]
        return chosen[(chosen - chosen[0]) // step % self.every == 0]
