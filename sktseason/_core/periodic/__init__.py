"""Seasonal profiles, and the regression and likelihood of periodic models."""
