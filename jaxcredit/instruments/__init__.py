"""Contract terms, each turned into a claim. There are no numerics here."""
