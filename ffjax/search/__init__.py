"""The search over commitments: Benders decomposition with a swarm in the place of the master MILP.

It sees the system only through prices on each unit's `on`, `start`, `power` and `headroom`.
"""
