"""Long memory: ARMA models with fractional differences."""
