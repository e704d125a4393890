# Every key, with its default. ffjax/study/settings.py holds their types; docs/commands.md explains them.
defaults:
  - _self_
  - tracking: mlflow
  - experiment: null
  - override hydra/sweeper: fused
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

case: sni-weekday  # a bundled case, a folder of tables, a workbook or a pglib-uc file
method: guided     # guided, paper, merit or milp
swarm:             # null: the method's own default
  fireflies: null
  iterations: null
  alpha: null
  gamma: null
  beta0: null
  beta_min: null
seed: 0
runs: 1            # seeds seed … seed + runs - 1
periods: null      # 20 or 18-21
polish: false
time_limit: null   # seconds
gap: null          # a fraction: 0.001 is 0.1%
baseline: null     # a schedule to compare with
device: auto       # auto, cpu or gpu
output: null       # null: hydra.run.dir or hydra.sweep.dir

hydra:
  output_subdir: null  # the result folder has its own config.yaml
  job:
    name: ffjax
    chdir: false
