# @package _global_
# Were the paper's α, γ and swarm size good choices? They are tuned where the paper varied them, on
# Saturday's peak hour, at the budget of its 50 fireflies and 500 iterations. The result is tested
# on that hour of the other three days. It needs the extra [tune].
case: sni-saturday
periods: 20
method: paper
runs: 10
swarm:
  evaluations: 25050
tune:
  trials: 80
  validate: [sni-weekday, sni-sunday, sni-holiday]
hydra:
  sweeper:
    params:
      swarm.fireflies: choice(10,20,50,100,200)
      swarm.alpha: tag(log,interval(0.005,20))
      swarm.gamma: tag(log,interval(0.000001,10))
