"""A fit's estimates, what its columns did to the series, and why any were dropped."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._runtime.checks import warn
from ...terms import (
    BySeason,
    Curve,
    Fourier,
    Holidays,
    Intervention,
    Term,
    Transfer,
    Trend,
)
from ...terms._base import Unused
from ...terms._design import (
    chooses_harmonics,
    free_parameters,
    marks_days,
    replaced,
    term_labels,
    term_titles,
)
from .._fit import Fit, Parameter
from .._free import FreeProfile, refitter
from .._gaussian import GaussianMember
from .._history import Sample
from .parameters import Parameters
from .whitened import Z

EFFECT_HEADINGS = ("Effect", "95% interval", "")

# A search may find dozens of special days. `params_` has them all.
_MOST_FOUND = 10
MOST_SEASONS = 12
_MEANINGS = {
    "pulse": "on that row",
    "step": "from then on",
    "ramp": "more each row",
    "decay": "at first",
    "gradual": "in the end",
}


def effect_rows(
    parameters: Parameters, with_found: bool = True
) -> list[tuple[str, ...]]:
    """Return a table's rows for the events, the holidays and the effects by season."""
    member, slopes = parameters.member, parameters.slopes
    rows: list[tuple[str, ...]] = []
    fit, history, sample = member.fit, member.history, member.sample()
    for index, (term, place) in enumerate(zip(fit.terms, fit.places, strict=True)):
        if isinstance(term, BySeason):
            rows += _season_rows(parameters, sample, term, place.start)
        if not isinstance(term, Intervention) and not marks_days(term):
            continue
        if member.is_found(index) and not with_found:
            continue
        columns = np.arange(place.start, place.stop)
        if isinstance(term, Holidays):
            columns = columns[: term._n_effects]
        is_cut = member.is_found(index) and len(columns) > _MOST_FOUND
        if is_cut:
            columns = columns[np.argsort(-np.abs(fit.slopes[place]))[:_MOST_FOUND]]
        for column in columns.tolist():
            name = slopes[column].name
            if not fit.kept[column]:
                if not member.is_found(index):
                    rows.append((name, "-", "-", "dropped"))
                continue
            base = _usual_level(fit, sample, term, column)
            size, interval, where = _in_own_units(fit, slopes[column], base)
            meaning = _MEANINGS[term.shape] if isinstance(term, Intervention) else ""
            if isinstance(term, Holidays) and term.shapes_:
                meaning = "on average"
            rows.append((name, size, interval, f"{meaning} {where}".strip()))
            if isinstance(term, Intervention) and free_parameters([term]):
                whole = Sample.of(history.training(), fit.boxcox)
                refit = refitter(whole, member.first_row)
                past = whole.history.rows_from()
                profile = FreeProfile(fit, refit, past, index, "rate_")
                rows.append(_rate_row(name, profile))
        if is_cut:
            rows.append(
                (f"and {place.stop - place.start - _MOST_FOUND} more", "", "", "")
            )
    return rows


def _season_rows(
    parameters: Parameters, sample: Sample, term: BySeason, first: int
) -> list[tuple[str, ...]]:
    """Give the mean of each effect over the seasons that show it; for an event, each too."""
    fit, inner, basis = parameters.member.fit, term._inner, term._basis
    values = np.array([p.value for p in parameters.slopes])
    rows: list[tuple[str, ...]] = []
    labels = [] if isinstance(inner, Transfer | Fourier | Curve) else inner.labels()
    for i, label in enumerate(labels[:_MOST_FOUND]):
        columns = first + i * basis.shape[1] + np.arange(basis.shape[1])
        seasons = np.flatnonzero(
            basis @ fit.kept[columns] if term.harmonics is None else basis[:, 0]
        )
        if not fit.kept[columns].any():
            continue
        sums = {f"{label}, mean of {len(seasons)} seasons": basis[seasons].mean(axis=0)}
        if isinstance(inner, Intervention) and len(seasons) <= MOST_SEASONS:
            sums |= {f"{label}, season {m}": basis[m] for m in seasons}
        weights = np.zeros((len(sums), len(parameters.errors)))
        weights[:, columns] = list(sums.values())
        sizes = weights[:, : len(values)] @ values
        base = float(np.nanmedian(sample.values - sample.regressors @ fit.slopes))
        meaning = "for each unit"
        if isinstance(inner, Intervention | Trend):
            meaning = _MEANINGS[getattr(inner, "shape", "ramp")]
        for found in zip(sums, sizes, parameters.errors_of(weights), strict=True):
            size, interval, where = _in_own_units(fit, Parameter(*found), base)
            rows.append((found[0], size, interval, f"{meaning} {where}".strip()))
    return rows


def _usual_level(fit: Fit, sample: Sample, term: Term, column: int) -> float:
    """Return the median of the affected rows on the fit's scale, less the effect."""
    response = np.where(np.isnan(sample.values), 0.0, sample.regressors[:, column])
    rows = np.flatnonzero(response)
    if not rows.size:  # a found effect may come from rows before those fitted
        return float(np.nanmedian(sample.values))
    if isinstance(term, Intervention) and term.shape == "decay":
        rows = rows[:1]
    return float(np.median(sample.values[rows] - fit.slopes[column] * response[rows]))


