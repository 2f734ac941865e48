"""Forecasts from many origins, and their scores."""
