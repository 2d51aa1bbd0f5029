"""Writes the cube and the files beside it, and the markers that tell Snakemake what is up to date.

Snakemake deletes a job's outputs, so neither the journal nor the cube is one. It trusts a marker
that exists, so each is checked before it looks.
"""

import json
import re
import shutil
import uuid
from pathlib import Path

from opfcore.errors import InputError
from opfcore.files.atomic import write_atomically
from opfcore.models import MODELS
from opfcore.stores import store_attributes, write_store
from opfcore.sweep.progress import doing
from opfcore.sweep.storage.actuals import fill_in
from opfcore.sweep.storage.cube import build_cube
from opfcore.sweep.storage.keys import digest
from opfcore.sweep.storage.plan import Plan, Tally, Work, cube_solvers
from opfcore.sweep.storage.side_files import SIDE_FILES, SideFiles
from opfcore.sweep.storage.versions import is_current, source_stamp


def part_marker(plan: Plan, part: str) -> Path:
    return plan.state / f"solved-{part}"


def cube_marker(plan: Plan) -> Path:
    return plan.state / f"collected-{digest(plan.study_hash, source_stamp())}"


def stale_stamp(plan: Plan) -> Path:
    """An input of the cube's rule. Snakemake overlooks a missing marker, but never a new input."""
    return plan.state / "stale"


def withdraw_false_markers(plan: Plan, work: Work) -> None:
    """Remove the markers of what is not up to date after all. The caller holds the run's lock."""
    for part, _ in work:
        part_marker(plan, part.key).unlink(missing_ok=True)
    if work or not cube_is_current(plan, plan.tally()) or not stale_stamp(plan).exists():
        cube_marker(plan).unlink(missing_ok=True)
        # Snakemake also overlooks a newer input whose content is the same.
        stale_stamp(plan).write_text(uuid.uuid4().hex)


def forget_other_parts(plan: Plan) -> None:
    """Remove the markers and logs of parts that the study no longer has, as each new day leaves."""
    parts = {part.key for part in plan.parts}
    for file in (*plan.state.glob("solved-*"), *plan.logs.glob("solve/*.log")):
        if file.stem.removeprefix("solved-") not in parts:
            file.unlink(missing_ok=True)


def cube_is_current(plan: Plan, points: Tally) -> bool:
    """Whether the cube is whole, is of this study, and holds what the journal holds."""
    try:
        attributes = store_attributes(plan.cube)
        return (
            attributes.get("study_hash") == plan.study_hash
            and attributes.get("statuses") == json.dumps(points.by_status)
            and cube_solvers(plan.cube) == points.by_solver
            and cube_marker(plan).read_bytes() == _fingerprint(plan)
        )
    except (InputError, OSError):
        return False


@doing("writing the cube")
def collect(plan: Plan, *, mark: bool) -> Tally:
    """Write the cube from the journal. The caller holds the cube's lock.

    Only the workflow marks it: the marker also tells Snakemake when to publish again.
    """
    side_files = SideFiles(plan)
    fill_in(plan)
    tree, points = build_cube(plan, side_files.note)
    for marker in plan.state.glob("collected-*"):
        marker.unlink(missing_ok=True)
    _keep_earlier_cube(plan, points)
    for name, content in side_files.contents().items():
        if content:
            write_atomically(plan.folder / name, content)
        else:
            (plan.folder / name).unlink(missing_ok=True)
    write_store(tree, plan.cube)
    if mark:
        write_atomically(cube_marker(plan), _fingerprint(plan))
    return points


def _keep_earlier_cube(plan: Plan, points: Tally) -> None:
    """Copy the cube to `earlier/` if the next one lacks points that it has of a former solver."""
    lost = cube_solvers(plan.cube) - points.by_solver
    if gone := sorted(name for name in lost if not is_current(name, *MODELS)):
        kept = plan.earlier / re.sub(r"[^\w.+]|^\.", "_", gone[0])
        if not kept.exists():
            draft = plan.state / "earlier"
            shutil.rmtree(draft, ignore_errors=True)
            shutil.copytree(plan.cube, draft / plan.cube.name)
            for name in filter(lambda name: (plan.folder / name).exists(), SIDE_FILES):
                shutil.copy(plan.folder / name, draft)
            plan.earlier.mkdir(exist_ok=True)
            draft.rename(kept)


def _fingerprint(plan: Plan) -> bytes:
    """A hash that changes when a file is lost or edited, since Zarr reads a lost chunk as NaN."""
    paths = *plan.cube.rglob("*"), *(plan.folder / name for name in SIDE_FILES)
    files = {str(path.relative_to(plan.folder)): path.stat() for path in paths if path.is_file()}
    return digest({name: (at.st_size, at.st_mtime_ns) for name, at in files.items()}).encode()
