"""Formulas and traces: their types, the sampler, and their files."""
