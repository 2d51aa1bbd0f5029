"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from opfcore.arrays import Floats

MARKS = ".,"

_GROUPING = {".": ", '’", ",": ". '’"}
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?[0-9])"
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{grouping}])[0-9]{{3}}(\2[0-9]{{3}})*(?![eE]))"
        rf"([{mark}][0-9]*)?([eE][-+]?[0-9]+)?"
    )
    for mark, grouping in _GROUPING.items()
}
_PLAIN = {
    mark: str.maketrans({mark: "."} | dict.fromkeys(grouping, ""))
    for mark, grouping in _GROUPING.items()
}

_SIMPLE = {mark: str.maketrans("", "", f"-+0123456789eE{mark}") for mark in MARKS}
# A mark cannot group thousands unless just three digits follow it, and more than a zero leads.
_DECIMAL = {
    mark: re.compile(rf"[{mark}](?![0-9]{{3}}(?![0-9]))|(?<![0-9])0[{mark}]") for mark in MARKS
}


def read_number(text: str, mark: str) -> float:
    """The value if `mark` is the decimal mark, and NaN if the text is then no number."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    if _PATTERNS[mark].fullmatch(text) is None:
        return float("nan")
    return float(text.translate(_PLAIN[mark]))


def read_simple(columns: Sequence[Sequence[str]], *, point_is_usual: bool) -> Floats | None:
    """(row, column) numbers in the quick, usual case that all cells share a clear decimal mark."""
    texts = ["\n".join(cells) for cells in columns]
    mark = "," if any("," in text for text in texts) else "."
    is_clear = (point_is_usual and mark == ".") or not any(mark in text for text in texts)
    if not (is_clear or any(map(_DECIMAL[mark].search, texts))):
        return None
    for text, cells in zip(texts, columns, strict=True):
        if text.translate(_SIMPLE[mark]) != "\n" * (len(cells) - 1):
            return None
    try:
        spelt = columns if mark == "." else (text.replace(",", ".").split("\n") for text in texts)
        return np.column_stack([np.fromiter(map(float, cells), float) for cells in spelt])
    except ValueError:
        return None


def is_number(text: str) -> bool:
    return any(value == value for value in (read_number(text, mark) for mark in MARKS))
