"""The blocks that are open at a place in a .m file, which decide whether a statement there runs."""

import re
from dataclasses import dataclass
from enum import IntEnum

from opfcore.readers.matpower.limits import MAX_NESTING, Refusal

_OPENERS = "if for parfor while switch do try unwind_protect function"
_BRANCHES = "elseif else case otherwise catch unwind_protect_cleanup"
_CLOSERS = (
    "end endif endfor endparfor endwhile endswitch until end_try_catch end_unwind_protect"
    " endfunction"
)
KEYWORD = re.compile(rf"(?:{'|'.join(f'{_OPENERS} {_BRANCHES} {_CLOSERS} return'.split())})\b")
TAKE_AN_EXPRESSION = ("if", "elseif", "for", "parfor", "while", "until", "switch", "case")


class Runs(IntEnum):
    NEVER = 0
    PERHAPS = 1
    SURELY = 2


@dataclass
class Block:
    keyword: str
    position: int  # in the text
    runs: Runs
    doubt: str  # why a variable that is set in it is unknown


class Blocks:
    def __init__(self, *, in_function: bool) -> None:
        self._in_function = in_function
        self._open = [Block("", 0, Runs.SURELY, "")]  # first the file's own statements

    @property
    def innermost(self) -> Block:
        return self._open[-1]

    @property
    def runs(self) -> Runs:
        return min(block.runs for block in self._open)

    @property
    def may_repeat(self) -> bool:
        return any(block.keyword in ("for", "parfor", "while", "do") for block in self._open)

    def follow(self, keyword: str, position: int, *, is_false: bool = False) -> None:
        """Notes a keyword that opens, continues or ends a block.

        `is_false` says that its condition is known not to hold.
        """
        runs = Runs.NEVER if is_false or keyword == "function" else Runs.PERHAPS
        body = self._open[0]
        if keyword == "return":
            if self.runs is Runs.SURELY:
                body.runs = Runs.NEVER
            elif self.runs is Runs.PERHAPS:
                body.runs, body.doubt = Runs.PERHAPS, "a `return` above may end the function first"
        elif keyword in _OPENERS.split():
            if len(self._open) > MAX_NESTING:
                raise Refusal(f"blocks are nested more than {MAX_NESTING} deep")
            doubt = f"statements within `{keyword}` are not evaluated"
            self._open.append(Block(keyword, position, runs, doubt))
        elif keyword in _BRANCHES.split():
            if self.innermost.keyword in ("", "function"):
                raise Refusal(f"this `{keyword}` is in no block")
            self.innermost.runs = runs
        elif self.innermost is body:
            self._in_function = False
            body.runs = min(body.runs, Runs.PERHAPS)
            body.doubt = "this comes after the case's function has ended"
        elif self._open.pop().keyword == "function" and self._in_function:
            raise Refusal("a nested function could set any variable")

    def unclosed(self) -> Block | None:
        """A function needs no `end`."""
        return next((block for block in self._open[1:] if block.keyword != "function"), None)
