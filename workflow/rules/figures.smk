report: "../report/study.rst"


# Each figure has a function of its name in scripts/draw_figures.py, and a caption of its name.
WHERE = "1. Where the methods hold"
MAP_FIGURES = {
    "phase_diagram": WHERE,
    "phase_diagram_points": WHERE,
    "simplest_method": WHERE,
    "ks": WHERE,
    "time_scales": "2. Rules for trusting a method",
    "criterion": "2. Rules for trusting a method",
    "tail_rate": "3. Tails and peaks",
    "early_peaks": "3. Tails and peaks",
    "density_shape": "3. Tails and peaks",
    "peaks": "3. Tails and peaks",
    "exact_against_simulation": "4. Checks" if study.has_equations else "5. Checks",
}
if study.has_equations:
    # These test the paper's account of its oscillator.
    del MAP_FIGURES["time_scales"], MAP_FIGURES["peaks"]
if not study.is_linear:
    del MAP_FIGURES["exact_against_simulation"]
if study.has_window:
    # A law on a window has no tail.
    del MAP_FIGURES["tail_rate"]
    MAP_FIGURES["probability"] = WHERE
PAPER_FIGURES = ["paper_figure_1", "paper_figure_2", "series"]

paper_cost = costs.of_paper(study)
paper_settings = {"simulation": study.simulation.model_dump()}
paper_code = code_digest("compute_paper.py", methods=[METHODS[name] for name in DEFAULT_APPROXIMATIONS])


rule compute_paper:
    """Compute the densities at the paper's own points, which lie off the grid."""
    input:
        lambda wildcards: stale_results.rerun_if_outdated(
            workflow, "results/paper.nc", paper_settings, paper_code
        ),
    output:
        "results/paper.nc",
    log:
        "logs/compute_paper.log",
    conda:
        ENVIRONMENT
    threads: paper_cost.threads_in(workflow)
    resources:
        mem_mb=paper_cost.mem_mb,
        runtime=paper_cost.runtime,
    params:
        settings=paper_settings,
        code=paper_code,
    script:
        "../../scripts/compute_paper.py"


rule draw_paper:
    """Draw the paper's figures and its series."""
    input:
        datasets=[*rules.compute_paper.output],
    output:
        [
            report(
                f"results/figures/{name}.png",
                caption=f"../report/{name}.rst",
                category="4. The paper's cases",
            )
            for name in PAPER_FIGURES
        ],
        expand("results/figures/{name}.pdf", name=PAPER_FIGURES),
    log:
        "logs/draw_paper.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=costs.growing(600),
        runtime=costs.growing(5),
    params:
        code=code_digest("draw_figures.py", "methods/registry.py"),
    script:
        "../../scripts/draw_figures.py"


rule draw_maps:
    """Draw the phase diagram and the other maps."""
    input:
        datasets=[rules.compare.output.nc, rules.regions.output[0]],
    output:
        [
            report(
                f"results/figures/{name}.png",
                caption=f"../report/{name}.rst",
                category=category,
            )
            for name, category in MAP_FIGURES.items()
        ],
        expand("results/figures/{name}.pdf", name=list(MAP_FIGURES)),
    log:
        "logs/draw_maps.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=costs.growing(1000),
        runtime=costs.of_drawing(study).runtime,
    params:
        code=code_digest("draw_figures.py", "methods/registry.py"),
    script:
        "../../scripts/draw_figures.py"


rule draw_explorer:
    """Write the page on which to explore the maps."""
    input:
        **LAW_FILES,
        maps=rules.compare.output.nc,
        regions=rules.regions.output[0],
    output:
        report(
            "results/explorer.html",
            caption="../report/explorer.rst",
            category=WHERE,
        ),
    log:
        "logs/draw_explorer.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=costs.growing(600),
        runtime=costs.of_drawing(study).runtime,
    params:
        code=code_digest("draw_explorer.py", "plots/explorer/*.*", "methods/registry.py"),
    script:
        "../../scripts/draw_explorer.py"


FIGURE_TARGETS = [
    *rules.draw_maps.output,
    *([] if study.has_equations else rules.draw_paper.output),
    *rules.draw_explorer.output,
]
