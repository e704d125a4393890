# Every key, with its default. ffjax/study/settings.py holds their types; docs/commands.md explains them.
defaults:
  - _self_
  - optimizer: firefly
  - tracking: mlflow
  - experiment: null
  - override hydra/sweeper: fused
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

case: sni-weekday  # a bundled case, a folder of tables, a file, or a pattern: days/*.json
method: guided     # guided, paper, merit or milp
objective:         # a JAX function of one vector, minimised in place of a case
  function: null   # FILE.py:NAME or package.module:NAME
  lower: null      # a number or a list
  upper: null
  dimensions: null
  optimum: null    # its known least value
  params: {}       # numbers that it takes by name
  suite: null      # bbob, in place of a function
  id: null         # 1 to 24
  instance: null
precision: null    # of an objective: float32, or float64, which is a suite's default
sample:            # scenarios drawn around the case
  count: null
  seed: null       # null: 0
  demand: null     # standard deviations, as shares of the value; null: 0
  renewables: null
  inflows: null
  correlation_hours: null  # null: 8
commit: once       # one commitment for all scenarios, or one for `each`
commitment: null   # a result folder, a schedule or a table of what is fixed on and off
scenario:          # factors on the case's series
  demand: 1.0
  renewables: 1.0
  inflows: 1.0
model:             # null: as in the case's settings.csv
  step_minutes: null
  unserved_cost: null
  overload_cost: null
  emission_price: null
  emission_cap: null
  surplus_cost: null
  reserve_hours: null
  reserve_shortfall_cost: null
swarm:             # null: the method's own default
  fireflies: null
  iterations: null
  evaluations: null  # a budget, in place of iterations
  alpha: null
  gamma: null
  beta0: null
  beta_min: null
search: {}         # the settings of the search over commitments: docs/guided.md
record: null       # what to keep of each iteration, as in [diversity,population]
seed: 0
runs: 1            # seeds seed … seed + runs - 1
periods: null      # 20 or 18-21
horizon: null      # hours that each window of a rolling horizon keeps
lookahead: null    # hours that it solves beyond those
after: null        # a result folder, whose final state is the initial one
polish: auto       # true, false, or auto: outside a sweep, where the gap is over 1%
time_limit: null   # seconds
gap: null          # a fraction: 0.001 is 0.1%
baseline: null     # a schedule to compare with
strict: false      # true: a guessed or unread column is an error
device: auto       # auto, cpu or gpu
tune:
  trials: null     # how many settings to try, from the swept intervals, choices and ranges
  validate: null   # cases or instances that tuning does not see
output: null       # null: hydra.run.dir or hydra.sweep.dir
extend: false      # true: add to the study in `output`

hydra:
  output_subdir: null  # the result folder has its own config.yaml
  job:
    name: ffjax
    chdir: false
    config:
      override_dirname:
        exclude_keys: [tracking.uri]  # it may hold a password
