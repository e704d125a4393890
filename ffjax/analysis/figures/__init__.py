"""A sweep's figures, drawn with Matplotlib."""
