"""A member: anything fitted that can forecast a series. Also a weighted set of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Floats, Integers, Mask, window
from .._core.boxcox import IDENTITY, BoxCox
from .._core.predictive.counts import Whole
from .._core.predictive.filled import counts_with
from .._core.predictive.gaussian import GaussianLaw
from .._core.predictive.law import Law
from .._core.predictive.mixture import Mixture
from .._data import Table
from .._runtime.checks import MAX_CELLS, check_limit
from ..terms import Fourier, Term
from ..terms._rows import BLOCK, Rows
from ._history import History
from ._parts import (
    CALENDAR,
    FADED,
    OTHER,
    ROLES,
    SEASONAL,
    Parts,
    Splitting,
    add_effect,
    around_season,
    averaged_parts,
    between_rows,
    mended,
    season_of,
    with_closures,
)

_CLOSED_BY = {"cycle": SEASONAL, "month": SEASONAL, "driver": OTHER}
_LEAST_COUNT = 0.02  # of the mean of all: no gap is 0 for certain


class Sampling(NamedTuple):
    """How paths are to be drawn: the arguments of `simulate`, checked."""

    n_paths: int
    rng: np.random.Generator
    stationary: bool = False
    resampled: bool = False
    uncertain: bool = False


@dataclass(frozen=True, eq=False)
class Member:
    """What a model asks of whatever it has fitted.

    A subclass is a frozen dataclass under `@record`, whose fields are what is saved. It
    supplies `title`, `onward`, `one_step` and `from_origins`. Its laws are in the
    series' own units, and the model applies the floor.
    """

    splits_drivers = False  # whether `components` shows each regressor by itself

    @property
    def history(self) -> History:
        """The rows that it has seen, which are saved with the model and not with it."""
        return vars(self)["history"]

    def on(self, history: History) -> Self:
        """Return this with a history: its first, or the same with later rows."""
        return replace(self).holding(history)

    def holding(self, history: History) -> Self:
        """Give a new member its history, in place."""
        vars(self)["history"] = history
        return self

    def title(self) -> str:
        raise NotImplementedError

    def onward(self, rows: Rows) -> Law:
        """Return the joint law of the rows that follow the history."""
        raise NotImplementedError

    def one_step(self, rows: Rows, values: Floats | None = None) -> Law:
        """Return the law of each row, past or future, from the rows before it.

        `values` are the series on those rows, in place of the history's.
        """
        raise NotImplementedError

    def from_origins(self, origins: Integers, leads: Integers) -> Law:
        """Return the marginal laws of forecasts from within the history.

        An origin is the first row unseen, and lead 0 is that row; both are sorted. The
        law's rows run through the origins for each lead. Past the history, anything goes.
        """
        raise NotImplementedError

    def as_they_came(self, start: int) -> Law:
        """Return the law that `onward` gave each row from `start` on, a step ahead.

        They are rows that came after the fit.
        """
        return self.one_step(self.history.rows_from(start))

    @property
    def optimism(self) -> float:
        """The estimates, for each row, that have seen what `from_origins` forecasts."""
        return 0.0

    @property
    def transform(self) -> BoxCox:
        """The scale on which its effects add up."""
        return IDENTITY

    @property
    def resists_odd_rows(self) -> bool:
        """Whether it takes an odd last row for an outlier, without being told."""
        return False

    @property
    def past_only(self) -> tuple[int, ...]:
        """The numbers of the user's columns that it does not need ahead."""
        return ()

    def effects(self, rows: Rows, series: Floats | None) -> dict[str, Floats]:
        """Return what its terms and regressors add to the `series` on these rows.

        Without a series, they are on the textbook scale of its `transform`.
        """
        return {}

    def fitted_means(self, mean_of: Callable[[Law], Floats]) -> Floats:
        """Return the mean of each row given the earlier ones."""
        return mean_of(self.one_step(self.history.rows_from()))

    def require_usable(self, table: Table, needed: Mask) -> None:
        """Refuse rows that it cannot take. `needed` marks those to predict or learn from."""

    def simulated(self, rows: Rows, sampling: Sampling) -> Iterator[Law]:
        """Yield the law of all the paths; or if `uncertain`, one for each in turn."""
        if sampling.stationary or sampling.resampled or sampling.uncertain:
            raise ValueError(
                f"{self.title()} draws paths only with the default start, noise and "
                "parameter_uncertainty. Leave its family out of the search."
            )
        yield self.onward(rows)

    @property
    def periods(self) -> tuple[float, ...]:
        """The cycles that it was told of, if it knows them. An ensemble tells its members."""
        return ()

    @property
    def launch(self) -> int:
        """The first row of the series proper, before which it only stood at its floor."""
        return 0

    @property
    def leaves_old_rows(self) -> bool:
        """Whether it was fitted to the last rows only."""
        return bool(getattr(self, "first_row", 0))

    def explained(self, rows: Rows, ask: Splitting) -> Parts:
        """Return a model's parts: `decomposed`, mended on the rows that were not fitted."""
        ask, history, launch = (
            ask._replace(periods=self.periods),
            self.history,
            self.launch,
        )
        if not self.leaves_old_rows:
            return self.decomposed(rows, ask)
        boxcox = self.transform if ask.series is None else IDENTITY
        seen = boxcox.forward(window([history.values], 0, len(rows)))
        seen, member = seen * boxcox.unit + boxcox.origin, self
        is_early, least = np.arange(len(rows)) < launch, np.nanmin(seen)
        if launch:
            values = np.where(is_early[: history.size], np.nan, history.values)
            member, seen[:launch] = self.on(replace(history, blocks=[values])), np.nan
        parts = mended(member.decomposed(rows, ask), seen, rows, ask.periods)
        trend, *others = np.where(is_early, 0.0, parts[:-1])
        return Parts._make([trend + least * is_early, *others, parts.is_admissible])

    def decomposed(self, rows: Rows, ask: Splitting) -> Parts:
        """Return the parts of these rows, which begin with the history."""
        boxcox, effects = self.transform, self._by_role(rows, ask)
        parts = self._parts(rows, effects, ask.periods).plus(effects)
        if ask.centred is not None:
            usual = effects[OTHER] - self._by_role(ask.centred, ask)[OTHER]
            parts = parts._replace(trend=parts.trend + usual, other=parts.other - usual)
        if ask.series is None:
            return parts.affine(boxcox.unit, boxcox.origin)
        marks = {
            role: own & (ask.series == 0) for role, own in self._closed(rows).items()
        }
        if boxcox.is_linear:
            origin = float(boxcox.inverse(np.zeros(1))[0])
            parts = parts.affine(1.0 if boxcox.power is None else boxcox.scale, origin)
        else:
            series = np.where(sum(marks.values()), np.nan, ask.series)
            parts = parts_through(parts, boxcox.forward(series), boxcox.inverse)
        return with_closures(parts, marks, self.history.size)

    def _closed(self, rows: Rows) -> dict[str, Mask]:
        """Mark the rows that any `closures` of its own set aside, by their role."""
        found: dict[str, Mask] = {}
        for closure in getattr(self, "closures", ()):
            role = _CLOSED_BY.get(closure.kind, CALENDAR)
            found[role] = found.get(role, False) | closure.marks(rows)
        return found

    def _named_terms(self) -> dict[str, Term]:
        """Return the term behind each effect that has one."""
        return {term._title(): term for term in getattr(self, "terms", ())}

    def _by_role(self, rows: Rows, ask: Splitting) -> dict[str, Floats]:
        """Return the sum of its effects in each role, on the scale of `transform.forward`."""
        found = dict.fromkeys(ROLES, np.zeros(len(rows)))
        if not (effects := self.effects(rows, None)):
            return found
        roles = {Fourier(period)._title(): SEASONAL for period in ask.periods}
        roles, terms = roles | dict.fromkeys(ask.faded, FADED), self._named_terms()
        for name, effect in effects.items():
            effect = np.ravel(effect) / self.transform.unit
            if name in roles:
                found[roles[name]] = found[roles[name]] + effect
            else:
                add_effect(found, terms.get(name), effect, self.history.size)
        return found

    def _own_season(
        self, rows: Rows, effects: Floats, periods: tuple[float, ...]
    ) -> tuple[Floats, Floats, Floats]:
        """Return the series less its effects, the fitted values' season, and its error."""
        boxcox, values = self.transform, window([self.history.values], 0, len(rows))
        closed = np.any([*self._closed(rows).values()], axis=0) & (values == 0)
        rest = boxcox.forward(np.where(closed, np.nan, values)) - effects
        if not periods:
            return rest, np.zeros(len(rows)), np.zeros(len(rows))
        law = self.one_step(rows)
        fitted = law.moments()[0] if boxcox.is_linear else law.quantile(0.5)
        return rest, *season_of(boxcox.forward(fitted) - effects, rest, rows, periods)

    def _parts(
        self, rows: Rows, effects: dict[str, Floats], periods: tuple[float, ...]
    ) -> Parts:
        """Return the parts that its effects leave, on the same scale."""
        whole = np.sum([*effects.values()], axis=0)
        return around_season(*self._own_season(rows, whole, periods))

    def smoothed(self, periods: tuple[float, ...]) -> Law:
        """Return the joint law of the history's gaps, given all its other rows.

        By default that is its effects and season, and a level that wanders between the rows.
        """
        rows, values = self.history.rows_from(), self.history.values
        gaps = np.flatnonzero(np.isnan(values))
        effects = np.sum([*self._by_role(rows, Splitting(None)).values()], axis=0)
        rest, season, _ = self._own_season(rows, effects, periods)
        found = between_rows(rest - season, gaps).affine(1.0, (effects + season)[gaps])
        law = GaussianLaw(found).before(self.transform)
        is_whole = not np.nan_to_num(values % 1 + (values < 0)).any()
        own = self.one_step(rows) if is_whole else law
        if not (own.is_discrete or isinstance(own, Whole)):
            return law
        # A count varies more where it is larger.
        (mean, std), usual = law.moments(), float(np.nanmean(values)) or 1e-9
        mean = np.maximum(mean, _LEAST_COUNT * usual)
        return counts_with(
            mean, std**2 * (mean / usual if self.transform.is_linear else 1)
        )


