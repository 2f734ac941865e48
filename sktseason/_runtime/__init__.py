"""Limits and argument checks, the saved format, and running jobs."""
