"""A Black-Derman-Toy tree with a rate-linked hazard (Skinner and Díaz)."""
