"""Evaluates the assignments of a .m file, and nothing that could act on the machine.

Any other statement is passed over, and what it could assign becomes unknown. The file is refused
only if one of the case's tables is unknown in the end.
"""

import re
from contextlib import suppress

import numpy as np

from opfcore.errors import InputError, warn
from opfcore.readers.matpower import indexing
from opfcore.readers.matpower.arithmetic import FUNCTIONS
from opfcore.readers.matpower.blocks import KEYWORD, TAKE_AN_EXPRESSION, Blocks, Runs
from opfcore.readers.matpower.columns import INDEX_FUNCTIONS
from opfcore.readers.matpower.expressions import Expressions
from opfcore.readers.matpower.limits import Budget, Refusal
from opfcore.readers.matpower.outline import expression_outline, outline
from opfcore.readers.matpower.scanner import NAME, Scanner, Unexpected
from opfcore.readers.matpower.values import (
    Opaque,
    Struct,
    Unknown,
    UsesUnknown,
    Value,
    cells,
    copied,
    is_empty,
    known,
    numbers,
    scalar,
)
from opfcore.readers.matpower.workspace import Workspace, refuse_text_as_code

VERSION_ONE = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")

_TABLES = ("baseMVA", "bus", "gen", "branch", "gencost")
_NAMES = ("bus_name", "gen_name", "genfuel", "gentype")
_ADVICE = (
    "If MATLAB or Octave can run the file, give opfcore the result: "
    "mpc = loadcase('mycase'); save('-v7', 'mycase.mat', 'mpc')"
)
_SEPARATORS = re.compile(r"[;,\n][;,\n \t]*+")
_FUNCTION = re.compile(r"function\b")
_EQUALS = re.compile(r"=(?!=)")
_DOT = re.compile(r"\.(?!\.)")
_NOTHING = re.compile(r"\[[ \t]*+\](?=[ \t]*+(?:[;,\n%#]|$))")
_CAUGHT = re.compile(rf"[ \t]++{NAME.pattern}(?=[ \t]*+[;,\n%#])")


def evaluate_script(source: str, text: str) -> Struct:
    """What the file's function returns, or all the variables of a script."""
    scanner = Scanner(source, text)
    script = _Script(scanner)
    try:
        with np.errstate(all="ignore"):
            outputs = script.run()
    except Refusal as refusal:
        raise InputError(source, scanner.place, f"{refusal}. {_ADVICE}") from None
    finally:
        if place := script.expressions.decimal_comma_place:
            warn(source, place, "commas are read as separators, never as decimal commas")
    returned = variables = script.workspace.variables
    if outputs:
        # MATPOWER takes a version-1 function's tables by position, whatever their names.
        names = outputs if len(outputs) == 1 or set(outputs) <= set(VERSION_ONE) else VERSION_ONE
        pairs = zip(names, outputs, strict=False)
        returned = {name: variables[own] for name, own in pairs if own in variables}
        if not returned:
            raise InputError(
                source, None, f"the function returns {outputs[0]}, which it never sets"
            )
    _check_known(source, scanner, returned)
    return returned


def _check_known(source: str, scanner: Scanner, returned: Struct) -> None:
    found = {"mpc": returned["mpc"]} if "mpc" in returned else returned | {"": returned}
    cases = {key: case for key, case in found.items() if isinstance(case, dict) and "bus" in case}
    needed = {} if cases else dict(found)
    for key, case in cases.items():
        needed |= {f"{key}.{name}".lstrip("."): case.get(name) for name in _TABLES}
    for name, value in needed.items():
        if isinstance(value, Unknown):
            cause = f"{value.cause}, so {name} is not known. {_ADVICE}"
            raise InputError(source, scanner.place_of(value.position), cause)
    for name, value in ((name, case.get(name)) for case in cases.values() for name in _NAMES):
        if isinstance(value, Unknown):
            warn(source, scanner.place_of(value.position), f"{value.cause}, so {name} is ignored")


