# Snakemake deletes a job's outputs before it runs. So all that can fail happens in `draw`, whose
# output is a draft, and `publish` only puts the finished files in place.

from opfcore.results.publish.folder import install_draft, write_draft


report: "../report/workflow.rst"


CORES = workflow.resource_settings.cores
draft_beside_cube = lambda draft, log: write_draft(Path(draft).parent, draft, log=log, cores=CORES)


rule draw:
    """Draft the Pareto sets, tables, figures and report of the cube."""
    input:
        CUBE,
    output:
        draft=temp(directory(f"{RESULTS}/.draft")),
    log:
        f"{RESULTS}/logs/draw.log",
    localrule: True
    run:
        with SWEEP.job("drawing the figures and the report"):
            draft_beside_cube(output.draft, log[0])


rule publish:
    """Put the drafted files in place."""
    input:
        # Snakemake notes the inputs of a `draw` that failed as done, and would not try it again.
        CUBE,
        draft=rules.draw.output.draft,
    output:
        pareto=directory(f"{RESULTS}/pareto.zarr"),
        best=report(
            f"{RESULTS}/best.csv",
            caption="../report/best.rst",
            category="Answer",
            labels={"result": "cheapest points"},
        ),
        page=report(
            f"{RESULTS}/report.html",
            caption="../report/page.rst",
            category="Answer",
            labels={"result": "interactive report"},
        ),
        figures=report(
            directory(f"{RESULTS}/figures"),
            patterns=["{kind,[a-z]+}_{subject}.{format,png|pdf}"],
            caption="../report/figure.rst",
            category="Figures",
            subcategory="{kind}",
            labels={"subject": "{subject}", "format": "{format}"},
        ),
        tables=report(
            directory(f"{RESULTS}/tables"),
            patterns=["best_{case}.{format,csv|tex}"],
            caption="../report/table.rst",
            category="Tables",
            labels={"case": "{case}", "format": "{format}"},
        ),
    log:
        f"{RESULTS}/logs/publish.log",
    localrule: True
    run:
        with SWEEP.job():
            install_draft(input.draft, Path(output.best).parent, log=log[0])


PUBLISHED = list(rules.publish.output)
