"""The model of a power system: a file of columns and rows for each kind of resource and each rule.

`model.Model` joins them for one scenario. The MILP, the dispatch and the relaxation's master differ
only in how they state the thermal units. docs/model.md has the rules.
"""
