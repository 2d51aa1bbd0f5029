# Runs or resumes a study: `snakemake --configfile config/paper6.yaml`.

from snakemake.utils import min_version

min_version("9.0")

IS_MODULE = workflow.snakefile != workflow.main_snakefile


include: "workflow/rules/common.smk"
include: "workflow/rules/sweep.smk"
include: "workflow/rules/results.smk"


rule all:
    input:
        CUBE,
        PUBLISHED,


onstart:
    SWEEP.on_start(is_verbose=workflow.output_settings.verbose)


onsuccess:
    SWEEP.on_success(best_table)


onerror:
    SWEEP.on_error()
