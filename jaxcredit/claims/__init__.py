"""Contracts as arrays: what is paid on survival, what on default, and who may exercise."""
