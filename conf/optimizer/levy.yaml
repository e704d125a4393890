# The firefly algorithm with Lévy steps.
name: levy
params:  # null: the default in docs/optimizers.md
  exponent: null
  cooling: null
