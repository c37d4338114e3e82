"""The schemes, as spaces and UFL forms, and the terms that they share."""
