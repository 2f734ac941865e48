"""The deseasonalized ARMA family."""
