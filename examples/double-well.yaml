# When a particle in one well of the potential x⁴/4 − x²/2 first reaches the top of the barrier.
#
#   upcross run                                          the maps, and the probability of an escape by t_max
#   upcross point --model config.yaml --set kT=0.03      one distribution

model:
  equations: |
    dx/dt = v
    dv/dt = -gamma*v + x - x^3 + sqrt(2*gamma*kT)*xi
  parameters:
    gamma: 0.5      # the damping
    kT: 0.08        # the temperature; the barrier is 0.25 high
  start: {x: -1}
  threshold: 0
  # Free paths share out between the wells only as slowly as they escape, so the approximations need a window.
  # Without one, the simulation gives the escape rate.
  t_max: 60

# One to three parameters: the map's x, its y, and the panels. They override the values above.
grid:
  gamma: {from: 0.15, to: 2, points: 8}
  kT: {from: 0.06, to: 0.25, points: 6}

simulation:
  paths: 40000      # for each cell, and as many free paths for n1 and n2; four times as many halve the errors

refinement:
  cells: 20         # the most undecided cells that get a second look with four times the paths
  points: 200       # the most points added between the cells, to place the boundaries
