# The interspike interval of a resonate-and-fire neuron, in ms and mV: the time from a reset to the next spike.
#
#   upcross run                                           the maps
#   upcross point --model config.yaml --set sigma=20      one distribution

model:
  # xi is unit white noise. It reaches V through the synapse, so that V has a velocity, as upcross requires.
  equations: |
    dV/dt = (V_rest - V - k*w + I)/tau_m          # the membrane voltage
    dw/dt = (V - V_rest - w)/tau_w                # a slow current that opposes it, and so makes it ring
    dI/dt = -I/tau_s + sigma*sqrt(2/tau_s)*xi     # synaptic noise
  parameters:
    tau_m: 40       # ms
    tau_w: 100      # ms
    tau_s: 1        # ms
    k: 40           # the strength of the slow current; at 40, V rings at 16 Hz
    sigma: 25       # mV, the standard deviation of I
    V_rest: -60     # mV
    V_reset: -70    # mV
    V_th: -53       # mV
  # A spike resets V and w but not the noise, which is drawn from its stationary law.
  start: {V: V_reset, w: 0, I: stationary}
  watch: V
  threshold: V_th

# One to three parameters: the map's x, its y, and the panels. They override the values above.
grid:
  tau_s: {from: 1, to: 100, points: 9}
  sigma: {from: 5, to: 100, points: 12}

simulation:
  paths: 100000     # for each cell; four times as many halve the error

refinement:
  points: 200       # the most points added between the cells, to place the boundaries
