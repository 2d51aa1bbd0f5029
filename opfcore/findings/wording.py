"""Numbers, times and users' names as they stand in messages."""

from typing import Any


def _positional(value: float) -> str:
    """A number without an exponent. NumPy loads late, so that `opfcore --help` needs none."""
    import numpy as np

    return np.format_float_positional(value, trim="-")


def percent(share: float) -> str:
    """A probability to three digits, such as 0.486%."""
    return _positional(float(f"{100 * share:.3g}")) + "%"


def amount(value: float) -> str:
    """Power or energy to three digits or to the unit, such as 0.0412, 31.5 or 1,407."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return _positional(round(float(f"{value:.3g}"), 4) + 0.0)


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as 1 pair or 1,200 pairs."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def time_text(time: Any) -> str:
    """A time without its seconds if they are zero, such as 2020-07-05 13:00."""
    import numpy as np

    return str(np.datetime64(time, "s")).replace("T", " ").removesuffix(":00")


def unit_text(name: str, label: str) -> str:
    """A unit's name, after its other name if it has one, such as 317_WIND_1 (g155)."""
    return name if name == label else f"{label} ({name})"


def price_nature(model: str) -> str:
    """What a model's nodal prices are, to follow the words "They are"."""
    if model in ("sa", "risk"):
        return "local sensitivities of the cost, since the model is not convex"
    return "duals of a convex program"


def sentence(text: str) -> str:
    """The text on one line, ending in a full stop. It may start with a name, so its case stays."""
    text = " ".join(text.split())
    return text + "." * (bool(text) and not text.endswith((".", "?")))


def printable(name: str) -> str:
    """The name on one line, with control characters spelt out, so it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)
