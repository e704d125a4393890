"""A study is all that one command solves: planned as a grid, run here or on a cluster, resumed."""
