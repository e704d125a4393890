# @package _global_
# BBOB's 24 functions, 5 instances and 5 seeds in 10 dimensions. It needs the extra [bbob].
# To compare optimisers, add optimizer=firefly,pso,cma_es.
objective:
  suite: bbob
  dimensions: 10
swarm:
  evaluations: 100000
runs: 5
hydra:
  sweeper:
    params:
      objective.id: range(1,25)
      objective.instance: range(1,6)
