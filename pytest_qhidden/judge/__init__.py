"""One run, judged: models, the referee, and findings."""
