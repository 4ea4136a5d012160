"""A module per family. Its `RUNNERS` map a case's `model` to a function from inputs to results."""
