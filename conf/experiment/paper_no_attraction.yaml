# @package _global_
# The control for paper_table1: both swarm methods with the random step alone.
runs: 10
swarm:
  beta0: 0
  beta_min: 0
hydra:
  sweeper:
    params:
      case: sni-weekday,sni-saturday,sni-sunday,sni-holiday
      method: paper,guided
