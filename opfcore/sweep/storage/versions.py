"""Which solver gave a stored point, and whether the run, its workers and the cube are in step."""

import hashlib
import re
from functools import cache
from pathlib import Path

import opfcore
from opfcore.models import MODELS

_PACKAGE = Path(opfcore.__file__).parent
# Release 0.2.0 named each model's solver by a hash of its code. These are their version 1.
_HASHED_SOLVERS = {
    "c1525f69c9498fd6": "sa.1",
    "ade42074aa236034": "gp.1",
    "f02b7bfdb0983708": "cap.1",
    "d3c002d4e4295e11": "risk.1",
    "42bc8dedcdd191f2": "det.1",
}


def solver_version(model: str) -> str:
    """`RELEASE+MODEL.NUMBER`. The release is for people: only the rest tells solvers apart."""
    return f"{opfcore.__version__}+{model}.{MODELS[model].version}"


def is_current(version: str, *models: str) -> bool:
    """Whether a stored version is the present solver of one of these models."""
    solver = version.rpartition("+")[2]
    model, _, number = _HASHED_SOLVERS.get(solver, solver).partition(".")
    return model in models and number == str(MODELS[model].version)


@cache
def source_stamp() -> str:
    """The release and a hash of the package's text.

    A worker must share it with the run, since they exchange pickles. When it changes, the cube and
    the published files are written again, but no point is solved again.
    """
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(_PACKAGE).as_posix() for file in _PACKAGE.rglob("*.*")):
        if re.search(r"\.(py|js|css|html)$", name) and not re.search(r"^bundled/|(^|/)\.", name):
            digest.update(b"\n".join((_PACKAGE / name).read_bytes().splitlines()) + b"\0")
    return f"{opfcore.__version__}+{digest.hexdigest()[:16]}"


def other_version(theirs: str, ours: str) -> str:
    return f"it has opfcore version {theirs}, and this run has {ours}"
