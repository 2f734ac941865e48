"""The fits that may go into the mixture, and what makes each safe to forecast with."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.boxcox import BoxCox
from ...models._candidate import FAMILIES
from ...models._fit import Fit
from ...models._history import History
from ...models._intermittent.family import Intermittent
from ...models._sample import Sample
from ...terms import Intervention
from .heats import Heat
from .ranges import Limits

T = {"low": 0.5, "high": 2.0, "zeros": 0.25, "decays": (0.8, 0.9, 0.96, 0.99)}


@dataclass
class Member:
    """Row `row` of heat `number`. `reading` is of the shocks: 0 takes the series as is."""

    heat: Heat | None
    number: int
    row: int
    fit: Fit
    reading: int = 0
    listed: int = 0

    @property
    def place(self) -> tuple[int, int]:
        return self.number, self.row

    @property
    def shocks(self) -> list[tuple[int, float]]:
        """The rows of the shocks that were found for it, with their sizes."""
        found = self.fit.terms[::-1][: self.fit.n_preset]
        pairs = zip(found, self.fit.slopes[::-1].tolist(), strict=False)
        return [
            (term.position_, size)
            for term, size in pairs
            if isinstance(term, Intervention)
        ]

    @property
    def n_fitted(self) -> float:
        """Its parameters. Shrunk slopes count half, and shocks, which are not judged, not."""
        preset = 0 if self.heat is None else self.heat.effects.n_parameters
        return self.fit.n_parameters - preset + (preset - len(self.shocks)) / 2

    @property
    def needs_steady_level(self) -> bool:
        return FAMILIES[self.fit.family].needs_steady_level

    @property
    def criterion(self) -> float:
        return np.nan if self.heat is None else float(self.heat.criteria[self.row])


def straightened(
    boxcox: BoxCox, history: History, below: float = 0.5, above: float = 2.0
) -> BoxCox:
    """Return the transform with its curve kept only near the values seen.

    The likelihood is the same, but no mean can explode, and a zero can arrive.
    """
    if boxcox.is_linear:
        return boxcox
    least, most = np.fmin.reduce(history.values), np.fmax.reduce(history.values)
    low, high = (float(value + boxcox.shift) / boxcox.scale for value in (least, most))
    return replace(boxcox, curved=(below * low, above * high))


def intermittent_members(
    history: History, limits: Limits, first_row: int
) -> list[Member]:
    """Return laws for a series that is often at its floor, if this is one."""
    floor, values = limits.floor, history.values[first_row:]
    if floor is None or not limits.intermittent:
        return []
    n_floored, n_above = (
        np.count_nonzero(values == floor),
        np.count_nonzero(values > floor),
    )
    if not n_above or n_floored < T["zeros"] * (n_floored + n_above):
        return []
    sample = Sample.of(history, BoxCox(None))
    return [
        Member(None, -1, 0, Intermittent().fit(sample, (decay, floor)))
        for decay in T["decays"]
    ]
