# 50,000 cells, for a cluster. docs/cluster.md says how to submit it and what it costs.
grid:
  gamma: {from: 0.04, to: 20, points: 100, spacing: log}
  D: {from: 0.003, to: 10, points: 100, spacing: log}
  tau: [0, 0.25, 0.5, 1, 2]
simulation:
  paths: 1000000
refinement:
  cells: 2000
cells_per_job: 100