class _Script:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner, self._budget, self.workspace = scanner, Budget(), Workspace()
        self.expressions = Expressions(scanner, self.workspace.variables, self._budget)

    def run(self) -> list[str]:
        """Evaluate all, and give the names of the function's outputs."""
        scanner, outputs = self._scanner, []
        if self._next_statement() and scanner.match(_FUNCTION):
            outputs = self._header()
        blocks = Blocks(in_function=bool(outputs))
        while self._next_statement():
            if keyword := scanner.match(KEYWORD):
                self._control(keyword, blocks)
            elif blocks.runs is Runs.SURELY:
                self._statement()
            else:
                self._pass_over(Unknown(scanner.position, blocks.innermost.doubt), blocks.runs)
        if block := blocks.unclosed():
            scanner.position = block.position
            raise Refusal(f"this `{block.keyword}` has no `end`")
        return outputs

    def _next_statement(self) -> bool:
        while True:
            self._budget.step()
            self._scanner.skip_gap()
            if not self._scanner.match(_SEPARATORS):
                return bool(self._scanner.peek())

    def _end_statement(self) -> None:
        scanner = self._scanner
        scanner.skip_gap()
        if scanner.peek() not in ("", ";", ",", "\n") and not scanner.sees(KEYWORD):
            raise scanner.unexpected("the end of the statement")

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

    def _control(self, keyword: str, blocks: Blocks) -> None:
        scanner, start, is_false = self._scanner, self._scanner.position, False
        unknown = Unknown(start, f"`{keyword}` is not evaluated")
        if keyword == "catch" and (name := scanner.match(_CAUGHT)):
            self.workspace.set((name.strip(),), unknown)
        elif keyword == "function":
            header = expression_outline(scanner, self._budget).tokens
            name = "".join(header[header.index("=") + 1 :][:1] if "=" in header else header[:1])
            if name in (*FUNCTIONS, *INDEX_FUNCTIONS, "setfield", "rmfield"):
                raise Refusal(f"the file's own {name} is not evaluated")
        elif keyword in TAKE_AN_EXPRESSION:
            head = expression_outline(scanner, self._budget)
            refuse_text_as_code(head)
            for path in head.targets if blocks.runs or keyword == "elseif" else ():
                self.workspace.set(path, unknown)
            is_false = keyword in ("if", "elseif") and not blocks.may_repeat and self._fails(start)
        blocks.follow(keyword, start, is_false=is_false)

    def _fails(self, start: int) -> bool:
        """Whether the condition from there to here is known to be false."""
        scanner, end, fails = self._scanner, self._scanner.position, False
        scanner.position = start
        with suppress(Refusal):
            fails = not numbers(self.expressions.value()).all() and scanner.position == end
        scanner.position = end
        return fails

    def _statement(self) -> None:
        scanner, start = self._scanner, self._scanner.position
        try:
            if scanner.take("["):
                self._column_names()
            else:
                self._assignment()
            self._end_statement()
        except Refusal as refusal:
            stop, scanner.position = scanner.position, start
            cause = (
                refusal.value if isinstance(refusal, UsesUnknown) else Unknown(stop, str(refusal))
            )
            try:
                self._pass_over(cause, Runs.SURELY)
            except Refusal:
                if isinstance(refusal, Unexpected):  # It is the more exact about bad syntax.
                    scanner.position = stop
                    raise refusal from None
                raise

    def _pass_over(self, unknown: Unknown, runs: Runs) -> None:
        statement = outline(self._scanner, self.workspace.variables, self._budget)
        self._end_statement()
        if runs is Runs.NEVER:  # It may be in a function that the case calls.
            refuse_text_as_code(statement)
        else:
            self.workspace.pass_over(statement, unknown, surely_runs=runs is Runs.SURELY)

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
        values = INDEX_FUNCTIONS[function].values()
        if len(names) > len(values):
            raise Refusal(f"{function} gives {len(values)} values, not {len(names)}")
        self.workspace.variables.update(zip(names, map(scalar, values), strict=False))

    def _assignment(self) -> None:
        scanner = self._scanner
        if not scanner.sees(NAME):
            raise scanner.unexpected("a statement of a MATPOWER case")
        path = [scanner.name()]
        while scanner.match(_DOT):
            self._budget.step()
            path.append(scanner.name())
        old = self.workspace.get(tuple(path))
        old = np.empty((0, 0)) if old is None else old
        subscripts, in_cell = None, scanner.take("{")
        if in_cell or scanner.take("("):
            if in_cell and not (isinstance(old, Opaque) or is_empty(old)):
                raise Refusal(f"{path[-1]} is not a cell array")
            subscripts = self.expressions.subscripts(known(old), "}" if in_cell else ")")
        scanner.skip_gap()
        if not scanner.match(_EQUALS):
            raise Refusal(f"this statement, with {path[0][:64]}, is no plain assignment")
        scanner.skip_gap()
        value: Value
        if subscripts is not None and not in_cell and scanner.match(_NOTHING):
            value = indexing.without(old, subscripts, self._budget)
        else:
            value = copied(self.expressions.value(), self._budget)
            if subscripts is not None:
                part = cells([[value]]) if in_cell else value
                value = indexing.with_part(old, subscripts, part, self._budget)
        self.workspace.set(tuple(path), value)
