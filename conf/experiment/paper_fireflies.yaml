# @package _global_
# The paper's Figure 3: Saturday's peak hour, by the size of the swarm.
case: sni-saturday
periods: 20
method: paper
runs: 30
swarm:
  iterations: 500
hydra:
  sweeper:
    params:
      swarm.fireflies: 10,20,50,100
