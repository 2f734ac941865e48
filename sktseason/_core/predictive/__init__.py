"""Predictive laws: Gaussian, discrete and mixed."""
