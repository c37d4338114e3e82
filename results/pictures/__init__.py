"""Pictures of a result's fields, and plots of its tables."""
