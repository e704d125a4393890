"""PyPSA networks, as `Network.optimize()` with fixed capacities. PyPSA itself reads the files."""
