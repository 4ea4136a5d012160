"""Fits of the market's parameters to quotes, through the public pricer and its derivatives."""
