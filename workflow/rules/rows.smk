# One job for each row: up to cells_per_job values of one axis, at one value of each other axis.
steps = row_steps(workflow, study)
tabulating, approximating = steps["tabulate"], steps["approximate"]


rule tabulate:
    """Tabulate the upcrossing densities."""
    input:
        tabulating.rerun_if_outdated,
    output:
        tabulating.output,
    log:
        "logs/tabulate/{row}.log",
    conda:
        ENVIRONMENT
    threads: tabulating.threads
    resources:
        mem_mb=tabulating.mem_mb,
        runtime=tabulating.runtime,
    params:
        row=tabulating.row,
        options=tabulating.options,
        code=tabulating.code,
    script:
        "../../scripts/tabulate_row.py"


rule approximate:
    """Compute each approximation from the tables alone."""
    input:
        tabulating.output,
        approximating.rerun_if_outdated,
    output:
        approximating.output,
    log:
        "logs/approximate/{row}.log",
    conda:
        ENVIRONMENT
    threads: approximating.threads
    resources:
        mem_mb=approximating.mem_mb,
        runtime=approximating.runtime,
    params:
        row=approximating.row,
        options=approximating.options,
        code=approximating.code,
    script:
        "../../scripts/approximate_row.py"


LAW_FILES = {"approximations": approximating.files}
for method in REFERENCES.values():
    step = steps[method.step]
    LAW_FILES[method.name] = step.files

    rule:
        """Compute one reference."""
        name:
            method.step
        input:
            step.rerun_if_outdated,
        output:
            step.output,
        log:
            f"logs/{method.step}/{{row}}.log",
        conda:
            ENVIRONMENT
        threads: step.threads
        resources:
            mem_mb=step.mem_mb,
            runtime=step.runtime,
        params:
            row=step.row,
            options=step.options,
            code=step.code,
            method=method.name,
        script:
            "../../scripts/solve_row.py"


submissions.book_what_is_used(workflow, rules, steps)
