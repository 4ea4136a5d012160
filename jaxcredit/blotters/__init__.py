"""A table of trades as people write it: its headers, its shorthand, and its misreadings."""
