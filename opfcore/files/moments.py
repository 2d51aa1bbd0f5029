"""A time as a user writes it in a study, a command or a call."""

import re
from datetime import UTC, datetime

import numpy as np

from opfcore.files.text import quoted

_PERIOD = re.compile(r"\d{4}(-\d\d){0,2}")
_ONE_DIGIT_HOUR = re.compile(r"(?<=[ T])(?=\d:)")


def span(value: object) -> tuple[int, int]:
    """The first and the last second, since 1970, of a year, a month, a day or a moment."""
    text = _ONE_DIGIT_HOUR.sub("0", " ".join(str(value).split()), count=1)
    try:
        if _PERIOD.fullmatch(text):
            first, after = (np.datetime64(text) + np.arange(2)).astype("datetime64[s]").astype(int)
            return int(first), int(after) - 1
        moment = datetime.fromisoformat(re.sub(r" ?UTC$", "Z", text))
    except ValueError:
        raise ValueError(f"{quoted(value)} is not a time; write it as 2024-01-31 13:00") from None
    second = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    return second, second
