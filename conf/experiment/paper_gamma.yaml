# @package _global_
# The paper's Figure 6: Saturday's peak hour, by the absorption of light, per MW².
case: sni-saturday
periods: 20
method: paper
runs: 30
swarm:
  iterations: 500
hydra:
  sweeper:
    params:
      swarm.gamma: 0.00001,0.0001,0.001,0.01,0.1,1,10
