# The control: no individual learns from another.
name: random
params:  # null: the default in docs/optimizers.md
  cooling: null
