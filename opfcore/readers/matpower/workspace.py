"""A case file's variables, of which some are unknown: set by what cannot be evaluated here."""

import re
from fnmatch import fnmatchcase

from opfcore.readers.matpower.columns import CONSTANTS
from opfcore.readers.matpower.limits import MAX_NESTING, Refusal
from opfcore.readers.matpower.outline import Outline, Path
from opfcore.readers.matpower.values import Struct, Unknown, Value, is_empty, known

# A function cannot change its caller's variables, but for these and for what they run.
_RUN_TEXT = {"eval", "evalc", "evalin", "assignin"}
_BRING_VARIABLES = {"load", "run", "source", "keyboard", "uiopen", "uiload", "feval", "builtin"}
# Any other name that stands alone may be a script, which shares the variables.
_STAND_ALONE = {
    *("beep", "break", "clc", "clf", "clock", "close", "continue", "date", "drawnow", "figure"),
    *("format", "grid", "hold", "more", "mpver", "pause", "pwd", "tic", "toc", "who", "whos"),
    *("cla", "colorbar", "diary", "home", "legend", "mlock", "rehash", "shg", "ver"),
    *("cputime", "mfilename", "mpoption", "nargin", "nargout", "now", "rand", "randn", "version"),
    *("ans", "eps", "false", "inf", "Inf", "nan", "NaN", "pi", "true", *CONSTANTS),
}
_NAME_PATTERN = re.compile(r"[\w*]+")
_TEXT_TABLE = re.compile(r"(?:.*[/\\])?([A-Za-z]\w*)\.(?:txt|csv|dat)")


class Workspace:
    def __init__(self) -> None:
        self.variables: Struct = {}

    def get(self, path: Path) -> Value | None:
        """The value at a path, or None if it is not set yet.

        The value itself may be unknown, but no struct around it.
        """
        if len(path) > MAX_NESTING:
            raise Refusal(f"structs are nested more than {MAX_NESTING} deep")
        value: Value | None = self.variables
        for depth, name in enumerate(path):
            if value is None or is_empty(value):
                return None
            if not isinstance(owner := known(value), dict):
                raise Refusal(f"{path[depth - 1]} is not a struct")
            value = owner.get(name)
        return value

    def set(self, path: Path, value: Value) -> None:
        """Stores a value at a path.

        Where the path runs into something that is no struct, that takes the value.
        """
        owner = self.variables
        for name in path[: min(len(path), MAX_NESTING) - 1]:
            if name not in owner or is_empty(owner[name]):
                owner[name] = {}
            if not isinstance(owner[name], dict):
                owner[name] = owner[name] if isinstance(owner[name], Unknown) else value
                return
            owner = owner[name]
        owner[path[:MAX_NESTING][-1]] = value

    def pass_over(self, statement: Outline, unknown: Unknown, *, surely_runs: bool) -> None:
        """Make unknown whatever the statement could change."""
        refuse_text_as_code(statement)
        for path in statement.targets:
            self.set(path, unknown)
        name = "".join(statement.tokens[:1])
        if statement.targets or not name[:1].isalpha() or name.partition(".")[0] in self.variables:
            return
        if name in ("global", "persistent"):
            self.variables |= dict.fromkeys(statement.words[1:], unknown)
        elif name in ("clear", "clearvars", "define_constants"):
            names, is_exact = self._cleared(statement)
            for cleared in names & self.variables.keys():
                self.variables[cleared] = unknown
                if surely_runs and is_exact:
                    del self.variables[cleared]
        elif name == "load" and (loaded := _loaded(statement)):
            self.variables |= dict.fromkeys(loaded, unknown)
        elif name in _BRING_VARIABLES:
            raise Refusal(f"{name} could set any variable")
        elif statement.tokens[1:] in ([], ["(", ")"]) and name not in _STAND_ALONE:
            raise Refusal(f"{name[:64]} may be a script, which could set any variable")

    def _cleared(self, statement: Outline) -> tuple[frozenset[str], bool]:
        """The variables that it may remove, and whether it surely removes them all."""
        (command, *words), every = statement.words, frozenset(self.variables)
        if command == "define_constants":
            return frozenset(CONSTANTS), True
        if not statement.has_plain_arguments:
            return every, False
        if words in ([], ["all"], ["-all"], ["variables"]):
            return every, True
        if words[0] in ("-except", "-x") and all(map(str.isidentifier, words[1:])):
            return every - set(words), True
        if not all(map(_NAME_PATTERN.fullmatch, words)):
            return every, False
        matches = frozenset(name for name in every if any(fnmatchcase(name, w) for w in words))
        return matches, all(map(str.isidentifier, words))


def _loaded(statement: Outline) -> list[str]:
    """The variables that `load` sets, if it names them or reads a table of text."""
    words = statement.words[1:]
    if not (words and statement.has_plain_arguments and all(map(str.isidentifier, words[1:]))):
        return []
    if table := _TEXT_TABLE.fullmatch(words[0]):
        return [table[1], *words[1:]]
    return [] if words[0].startswith("-") else words[1:]


def refuse_text_as_code(statement: Outline) -> None:
    if found := _RUN_TEXT.intersection(statement.words):
        raise Refusal(f"{min(found)} could set any variable")
