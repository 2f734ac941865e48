"""Stretches of real days, and how they are chosen and joined to give a path its own.

Flows here are in units of their site's mean. Days run down the first axis, and sites
along the last.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._core.arrays import Floats, Integers, Mask
from .._data.time.day_numbers import first_days, months_of

# A stretch starts within this many days of its month's first.
_REACH = 10
# One of this many nearest stretches is drawn, with the weight 1 / rank.
_NEAREST = 15
# The weights, in a distance, of the month's mean, the day before and the next month.
_WEIGHTS = np.array([[1.0], [0.5], [0.5]])
_NEXT_MONTH = 30
# Flows are compared as logarithms once this is added, so that 0 is near a trickle.
TRICKLE = 0.01
# A dry spell lacks storms more than groundwater: the base follows this power of the marks.
_BASE_FOLLOWS = 0.5
# New water is scaled by between these multiples of what its month is. To leave room for
# the least, the base gives way, down to this share of itself.
_LEAST_GAIN, _MOST_GAIN, _GIVE = 0.25, 100.0, 0.9
# However dry the month, this share of its stretch's swing above the base is kept.
_LEAST_SWING = 0.25
# What a month cannot hold of the last one's flow drains by this factor a day.
_DRAIN = 0.6
# A month can follow a day of this many times its mean. Before a drier one, the river
# runs down over this many days.
_HELD, _TAPER = 10.0, 14
# A straight line through a gap of this many days misses little of a hydrograph.
_BRIDGED = 3
# The distances of one block of paths: few enough to stay in the processor's cache.
_BLOCK_CELLS = 400_000


def _over(top: Floats, bottom: Floats) -> Floats:
    """Divide, with 0 where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _bridged(flows: Floats) -> Floats:
    """Fill short gaps, a few of which would otherwise break most stretches."""
    flows = flows.copy()
    for own in flows.T:
        seen, gaps = np.flatnonzero(~np.isnan(own)), np.flatnonzero(np.isnan(own))
        gaps = gaps[(gaps > seen[0]) & (gaps < seen[-1])]
        gaps = gaps[np.diff(seen)[np.searchsorted(seen, gaps) - 1] <= _BRIDGED + 1]
        own[gaps] = np.interp(gaps, seen, own[seen])
    return flows


def _running(values: Floats) -> Floats:
    return np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0)])


class Shelf:
    """The stretches that may serve one month: their first rows, and what they are like.

    `marks` is stretch by mark by site: the mean, the day before and the next month.
    """

    def __init__(self, starts: Integers, marks: Floats) -> None:
        self.starts, self.marks = starts, marks
        self._logs = np.log(marks + TRICKLE)

    @cached_property
    def _terms(self) -> Floats:
        logs = self._logs.reshape(len(self.marks), -1)
        return np.vstack([logs.T**2, logs.T, self.marks[:, 0].T == 0], dtype=np.float32)

    def draw(self, marks: Floats, rng: np.random.Generator) -> tuple[Integers, Floats]:
        """Return a near stretch's first row for each path, and a factor for its base.

        The factor allows for how far from the path it is. A mark of NaN has no say.
        """
        count, logs = len(marks), np.log(marks + TRICKLE)
        weights = np.where(np.isnan(logs), 0.0, _WEIGHTS).reshape(count, -1)
        pulls = -2 * weights * np.nan_to_num(logs).reshape(count, -1)
        # Squared distances, less a constant; and 1 more where dry days must give water.
        terms = np.hstack([weights, pulls, marks[:, 0] > 0], dtype=np.float32)
        distances = terms @ self._terms
        chances = np.cumsum(1 / np.arange(1, min(_NEAREST, len(self.starts)) + 1))
        ranks = np.searchsorted(chances, chances[-1] * rng.random(count))
        # Most ranks are small, so striking out the nearest in turn beats sorting.
        picks, paths = np.empty(count, np.intp), np.arange(count)
        for rank in range(ranks.max() + 1):
            nearest = distances.argmin(axis=1)
            distances[np.arange(len(paths)), nearest] = np.inf
            left = ranks[paths] >= rank
            picks[paths[left]] = nearest[left]
            if 2 * np.count_nonzero(left) <= len(paths):
                distances, paths = distances[left], paths[left]
        moves = np.nan_to_num(logs - self._logs[picks]).mean(axis=1)
        return self.starts[picks], np.exp(_BASE_FOLLOWS * moves)


