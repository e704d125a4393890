# The firefly algorithm. Its numbers are the swarm.* keys.
name: firefly
params:  # null: the default in docs/optimizers.md
  cooling: null
