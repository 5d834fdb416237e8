"""DIMACS text to arrays and back: compression, encodings and layouts."""
