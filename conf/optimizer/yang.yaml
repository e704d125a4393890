# The firefly algorithm with Yang's sequential moves.
name: yang
params:  # null: the default in docs/optimizers.md
  cooling: null
