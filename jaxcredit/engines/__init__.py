"""From a claim and a model to a value. No engine knows a product."""
