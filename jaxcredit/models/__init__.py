"""Factor dynamics, recovery, and the model families."""
