"""Pictures of a stored result, drawn in a process of their own."""
