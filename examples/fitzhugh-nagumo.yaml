# When an excitable FitzHugh–Nagumo neuron first fires again after a spike.
#
#   upcross run                                          the maps, and the probability of a spike by t_max
#   upcross point --model config.yaml --set a=1.05       one distribution

model:
  # xi is unit white noise. It reaches u through the slow variable, so that u has a velocity, as upcross requires.
  equations: |
    du/dt = (u - u^3/3 - w)/eps     # the voltage
    dw/dt = u + a + sqrt(2*D)*xi    # the recovery variable
  parameters:
    eps: 0.1        # how much faster the voltage is
    a: 1.1          # above 1 the neuron rests, and the nearer to 1, the longer it rings
    D: 0.004        # the noise intensity
  start: {u: -1.5, w: -0.375}
  watch: u
  threshold: 0
  t_max: 15

# One to three parameters: the map's x, its y, and the panels. They override the values above.
grid:
  a: {from: 1.02, to: 1.2, points: 7, spacing: linear}
  D: {from: 0.003, to: 0.1, points: 6}

simulation:
  paths: 40000      # for each cell, and as many free paths for n1 and n2; four times as many halve the errors

refinement:
  cells: 8          # the most undecided cells that get a second look with four times the paths
  points: 120       # the most points added between the cells, to place the boundaries
