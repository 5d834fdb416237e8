"""Running solvers: answers, the isolated worker, and the PySAT and program adapters."""
