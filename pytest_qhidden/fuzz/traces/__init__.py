"""Traces of incremental calls, as real clients make them."""
