"""Evaluates the statements of a .m file: assignments, and nothing that could act on the machine."""

import re

import numpy as np

from opfcore.errors import InputError, warn
from opfcore.grid.matpower import indexing
from opfcore.grid.matpower.columns import CONSTANTS, INDEX_FUNCTIONS
from opfcore.grid.matpower.expressions import Expressions
from opfcore.grid.matpower.limits import MAX_NESTING, Budget, Refusal
from opfcore.grid.matpower.scanner import NAME, Scanner
from opfcore.grid.matpower.values import Opaque, Struct, Value, copied, matrix, scalar

VERSION_ONE = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")

_SEPARATORS = re.compile(r"[;,\n][;,\n \t]*+")
_FUNCTION = re.compile(r"function\b")
_ENDING = re.compile(r"(?:return|end|endfunction)\b")
_EQUALS = re.compile(r"=(?!=)")
_DOT = re.compile(r"\.(?!\.)")
_NOTHING = re.compile(r"\[[ \t]*+\](?=[ \t]*+(?:[;,\n%#]|$))")
_CONTROL = ("if", "for", "parfor", "while", "do", "switch", "try", "function", "global")
_RULE = "only assignments of numbers, text and arithmetic are evaluated"


def evaluate_script(source: str, text: str) -> Struct:
    """What the file's function returns, or all the variables of a script."""
    scanner = Scanner(source, text)
    script = _Script(scanner)
    try:
        with np.errstate(all="ignore"):
            outputs = script.run()
    except Refusal as refusal:
        raise InputError(source, scanner.place, str(refusal)) from None
    finally:
        if place := script.expressions.decimal_comma_place:
            warn(source, place, "commas are read as separators, never as decimal commas")
    if not outputs:
        return script.variables
    # MATPOWER takes a version-1 function's tables by position, whatever their names.
    names = outputs if len(outputs) == 1 or set(outputs) <= set(VERSION_ONE) else VERSION_ONE
    pairs = zip(names, outputs, strict=False)
    returned = {name: script.variables[own] for name, own in pairs if own in script.variables}
    if not returned:
        raise InputError(source, None, f"the function returns {outputs[0]}, which it never sets")
    return returned


class _Script:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner, self._budget = scanner, Budget()
        self.variables: Struct = {}
        self.expressions = Expressions(scanner, self.variables, self._budget)

    def run(self) -> list[str]:
        """Evaluate all, and give the names of the function's outputs."""
        scanner, outputs, ended = self._scanner, [], False
        if self._next_statement() and scanner.match(_FUNCTION):
            outputs = self._header()
        while self._next_statement():
            if scanner.match(_ENDING):
                ended = True
            elif ended:
                raise Refusal("this comes after the case's function has ended")
            else:
                self._statement()
            scanner.skip_gap()
            if scanner.peek() not in ("", ";", ",", "\n"):
                raise scanner.unexpected("the end of the statement")
        return outputs

    def _next_statement(self) -> bool:
        while True:
            self._budget.step()
            self._scanner.skip_gap()
            if not self._scanner.match(_SEPARATORS):
                return bool(self._scanner.peek())

    def _header(self) -> list[str]:
        scanner = self._scanner
        outputs = self._names("]") if scanner.take("[") else [scanner.name()]
        if not scanner.take("="):
            raise Refusal("the function returns nothing; a case starts `function mpc = name`")
        # MATLAB goes by the file's name, so this one is often not even a legal name.
        scanner.skip_gap()
        scanner.match(re.compile(r"[\w.-]++"))
        if scanner.take("("):
            self._names(")")
        return outputs

    def _names(self, closer: str) -> list[str]:
        scanner, names = self._scanner, []
        while not scanner.take(closer):
            self._budget.step()
            names.append("~" if scanner.take("~") else scanner.name())
            scanner.take(",")
        return names

    def _statement(self) -> None:
        scanner = self._scanner
        if scanner.take("["):
            self._column_names()
            return
        name = scanner.match(NAME)
        if not name:
            raise scanner.unexpected("a statement of a MATPOWER case")
        if name in _CONTROL:
            raise Refusal(f"`{name}` cannot be used: {_RULE}")
        if name == "define_constants":
            self._no_arguments()
            for constant in CONSTANTS.keys() & self.variables.keys():
                del self.variables[constant]
        else:
            self._assignment(name)

    def _no_arguments(self) -> None:
        if self._scanner.take("("):
            self._scanner.expect(")")

    def _column_names(self) -> None:
        """[PQ, PV, ...] = idx_bus, which gives its numbers by position."""
        names = self._names("]")
        self._scanner.expect("=")
        function = self._scanner.name()
        if function not in INDEX_FUNCTIONS:
            raise Refusal(f"only {', '.join(INDEX_FUNCTIONS)} can set several names at once")
        self._no_arguments()
        numbers = INDEX_FUNCTIONS[function].values()
        if len(names) > len(numbers):
            raise Refusal(f"{function} gives {len(numbers)} values, not {len(names)}")
        self.variables.update(zip(names, map(scalar, numbers), strict=False))

    def _assignment(self, first: str) -> None:
        scanner = self._scanner
        owner, name = self._target(first)
        old: Value = owner.get(name, np.empty((0, 0)))
        subscripts = None
        if scanner.take("{"):
            if not isinstance(old, Opaque) and matrix(old).size:
                raise Refusal(f"{name} is not a cell array")
            old = Opaque()
            subscripts = self.expressions.subscripts(old, "}")
        elif scanner.take("("):
            subscripts = self.expressions.subscripts(old)
        scanner.skip_gap()
        if not scanner.match(_EQUALS):
            raise Refusal(f"this statement, with {first[:64]}, is no plain assignment: {_RULE}")
        scanner.skip_gap()
        deletes = subscripts is not None and scanner.match(_NOTHING)
        value = None if deletes else copied(self.expressions.value(), self._budget)
        owner[name] = value if subscripts is None else self._changed(old, subscripts, value)

    def _target(self, name: str) -> tuple[Struct, str]:
        """The struct that holds a.b.c, made if need be, and c."""
        owner = self.variables
        for _ in range(MAX_NESTING):
            if not self._scanner.match(_DOT):
                return owner, name
            inner = owner.get(name)
            if inner is None or (isinstance(inner, np.ndarray) and not inner.size):
                inner = owner[name] = {}
            if not isinstance(inner, dict):
                raise Refusal(f"{name} is not a struct")
            owner, name = inner, self._scanner.name()
        raise Refusal(f"structs are nested more than {MAX_NESTING} deep")

    def _changed(self, old: Value, subscripts: indexing.Subscripts, value: Value | None) -> Value:
        """`old` with the value put in, or with that part deleted if it is None."""
        if isinstance(old, Opaque):
            return Opaque()
        if value is None:
            return indexing.delete(matrix(old), subscripts, self._budget)
        if isinstance(value, str | Opaque) and not matrix(old).size:
            return Opaque()
        return indexing.assign(matrix(old), subscripts, matrix(value), self._budget)
