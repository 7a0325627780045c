comparison = costs.of_comparison(study)
comparison_code = code_digest("compare.py")


rule compare:
    """Judge every approximation in every cell against its reference."""
    input:
        lambda wildcards: stale_results.rerun_if_outdated(
            workflow, "results/validity.nc", study.settings(), comparison_code
        ),
        approximations=row_files("approximations"),
        simulation=row_files("simulation"),
        exact=row_files("exact"),
    output:
        nc="results/validity.nc",
        csv="results/validity.csv",
    log:
        "logs/compare.log",
    conda:
        ENVIRONMENT
    threads: comparison.threads
    resources:
        mem_mb=lambda wildcards, threads, attempt: comparison.mem_mb(threads, attempt),
        runtime=lambda wildcards, threads, attempt: comparison.runtime(threads, attempt),
    params:
        settings=study.settings(),
        code=comparison_code,
    script:
        "../../scripts/compare.py"
