"""Running any job under budgets, in a worker that a watchdog cleans up. It knows nothing of SAT."""
