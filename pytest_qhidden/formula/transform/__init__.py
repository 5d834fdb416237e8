"""Changes to a `Formula` that keep its hidden assignment a model."""
