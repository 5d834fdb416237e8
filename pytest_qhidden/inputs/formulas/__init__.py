"""Formulas in conjunctive normal form as input."""
