"""A calculation as a graph of stages, and the passes over it. Nothing here knows a product."""
