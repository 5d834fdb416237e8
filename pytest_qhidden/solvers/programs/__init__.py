"""Programs as solvers: their command lines, their help, and running them."""
