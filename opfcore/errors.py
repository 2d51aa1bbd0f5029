"""How opfcore tells users about their input."""

import warnings
from os import PathLike

Source = str | PathLike[str]


def _located(source: Source | None, place: str | None, cause: str) -> str:
    return ": ".join(str(part) for part in (source, place, cause) if part)


class InputError(ValueError):
    """Input that cannot be used. The command line prints it and exits with status 2."""

    def __init__(self, source: Source | None, place: str | None, cause: str) -> None:
        super().__init__(source, place, cause)
        self.source, self.place, self.cause = source, place, cause

    def __str__(self) -> str:
        return _located(self.source, self.place, self.cause)


class RunError(RuntimeError):
    """Sound input, but the run cannot go on. The command line prints it and exits with status 1."""


class InputWarning(UserWarning):
    """Input that is used, but perhaps not as its author meant."""


# Each warning that has been given, with the place where it was shown or recorded.
_given: set[tuple[str, object, object]] = set()


def warn(source: Source | None, place: str | None, cause: str) -> None:
    """Give an `InputWarning` once, however often the same input is read.

    Python's own memory of warnings does not last: each notebook cell clears it, and so does each
    change of the filters, which pandas makes all the time. A new recorder of warnings, such as
    `pytest.warns`, hears the warning again.
    """
    text = _located(source, place, cause)
    key = text, warnings.showwarning, getattr(warnings, "_showwarnmsg_impl", None)
    if key not in _given or _filter_action(text) == "error":
        warnings.warn(text, InputWarning, stacklevel=2)
        if _filter_action(text) != "ignore":
            _given.add(key)


def _filter_action(text: str) -> str:
    """What the user's filters do with an `InputWarning` of this text."""
    for action, pattern, category, module, _ in warnings.filters:
        fits = pattern is None or pattern.match(text)
        if fits and module is None and issubclass(InputWarning, category):
            return action
    return "default"
