"""Checking a fitted model's residuals."""
