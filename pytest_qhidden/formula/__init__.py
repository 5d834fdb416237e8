"""Formulas: the types, the sampler, DIMACS and transformations."""
