# The chance that an oscillator under white noise sways past ±b within 30 s, in metres and seconds.
# It is the benchmark of S. K. Au and J. L. Beck, Probabilistic Engineering Mechanics 16 (2001) 193.
#
#   upcross run                            the maps, and the design chart in results/figures/probability.png
#   upcross point --model config.yaml      the benchmark's own point

model:
  equations: |
    dx/dt = v
    dv/dt = -2*zeta*omega*v - omega^2*x + sqrt(2*pi*S0)*xi     # xi is unit white noise
  parameters:
    omega: 7.85     # rad/s
    zeta: 0.02      # the share of critical damping
    S0: 1           # m^2/s^3, the two-sided spectral density
    b: 2.4          # m
  # It starts at rest, since a variable that is left out starts at 0.
  threshold: b
  lower: -b
  t_max: 30

# One to three parameters: the map's x, its y, and the panels. They override the values above.
grid:
  zeta: {from: 0.01, to: 0.16, points: 9}
  b: {from: 0.6, to: 2.4, points: 10, spacing: linear}

simulation:
  paths: 50000      # for each cell; four times as many halve the error, however small the probability

refinement:
  points: 150       # the most points added between the cells, to place the boundaries
