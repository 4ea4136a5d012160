"""The structural cases."""

RUNNERS = {}
