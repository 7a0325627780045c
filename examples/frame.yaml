# The chance that the upper storey of a frame drifts too far during an earthquake, in metres and seconds.
#
#   upcross run                            the maps, and the design chart in results/figures/probability.png
#   upcross point --model config.yaml      one distribution

model:
  # xi is unit white noise: the bedrock's acceleration, which builds until t0 and then fades. The soil filters it
  # (the Kanai-Tajimi model).
  equations: |
    dx1/dt = v1                                                     # the first floor, relative to the ground
    dv1/dt = -k*(2*x1 - x2) - c*(2*v1 - v2) + 2*zg*wg*vg + wg^2*xg
    dx2/dt = v2                                                     # the roof
    dv2/dt = -k*(x2 - x1) - c*(v2 - v1) + 2*zg*wg*vg + wg^2*xg
    dxg/dt = vg                                                     # the soil, relative to the bedrock
    dvg/dt = -2*zg*wg*vg - wg^2*xg + s*(t/t0)*exp(1 - t/t0)*xi
  parameters:
    k: 150          # 1/s^2, a storey's stiffness over a floor's mass
    c: 1            # 1/s, likewise its damping
    wg: 15          # rad/s, the soil's frequency
    zg: 0.6         # its share of critical damping
    s: 0.5          # m/s^1.5, the strongest shaking
    t0: 4           # s, when that comes
    limit: 0.19     # m
  watch: x2 - x1
  threshold: limit
  lower: -limit
  t_max: 15

# One to three parameters: the map's x, its y, and the panels. They override the values above.
grid:
  c: {from: 0.8, to: 8, points: 7}
  limit: {from: 0.04, to: 0.14, points: 6, spacing: linear}

simulation:
  paths: 100000     # for each cell; four times as many halve the error, however small the probability

refinement:
  points: 150       # the most points added between the cells, to place the boundaries
