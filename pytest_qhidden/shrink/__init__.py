"""A smaller case with the same signature."""
