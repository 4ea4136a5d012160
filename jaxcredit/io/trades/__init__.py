"""Trades, holdings and reference data in other systems' layouts, as our table of trades."""
