# The dependencies of pyproject.toml, for conda. A test keeps the two in step.
name: upcross
# No `nodefaults`: conda 26.7 takes that for the name of a channel, and fails to find it.
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - jinja2>=3.1
  - llvmlite>=0.50
  - matplotlib>=3.10
  - netcdf4>=1.7
  - numba>=0.68,<0.69
  - numpy>=2.0
  - pandas>=2.2
  - platformdirs>=4.0
  - plotly>=6.0
  - pydantic>=2.10
  - pyyaml>=6.0
  - rich>=13.8
  - scipy>=1.15
  - seaborn>=0.13
  - snakemake>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.6
  - typer>=0.19
  - xarray>=2026.9
