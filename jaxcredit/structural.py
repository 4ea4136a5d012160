"""Firm-value models, Poisson default, and the mean-reverting intensity lattice."""

__all__: list[str] = []
