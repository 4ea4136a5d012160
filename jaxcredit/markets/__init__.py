"""A market's tables, checked, and the curves and models that are built from them."""
