"""The two-factor trinomial lattice: grid, branch weights, forward fit and rollback.

Nothing here knows an instrument. The short rate runs along the first node axis and the default
intensity along the second.
"""
