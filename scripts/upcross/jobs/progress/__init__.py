"""The progress bar that `upcross run` shows in place of Snakemake's account of each job."""
