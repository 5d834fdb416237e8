"""Whether an answer is right: models, cores, counts and proofs."""
