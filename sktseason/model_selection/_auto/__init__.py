"""The automatic search: its space, its weighing and its results."""