@dataclass(frozen=True, eq=False)
class Ensemble(Member):
    """Members with weights. Its laws are the mixtures of theirs."""

    members: list[Member]
    weights: list[float]

    quorum = 0.0  # of the weight, which must predict a row

    def on(self, history: History) -> Self:
        members = [member.on(history) for member in self.members]
        return replace(self, members=members).holding(history)

    @cached_property
    def weighted(self) -> list[tuple[float, Member]]:
        """The members that have any weight."""
        pairs = zip(self.weights, self.members, strict=True)
        return [(weight, member) for weight, member in pairs if weight]

    def only(self, wanted: Callable[[Member], bool]) -> Self:
        """Return some of the members, unless that would leave none."""
        kept = [(weight, member) for weight, member in self.weighted if wanted(member)]
        if len(kept) in (0, len(self.weighted)):
            return self
        weights, members = map(list, zip(*kept, strict=True))
        return replace(self, members=members, weights=weights).holding(self.history)

    def _mixture(self, laws: list[Law]) -> Mixture:
        return Mixture(laws, [weight for weight, _ in self.weighted], self.quorum)

    def _mixed(self, ask: Callable[[Member], Law]) -> Law:
        laws = [ask(member) for _, member in self.weighted]
        return laws[0] if len(self.members) == 1 else self._mixture(laws)

    def onward(self, rows: Rows) -> Law:
        check_limit(len(rows) * len(self.members), MAX_CELLS // 8, "Steps times models")
        return self._mixed(lambda member: member.onward(rows))

    def one_step(self, rows: Rows, values: Floats | None = None) -> Law:
        return self._mixed(lambda member: member.one_step(rows, values))

    def fitted_means(self, mean_of: Callable[[Law], Floats]) -> Floats:
        history = self.history
        if history.size <= BLOCK or len(self.members) == 1:
            return super().fitted_means(mean_of)
        total, known = np.zeros((2, history.size))
        for (
            weight,
            member,
        ) in self.weighted:  # each in turn, on a copy whose caches then go
            alone = replace(self, members=[member.on(history)], weights=[1.0])
            means = alone.holding(history).fitted_means(mean_of)
            total += weight * np.where(np.isnan(means), 0.0, means)
            known += weight * ~np.isnan(means)
        known[known < max(self.quorum * sum(self.weights), 1e-300)] = np.nan
        return total / known

    def from_origins(self, origins: Integers, leads: Integers) -> Law:
        return self._mixed(lambda member: member.from_origins(origins, leads))

    def as_they_came(self, start: int) -> Law:
        return self._mixed(lambda member: member.as_they_came(start))

    def simulated(self, rows: Rows, sampling: Sampling) -> Iterator[Law]:
        check_limit(len(rows) * len(self.members), MAX_CELLS // 8, "Steps times models")
        fixed = sampling._replace(uncertain=False)
        law = self._mixed(lambda member: next(member.simulated(rows, fixed)))
        if not sampling.uncertain:
            yield law
        each = [member.simulated(rows, sampling) for _, member in self.weighted]
        owners = np.zeros(sampling.n_paths, int)
        if isinstance(law, Mixture):
            owners = law.owners(sampling.rng, sampling.n_paths)
        yield from (next(each[owner]) for owner in owners)

    @property
    def transform(self) -> BoxCox:
        if len({(m.transform.lmbda, m.transform.shift) for m in self.members}) > 1:
            raise ValueError(
                "This model mixes several Box-Cox powers, so it has no one transformed "
                "scale. Leave `transformed` out, or ask its `best_estimator_`."
            )
        return self.members[0].transform

    def effects(self, rows: Rows, series: Floats | None) -> dict[str, Floats]:
        """A member without a term gives it no effect."""
        found: dict[str, Floats] = {}
        for member, weight in zip(self.members, self.weights, strict=True):
            for name, effect in member.effects(rows, series).items():
                found[name] = found.get(name, 0.0) + weight / sum(self.weights) * effect
        return found

    @property
    def leaves_old_rows(self) -> bool:
        return any(member.leaves_old_rows for _, member in self.weighted)

    def decomposed(self, rows: Rows, ask: Splitting) -> Parts:
        weights, members = zip(*self.weighted, strict=True)
        return averaged_parts([own.decomposed(rows, ask) for own in members], weights)

    def smoothed(self, periods: tuple[float, ...]) -> Law:
        return self._mixed(lambda member: member.smoothed(periods))

    def require_usable(self, table: Table, needed: Mask) -> None:
        for member in self.members:
            member.require_usable(table, needed)


# Over a shorter step than this share of the rows' range, a secant is only a tangent.
_SHORTEST_STEP = 1e-6


def in_own_units(
    effects: dict[str, Floats], rows: Floats, inverse: Callable[[Floats], Floats]
) -> dict[str, Floats]:
    """Take effects on transformed `rows` back through the transform's `inverse`.

    The whole effect is the series less what it would be with none. Each part takes the
    same share of that as it has on the transformed scale, whatever their order.
    """
    if not effects:
        return effects
    whole, known = np.nansum([*effects.values()], 0), np.flatnonzero(np.isfinite(rows))
    without = np.interp(np.arange(len(rows)), known, (rows - whole)[known])
    shortest = _SHORTEST_STEP * (np.ptp(rows[known]) or 1.0)
    step = np.where(np.abs(whole) < shortest, shortest, whole)
    level, base = inverse(without + step), inverse(without)
    near = inverse(without + step - shortest)
    with np.errstate(invalid="ignore"):
        # Under a negative power, the series with no effect can be infinite.
        tangents = (level - near) / shortest
        secants = np.where(np.isfinite(base), (level - base) / step, tangents)
    return {name: secants * effect for name, effect in effects.items()}


def parts_through(
    parts: Parts, series: Floats, inverse: Callable[[Floats], Floats]
) -> Parts:
    """Take the parts of a transformed `series` back through the transform's `inverse`.

    The calendar and the season come off first, so what they leave is the adjusted series
    taken back. A standard error is half the range of one on each side.
    """
    whole = series
    if np.isnan(series).any():
        whole = np.where(np.isnan(series), np.nansum(parts[:4], axis=0), series)
    found, levels = {}, {}
    for role in CALENDAR, SEASONAL, OTHER:
        own = found[role] = getattr(parts, role)
        if own.any():
            less = np.where(np.isnan(own), whole, whole - own)
            with np.errstate(invalid="ignore"):
                found[role] = inverse(whole) - inverse(less) + 0 * own
            if np.isinf(found[role]).any():  # as under a negative power
                found |= in_own_units({role: own}, whole, inverse)
            whole = less
        levels[role] = whole

    def spread(level: Floats, std: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return (inverse(level + std) - inverse(level - std)) / 2

    return parts._replace(
        trend=inverse(parts.trend),
        trend_std=spread(parts.trend, parts.trend_std),
        adjusted_std=spread(levels[SEASONAL], parts.adjusted_std),
        **found,
    )
