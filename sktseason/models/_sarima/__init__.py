"""The seasonal ARIMA family."""
