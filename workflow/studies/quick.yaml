# A small study, for a first try and for the tests: snakemake --cores 2 --configfile workflow/studies/quick.yaml
grid:
  gamma: [0.08, 0.8, 10]
  D: [0.01, 0.1, 0.44, 5.5]
  tau: [0, 0.5]
simulation:
  paths: 50000
