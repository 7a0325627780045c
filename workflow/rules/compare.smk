comparison = costs.of_comparison(study)
comparison_code = code_digest("compare.py")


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
