"""Checking a proof that a formula has no model."""
