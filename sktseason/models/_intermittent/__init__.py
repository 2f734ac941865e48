"""The law of a series that is mostly zeros. Only the automatic search uses it."""
