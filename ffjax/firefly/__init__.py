"""The firefly algorithm in JAX. Nothing here knows of power systems."""
