"""The periodic autoregression of several sites together."""
