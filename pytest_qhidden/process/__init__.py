"""Running any job under budgets, in a worker that a keeper cleans up. It knows nothing of SAT."""
