"""The binomial cases."""

RUNNERS = {}
