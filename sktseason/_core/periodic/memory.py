"""The slow term, which lets a periodic autoregression remember a dry year.

With z the standardised series and h the memory, w[t] = (1 - 1/h) w[t-1] + z[t] / h.
The equation of season m gains `c * sigma[m] * w[t-1]`, with one weight c for all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.checks import check_limit, check_number
from ..._runtime.saving import record
from ..arma.dynamics import Dynamics
from ..arma.polynomials import divide
from ..arrays import Floats, Integers
from .regression import Autoregression, Moments

MAX_MEMORY = 1_000_000

# A record's variance lacks that of its own mean, so a fit's may be somewhat larger. Past
# this ratio, the slow term describes a trend, and not swings that the record has shown.
LARGEST_VARIANCE = 1.2

# A cycle that keeps more of its past than this gives records that wander for centuries.
_LARGEST_RADIUS = 0.98


def check_memory(value: object, expected: str = "None") -> float:
    """Return the length of a slow term, in rows."""
    expected = f"a number of rows, 2 or more (such as 24 months), or {expected}"
    memory = check_number(value, "memory", expected)
    if memory < 2:
        raise ValueError(f"memory must be {expected}, not {value!r}.")
    check_limit(memory, MAX_MEMORY, "memory")
    return memory


def slow_term(standardised: Floats, memory: float) -> Floats:
    """Return w[t-1] on each row t, starting from 0. Columns are separate series."""
    earlier = np.concatenate([np.zeros_like(standardised[:1]), standardised[:-1]])
    return divide(earlier / memory, np.array([1.0, 1 / memory - 1]))


def largest_radius(memory: float, count: int) -> float:
    """Return the most of its past that a fitted cycle of `count` seasons may keep.

    A very long memory alone keeps more than the usual limit. The limit is then a 25th
    of its rate of decay, which is what the usual one is to a memory of two cycles.
    """
    return max(_LARGEST_RADIUS, (1 - 1 / memory) ** (count / 25))


def without_bias(weights: Floats, standardised: Floats, memory: float) -> Floats:
    """Give the weights back what measuring from the record's own mean took from them.

    A record's mean absorbs part of its slowest swing, so a fit forgets too soon and
    would size a reservoir too small. The slow term is nearly an AR(1) with the root
    1 - (1 - c G) / h, where G is the series' lasting response to one unit of noise, and
    a mean estimated from N rows lowers such a root by 2 / N. At most half of the way to
    a unit root is given back, which matters in a short record.
    """
    seen, values = ~np.isnan(standardised), np.nan_to_num(standardised)
    pairs = seen[1:] & seen[:-1]
    squares = (pairs * (values[1:] ** 2 + values[:-1] ** 2)).sum(axis=0) / 2
    lag_one = (values[1:] * values[:-1]).sum(axis=0) / np.where(
        squares > 0, squares, 1.0
    )
    lag_one = np.clip(lag_one, -0.999, 0.999)
    response = np.sqrt((1 + lag_one) / (1 - lag_one))  # G, were the series an AR(1)
    lost = 2 * memory / seen.sum(axis=0)
    room = np.maximum(1 - weights * response, 0.0) / 2
    return weights + (weights != 0) * np.minimum(lost, room) / response


# With less of its spread than this left as noise, a season is predicted exactly.
_LEAST_SHARE = 1e-4
# The weight and the noise sizes are nearly orthogonal: each round gains digits.
_ROUNDS = 3


@record("slow-term")
@dataclass(frozen=True)
class SlowTerm:
    """`shares` is each season's noise over the spread that standardises it, or else 0.

    Seasons with one number in `groups` have one equation: see `tied_seasons`.
    """

    memory: float
    weight: float
    stderr: float
    shares: Floats
    groups: Integers

    def averaged(self, table: Floats) -> Floats:
        """Give the seasons of each group the mean of their rows of a table."""
        sums = np.zeros_like(table)
        np.add.at(sums, self.groups, table)
        sizes = np.bincount(self.groups)[self.groups]
        return (sums[self.groups].T / sizes).T

    def joined(self, plain: Dynamics, of_noise: Floats) -> Dynamics:
        """Return the ARMA equations of `plain` with this term in them.

        `of_noise` is the AR table of the noise, whose operator `plain` has been put
        through, and so the term must be. That leaves G[m] w[t-1] in each equation. The
        last equation that had noise, L rows back, holds w[t-1-L]: subtracting a multiple
        of it removes w altogether.
        """
        std, decay, count = plain.std, 1 - 1 / self.memory, len(plain.std)
        noisy, seasons = self.shares > _LEAST_SHARE, np.arange(count)
        # What one unit of the series in a season adds to w.
        steps = self.shares / np.where(std > 0, std, np.inf) / self.memory
        links = _rows_to_last(noisy)
        width = max(plain.ar.shape[1], of_noise.shape[1]) + links.max()
        ar = np.pad(plain.ar, ((0, 0), (0, width - plain.ar.shape[1])))
        gains = std * noisy
        for lag, column in enumerate(of_noise.T, 1):
            # w[t-1-lag] is w[t-1], less what the rows since have added, undecayed.
            earlier = column * np.roll(std * noisy, lag) / decay**lag
            gains = gains - earlier
            for k in range(lag):
                ar[:, k] += self.weight * earlier * decay**k * np.roll(steps, k + 1)
        last = (seasons - links) % count
        ratios = gains * decay**links / np.where(gains[last] != 0, gains[last], np.inf)
        ma = np.pad(plain.ma, ((0, 0), (0, links.max())))
        ar, ma = -_less_earlier(-ar, ratios, links), _less_earlier(ma, ratios, links)
        for k in range(links.max()):
            ar[:, k] += (
                (k < links) * self.weight * gains * decay**k * np.roll(steps, k + 1)
            )
        return Dynamics(ar, ma, std)


def _rows_to_last(noisy: Floats) -> Integers:
    """Return how far back each season with noise finds the last such; 1 for the others."""
    links, places = np.ones(len(noisy), np.intp), np.flatnonzero(noisy)
    if len(places):
        links[places] = np.diff(places, prepend=places[-1] - len(noisy))
    return links


def _less_earlier(table: Floats, ratios: Floats, links: Integers) -> Floats:
    """From each season's 1 + table(B), take `ratios` times that of `links` rows back."""
    operators = np.column_stack([np.ones(len(table)), table])
    result = operators.copy()
    for link in np.unique(links).tolist():
        own = np.flatnonzero(links == link)
        result[own, link:] -= (
            ratios[own, None] * operators[(own - link) % len(table), :-link]
        )
    return np.ascontiguousarray(result[:, 1:])


