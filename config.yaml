# The settings of a study, shown with their defaults. A key that is left out keeps its default.
#
# The model is  x'' = -gamma x' - omega0^2 x + eta,  from (x0, v0) until x first reaches the threshold.
# Any consistent units will do.

model:
  omega0: 1                # undamped angular frequency
  x0: -1                   # starting position, below the threshold
  v0: 0                    # starting velocity
  threshold: 1
  initial_noise: zero      # how coloured noise starts: zero, or stationary

# Each axis is a number, a list such as [0.1, 0.2], or a range with log or linear spacing.
grid:
  gamma: {from: 0.04, to: 20, points: 16, spacing: log}   # damping
  D: {from: 0.003, to: 10, points: 32, spacing: log}      # noise intensity
  tau: [0, 0.5, 1]                                        # the noise's correlation time; 0 is white noise

# The approximations to map. Hertz and Stratonovich always are; the others are renewal, markov, vanmarcke,
# series1, series2 and series3.
methods: [hertz, stratonovich, renewal]

simulation:
  paths: 200000            # for each cell; four times as many halve the error
  seed: 1

exact:
  coloured: undecided      # solve cells with tau > 0 exactly: true for all, false for none, or the undecided

validity:
  tolerance: 0.02          # the largest gap between distribution functions at which a method holds

# The budgets for work beyond the grid.
refinement:
  cells: 200               # the most cells that get a second look, where a verdict hangs on the simulation
  path_factor: 4           # a second look that is not exact simulates this many times the paths
  points: 600              # the most points added to each panel of the map, to place its boundaries

cells_per_job: 32          # values of D that share a job; 1 gives each cell its own
