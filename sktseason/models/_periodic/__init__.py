"""The periodic AR and ARMA families."""
