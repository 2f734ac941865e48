"""The predictive laws of a batch, kept so that a quantile needs no model."""

from dataclasses import is_dataclass, replace
from typing import cast

import numpy as np

from .._core.arrays import Floats
from .._core.predictive.law import Law, Paths
from .._data.types import Frame
from ..models._forecast import Predictive, chances_of


class BatchLaws(Predictive[Floats]):
    """Results are arrays of series by step, with NaN for a series that has no law.

    Each of the `parts` is some series of the batch, and the law of their rows end to end.
    """

    def __init__(self, count: int, steps: int) -> None:
        self.moments = np.full((2, count, steps), np.nan)
        self.parts: list[tuple[list[int], Law]] = []
        self.is_slow = False  # whether a series has a law to itself, such as a mixture

    def put(self, series: list[int], law: Law) -> None:
        found = np.reshape(law.moments(), (2, len(series), -1))
        self.moments[:, series, : found.shape[2]] = found
        self.parts.append((series, _light(law)))

    def _moments(self) -> tuple[Floats, Floats]:
        return self.moments[0], self.moments[1]

    def _quantiles(self, probabilities: list[float]) -> Floats:
        values = np.full((*self.moments.shape[1:], len(probabilities)), np.nan)
        for series, kept in self.parts:
            law, steps = _light(kept), len(kept) // len(series)
            for j, probability in enumerate(probabilities):
                values[series, :steps, j] = law.quantile(probability).reshape(
                    len(series), -1
                )
        return values

    def chances(self, values: Floats) -> Floats:
        found = np.full(values.shape, np.nan)
        for series, kept in self.parts:
            own = values[series, : len(kept) // len(series)]
            found[series, : own.shape[1]] = chances_of(
                _light(kept), own.ravel()
            ).reshape(own.shape)
        return found

    def _table(self, columns: dict[str, Floats]) -> Frame:
        """Leave the columns as they are, for the panel to join with other batches'."""
        return cast(Frame, columns)


def _light(law: Law) -> Law:
    """Return a copy, so that what a mixture works out, or any paths, go with it."""
    return (
        replace(law)
        if isinstance(law, Paths) and is_dataclass(law)
        else law.marginals()
    )
