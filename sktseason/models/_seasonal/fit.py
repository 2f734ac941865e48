"""What the estimates of the families with seasonal means have in common."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._core.arrays import Floats, Mask
from ..._data import Calendar
from .._fit import Fit
from .._sample import Sample


@dataclass(frozen=True, kw_only=True)
class SeasonalFit(Fit):
    """`unaffected` marks the seasons that stay constant whatever the regressors do.

    It is empty without regressors.
    """

    unaffected: Mask = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def season_length(self) -> float:
        raise NotImplementedError

    @property
    def mean_harmonics(self) -> int:
        raise NotImplementedError

    def acting(self, regressors: Floats, calendar: Calendar, start: int) -> Floats:
        if not self.unaffected.any():
            return regressors
        seasons = calendar.seasons(
            start + np.arange(len(regressors)), self.season_length
        )
        return regressors * ~self.unaffected[seasons, None]


def silenced(sample: Sample, period: float, unaffected: Mask) -> Sample:
    """Return the sample with its regressors at zero in the `unaffected` seasons."""
    if not unaffected.any():
        return sample
    seasons = sample.history.cycle(period).seasons
    return replace(sample, regressors=sample.regressors * ~unaffected[seasons, None])
