"""Discount and survival curves, the value of a leg on them, and their bootstraps."""
