"""Derivatives of the pricer, and revaluation under shifts."""
