"""The reasons why an effect may not be what its estimate and standard error say."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.arrays import Floats, Integers, independent_columns, least_squares
from ...terms import Curve, Intervention, Transfer, Trend
from ...terms._design import lasting, term_titles
from .._history import History
from .page import number
from .parameters import SLIGHT, Parameters
from .responses import listed
from .whitened import Whitened, Z

_BY_CHANCE = 0.01  # how often a model whose seasons are alike may get the note
_MOST_TESTED = 20
_MATERIAL = (
    0.25  # of the one effect: a long record shows differences that do not matter
)
_MOST_NAMED = 4

# A limit holds this share of the rows, and this many times as many as any value near it.
_LEAST_TIES, _TIED_SHARE, _STANDS_OUT, _NEIGHBOURS = 5, 0.03, 4, 5


class _Effect(NamedTuple):
    """A `column` on the fit's scale, whose `size` is a slope, or 1 for a whole term."""

    name: str
    remedy: str
    column: Floats
    size: float
    places: Integers


def _effects(parameters: Parameters) -> Iterator[_Effect]:
    """Yield the effects of the user's regressors, trends and lasting events."""
    member, sample = parameters.member, parameters.whitened.sample
    fit, estimated = member.fit, np.isfinite(parameters.errors)
    found = []
    for index, title in enumerate(term_titles(fit.terms)):
        term, place = fit.terms[index], fit.places[index]
        lasts = isinstance(term, Intervention) and term.shape not in ("pulse", "decay")
        is_whole = isinstance(term, Trend | Curve | Transfer)
        if (lasts or is_whole) and not member.is_found(index):
            own = np.arange(place.start, place.stop)[lasting([term])]
            found.append((title, repr(term), own))
    for driver in member.history.drivers.columns:
        own = np.arange(driver.place.start, driver.place.stop)
        found.append((str(driver.name), repr(driver.name), own))
    for title, remedy, own in found:
        if not estimated[own].any():
            continue
        if len(own) == 1:
            name, size, _ = parameters.slopes[own[0]]
            yield _Effect(name, remedy, sample.regressors[:, own[0]], size, own)
        else:
            column = sample.regressors[:, own] @ fit.slopes[own] * fit.boxcox.unit
            yield _Effect(title, remedy, column, 1.0, own)


