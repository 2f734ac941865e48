"""Storage, droughts and persistence of river records, real and synthetic."""

from ._compare import Scorecard, compare_records
from ._measures import droughts, hurst, storage

__all__ = ["Scorecard", "compare_records", "droughts", "hurst", "storage"]
