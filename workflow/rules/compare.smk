comparison = costs.of_comparison(study)
# Both steps compute cells of their own.
cell_methods = [*(METHODS[name] for name in study.methods), *REFERENCES.values()]
comparison_code = code_digest("compare.py", methods=list(REFERENCES.values()))


rule compare:
    """Judge every approximation in every cell against its reference."""
    input:
        lambda wildcards: stale_results.rerun_if_outdated(
            workflow, "results/validity.nc", study.settings(), comparison_code
        ),
        **LAW_FILES,
    output:
        nc="results/validity.nc",
        csv="results/validity.csv",
    log:
        "logs/compare.log",
    conda:
        ENVIRONMENT
    threads: comparison.threads_in(workflow)
    resources:
        mem_mb=comparison.mem_mb,
        runtime=comparison.runtime,
    params:
        settings=study.settings(),
        code=comparison_code,
    script:
        "../../scripts/compare.py"


refinement = costs.of_regions(study)
refinement_code = code_digest("refine_regions.py", methods=cell_methods)


rule regions:
    """Add points where a boundary between the cells is in doubt, and fill in a raster of verdicts."""
    input:
        rules.compare.output.nc,
        lambda wildcards: stale_results.rerun_if_outdated(
            workflow, "results/regions.nc", study.settings(), refinement_code
        ),
    output:
        "results/regions.nc",
    log:
        "logs/regions.log",
    conda:
        ENVIRONMENT
    threads: refinement.threads_in(workflow)
    resources:
        mem_mb=refinement.mem_mb,
        runtime=refinement.runtime,
    params:
        code=refinement_code,
    script:
        "../../scripts/refine_regions.py"
