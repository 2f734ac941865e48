"""Forecasts of series and of their sums, which add up."""
