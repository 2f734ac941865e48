"""Scores and forecasts through a chain of steps."""

from ._seasonal import SeasonalPipeline, forecast, simulate, update

__all__ = ["SeasonalPipeline", "forecast", "simulate", "update"]
