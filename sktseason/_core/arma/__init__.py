"""Lag polynomials, ARMA dynamics and their exact likelihood."""
