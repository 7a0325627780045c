# One job for each row: one γ, one τ and up to cells_per_job values of D.
crossings = plan.Stage(workflow, study, "crossings")
approximations = plan.Stage(workflow, study, "approximations")
simulation = plan.Stage(workflow, study, "simulation")
exact = plan.Stage(workflow, study, "exact")


rule tabulate:
    """Tabulate the upcrossing densities."""
    input:
        crossings.rerun_if_outdated,
    output:
        "results/crossings/{row}.nc",
    log:
        "logs/tabulate/{row}.log",
    conda:
        ENVIRONMENT
    threads: crossings.threads
    resources:
        mem_mb=crossings.mem_mb,
        runtime=crossings.runtime,
    params:
        settings=crossings.settings,
        code=crossings.code,
    script:
        "../../scripts/tabulate_row.py"


rule approximate:
    """Compute each approximation from the tables alone."""
    input:
        "results/crossings/{row}.nc",
        approximations.rerun_if_outdated,
    output:
        "results/approximations/{row}.nc",
    log:
        "logs/approximate/{row}.log",
    conda:
        ENVIRONMENT
    threads: approximations.threads
    resources:
        mem_mb=approximations.mem_mb,
        runtime=approximations.runtime,
    params:
        settings=approximations.settings,
        code=approximations.code,
    script:
        "../../scripts/approximate_row.py"


rule simulate:
    """Simulate first passages and the tail rate."""
    input:
        simulation.rerun_if_outdated,
    output:
        "results/simulation/{row}.nc",
    log:
        "logs/simulate/{row}.log",
    conda:
        ENVIRONMENT
    threads: simulation.threads
    resources:
        mem_mb=simulation.mem_mb,
        runtime=simulation.runtime,
    params:
        settings=simulation.settings,
        code=simulation.code,
    script:
        "../../scripts/simulate_row.py"


rule solve_exactly:
    """Solve the renewal equation."""
    input:
        exact.rerun_if_outdated,
    output:
        "results/exact/{row}.nc",
    log:
        "logs/solve_exactly/{row}.log",
    conda:
        ENVIRONMENT
    threads: exact.threads
    resources:
        mem_mb=exact.mem_mb,
        runtime=exact.runtime,
    params:
        settings=exact.settings,
        code=exact.code,
    script:
        "../../scripts/solve_row.py"
