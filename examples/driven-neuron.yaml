# When a resonant neuron under a periodic current first fires again after a spike, in ms and mV.
#
#   upcross run                                     the maps, and the probability of a spike within t_max
#   upcross point --model config.yaml --set f=8     one distribution

model:
  # xi is unit white noise. It reaches V through the slow current, so that V has a velocity, as upcross requires.
  equations: |
    dV/dt = (V_rest - V - k*w + A*sin(2*pi*f*t/1000))/tau_m    # the membrane voltage
    dw/dt = (V - V_rest - w)/tau_w + sigma*xi                  # a noisy current that opposes it, and so makes it ring
  parameters:
    tau_m: 20       # ms
    tau_w: 100      # ms
    k: 20           # the strength of the slow current; at 20, V rings at 16 Hz
    sigma: 0.1      # mV/sqrt(ms)
    A: 10           # mV, the drive's amplitude
    f: 16           # Hz
    V_rest: -60     # mV
    V_reset: -65    # mV
    V_th: -50       # mV
  start: {V: V_reset}
  watch: V
  # A spike raises the threshold by 10 mV, and it relaxes within 30 ms.
  threshold: V_th + 10*exp(-t/30)
  t_max: 500

# One to three parameters: the map's x, its y, and the panels. They override the values above.
grid:
  f: {from: 6, to: 40, points: 14}
  sigma: {from: 0.04, to: 0.25, points: 7}

simulation:
  paths: 50000      # for each cell; four times as many halve the error

refinement:
  points: 100       # the most points added between the cells, to place the boundaries
