"""Storage, droughts, floods and low flows of river records, real and synthetic."""

from ._compare import Scorecard, compare_records
from ._disaggregator import Disaggregator
from ._measures import droughts, extremes, flow_duration, hurst, storage

__all__ = [
    "Disaggregator",
    "Scorecard",
    "compare_records",
    "droughts",
    "extremes",
    "flow_duration",
    "hurst",
    "storage",
]
