"""Vendors' files as a market. A new layout is a module and an entry in `layouts.LAYOUTS`."""
