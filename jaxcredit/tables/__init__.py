"""Users' tables: what a cell may hold, and columns parsed with an error for each bad row."""
