# Maps of where approximations to the first-passage time hold. config.yaml explains the settings.

import sys

sys.path.insert(0, os.path.join(str(workflow.current_basedir), "scripts"))

from upcross.jobs import costs, plan, stale_results, submissions
from upcross.jobs.progress.events import show_bar_if_asked
from upcross.jobs.row_steps import row_steps
from upcross.jobs.sources import code_digest
from upcross.layout import ROOT, make_python_safe_for_the_shell
from upcross.methods.registry import DEFAULT_APPROXIMATIONS, METHODS, REFERENCES

study = plan.load_study(workflow, config)
# From here on, as in the report, the config is the settings in force.
config.clear()
config.update(study.settings())

ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
make_python_safe_for_the_shell()
shell.prefix(plan.job_environment())
show_bar_if_asked(workflow)


include: "workflow/rules/rows.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/figures.smk"


rule all:
    default_target: True
    input:
        rules.compare.output,
        rules.regions.output,
        FIGURE_TARGETS,
    localrule: True


onstart:
    plan.speed_up_local_run(workflow)


onsuccess:
    plan.print_summary(workflow)
