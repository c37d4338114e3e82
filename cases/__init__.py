"""What the user asked for: the typed problem description, its formulas and its TOML form."""
