"""`python -m experiments.benchmark gpu`: checks a GPU's results, and times it beside the host."""
