"""Firm-value models, Poisson default, and the mean-reverting intensity lattice."""
