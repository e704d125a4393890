# Particle swarm optimisation.
name: pso
params:  # null: the default in docs/optimizers.md
  inertia_coeff: null
  cognitive_coeff: null
  social_coeff: null
