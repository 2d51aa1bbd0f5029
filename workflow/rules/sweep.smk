# From the study to its cube. The jobs only wait and collect: Dask's workers do the solving.


rule solve:
    """Solve the points of one case and model that the journal lacks."""
    output:
        touch(PATHS.solved),
    log:
        f"{RESULTS}/logs/solve/{{part}}.log",
    wildcard_constraints:
        part="[0-9a-f]+",
    localrule: True
    run:
        cores = workflow.resource_settings.cores
        SWEEP.solve(wildcards.part, log[0], cores, is_remote=workflow.non_local_exec)


rule collect:
    """Collect the journal into sweep.zarr."""
    input:
        PATHS.all_solved,
        PATHS.stale,
    output:
        CUBE,
    log:
        f"{RESULTS}/logs/collect.log",
    localrule: True
    run:
        SWEEP.collect(log[0])


with console.reporting():
    PATHS.settle(rules.collect.output[0])
    SWEEP.prepare(is_module=IS_MODULE, is_job=not workflow.is_main_process)
