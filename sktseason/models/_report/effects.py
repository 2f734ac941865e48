"""What events and holidays did to a series, in its own units."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._core.arrays import Floats
from ...terms import Fourier, Holidays, Intervention, Term, TradingDays
from ...terms._design import has_free_rate, term_titles
from .._fit import Fit, Parameter
from .._history import History
from .._rates import RateProfile, is_preset, term_slices
from .._sample import Sample

HEADINGS = ("Effect", "95% interval", "")

_Z = float(special.ndtri(0.975))
# A search may find dozens of special days. `params_` has them all.
_MOST_FOUND = 10
_MEANINGS = {
    "pulse": "on that row",
    "step": "from then on",
    "ramp": "more each row",
    "decay": "at first",
    "gradual": "in the end",
}


def marks_days(fit: Fit, index: int) -> bool:
    """Whether a term is holidays: the user's, or the special days that a search found."""
    term = fit.terms[index]
    found = is_preset(fit, index) and not isinstance(term, Fourier | TradingDays)
    return found or isinstance(term, Holidays)


def effect_rows(
    fit: Fit, history: History, slopes: Sequence[Parameter]
) -> list[tuple[str, ...]]:
    """Return a table's rows for the events and holidays; `slopes` has every column's."""
    rows: list[tuple[str, ...]] = []
    sample = fit.sample(history)
    for index, (term, place) in enumerate(term_slices(fit)):
        if not isinstance(term, Intervention) and not marks_days(fit, index):
            continue
        columns = np.arange(place.start, place.stop)
        is_cut = is_preset(fit, index) and len(columns) > _MOST_FOUND
        if is_cut:
            columns = columns[np.argsort(-np.abs(fit.slopes[place]))[:_MOST_FOUND]]
        for column in columns.tolist():
            name, value, stderr = slopes[column]
            if not fit.kept[column]:
                if not is_preset(fit, index):
                    rows.append((name, "-", "-", "dropped"))
                continue
            sizes = (value + _Z * stderr * np.array([0.0, -1.0, 1.0])) / fit.boxcox.unit
            (size, low, high), where = _in_own_units(fit, sample, term, column, sizes)
            meaning = _MEANINGS[term.shape] if isinstance(term, Intervention) else ""
            rows.append((name, size, f"{low} to {high}", f"{meaning} {where}".strip()))
            if has_free_rate(term):
                whole = Sample.of(history.training(), fit.boxcox)
                rows.append(_rate_row(name, term, RateProfile(fit, whole, index)))
        if is_cut:
            rows.append(
                (f"and {place.stop - place.start - _MOST_FOUND} more", "", "", "")
            )
    return rows


def _in_own_units(
    fit: Fit, sample: Sample, term: Term, column: int, sizes: Floats
) -> tuple[list[str], str]:
    """Write effects given on the fit's scale, and say at what level if that matters."""
    boxcox = fit.boxcox
    if boxcox.is_linear:
        return [_amount(size * boxcox.unit) for size in sizes], ""
    if boxcox.power == 0 and not boxcox.shift:
        with np.errstate(over="ignore"):
            return [f"{_amount(100 * np.expm1(size), 3)}%" for size in sizes], ""
    response = np.where(np.isnan(sample.values), 0.0, sample.regressors[:, column])
    rows = np.flatnonzero(response)
    if isinstance(term, Intervention) and term.shape == "decay":
        rows = rows[:1]
    # The usual level of the affected rows, had there been no effect.
    base = np.median(sample.values[rows] - fit.slopes[column] * response[rows])
    level, *others = boxcox.inverse(base + np.append(0.0, sizes))
    where = f"(from {_amount(level).lstrip('+')})"
    return [_amount(other - level) for other in map(float, others)], where


def _amount(value: float, digits: int = 4) -> str:
    return (
        f"{value:+.0f}"
        if 10 ** (digits - 1) <= abs(value) < 1e9
        else f"{value:+.{digits}g}"
    )


def _rate_row(name: str, term: Intervention, profile: RateProfile) -> tuple[str, ...]:
    assert term.rate_ is not None
    # The likelihood of a rate is lopsided, so its interval comes from the profile.
    low, high = profile.interval(_Z**2 / 2)
    half_life = np.log(0.5) / np.log(term.rate_)
    meaning = f"half in {half_life:.3g} rows"
    return f"{name} rate", f"{term.rate_:.4f}", f"{low:.4f} to {high:.4f}", meaning


def cycle_lines(fit: Fit) -> list[str]:
    """Say how many harmonics each cycle has, in place of a row for each slope."""
    return [
        f"{title} has {term.harmonics_} harmonic{'s' * (term.harmonics_ > 1)}."
        for title, term in zip(term_titles(fit.terms), fit.terms, strict=True)
        if isinstance(term, Fourier)
    ]
