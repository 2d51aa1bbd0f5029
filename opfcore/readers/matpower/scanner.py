"""A cursor over MATLAB source text."""

import codecs
import re

from opfcore.errors import InputError
from opfcore.readers.matpower.limits import Refusal

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*+")
STRING = re.compile(r"""'(?:[^'\n]++|'')*+'|"(?:[^"\n]++|"")*+\"""")
# Blanks, continued lines and a comment: all that may come before a token or a line's end.
_GAP = re.compile(r"(?:[ \t\f]++|\.\.\.[^\n]*+\n?)*+(?:[%#][^\n]*+)?")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


def decode(data: bytes) -> str:
    """A case file's text.

    Only names and comments go beyond ASCII, so a wrong guess at a code page moves no figure.
    """
    encoding = None
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:4].count(0) == 2:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    lines = [data.decode(encoding, "replace")] if encoding else map(_decoded, data.splitlines(True))
    return re.sub(r"\r{1,2}\n|\r", "\n", "".join(lines).lstrip("\ufeff").rstrip("\x1a"))


def _decoded(line: bytes) -> str:
    """Decodes a piece of a file on its own, since one that two systems edited may mix encodings."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


class Unexpected(Refusal):
    """A token that cannot stand where it does."""


class Scanner:
    def __init__(self, source: str, text: str) -> None:
        self.text, self.position = _without_block_comments(source, text), 0

    @property
    def place(self) -> str:
        return self.place_of(self.position)

    def place_of(self, position: int) -> str:
        return _line(self.text, position)

    def skip_gap(self) -> bool:
        """Move to the next token or line end, and tell whether anything lay between."""
        start = self.position
        self.match(_GAP)
        return self.position > start

    def peek(self) -> str:
        return self.text[self.position : self.position + 1]

    def sees(self, pattern: re.Pattern[str]) -> bool:
        return pattern.match(self.text, self.position) is not None

    def next_character(self) -> str:
        self.position += 1
        return self.text[self.position - 1]

    def match(self, pattern: re.Pattern[str]) -> str:
        """Take what the pattern matches just here; empty if it does not."""
        found = pattern.match(self.text, self.position)
        if found is None:
            return ""
        self.position = found.end()
        return found[0]

    def take(self, literal: str) -> bool:
        """Take `literal` if it is the next token."""
        self.skip_gap()
        found = self.text.startswith(literal, self.position)
        self.position += len(literal) * found
        return found

    def expect(self, literal: str) -> None:
        if not self.take(literal):
            raise self.unexpected(f"'{literal}'")

    def name(self) -> str:
        self.skip_gap()
        name = self.match(NAME)
        if not name:
            raise self.unexpected("a name")
        return name

    def unexpected(self, wanted: str) -> Refusal:
        rest = self.text[self.position : self.position + 20].partition("\n")[0]
        if not rest:
            found = "the end of the line" if self.peek() else "the end of the file"
        elif rest[0].isascii():
            found = repr(rest.expandtabs(1))
        else:
            found = f"the character {rest[0]!r} (U+{ord(rest[0]):04X})"
        return Unexpected(f"expected {wanted}, but found {found}")


def _line(text: str, position: int) -> str:
    number = text.count("\n", 0, position) + 1
    return f"line {number}"


def _without_block_comments(source: str, text: str) -> str:
    """%{ and %}, each alone on its line, nest. The lines between them are kept, empty."""
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        raise InputError(source, _line(text, start), "this block comment is never closed")
    return "".join([*kept, text[start:]])
