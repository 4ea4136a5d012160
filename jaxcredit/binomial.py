"""A binomial short rate with a hazard that depends on it."""

__all__: list[str] = []
