"""The predictive laws of a batch, kept so that a quantile needs no model."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._core.arrays import Floats
from .._core.boxcox import BoxCox
from .._core.predictive.distribution import Distribution
from .._core.predictive.gaussian import Marginals
from .._runtime.job_warnings import Listener
from ._batch import pack


@dataclass(slots=True)
class Laws:
    """Arrays are series by step, and NaN for a series with no forecast.

    Most laws are one Gaussian behind a Box-Cox transform: `centre`, `spread`, and the
    power (inf for none), shift and scale in `boxcox`. The `others` are pickled by row.
    """

    mean: Floats
    std: Floats
    centre: Floats
    spread: Floats
    boxcox: Floats
    others: dict[int, bytes]

    @classmethod
    def blank(cls, count: int, steps: int) -> "Laws":
        mean, std, centre, spread = (np.full((count, steps), np.nan) for _ in range(4))
        return cls(mean, std, centre, spread, np.tile([np.inf, 0, 1], (count, 1)), {})

    def put(self, i: int, law: Distribution, mean: Floats, std: Floats) -> None:
        parts = law.components
        if len(parts) > 1 or law.stages:
            slim = (replace(c, law=Marginals(c.law.mean, c.law.std)) for c in parts)
            self.others[i] = pack(replace(law, components=tuple(slim)))
        else:
            self.centre[i], self.spread[i] = parts[0].law.mean, parts[0].law.std
            own = parts[0].boxcox
            power = np.inf if own.power is None else own.power
            self.boxcox[i] = power, own.shift, own.scale
        self.mean[i], self.std[i] = mean, std

    def plain_quantile(self, probability: float) -> Floats:
        """Return the quantiles of all but the `others`."""
        values = self.centre + float(special.ndtri(probability)) * self.spread
        powers, shift, scale = self.boxcox.T
        for power in np.unique(powers[np.isfinite(powers)]):
            rows = powers == power
            values[rows] = (
                BoxCox(float(power)).inverse(values[rows]) * scale[rows, None]
            )
        return values - shift[:, None]


def other_quantiles(
    listener: Listener, first: int, others: dict[int, bytes], probabilities: list[float]
) -> Floats:
    """Return the quantiles of pickled laws, as law by probability by step."""
    found = []
    for i, packed in others.items():
        listener.subject, law = first + i, pickle.loads(packed)
        found.append([law.quantile(probability) for probability in probabilities])
    return np.array(found)
