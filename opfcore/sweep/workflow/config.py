"""Which study Snakemake's configuration stands for.

The study file is read again by opfcore's own reader, because Snakemake's forgets where a value
was written and takes `1e-3` for text.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile

from opfcore.errors import InputError
from opfcore.study import Study, load_study, locate_study, study_from_mapping

_DEFAULT_STUDY = "paper6"
# The keys that say what to run, and are no settings of the study.
_OPTIONS = ("retry_failed", "keep_earlier")
_OWN_KEYS = ("study", *_OPTIONS)


def command_line_study(files: Sequence[Path], config: Mapping[str, Any]) -> Study:
    """The study that `--configfile` and `--config` give."""
    if len(files) + ("study" in config) > 1:
        cause = "give one study file; to combine two, let one name the other under `extends`"
        raise InputError(None, "--configfile", cause)
    return _overridden(files[0] if files else config.get("study", _DEFAULT_STUDY), config)


def module_study(files: Sequence[str | Path], config: Mapping[str, Any]) -> Study:
    """The study in a module's `config`. `files` are the importing workflow's config files."""
    if "study" in config or not config:
        return _overridden(config.get("study", _DEFAULT_STUDY), config)
    for file in files:
        if load_configfile(file) == config:
            return load_study(file)
    return study_from_mapping(_settings(config), folder=Path(), name="study")


def which_points(config: Mapping[str, Any]) -> dict[str, bool]:
    words = {key: str(config.get(key, False)).lower() for key in _OPTIONS}
    for key, word in words.items():
        if word not in ("true", "false", "1", "0"):
            raise InputError("config", key, "should be true or false")
    return {key: word in ("true", "1") for key, word in words.items()}


def _settings(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in _OWN_KEYS}


def _overridden(source: object, config: Mapping[str, Any]) -> Study:
    if not (settings := _settings(config)):
        return load_study(str(source))
    path = locate_study(str(source))
    return study_from_mapping(settings | {"extends": path}, folder=Path(), name=path.stem)
