"""Traces of calls to an incremental solver as input."""
