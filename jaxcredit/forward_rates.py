"""Defaultable forward rates, by simulation."""

__all__: list[str] = []
