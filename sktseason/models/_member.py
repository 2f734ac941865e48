"""A member: anything fitted that can forecast a series. Also a weighted set of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Floats, Integers, Mask
from .._core.boxcox import IDENTITY, BoxCox
from .._core.predictive.law import Law
from .._core.predictive.mixture import Mixture
from .._data import Table
from .._runtime.checks import MAX_CELLS, check_limit
from ..terms._rows import Rows
from ._history import History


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


@dataclass(frozen=True, eq=False)
class Ensemble(Member):
    """Members with weights. Its laws are the mixtures of theirs."""

    members: list[Member]
    weights: list[float]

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
        return Mixture(laws, [weight for weight, _ in self.weighted])

    def _mixed(self, ask: Callable[[Member], Law]) -> Law:
        laws = [ask(member) for _, member in self.weighted]
        return laws[0] if len(self.members) == 1 else self._mixture(laws)

    def onward(self, rows: Rows) -> Law:
        check_limit(len(rows) * len(self.members), MAX_CELLS // 8, "Steps times models")
        return self._mixed(lambda member: member.onward(rows))

    def one_step(self, rows: Rows, values: Floats | None = None) -> Law:
        return self._mixed(lambda member: member.one_step(rows, values))

    def from_origins(self, origins: Integers, leads: Integers) -> Law:
        return self._mixed(lambda member: member.from_origins(origins, leads))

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
