"""Judging solvers: verdicts, failures, minimization and statistics."""
