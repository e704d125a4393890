case: river
method: guided,milp
objective:
  function: null
  lower: null
  upper: null
  dimensions: null
scenario:
  demand: 1.0
  renewables: 1.0
  inflows: 1.0
model:
  step_minutes: null
  unserved_cost: null
  overload_cost: null
  emission_price: null
  emission_cap: null
swarm:
  fireflies: 4
  iterations: 3
  alpha: null
  gamma: null
  beta0: null
  beta_min: null
seed: 0
runs: 2
periods: null
horizon: null
lookahead: null
after: null
polish: false
time_limit: null
gap: null
baseline: null
strict: false
device: auto
output: out
tracking:
  enabled: false
  uri: null
  experiment: null
optimizer:
  name: firefly
