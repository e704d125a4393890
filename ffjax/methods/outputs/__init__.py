"""Positions that are the units' outputs: for valve points, zones, losses and non-convex costs."""
