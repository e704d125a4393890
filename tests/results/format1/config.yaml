case: fleet
method: paper
swarm:
  fireflies: 4
  iterations: 3
  alpha: 0.1,0.8
  gamma: null
  beta0: null
  beta_min: null
seed: 0
runs: 2
periods: 2-3
polish: false
time_limit: null
gap: null
baseline: null
device: auto
output: format1
tracking:
  enabled: false
  uri: null
  experiment: ffjax
