"""Reads and evaluates MATLAB expressions in one pass."""

import re
from array import array

import numpy as np

from opfcore.readers.matpower import arithmetic
from opfcore.readers.matpower.columns import CONSTANTS
from opfcore.readers.matpower.indexing import Subscripts, elements, select
from opfcore.readers.matpower.limits import MAX_NESTING, Budget, Refusal
from opfcore.readers.matpower.scanner import NAME, STRING, Scanner
from opfcore.readers.matpower.values import (
    Cells,
    Opaque,
    Struct,
    Value,
    cells,
    joined,
    known,
    scalar,
    transposed,
)

# The dot of "1./x" or "1..." is not the number's.
_NUMBER = re.compile(r"(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
_FIELD = re.compile(rf"\.{NAME.pattern}")
_BARE_COLON = re.compile(r":(?=[ \t]*+[,)}])")
_SIGN = re.compile(r"[-+]|[~!](?!=)")
_TRANSPOSE = re.compile(r"\.?'")
_POWER = re.compile(r"\.?\^")
_BINARY = re.compile(r"[=~!<>]=|[-+<>&|:]|\.?[*/]")
_STARTS_ELEMENT = re.compile(r"[-+](?![ \t]|\.\.\.)")
_PRECEDENCE = {
    operator: level
    for level, operators in enumerate(["|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./"])
    for operator in operators.split()
}
# A row of numbers alone, as nearly all rows are, is read in one go.
_PLAIN = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|[Ii]nf)"
_PLAIN_ROW = re.compile(
    rf"{_PLAIN}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_PLAIN}){{0,4000}}+[ \t]*+,?+[ \t]*+(?=[;\n%\]])",
    re.ASCII,
)
_ROW_BREAK = re.compile(r"[;\n][ \t\n]*+")
_TIGHT_COMMA = re.compile(r"\d,\d")
_BLANK_SEPARATOR = re.compile(r"\d[ \t]++[-\d]")


