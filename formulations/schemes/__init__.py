"""One module for each scheme, and the registry that chooses among them. Start reading here."""
