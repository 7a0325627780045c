# The paper's oscillator with a hardening spring: do its approximations carry over?
#
#   upcross run                                          the maps
#   upcross point --model config.yaml --set eps=2        one distribution

model:
  # The noise grows with the spring, so that the threshold stays `barrier` times kT above the rest position.
  # The map then shows what the nonlinearity does, and not that a harder spring makes crossings rarer.
  equations: |
    dx/dt = v
    dv/dt = -gamma*v - x - eps*x^3 + sqrt(2*gamma*(1/2 + eps/4)/barrier)*xi
  parameters:
    gamma: 0.3      # the damping
    eps: 1          # the hardening: at the threshold, the cubic force over the linear one
    barrier: 2.5
  start: {x: -1}
  threshold: 1

# One to three parameters: the map's x, its y, and the panels. They override the values above.
grid:
  gamma: {from: 0.12, to: 5, points: 9}
  eps: {from: 0.03, to: 10, points: 5}

simulation:
  paths: 40000      # for each cell, and as many free paths for n1 and n2; four times as many halve the errors

refinement:
  cells: 8          # the most undecided cells that get a second look with four times the paths
  points: 90        # the most points added between the cells, to place the boundaries
