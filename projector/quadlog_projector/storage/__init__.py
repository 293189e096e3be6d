"""What both workers stand on: SQLite tables, term numbers, Oxigraph writes and the isolated process."""
