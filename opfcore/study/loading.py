"""From what a user wrote to a `Study`. All that can be refused is refused here."""

import math
from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from opfcore.case.case import Case
from opfcore.case.timeline import Timeline
from opfcore.files.document import Document, document_from_mapping, read_document
from opfcore.files.text import listed
from opfcore.models.settings import Settings
from opfcore.study.cases.builder import read_case
from opfcore.study.cases.checks import check_case
from opfcore.study.inputs.files import CaseInputs, StudyInputs, portable
from opfcore.study.inputs.memory import with_named_objects
from opfcore.study.keys import case_key
from opfcore.study.keys.hashing import Hasher
from opfcore.study.locate import locate_study
from opfcore.study.settings import sizes
from opfcore.study.settings.axes import axis_values, size_bound
from opfcore.study.settings.layers import CaseDocument, with_ancestors, without_nulls
from opfcore.study.settings.schema import CaseSettings, StudyFile
from opfcore.study.settings.times import extent, texts
from opfcore.study.settings.validation import validate
from opfcore.study.study import Study


def load_study(source: str | Path) -> Study:
    """Read and check a study file, or a bundled study, with every file that it names."""
    path = locate_study(source)
    return _study(read_document(path), path.stem)


def study_from_mapping(mapping: Mapping[str, Any], *, folder: Path, name: str) -> Study:
    """The same from a study file's content. Its paths are relative to `folder`."""
    named = with_named_objects(mapping)
    return _study(document_from_mapping(named, Path(folder).absolute(), name), name)


def _study(own: Document, name: str) -> Study:
    document = with_ancestors(own)
    written = validate(StudyFile, without_nulls(document.data), document)
    grids = {model: dict(axes) for model, axes in written.models if axes is not None}
    _count_points(written, grids, 1, document)
    scenarios, shared, hasher = written.scenarios, StudyInputs(), Hasher()
    resolved = written.model_dump(mode="json", by_alias=True, exclude={"cluster", "extends"})
    resolved |= _resolved(written)
    resolved["models"] = written.models.model_dump(mode="json", exclude_none=True)
    cases, keys, frames = {}, {}, []
    for case_name in written.cases:
        merged = CaseDocument.of(document, case_name)
        settings = validate(CaseSettings, merged.data, merged)
        inputs = CaseInputs(merged, shared)
        cases[case_name] = timeline = read_case(settings, inputs, written)
        if "given" in grids and timeline.constant.schedule is None:
            cause = f"needs schedule.output, which case {case_name!r} does not have"
            raise document.error(("models", "given"), cause)
        check_case(timeline, inputs)
        frames.append(timeline.frame)
        keys[case_name] = case_key(timeline, hasher)
        resolved["cases"][case_name] = shown = _resolved(settings)
        for (*around, key), label in inputs.labels.items():
            section: Any = shown
            for step in around:
                section = section[step]
            section[key] = label
    times = _times(written, cases.values(), document)
    points = _count_points(written, grids, len(times) or 1, document)
    for frame in frames:
        _check_sizes(frame, points, scenarios.training, document)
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
        tables=tuple(shared.tables.values()),
        times=times,
        _timelines=cases,
        _keys=keys,
    )


def _times(written: StudyFile, cases: Iterable[Timeline], document: Document) -> tuple[str, ...]:
    """The times that the `time` section picks from all that the cases share."""
    hours = [data.hours for data in cases if data.hours]
    if not hours:
        if written.time.model_fields_set:
            cause = "needs series, such as load.forecast, or a network with snapshots"
            raise document.error(("time",), cause)
        return ()
    shared = reduce(np.intersect1d, (own.seconds for own in hours))
    if len(steps := {own.step for own in hours}) > 1:
        minutes = listed(f"{step / 60:g}" for step in sorted(steps))
        raise document.error(("cases",), f"need one length of step, but have {minutes} minutes")
    if not len(shared):
        spans = listed(dict.fromkeys(extent(own.seconds) for own in hours))
        raise document.error(("cases",), f"share no time: their series cover {spans}")
    return texts(written.time.select(shared, steps.pop(), document))


def _count_points(
    written: StudyFile, grids: dict[str, dict[str, Any]], hours: int, document: Document
) -> int:
    if not grids:
        raise document.error(("models",), "should name at least one model")
    grid = sum(math.prod(map(size_bound, axes.values())) for axes in grids.values())
    points = grid * len(written.cases) * written.replicates * hours
    if points > sizes.POINTS:
        cause = (
            f"the sweep has {points:,} points ({grid:,} × {len(written.cases):,} cases × "
            f"{written.replicates:,} replicates{f' × {hours:,} hours' * (hours > 1)}), "
            f"more than the limit of {sizes.POINTS:,}"
        )
        raise document.error(("models",), cause)
    return points


def _check_sizes(case: Case, points: int, training: int, document: Document) -> None:
    units, lines = len(case.units), len(case.limits.limit_mw)
    if points * (4 * units + lines) > sizes.CUBE_VALUES:
        cause = (
            f"{points:,} points with {units:,} generators and {lines:,} lines make a cube of more "
            f"than the limit of {sizes.CUBE_VALUES:,} values; split the study"
        )
        raise document.error(("models",), cause)
    width = max(lines + len(case.farms.name), len(case.load_bus))
    if training * width > sizes.TRAINING_FLOWS:
        cause = f"is limited to {sizes.TRAINING_FLOWS // width:,} on a network of this size"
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
