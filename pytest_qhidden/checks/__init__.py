"""The public assertions, and their life under Hypothesis."""
