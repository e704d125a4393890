# @package _global_
# The paper's Table 1: four days. milp stands in for the operator.
runs: 10
hydra:
  sweeper:
    params:
      case: sni-weekday,sni-saturday,sni-sunday,sni-holiday
      method: paper,guided,merit,milp
