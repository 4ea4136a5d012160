"""Rating migration: transition matrices, forward spreads by rating, and portfolio losses."""

__all__: list[str] = []
