"""The engine behind every front: settings and a solver, to cases, runs, findings and causes."""
