# The study, checked in full before any job starts, and the paths that the rules share.

from pathlib import Path

from opfcore.results.publish.folder import best_table
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.workflow import attach, console
from opfcore.sweep.workflow.config import command_line_study, module_study, which_points
from opfcore.sweep.workflow.sweep import Sweep


def configured_sweep():
    console.show_warnings_as_lines()
    if IS_MODULE:
        study = module_study(workflow.configfiles, config)
    else:
        study = command_line_study(workflow.configfiles, workflow.config_settings.config)
    return Sweep(Plan(study), study.cluster, **which_points(config))


with console.reporting():
    SWEEP = attach.launched.get() or configured_sweep()
    PATHS = attach.Paths(SWEEP.plan)
STUDY = SWEEP.plan.study
RESULTS = PATHS.results
# A marker stands for sweep.zarr, because Snakemake deletes a job's outputs before it runs.
CUBE = PATHS.cube
