"""Formulas and traces: the types, the sampler and its families."""
