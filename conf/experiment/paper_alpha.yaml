# @package _global_
# The paper's Figure 5: Saturday's peak hour, by the size of the random step.
case: sni-saturday
periods: 20
method: paper
runs: 30
swarm:
  iterations: 500
hydra:
  sweeper:
    params:
      swarm.alpha: 0.005,0.02,0.05,0.2,0.8,2
