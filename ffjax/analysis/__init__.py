"""What a result folder shows: statistics per setting, figures, and the baseline comparison."""
