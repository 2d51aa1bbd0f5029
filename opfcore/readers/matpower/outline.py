"""Where a statement ends and what it could assign, found without evaluating it."""

import re
from collections.abc import Container
from dataclasses import dataclass

from opfcore.readers.matpower.limits import Budget, Refusal
from opfcore.readers.matpower.scanner import NAME, STRING, Scanner

Path = tuple[str, ...]  # a variable, and its fields one within the other

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_WORD = re.compile(rf"{NAME.pattern}(?:\.{NAME.pattern})*+")
_OPERAND = re.compile(rf"{_WORD.pattern}|\.?\d(?:\w|\.(?!\.\.))*+", re.ASCII)
_SUFFIX = re.compile(rf"\.{_WORD.pattern}|\.?'")
_ASSIGNS = re.compile(r"=(?!=)|\+\+|--")
_OPERATOR = re.compile(r"[=~!<>]=|[-+*/\\^<>&|~!:.@?,;\n]")
_FIGURES = re.compile(r"(?:-?\d++(?:\.\d++)?+[ \t,;\n]++)++")  # most of a table, in one go
# `format long`: words after a function's name are its arguments, as text.
_COMMAND = re.compile(
    rf"[ \t]++(?=[\w'\"]|[-./~*]\S)(?:{STRING.pattern}|(?!\.\.\.)[^\n;,%#='\"])++", re.ASCII
)


@dataclass(frozen=True)
class Outline:
    tokens: list[str]  # a command's words, too; text keeps its quotes
    targets: list[Path]

    @property
    def words(self) -> list[str]:
        """The names and texts in it."""
        return [token.strip("'\"") for token in self.tokens if token[0].isalpha() or token[1:]]

    @property
    def has_plain_arguments(self) -> bool:
        """Whether it is a command, or a call with texts alone."""
        if self.tokens[1:2] != ["("]:
            return True
        return all(token == "," or STRING.fullmatch(token) for token in self.tokens[2:-1])


def outline(scanner: Scanner, variables: Container[str], budget: Budget) -> Outline:
    """Move past one statement."""
    start = scanner.position
    name = scanner.match(_WORD)
    if name and name.partition(".")[0] not in variables and (words := scanner.match(_COMMAND)):
        return Outline([name, *words.split()], [])
    scanner.position = start
    return expression_outline(scanner, budget)


def expression_outline(scanner: Scanner, budget: Budget) -> Outline:
    """Passes over an expression without evaluating it.

    The expression also ends where another operand follows, as after the condition in `if a b = 1`.
    """
    tokens: list[str] = []
    targets: list[Path] = []
    opened: list[tuple[int, bool]] = []  # position, and whether it holds a lambda's parameters
    after_operand = False
    while True:
        budget.step()
        end = scanner.position
        listed = bool(opened) and scanner.text[opened[-1][0]] != "("
        if scanner.skip_gap() and listed:
            after_operand = False
        character = scanner.peek()
        if not opened and character in ("", ";", ",", "\n"):
            break
        if listed and scanner.match(_FIGURES):
            after_operand = False
            continue
        if after_operand and (token := scanner.match(_SUFFIX)):
            pass
        elif token := scanner.match(_OPERAND) or scanner.match(STRING):
            if after_operand and not opened:
                break
            after_operand = True
        elif character in _CLOSERS:
            if after_operand and not opened and character == "[":
                break
            opened.append((scanner.position, tokens[-1:] == ["@"]))
            token, after_operand = scanner.next_character(), False
        elif opened and character == _CLOSERS[scanner.text[opened[-1][0]]]:
            token, after_operand = scanner.next_character(), not opened.pop()[1]
        elif token := scanner.match(_ASSIGNS):
            budget.step(len(tokens))
            if not tokens:
                raise scanner.unexpected("a statement of a MATPOWER case")
            targets += _targets(tokens, is_plain=not (opened or targets))
            after_operand = False
        elif token := scanner.match(_OPERATOR):
            after_operand = False
        elif opened and character in ("", *_CLOSERS.values()):
            scanner.position = opened[-1][0]
            raise Refusal(f"this '{scanner.peek()}' is never closed")
        else:
            raise scanner.unexpected("a statement of a MATPOWER case")
        tokens.append(token)
    scanner.position = end
    return Outline(tokens, (len(targets) == 1 and _named_fields(tokens)) or targets)


def _named_fields(tokens: list[str]) -> list[Path]:
    """What `s.('a') = …`, `s = setfield(s, 'a', …)` and `s = rmfield(s, {'a', 'b'})` change."""
    match tokens:
        case [owner, ".", "(", field, ")", *_]:
            fields = [field]
        case [owner, "=", "setfield", "(", same, ",", field, ",", *_, ")"] if owner == same:
            fields = [field]
        case [owner, "=", "rmfield", "(", same, ",", *listed, ")"] if owner == same:
            fields = [token for token in listed if token not in "{,;}"]
        case _:
            return []
    if not all(map(STRING.fullmatch, fields)):
        return []
    return [(*owner.split("."), field[1:-1]) for field in fields]


def _targets(tokens: list[str], *, is_plain: bool) -> list[Path]:
    """The variables that the tokens before a `=` assign to.

    Octave also assigns within expressions, where it may be any name.
    """
    depth, outermost, found = 0, int(tokens[0] == "["), []
    for token in tokens:
        depth += (token in _CLOSERS) - (token in _CLOSERS.values())
        if token[0].isalpha() and (depth == outermost or not is_plain):
            found.append(tuple(token.split(".")))
    return found