def _in_own_units(fit: Fit, slope: Parameter, base: float) -> tuple[str, str, str]:
    """Write an effect and its interval, and the level `base` if they depend on it."""
    boxcox, where = fit.boxcox, ""
    sizes = slope.value + Z * slope.stderr * np.array([-1.0, 1.0])
    has_error = bool(np.isfinite(slope.stderr))
    sizes = np.append(slope.value, sizes if has_error else [])
    if boxcox.is_linear:
        texts = [amount(size) for size in sizes]
    elif boxcox.lmbda == 0 and not boxcox.shift:
        with np.errstate(over="ignore"):
            texts = [f"{amount(100 * np.expm1(size), 3)}%" for size in sizes]
    else:
        level, *others = boxcox.inverse(base + np.append(0.0, sizes / boxcox.unit))
        where = f"(from {amount(level).lstrip('+')})"
        texts = [amount(other - level) for other in map(float, others)]
    return texts[0], " to ".join(texts[1:]) or "-", where


def amount(value: float, digits: int = 4) -> str:
    return (
        f"{value:+.0f}"
        if 10 ** (digits - 1) <= abs(value) < 1e9
        else f"{value:+.{digits}g}"
    )


def _rate_row(name: str, profile: FreeProfile) -> tuple[str, ...]:
    # The likelihood of a rate is lopsided, so its interval comes from the profile.
    rate, (low, high) = profile.value, profile.interval(Z**2 / 2)
    meaning = f"half in {np.log(0.5) / np.log(rate):.3g} rows"
    return f"{name} rate", f"{rate:.4f}", f"{low or 0:.4f} to {high or 1:.4f}", meaning


def cycle_lines(fit: Fit) -> list[str]:
    """Say how many harmonics each cycle has, in place of a row for each slope."""
    return [
        f"{title} has {term.harmonics_} harmonic{'s' * (term.harmonics_ > 1)}."
        for title, term in zip(term_titles(fit.terms), fit.terms, strict=True)
        if isinstance(term, Fourier)
    ]


_REDUNDANT = (
    "each is constant, is removed with the differences or the seasonal means, or "
    "repeats other regressors"
)


def warn_of_faults(member: GaussianMember, owner: str) -> None:
    """Tell of a fit that stopped early, and of columns that carry no information."""
    fit, history = member.fit, member.history
    if not fit.converged:
        warn(
            f"{owner} stopped before it reached the optimum. Raise max_iter, or use a "
            "smaller model.",
            ConvergenceWarning,
        )
    if fit.kept.all() and not fit.terms:
        return
    own = ~fit.kept[: history.n_regressors] & ~replaced(fit.terms, history.rows_from())
    if own.any():
        labels = np.array(history.regressor_labels)[own].tolist()
        warn(
            f"Dropped the regressors {_listed(labels)}: {_REDUNDANT}. Their "
            "coefficients are 0."
        )
    for message in dropped_terms(member):
        warn(message)


def dropped_terms(member: GaussianMember) -> list[str]:
    """Return a sentence for each reason for which terms were dropped."""
    fit, history = member.fit, member.history
    own = fit.terms[: len(fit.terms) - member.n_found]
    slices = [
        (t, p)
        for t, p in zip(own, fit.places, strict=False)
        if not isinstance(t, Unused)
    ]
    if all(fit.kept[place].all() and fit.kept[place].size for _, place in slices):
        return []
    sample = member.sample()
    acts = np.count_nonzero(sample.regressors[~np.isnan(sample.values)], axis=0) > 0
    labels = np.array(history.regressor_labels + term_labels(fit.terms))
    unseen: list[str] = []
    redundant: list[str] = []
    for title, (term, place) in zip(term_titles(fit.terms), slices, strict=False):
        # Two terms may share a start, and a search may not fit the first rows.
        place = slice(place.start, place.stop - term._n_starts)
        kept, seen = fit.kept[place], acts[place]
        has_named_columns = isinstance(term, Holidays) and len(kept) > 0
        if not kept.any() and not has_named_columns:
            (redundant if seen.any() else unseen).append(repr(title))
        # Nobody asked for a chosen harmonic, and a week's must meet its day's.
        elif not chooses_harmonics(term):
            for names, columns in (redundant, ~kept & seen), (unseen, ~kept & ~seen):
                if columns.any():
                    names.append(
                        f"{_listed(labels[place][columns].tolist())} of {title}"
                    )
    ends = member.first_row, history.n_fitted - 1
    first, last = map(history.calendar.describe, ends)
    outside = f"each falls in a gap, or outside the training rows ({first} to {last})"
    return [
        f"Dropped the terms {'; '.join(names)}: {reason}. They have no effect on "
        "forecasts."
        for names, reason in ((redundant, _REDUNDANT), (unseen, outside))
        if names
    ]


def _listed(labels: list[str]) -> str:
    return ", ".join(map(repr, labels))
