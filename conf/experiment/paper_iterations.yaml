# @package _global_
# The paper's Figure 4: Saturday's peak hour, by the number of iterations.
case: sni-saturday
periods: 20
method: paper
runs: 30
hydra:
  sweeper:
    params:
      swarm.iterations: 10,40,100,500,2000