def tied_seasons(seasons: Integers, count: int) -> Integers:
    """Number the groups of seasons that must have one equation, given rows' seasons.

    The ARMA form takes the row before one of season m to be of season m - 1. Where a
    calendar repeats or skips a season, as on a leap day, it is of another. The form
    stays exact if those two seasons are alike.
    """
    before, expected = seasons[:-1], (seasons[1:] - 1) % count
    groups, odd = np.arange(count), before != expected
    for one, other in set(
        zip(before[odd].tolist(), expected[odd].tolist(), strict=True)
    ):
        low, high = sorted(groups[[one, other]])
        groups[groups == high] = low
    return groups


@dataclass(frozen=True)
class SlowMoments:
    """Each season's mean square of w[t-1], and its correlations with lags 0 and up."""

    memory: float
    standardised: Floats
    squares: Floats
    correlations: Floats

    @classmethod
    def of(
        cls,
        centred: Floats,
        filled: Floats,
        seasons: Integers,
        spreads: Floats,
        order: int,
        memory: float,
    ) -> "SlowMoments":
        """`filled` is `centred` with a prediction in each gap."""
        count, rows = len(spreads), np.flatnonzero(~np.isnan(centred))
        divisors = np.where(spreads > 0, spreads, np.inf)[seasons]
        slow, own = slow_term(filled / divisors, memory)[rows], seasons[rows]
        padded = np.concatenate([np.zeros(order), filled])
        squares = np.bincount(own, slow**2, count)
        correlations = np.zeros((count, order + 1))
        for lag in range(order + 1):
            lagged = padded[rows + order - lag]
            sizes = np.sqrt(squares) * np.sqrt(np.bincount(own, lagged**2, count))
            products = np.bincount(own, slow * lagged, count)
            correlations[:, lag] = products / np.where(sizes > 0, sizes, np.inf)
        counts = np.maximum(np.bincount(own, minlength=count), 1)
        return cls(memory, centred / divisors, squares / counts, correlations)

    def _loadings(self, moments: Moments) -> Floats:
        """Return the lags' covariances with w, when it is scaled to a unit mean square."""
        stds = np.sqrt(np.diagonal(moments.covariances, axis1=1, axis2=2))
        return self.correlations[:, : stds.shape[1]] * stds

    def removed(self, moments: Moments) -> Moments:
        """Return the moments of what the slow term leaves of each lag."""
        loadings = self._loadings(moments)
        explained = loadings[:, :, None] * loadings[:, None]
        return replace(moments, covariances=moments.covariances - explained)

    def _of_sum(self, moments: Moments, own: float, slow: Floats) -> Moments:
        """Return the moments with own * lag 0 + slow * w in the place of lag 0."""
        loadings, slow = self._loadings(moments), slow * np.sqrt(self.squares)
        covariances = moments.covariances.copy()
        first = own * covariances[:, 0] + slow[:, None] * loadings
        first[:, 0] = np.maximum(
            own * (first[:, 0] + slow * loadings[:, 0]) + slow**2, 0.0
        )
        covariances[:, 0] = covariances[:, :, 0] = first
        return replace(moments, covariances=covariances)

    def regress(
        self,
        moments: Moments,
        solve: Callable[[Moments], Autoregression],
        least: Floats,
    ) -> tuple[Autoregression, float, float]:
        """Return the lags' regression, the weight and its standard error.

        The weight and the noise sizes are found in turn, by weighted least squares. A
        season whose variance is no more than `least` has no noise, and takes no part.
        """
        found, of_slow = solve(moments), solve(self._of_sum(moments, 0.0, np.ones(1)))
        noisy = found.variances > least
        rows, products = moments.counts * noisy, self._loadings(moments)
        products = products * np.sqrt(self.squares)[:, None]
        information = float(rows @ of_slow.variances)
        if not information > _LEAST_SHARE:
            return found, 0.0, np.inf
        weight, pulls = 0.0, np.zeros(len(rows))
        for rounds_left in reversed(range(_ROUNDS)):
            std = np.sqrt(np.where(noisy, np.maximum(found.variances, least), 1.0))
            left = products[:, 0] - (found.ar * products[:, 1:]).sum(axis=1)
            left -= pulls * self.squares
            weight += float(rows @ (left / std)) / information
            if not rounds_left:
                weight = float(
                    without_bias(np.array(weight), self.standardised, self.memory)
                )
            pulls = weight * std * noisy
            found = solve(self._of_sum(moments, 1.0, -pulls))
        stderr = information**-0.5
        passed_on = of_slow.ar * (std * noisy * stderr)[:, None]
        return replace(found, stderr=np.hypot(found.stderr, passed_on)), weight, stderr
