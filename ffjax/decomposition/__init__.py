"""The Lagrangian decomposition by unit: each unit's best plan at given prices, the prices, and the
bound that they prove."""
