"""Looking at a series before a model is chosen."""
