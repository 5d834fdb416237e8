"""Answers, and the adapters for Python solvers, PySAT and programs."""
