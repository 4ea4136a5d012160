"""Defaultable forward rates (thesis, chapter 2)."""
