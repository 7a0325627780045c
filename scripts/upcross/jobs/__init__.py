"""What the Snakefile and its jobs need: the plan, the resources and the checks for stale results."""
