"""The adapters, through which every solver is called, and reading what solvers answer."""
