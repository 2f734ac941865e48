"""Long memory: fractional differences with ARMA terms, exactly."""
