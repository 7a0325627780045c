# snakemake --profile workflow/profiles/slurm
# Each key is one of Snakemake's options, and the command line overrides it.
executor: slurm

# Name your account here: the plugin's guess at it fails, and it then submits with none.
# Without a partition, it takes the cluster's default.
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition

jobs: 50 # submissions in the queue at one time
cores: 4 # the most threads for one step

# A row's steps take seconds to minutes, so 24 of them share a submission (tabulate and approximate count
# as one). They run in turn on one CPU. A step that is worth several threads is submitted alone.
groups:
  tabulate: rows
  approximate: rows
  simulate: rows
  solve_exactly: rows
group-components:
  rows: 24

retries: 2 # each with more memory and time than the last
keep-going: true
rerun-incomplete: true
latency-wait: 60 # seconds for a shared file system to show what another node wrote
scheduler: greedy # the optimal one is slow on thousands of jobs
