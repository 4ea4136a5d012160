"""Yields, spreads and durations of bonds, from their prices."""
