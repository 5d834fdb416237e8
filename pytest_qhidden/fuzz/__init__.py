"""What to try: features, transformations, edge cases and traces."""
