"""Names as they stand in terminals, commands, LaTeX and file names. Users' text stays text."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from opfcore.findings.wording import printable as printable

_LONGEST_STEM = 60
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "-": "-{}",  # two in a row would become a dash
}


def filter_flag(name: str) -> str:
    """The option of `opfcore query` that selects along a dimension."""
    # --max-violation is the risk that a query allows, so the axis of that name has another flag.
    return "--target" if name == "max_violation" else f"--{name.replace('_', '-')}"


def latex_text(name: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(name))


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A portable part of a file name for each name. They differ by more than letter case."""
    plain = {name: _portable(name) for name in names}
    uses = Counter(stem.lower() for stem in plain.values())
    # No plain stem has two hyphens in a row, so none can equal one that has a digest.
    return {
        name: stem if stem and uses[stem.lower()] == 1 else f"{stem or 'case'}--{_digest(name)}"
        for name, stem in plain.items()
    }


def _portable(name: str) -> str:
    unaccented = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    return re.sub(r"(?:[^A-Za-z0-9_.]|\.{2,})+", "-", unaccented)[:_LONGEST_STEM].strip("-._")


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:10]