class Library:
    """A real record, as stretches to draw on. Months of the year count from 0."""

    def __init__(self, flows: Floats, first_day: int) -> None:
        self.flows, self.first_day = _bridged(flows), first_day
        self._sums = _running(np.nan_to_num(self.flows))
        self._counts = _running(~np.isnan(self.flows))
        self._shelves: dict[tuple[int, int, int | None], Shelf] = {}

    def _complete(self, starts: Integers, length: int) -> Integers:
        """Keep the stretches that no site has a gap in, nor on the day before."""
        starts = starts[(starts >= 1) & (starts + length <= len(self.flows))]
        seen = self._counts[starts + length] - self._counts[starts - 1]
        return starts[(seen > length).all(axis=1)]

    def starts(self, month: int, length: int) -> Integers:
        """Return the first rows of the stretches that may serve a month."""
        ends = months_of(self.first_day + np.array([0, len(self.flows)]))
        months = np.arange(ends[0], ends[1] + 2)
        firsts = first_days(months[months % 12 == month]) - self.first_day
        near = firsts[:, None] + np.arange(-_REACH, _REACH + 1)
        return self._complete(near.ravel(), length)

    def _marks(self, starts: Integers, length: int) -> Floats:
        stops = starts + length
        later = np.minimum(stops + _NEXT_MONTH, len(self.flows))
        counts = self._counts[later] - self._counts[stops]
        following = _over(self._sums[later] - self._sums[stops], counts)
        following = np.where(counts > 0, following, self.flows[stops - 1])
        means = (self._sums[stops] - self._sums[starts]) / length
        return np.stack([means, self.flows[starts - 1], following], axis=1)

    def _shelf(self, month: int, length: int, site: int | None = None) -> Shelf:
        """With a `site`, only where it flows: in any season, if it never does in this."""
        if (month, length, site) not in self._shelves:
            starts = self.starts(month, length)
            marks = self._marks(starts, length)
            if site is not None:
                if not marks[:, 0, site].any():
                    starts = self._complete(np.arange(len(self.flows)), length)
                    marks = self._marks(starts, length)
                wet = marks[:, 0, site] > 0
                if wet.any():
                    starts, marks = starts[wet], marks[wet]
                marks = marks[:, :, [site]]
            self._shelves[month, length, site] = Shelf(starts, marks)
        return self._shelves[month, length, site]

    def _stretches(
        self, month: int, length: int, marks: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draw each path's real days, from the day before, and the factors of their bases."""
        offsets = np.arange(-1, length)[:, None]
        starts, factors = self._shelf(month, length).draw(marks, rng)
        real = self.flows.take(starts + offsets, axis=0)
        dry: Mask = (marks[:, 0] > 0) & ~real[1:].any(axis=0)
        for site in np.flatnonzero(dry.any(axis=0)).tolist():
            own = marks[dry[:, site]][:, :, [site]]
            starts = self._shelf(month, length, site).draw(own, rng)[0]
            real[:, dry[:, site], site] = self.flows[starts + offsets, site]
        return _tapered(real, marks[:, 0], marks[:, 2]), factors

    def days(
        self, means: Floats, first_month: int, rng: np.random.Generator
    ) -> Iterator[tuple[slice, slice, Floats]]:
        """Yield some days, some paths and their flows, from month by path by site."""
        months = first_month + np.arange(len(means) + 1)
        edges = (first_days(months) - first_days(months[:1])).tolist()
        width = max(_BLOCK_CELLS // (len(self.flows) // 17 + 31 * means.shape[2]), 16)
        for first in range(0, means.shape[1], width):
            paths = slice(first, first + width)
            last = unknown = np.full(means[0, paths].shape, np.nan)
            for t, own in enumerate(means[:, paths]):
                length = edges[t + 1] - edges[t]
                if np.isnan(own).all():
                    flows = np.broadcast_to(unknown, (length, *own.shape))
                else:
                    following = means[t + 1, paths] if t + 1 < len(means) else unknown
                    marks = np.stack([own, last, following], axis=1)
                    real, factors = self._stretches(
                        int(months[t]) % 12, length, marks, rng
                    )
                    flows = _joined(real, factors, own, last)
                last = flows[-1]
                yield slice(edges[t], edges[t + 1]), paths, flows


def _tapered(real: Floats, means: Floats, following: Floats) -> Floats:
    """Bring a stretch down at its end, if the next month is too dry to follow it."""
    end = real[-1] * _over(means, real[1:].mean(axis=0))
    excess = np.fmax(_over(end - _HELD * following, end), 0.0)
    real[-_TAPER:] *= 1 - excess * np.linspace(1 / _TAPER, 1, _TAPER)[:, None, None]
    return real


def _joined(real: Floats, factors: Floats, means: Floats, last: Floats) -> Floats:
    """Reshape stretches to have these means, and to go on from these last days.

    A stretch is split in three: a base, which is its least flow; what is left of the
    day before, which falls whenever the river does and never rises; and new water. The
    path's own last day takes the place of the day before, and the new water is scaled
    to make up the mean. So the path rises and falls on the days that the river did.
    """
    real_base, real_means = real.min(axis=0), real[1:].mean(axis=0)
    ratios = _over(means, real_means)
    last = np.where(np.isnan(last), ratios * real[0], last)
    above = real - real_base
    left = np.minimum(above[1:] / np.maximum(above[:-1], 1e-300), 1.0)
    for day in range(1, len(left)):  # several times as fast as `cumprod` down the rows
        left[day] *= left[day - 1]
    new = np.maximum(above[1:] - above[0] * left, 0.0)
    draining = left * _DRAIN ** np.arange(len(left))[:, None, None]
    of_left, of_new, of_draining = (own.mean(axis=0) for own in (left, new, draining))

    most = means * (1 - _LEAST_SWING * (1 - _over(real_base, real_means)))
    base = np.minimum(real_base * factors, np.minimum(most, last))
    needed = means - base - (last - base) * of_left
    gain = np.clip(_over(needed, of_new), ratios * _LEAST_GAIN, ratios * _MOST_GAIN)
    base = np.minimum(
        base,
        np.maximum(means - gain * of_new - (last - base) * of_draining, _GIVE * base),
    )
    old = np.maximum(means - gain * of_new, base)
    gain = _over(means - old, of_new)
    # If the old water is then too much, some drains at once; if too little, more seeps in.
    room, carried = old - base, last - base
    quick = _over(carried * of_left - room, of_left - of_draining)
    quick = np.minimum(quick, np.minimum(carried, _over(room, of_draining)))
    slow = np.maximum(_over(room - quick * of_draining, of_left), 0.0)

    found = base + gain * of_new + slow * of_left + quick * of_draining
    base = np.where(found > 0, base, means)  # a stretch with no water has no shape
    scale = np.where(found > 0, _over(means, found), 1.0)
    new *= gain * scale
    new += left * (slow * scale)
    new += draining * (quick * scale)
    new += base * scale
    return np.maximum(new, 0.0, out=new)
