"""From what a user wrote to a `Study`. All that can be refused is refused here."""

import math
from collections.abc import Mapping
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from opfcore.case.case import Case
from opfcore.files.document import Document, document_from_mapping, read_document
from opfcore.models.settings import Settings
from opfcore.study import limits
from opfcore.study.axes import axis_values, size_bound
from opfcore.study.builder import CaseBuilder
from opfcore.study.checks import check_case
from opfcore.study.fingerprint import Fingerprints
from opfcore.study.inputs import CaseInputs, StudyInputs, portable
from opfcore.study.layers import CaseDocument, with_ancestors, without_nulls
from opfcore.study.locate import locate_study
from opfcore.study.schema import CaseSettings, StudyFile
from opfcore.study.study import Study
from opfcore.study.validation import validate


def load_study(source: str | Path) -> Study:
    """Read and check a study file, or a bundled study, with every file that it names."""
    path = locate_study(source)
    return _study(read_document(path), path.stem)


def study_from_mapping(mapping: Mapping[str, Any], *, folder: Path, name: str) -> Study:
    """The same from a study file's content. Its paths are relative to `folder`."""
    return _study(document_from_mapping(mapping, Path(folder).absolute(), name), name)


def _study(own: Document, name: str) -> Study:
    document = with_ancestors(own)
    written = validate(StudyFile, without_nulls(document.data), document)
    grids = {model: dict(axes) for model, axes in written.models if axes is not None}
    points = _count_points(written, grids, document)
    scenarios, shared, fingerprints = written.scenarios, StudyInputs(), Fingerprints()
    resolved = written.model_dump(mode="json", by_alias=True, exclude={"cluster", "extends"})
    resolved |= _resolved(written)
    resolved["models"] = written.models.model_dump(mode="json", exclude_none=True)
    cases, keys = {}, {}
    for case_name in written.cases:
        merged = CaseDocument.of(document, case_name)
        settings = validate(CaseSettings, merged.data, merged)
        inputs = CaseInputs(merged, shared)
        cases[case_name] = data = CaseBuilder(settings, inputs, scenarios.time_blocks).build()
        case = data.timeline(correlated=False).frame
        check_case(case, inputs)
        _check_sizes(case, points, scenarios.training, document)
        keys[case_name] = fingerprints.of(data)
        resolved["cases"][case_name] = shown = _resolved(settings)
        for (*around, key), label in inputs.labels.items():
            reduce(getitem, around, shown)[key] = label
    return Study(
        name=name,
        settings=Settings(written.seed, scenarios.training, scenarios.evaluation, written.solver),
        cluster=written.cluster.relative_to(document.origin(("cluster",)).folder),
        replicates=written.replicates,
        axes={
            model: {axis: axis_values(items) for axis, items in axes.items()}
            for model, axes in grids.items()
        },
        resolved=resolved,
        input_hashes=shared.hashes,
        times=(),
        _data=cases,
        _keys=keys,
    )


def _count_points(written: StudyFile, grids: dict[str, dict[str, Any]], document: Document) -> int:
    if not grids:
        raise document.error(("models",), "should name at least one model")
    grid = sum(math.prod(map(size_bound, axes.values())) for axes in grids.values())
    points = grid * len(written.cases) * written.replicates
    if points > limits.POINTS:
        cause = (
            f"the sweep has {points:,} points ({grid:,} × {len(written.cases):,} cases × "
            f"{written.replicates:,} replicates), more than the limit of {limits.POINTS:,}"
        )
        raise document.error(("models",), cause)
    return points


def _check_sizes(case: Case, points: int, training: int, document: Document) -> None:
    units, lines = len(case.units), len(case.limits.limit_mw)
    if points * (4 * units + lines) > limits.CUBE_VALUES:
        cause = (
            f"{points:,} points with {units:,} generators and {lines:,} lines make a cube of more "
            f"than the limit of {limits.CUBE_VALUES:,} values; split the study"
        )
        raise document.error(("models",), cause)
    width = max(lines + len(case.farms.name), len(case.load_bus))
    if training * width > limits.TRAINING_FLOWS:
        cause = f"is limited to {limits.TRAINING_FLOWS // width:,} on a network of this size"
        raise document.error(("scenarios", "training"), cause)


def _resolved(settings: CaseSettings) -> dict[str, Any]:
    """The sections of a case as JSON, with no path of the user's machine."""
    sections = settings.model_dump(mode="json", include=set(CaseSettings.model_fields))
    for values in sections.values():
        if values.get("errors") is not None:
            values.update(std=None, correlation=None)
    return _without_folders(sections)


def _without_folders(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_folders(item) for item in value]
    return portable(value) if isinstance(value, str) else value
