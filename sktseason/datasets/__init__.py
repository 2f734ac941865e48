"""A few small real series, for examples and tests."""

from ._load import (
    load_airline,
    load_basin,
    load_births,
    load_co2,
    load_electricity,
    load_nile,
    load_river,
    load_sea_temperature,
)

__all__ = [
    "load_airline",
    "load_basin",
    "load_births",
    "load_co2",
    "load_electricity",
    "load_nile",
    "load_river",
    "load_sea_temperature",
]
