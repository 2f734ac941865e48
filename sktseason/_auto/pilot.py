"""A general-purpose model, through whose filter calendar effects and shocks stand out."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.arma.dynamics import Dynamics, whitened
from .._core.arma.polynomials import apply_operator, difference_operator
from .._core.arrays import Floats, Mask, noise_size, sums_ahead
from .._core.predictive.gaussian import propagate
from ..models._family import Candidate
from ..models._fit import Fit
from ..models._history import Sample
from ..models._sarima.family import Sarima, SarimaOrders
from ..models._sarima.fit import Settings
from ..models._sarima.orders import Season, orders_of

# A seasonal difference needs this many cycles to leave enough rows to judge by.
CYCLES_FOR_A_DIFFERENCE = 3
_LEAST_ROWS = 16
_LEAST_ERRORS = 12

_IDLE = 0.05  # the level of the test of one driver


@dataclass
class Pilot:
    """ARIMA(1,1,1) with a drift, or times (0,1,1) at a lag, fitted to `sample`.

    Its MA terms can undo either difference, so it suits a steady series too.
    """

    sample: Sample
    fit: Fit
    lag: int

    @classmethod
    def of(cls, sample: Sample, lag: int) -> "Pilot":
        seasons: list[Season] = [((1,), 1, (1,), 1)]
        if lag > 1 and sample.history.n_observed >= CYCLES_FOR_A_DIFFERENCE * lag:
            seasons.append(((), 1, (1,), lag))
        orders = SarimaOrders(orders_of(tuple(seasons)), len(seasons) == 1, Settings())
        family = Sarima()
        candidate = Candidate(family, orders, None, 0.0, ())
        found = family.screen(sample, [candidate], thorough=False)
        if not np.isfinite(found.loglik[0]):
            raise ValueError("The pilot model cannot be fitted.")
        pilot = cls(sample, found.rough(0), lag)
        if pilot.covered.sum() < _LEAST_ERRORS:
            raise ValueError("Gaps leave the pilot model too few differences.")
        return pilot

    @classmethod
    def ranked(cls, samples: list[Sample], lag: int) -> list["Pilot"]:
        """Return a pilot on each scale where one can be fitted, the best first."""
        pilots = []
        for sample in samples:
            if sample.history.n_observed >= _LEAST_ROWS:
                with suppress(ValueError):
                    pilots.append(cls.of(sample, lag))
        if any(
            pilot.fit.exact for pilot in pilots
        ):  # nothing can stand out from no noise
            return []
        return sorted(
            pilots, key=lambda pilot: -pilot.fit.loglik - pilot.fit.log_jacobian
        )

    @classmethod
    def best(cls, samples: list[Sample], lag: int) -> "Pilot | None":
        return next(iter(cls.ranked(samples, lag)), None)

    def place(self, samples: list[Sample]) -> int:
        """Return which of the samples is on the pilot's scale."""
        return [sample.boxcox for sample in samples].index(self.sample.boxcox)

    def on(self, sample: Sample) -> "Pilot":
        """Return the pilot fitted again, to its series less some effect."""
        return self.best([sample], self.lag) or self

    @property
    def _operator(self) -> Floats:
        return difference_operator(*self.fit.differencing)

    def whiten(self, columns: Floats) -> Floats:
        """Return the columns' standardised one-step errors; 0 on rows that have none."""
        operator, dynamics = self._operator, self.fit.dynamics
        missing = np.isnan(apply_operator(operator, self.sample.values))
        changes = np.where(missing, np.nan, apply_operator(operator, columns).T)
        if self.fit.differencing[1:] == () and not missing.all():  # the drift
            changes -= changes[:, ~missing].mean(axis=1, keepdims=True)
        errors = np.zeros(columns.shape)
        white = whitened(dynamics, np.ones(1), changes.T, missing)
        errors[len(operator) - 1 :] = np.nan_to_num(white)
        return errors

    @cached_property
    def errors(self) -> Floats:
        sample = self.sample
        rest = sample.values - sample.regressors @ self.fit.slopes
        return self.whiten(rest[:, None])[:, 0]

    @cached_property
    def covered(self) -> Floats:
        """1 on the rows that have an error, and 0 on the others."""
        seen = ~np.isnan(apply_operator(self._operator, self.sample.values))
        return np.append(np.zeros(len(self._operator) - 1), seen)

    def scale(self, errors: Floats) -> float:
        return noise_size(errors[self.covered > 0])

    @cached_property
    def trace(self) -> Floats:
        """The errors that a pulse leaves, from its own row on."""
        ar, ma = self.fit.dynamics.polynomials()
        inverse = Dynamics.from_polynomials(ma, np.convolve(ar, self._operator))
        pulse = np.zeros((len(self.covered), 1))
        pulse[0] = 1.0
        return propagate(inverse, pulse, None)[:, 0]

    def pulse_scores(self) -> tuple[Floats, Mask]:
        """Return the standard score of a pulse on each row, and which rows have one."""
        precisions = sums_ahead(self.covered, self.trace**2)
        seen = ~np.isnan(self.sample.values) & (precisions > 1e-9)
        scores = sums_ahead(self.errors, self.trace)
        scores /= np.sqrt(np.where(seen, precisions, np.inf))
        return scores / (self.scale(scores) or 1.0), seen

    def regress(self, columns: Floats, samples: list[Sample]) -> "Slopes":
        """Regress each sample on the columns, beside the user's, through this filter."""
        width, own = columns.shape[1], self.sample.regressors[:, self.fit.kept]
        white = self.whiten(
            np.column_stack([columns, own, *(s.values for s in samples)])
        )
        design, targets = white[:, : -len(samples)], white[:, -len(samples) :]
        sizes = np.sqrt((design**2).sum(axis=0))
        # A column that the differences remove is left with rounding errors alone.
        sizes[:width][sizes[:width] < 1e-8] = np.inf
        design = design / np.where(sizes > 0, sizes, np.inf)
        # The ridge only settles columns that repeat each other.
        inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(len(sizes)))
        slopes = inverse @ (design.T @ targets)
        place = self.place(samples)
        rest = targets[:, place] - design @ slopes[:, place]
        noise = np.sqrt(rest @ rest / max(self.covered.sum() - len(sizes), 1))
        standard = slopes[:width, place] / (noise + self.sample.rounding)
        return Slopes(slopes[:width] / sizes[:width, None], standard, inverse)

    def thin_drivers(self) -> list[int]:
        """Return the columns that vary in few rows, and agree with only one or two.

        Such a column can fit any outlier, however the slope is shrunk.
        """
        sample, thin = self.sample, {}
        for i, own in enumerate(sample.history.drivers.columns):
            values = sample.history.regressors[:, own.place.start]
            values = np.nan_to_num(values - np.nanmedian(np.append(values, 0)))
            squares = (values / (np.abs(values).max() or 1.0)) ** 2
            is_thin = squares.sum() ** 2 < _THIN * (squares @ squares)
            if is_thin and len(np.unique(values)) > 2:
                thin[i] = own.place.start, values
        if not thin:
            return []
        places, columns = zip(*thin.values(), strict=True)
        slopes = self.fit.slopes.copy()
        slopes[list(places)] = 0.0
        bare = replace(self, fit=replace(self.fit, slopes=slopes))
        scores, table = bare.pulse_scores()[0].clip(-2, 2), np.column_stack(columns)
        caps = np.sort(np.abs(table), axis=0)[-_FEW - 1]
        table = table.clip(-caps, caps)
        is_shown = np.abs(scores @ table) > _SHOWN * np.linalg.norm(table, axis=0)
        return [i for i, shown in zip(thin, is_shown, strict=True) if not shown]

    def idle_drivers(self) -> list[int]:
        """Return the user's columns whose slopes may well be 0."""
        sample, kept = self.sample, self.fit.kept
        columns = sample.history.drivers.columns
        if not columns:
            return []
        bare = replace(self, fit=replace(self.fit, kept=np.zeros_like(kept)))
        table, ends = sample.regressors[:, kept], np.append(0, kept.cumsum())
        found = bare.regress(table / np.abs(table).max(axis=0), [sample])
        places = [slice(ends[own.place.start], ends[own.place.stop]) for own in columns]
        chance = _IDLE / math.sqrt(sum(p.stop > p.start for p in places) or 1)
        return [
            i
            for i, place in enumerate(places)
            if (count := place.stop - place.start)
            and found.joint_statistic(place) < special.chdtri(count, chance)
        ]


class Slopes(NamedTuple):
    """Slopes for each sample; and the pilot's own, rescaled, with their `covariance`."""

    slopes: Floats
    standard: Floats
    covariance: Floats

    def scores(self, columns: slice) -> Floats:
        return self.standard[columns] / np.sqrt(np.diag(self.covariance)[columns])

    def joint_statistic(self, columns: slice) -> float:
        """Return Wald's chi-squared for all of these slopes being 0."""
        own = self.standard[columns]
        return float(own @ np.linalg.solve(self.covariance[columns, columns], own))


# A column other than a flag is thin if its variance lies in under ten rows. Its largest
# few are then cut down.
_FEW, _THIN, _SHOWN = 3, 10, 3.0
