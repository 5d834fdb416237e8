"""A solver against its baseline: from two measurements to a verdict and what it rules out."""
