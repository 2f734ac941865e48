"""Predictive laws, from one Gaussian path to a transformed mixture."""
