# Pure random search.
name: uniform
params: {}