def _by_season(white: Whitened, effect: _Effect, level: float) -> str | None:
    """Test one effect against an effect for each season, with the dynamics held."""
    parts, period = white.parts, white.fit.season_length or 1
    count = parts.shape[1]
    raw = np.column_stack([parts, parts * effect.column[:, None]])
    levels, crossed = np.hsplit(white.filtered(raw), 2)
    whole, unit = crossed.sum(axis=1), white.fit.boxcox.unit
    target = white.errors + whole * effect.size / unit
    # Beside the seasons' own levels, for which the effect would otherwise stand in.
    others = np.hstack(
        [white.columns[:, ~np.isin(white.places, effect.places)], levels]
    )
    columns = np.hstack([others, crossed])
    kept = independent_columns(columns, columns)
    shown, others = np.flatnonzero(kept[-count:]), others[:, kept[:-count]]
    freedom = len(target) - int(kept.sum())
    if len(shown) < 2 or freedom < len(shown):
        return None
    one = np.column_stack([others, whole])
    pooled, of_one = least_squares(one, target)
    slopes, inverse = least_squares(columns[:, kept], target)
    wide = ((target - columns[:, kept] @ slopes) ** 2).sum()
    gain, own = ((target - one @ pooled) ** 2).sum() - wide, slice(-len(shown), None)
    # Any difference at all; and Hausman's test of the one that matters most, in the mean.
    unsure = max(inverse[own, own].mean() - of_one[-1, -1], 1e-6 * of_one[-1, -1])
    sums = np.array([max(gain, 0.0), (slopes[own].mean() - pooled[-1]) ** 2 / unsure])
    counts = np.array([len(shown) - 1, 1])
    chances = special.fdtrc(counts, freedom, sums / counts * freedom / (wide or 1e-300))
    if not chances.min() < level / 2:
        return None
    sizes = slopes[own] * unit
    scores = (slopes[own] - pooled[-1]) / np.sqrt(np.diag(inverse)[own])
    # Of the seasons that stand out on each side, or else come nearest to it, the farthest.
    low = np.where(scores <= max(scores.min(), -Z), sizes, np.inf).argmin()
    high = np.where(scores >= min(scores.max(), Z), sizes, -np.inf).argmax()
    if sizes[high] - sizes[low] < _MATERIAL * abs(effect.size):
        return None
    first, last = -(-shown[[low, high]] * int(period) // count)
    times = " times the fitted one" * (len(effect.places) > 1)
    where = "in" if count == int(period) else "from"
    return (
        f"The effect of {effect.name} differs by season: it is {number(sizes[low])}{times} "
        f"{where} season {first} and {number(sizes[high])} {where} season {last}, with a "
        f"mean of {number(sizes.mean())}. The one estimate leans to the steadiest seasons, "
        f"so do not quote it: use BySeason({effect.remedy})."
    )


def _swings_note(parameters: Parameters) -> list[str]:
    """Tell of the standard errors that slow swings have widened, or should."""
    white, member = parameters.whitened, parameters.member
    fit, factors = member.fit, white.widening
    asked = np.ones(len(fit.slopes), bool)
    for index, (term, place) in enumerate(zip(fit.terms, fit.places, strict=True)):
        asked[place] = lasting([term]) & (not member.is_found(index))
    named = [(parameters.slopes[i], factors[i]) for i in np.flatnonzero(asked)]
    named += [(p, factors[-1]) for p in parameters.own if p.name == "drift"]
    wider = [(p, factor) for p, factor in named if factor > SLIGHT]
    if parameters.allows_for_swings:
        names = listed([p.name for p, _ in wider], _MOST_NAMED)
        most = max((factor for _, factor in wider), default=0)
        text = (
            f"A record holds few slow swings, which can pass for a trend or a step. To "
            f"allow for them, the errors of {names} are up to {most:.1f} times the model's."
        )
        return [text] * bool(wider)
    is_plain = min(own.pvalue for own in white.swings) < _BY_CHANCE
    doubted = [
        f"{number(p.stderr * factor)} for {p.name}"
        for p, factor in wider
        if is_plain or Z < abs(p.value) / p.stderr < Z * factor
    ]
    text = (
        "The standard errors may be too small, as the model's noise may understate the "
        f"series' slow swings. Allowing for those gives {listed(doubted, _MOST_NAMED)}."
    )
    return [text] * bool(doubted)


def effect_notes(parameters: Parameters) -> list[str]:
    fit = parameters.member.fit
    if not parameters.has_effects:
        return []
    notes = []
    if (fit.season_length or 1) >= 2:
        effects = list(islice(_effects(parameters), _MOST_TESTED))
        level = _BY_CHANCE / max(len(effects), 1)
        notes = [_by_season(parameters.whitened, own, level) for own in effects]
    return [*filter(None, notes), *_swings_note(parameters)]


def limit_notes(
    history: History, censored_at: float | None, has_effects: bool
) -> list[str]:
    """Tell of rows that are tied at either end of the range, as at an instrument's limit."""
    seen = history.training().values
    values, counts = np.unique(seen[~np.isnan(seen)], return_counts=True)
    notes = []
    for step in (1, -1) if len(values) > 2 * _NEIGHBOURS else ():
        value, (tied, *near) = values[::step][0], counts[::step][: _NEIGHBOURS + 1]
        least = max(_LEAST_TIES, _TIED_SHARE * counts.sum(), _STANDS_OUT * max(near))
        # A series that is often 0 is seldom so for want of a finer instrument.
        if tied < least or value == censored_at or not (value or has_effects):
            continue
        end, remedy = "maximum", "Read the effects as lower bounds"
        if step == 1:
            end = "minimum"
            remedy = f"PeriodicAR(floor={value:.6g}) takes them as censored"
        notes.append(
            f"{tied / counts.sum():.0%} of the values are tied at the {end}, {value:.6g}, as "
            "at a detection limit. They are fitted as exact, which shrinks trends and "
            f"effects, and no transform mends that. {remedy}."
        )
    return notes
