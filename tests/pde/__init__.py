"""A finite-difference solver of the two-factor model, as an independent check of the lattice.

It uses NumPy and SciPy, and nothing of jaxcredit. docs/validation.md describes the method.
"""
