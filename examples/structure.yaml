# When a structure on shaking ground first sways too far to one side, in metres and seconds.
#
#   upcross run                                           the maps
#   upcross point --model config.yaml --set zeta=0.02     one distribution

model:
  # xi is unit white noise: the bedrock's acceleration, which the soil filters (the Kanai-Tajimi model).
  # An equation of second order is written as two of first order.
  equations: |
    dx/dt = v                                                       # the structure's sway
    dv/dt = -2*zeta*omega*v - omega^2*x + 2*zeta_g*omega_g*u + omega_g^2*y
    dy/dt = u                                                       # the soil, relative to the bedrock
    du/dt = -2*zeta_g*omega_g*u - omega_g^2*y - sqrt(2*pi*S0)*xi
  parameters:
    omega: 9.425    # rad/s, the structure's 1.5 Hz
    zeta: 0.05      # its share of critical damping
    omega_g: 12.57  # rad/s, the soil's 2 Hz
    zeta_g: 0.2
    S0: 0.002       # m^2/s^3, the bedrock's two-sided spectral density
    limit: 0.05     # m
  # The structure starts at rest, since a variable that is left out starts at 0. The soil is already shaking.
  start: {y: stationary, u: stationary}
  watch: x
  threshold: limit

# One to three parameters: the map's x, its y, and the panels. They override the values above.
grid:
  zeta: {from: 0.03, to: 0.5, points: 8}
  limit: {from: 0.01, to: 0.1, points: 10, spacing: linear}

simulation:
  paths: 100000     # for each cell; four times as many halve the error

refinement:
  points: 200       # the most points added between the cells, to place the boundaries