class Expressions:
    """Evaluates MATLAB expressions.

    In its methods, `listed` is true directly inside [ ] or { }, where blanks separate the elements.
    """

    def __init__(self, scanner: Scanner, variables: Struct, budget: Budget) -> None:
        self._scanner, self._variables, self._budget = scanner, variables, budget
        self._ends: list[int] = []  # what `end` means, in each subscript that is open
        self._depth = 0
        self.decimal_comma_place: str | None = None  # the first row that may have one

    def value(self, listed: bool = False, least: int = 0) -> Value:
        """An expression whose operators have at least that precedence."""
        left = self._operand(listed)
        while operator := self._operator(listed, least):
            tighter = _PRECEDENCE[operator] + 1
            right = self.value(listed, tighter)
            if operator != ":":
                left = arithmetic.binary(operator, left, right, self._budget)
            elif self._operator(listed, tighter - 1):
                left = arithmetic.span(left, right, self.value(listed, tighter), self._budget)
            else:
                left = arithmetic.span(left, scalar(1), right, self._budget)
        return left

    def subscripts(self, target: Value | None, closer: str = ")") -> Subscripts:
        """What follows an opening bracket. `target` is what is indexed; None for a function."""
        scanner = self._scanner
        found: Subscripts = []
        while not scanner.take(closer):
            if found and not scanner.take(","):
                raise scanner.unexpected(f"',' or '{closer}'")
            scanner.skip_gap()
            self._budget.step()
            if target is None:
                found.append(self.value())
            elif scanner.match(_BARE_COLON):
                found.append(None)
            else:
                found.append(self._subscript(target, len(found), closer))
        return found

    def _subscript(self, target: Value, position: int, closer: str) -> Value:
        rows, columns = elements(target).shape
        start = self._scanner.position
        self._ends.append(columns if position else rows)
        try:
            value = self.value()
            self._scanner.skip_gap()
            if position == 0 and self._scanner.peek() == closer and columns != 1:
                # It turns out to be the only subscript, where `end` counts all the elements.
                self._budget.step(self._scanner.position - start)
                self._scanner.position, self._ends[-1] = start, rows * columns
                value = self.value()
            return value
        finally:
            self._ends.pop()

    def _operator(self, listed: bool, least: int) -> str:
        scanner, start = self._scanner, self._scanner.position
        # [1 -2] is two elements; [1 - 2] and [1-2] are one.
        if not (scanner.skip_gap() and listed and scanner.match(_STARTS_ELEMENT)):
            operator = scanner.match(_BINARY).replace("!", "~")
            if operator and _PRECEDENCE[operator] >= least:
                return operator
        scanner.position = start
        return ""

    def _operand(self, listed: bool, exponent: bool = False) -> Value:
        """-2^2 is -4, 2^-1 is a half, and 2^3^2 is 64."""
        scanner = self._scanner
        self._budget.step(2)
        if self._depth >= MAX_NESTING:
            raise Refusal(f"the expression is nested more than {MAX_NESTING} deep")
        scanner.skip_gap()
        self._depth += 1
        try:
            if sign := scanner.match(_SIGN).replace("!", "~"):
                return arithmetic.unary(sign, self._operand(listed, exponent), self._budget)
            value = self._primary(listed)
            return value if exponent else self._raised(value, listed)
        finally:
            self._depth -= 1

    def _raised(self, value: Value, listed: bool) -> Value:
        scanner = self._scanner
        while True:
            if scanner.match(_TRANSPOSE):
                self._budget.step()
                value = transposed(value)
                continue
            start = scanner.position
            scanner.skip_gap()
            if not (power := scanner.match(_POWER)):
                scanner.position = start
                return value
            value = arithmetic.binary(power, value, self._operand(listed, True), self._budget)

    def _primary(self, listed: bool) -> Value:
        scanner = self._scanner
        if number := scanner.match(_NUMBER):
            return scalar(float(number.lower().replace("d", "e")))
        if name := scanner.match(NAME):
            return self._named(name, listed)
        if text := scanner.match(STRING):
            return text[1:-1].replace(2 * text[0], text[0])
        if scanner.take("["):
            return self._matrix()
        if scanner.take("{"):
            return self._cells()
        if scanner.take("("):
            value = self.value()
            scanner.expect(")")
            return value
        raise scanner.unexpected("a number or a name")

    def _opens(self, bracket: str, listed: bool) -> bool:
        return (not listed or self._scanner.peek() == bracket) and self._scanner.take(bracket)

    def _named(self, name: str, listed: bool) -> Value:
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        if name in self._variables:
            return self._part_of(name, listed)
        if name in CONSTANTS:
            return scalar(CONSTANTS[name])
        if name in arithmetic.FUNCTIONS:
            given = self.subscripts(None) if self._opens("(", listed) else []
            return arithmetic.call(name, [item for item in given if item is not None], self._budget)
        if name.startswith("CT_"):
            raise Refusal(f"{name[:64]} belongs to a table of changes, which is not a case")
        raise Refusal(f"{name[:64]} is neither a variable nor a function that can be evaluated")

    def _part_of(self, name: str, listed: bool) -> Value:
        value = known(self._variables[name])
        while field := self._scanner.match(_FIELD)[1:]:
            if not isinstance(value, dict) or field not in value:
                raise Refusal(f"{name} has no field {field[:64]}")
            name, value = field, known(value[field])
        if self._opens("(", listed):
            part = select(elements(value), self.subscripts(value), self._budget)
            return Cells(part) if isinstance(value, Cells) else part
        if isinstance(value, Cells) and self._opens("{", listed):
            part = select(value.entries, self.subscripts(value, "}"), self._budget)
            if part.size != 1 or not isinstance(part.item(), str):
                raise Refusal("only one text can be taken from a cell array")
            return part.item()
        return value

    def _next_row(self, closer: str) -> bool:
        scanner = self._scanner
        while True:
            scanner.skip_gap()
            if not scanner.match(_ROW_BREAK):
                break
            self._budget.step()
        if not scanner.peek():
            raise scanner.unexpected(f"'{closer}'")
        return not scanner.take(closer)

    def _elements(self, closer: str) -> list[Value]:
        scanner, found = self._scanner, []
        while True:
            found.append(self.value(listed=True))
            apart = scanner.skip_gap() | scanner.take(",")
            scanner.skip_gap()
            if scanner.peek() in ("", ";", "\n", closer):
                return found
            if not apart:
                raise scanner.unexpected("an operator, a blank or a comma")

    def _cells(self) -> Value:
        rows = []
        while self._next_row("}"):
            rows.append(self._elements("}"))
        return cells(rows) if len(set(map(len, rows))) < 2 else Opaque()

    def _matrix(self) -> Value:
        blocks: list[Value] = []
        plain, width = array("d"), 0
        while self._next_row("]"):
            if text := self._scanner.match(_PLAIN_ROW):
                row = self._plain_row(text)
                columns = len(row)
                plain.extend(row)
            else:
                block = joined(self._elements("]"), 1, self._budget)
                columns = block.shape[1] if isinstance(block, np.ndarray) else 0
                blocks += [_rows(plain, width), block]
                plain = array("d")
            if width and columns and columns != width:
                raise Refusal(f"this row has {columns} entries, but those above it have {width}")
            width = width or columns
        blocks.append(_rows(plain, width))
        return joined(blocks, 0, self._budget)

    def _plain_row(self, text: str) -> list[float]:
        if "," in text and "." not in text and self.decimal_comma_place is None:
            mixed = _TIGHT_COMMA.search(text) and _BLANK_SEPARATOR.search(text)
            self.decimal_comma_place = self._scanner.place if mixed else None
        row = list(map(float, text.replace(",", " ").split()))
        self._budget.allocate(len(row))
        return row


def _rows(plain: "array[float]", width: int) -> Value:
    return np.asarray(plain).reshape(-1, width or 1)
