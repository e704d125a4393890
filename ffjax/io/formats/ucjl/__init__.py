"""The JSON format of UnitCommitment.jl, from its first version to 0.4."""
