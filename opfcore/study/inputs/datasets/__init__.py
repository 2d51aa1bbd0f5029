"""Data that is not ours to ship, which a study names as "dataset:ieee118/<table>"."""

import hashlib
import os
import re
import sys
from pathlib import Path

from opfcore.errors import InputError
from opfcore.files.atomic import write_atomically
from opfcore.files.text import read_bytes, suggestion
from opfcore.study.inputs.datasets import ieee118
from opfcore.study.inputs.datasets.download import MAX_BYTES, DownloadError, fetch

_VARIABLE = "OPFCORE_DATA"
_NAME = "ieee118"
_PREFIX = f"dataset:{_NAME}/"


def dataset_file(written: str) -> Path:
    """The table in OPFCORE_DATA, or else in resources/, where it is made on first use."""
    known = [_PREFIX + table for table in ieee118.TABLES]
    if written not in known:
        hint = suggestion(written, known) or f"; there are {', '.join(known)}"
        raise InputError(written, None, f"there is no such table{hint}")
    table = written.removeprefix(_PREFIX)
    kept = Path.cwd() / "resources" / _NAME
    offline = os.path.expanduser(os.environ.get(_VARIABLE, ""))  # noqa: PTH111 (never raises)
    given = [Path(offline), Path(offline, _NAME)] if offline else []
    for folder in (*given, kept):
        if not _missing(folder, ieee118.TABLES):
            return folder.absolute() / table
    sources = _sources_in([*given, kept])
    if sources is None and given:
        raise InputError(written, None, f"{_shortfall(given[0])}\n{_remedy()}")
    _keep(ieee118.tables(sources or _downloaded(written)), kept)
    return kept / table


def _missing(folder: Path, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if not os.path.isfile(folder / name)]  # noqa: PTH113 (as above)


def _sources_in(folders: list[Path]) -> dict[str, str] | None:
    for folder in folders:
        if not _missing(folder, tuple(ieee118.SHA256)):
            paths = [folder / name for name in ieee118.SHA256]
            return {p.name: _checked(p.name, read_bytes(p, MAX_BYTES), str(p)) for p in paths}
    return None


def _downloaded(written: str) -> dict[str, str]:
    print(f"opfcore: downloading the 118-bus data from {ieee118.ORIGIN}", file=sys.stderr)
    sources = {}
    for name in ieee118.SHA256:
        url = ieee118.ORIGIN + name
        try:
            sources[name] = _checked(name, fetch(url), url)
        except DownloadError as error:
            cause = f"{name} could not be downloaded: {error}.\n{_remedy()}"
            raise InputError(written, None, cause) from None
    return sources


def _checked(name: str, content: bytes, source: str) -> str:
    """The authors' files have CRLF line ends, which git or an editor may have changed."""
    spellings = content, re.sub(rb"\r?\n", b"\r\n", content)
    found = [hashlib.sha256(spelling).hexdigest() for spelling in spellings]
    if ieee118.SHA256[name] not in found:
        cause = f"its SHA-256 is {found[0]}, but that of the authors' file is"
        raise InputError(source, None, f"{cause} {ieee118.SHA256[name]}.\n{_remedy()}")
    return content.decode("ascii")


def _keep(tables: dict[str, str], folder: Path) -> None:
    """A folder counts only with every table in it, so a kill between two of them does no harm."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # The folder may lie in a user's own repository.
        for name, text in {".gitignore": "*\n", **tables}.items():
            write_atomically(folder / name, text.encode())
    except OSError as error:
        cause = f"the 118-bus tables cannot be kept here ({error.strerror}); run in another folder"
        raise InputError(folder, None, cause) from None


def _shortfall(folder: Path) -> str:
    if not os.path.isdir(folder):  # noqa: PTH112 (as above)
        return f"{_VARIABLE} is {folder}, which is not a folder."
    sets = tuple(ieee118.SHA256), ieee118.TABLES
    nearest = max(sets, key=lambda names: len(names) - len(_missing(folder, names)))
    return f"{_VARIABLE} is {folder}, which lacks {', '.join(_missing(folder, nearest))}."


def _remedy() -> str:
    urls = "".join(f"  {ieee118.ORIGIN}{name}\n" for name in ieee118.SHA256)
    return (
        f"Save these files in one folder, and set {_VARIABLE} to that folder:\n{urls}"
        f"A copy of resources/{_NAME}/ from a machine that has run the study will do as well.\n"
        f"Without {_VARIABLE}, opfcore downloads the files itself."
    )
