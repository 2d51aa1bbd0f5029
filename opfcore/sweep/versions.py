"""The version of a model's solver: a hash of the code that computes its results, and no more."""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import opfcore

_PACKAGE = Path(opfcore.__file__).parent
# These compute no result: a point's key holds the data that they read. A new module counts until
# it is listed here, and one under `models` counts for the models that import it.
_BESIDE_THE_SOLVER = re.compile(
    r"(__\w+__|api|errors|outcome|section|stores|compiled/cache|models/__init__)\.py"
    r"|(bundled|cli|files|results|sweep|grid/matpower|grid/readers|study(?!/case_data))/.*"
)
_WRITERS = re.compile(r"results/.*|stores\.py|outcome\.py|sweep/(collection|cube)\.py")
_PROSE = re.compile(r"[A-Za-z]{2}[,:;.]? [A-Za-z]{2}")
_UNEXECUTED = ("annotation", "returns", "ctx", "kind", "type_comment")


@cache
def solver_version(model: str) -> str:
    """`RELEASE+HASH`. The release is for people: only the hash tells solvers apart."""
    names = set(_solver_files())
    used = sorted(name for name in names if not name.startswith("models/"))
    used += {f"models/{model}.py"} & names
    for name in used:
        used += sorted(names.intersection(_code(name)[1]).difference(used))
    return f"{opfcore.__version__}+{_hash(*(_code(name)[0] for name in sorted(used)))}"


@cache
def is_current(version: str, *models: str) -> bool:
    """Whether it is the solver of one of these models."""
    return any(version.endswith(solver_version(model).rpartition("+")[2]) for model in models)


@cache
def source_stamp() -> str:
    """What a worker must share with the run: the release and the solvers' very text."""
    return f"{opfcore.__version__}+{_hash(*map(_text, _solver_files()))}"


def other_version(theirs: str, ours: str) -> str:
    return f"it has opfcore version {theirs}, and this run has {ours}"


@cache
def writer_version() -> str:
    """A hash of the source that turns the journal into the cube and the published files."""
    return _hash(*(_text(name) for name in _files() if _WRITERS.fullmatch(name)))


def _files() -> list[str]:
    files = (file.relative_to(_PACKAGE) for file in _PACKAGE.rglob("*.*") if file.is_file())
    return sorted(f.as_posix() for f in files if not re.search(r"(^|/)(\.|__pyc)", f.as_posix()))


def _solver_files() -> list[str]:
    return [n for n in _files() if n.endswith(".py") and not _BESIDE_THE_SOLVER.fullmatch(n)]


def _text(name: str) -> bytes:
    return b"\n".join((_PACKAGE / name).read_bytes().splitlines())


def _hash(*contents: bytes) -> str:
    return hashlib.sha256(b"\0".join(filter(None, contents))).hexdigest()[:16]


@cache
def _code(name: str) -> tuple[bytes, set[str]]:
    """What a file does, and the files that it may import."""
    modules: set[str] = set()
    words = " ".join(_words(ast.parse(_text(name)).body, modules))
    paths = [module.removeprefix("opfcore.").replace(".", "/") for module in modules]
    return words.encode(), {path + end for path in paths for end in (".py", "/__init__.py")}


def _words(node: object, modules: set[str]) -> Iterator[str]:
    """A syntax tree without docstrings, annotations or messages, the same in every Python."""
    if isinstance(node, list):
        for item in node:
            yield from _words(item, modules)
    elif isinstance(node, ast.Constant | ast.JoinedStr):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(
            ascii(p.value) for p in parts if isinstance(p, ast.Constant) and p.value != ""
        )
        filled = [p.value for p in parts if isinstance(p, ast.FormattedValue)]
        yield from ["message"] if _PROSE.search(text) else [text, *_words(filled, modules)]
    elif not isinstance(node, ast.AST):
        yield str(node)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            parent = getattr(node, "module", None) or ""
            modules.update([parent], (f"{parent}.{each.name}".strip(".") for each in node.names))
        yield type(node).__name__
        for field, value in ast.iter_fields(node):
            if value not in (None, []) and field not in _UNEXECUTED:
                yield from (field, *_words(value, modules), ";")
