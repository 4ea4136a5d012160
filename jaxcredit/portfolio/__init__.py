"""The market and the book: checking, grouping, padding and running in chunks."""
