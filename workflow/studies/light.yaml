# Resonators with a Q from 25 to 1,000, which start at rest. docs/findings.md says what holds there.
model:
  x0: 0
grid:
  gamma: {from: 0.001, to: 0.04, points: 6, spacing: log}
  D: {from: 1.0e-7, to: 0.1, points: 13, spacing: log}
  tau: [0]
simulation:
  paths: 50000
refinement:
  points: 240
