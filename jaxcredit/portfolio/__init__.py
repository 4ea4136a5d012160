"""The book: checking, grouping and pricing it, here or on a cluster."""
