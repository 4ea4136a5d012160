"""The ratings cases."""

RUNNERS = {}
