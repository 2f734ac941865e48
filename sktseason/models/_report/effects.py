"""What events and holidays did to a series, in its own units."""

from collections.abc import Sequence

import numpy as np
from scipy import special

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


def regressor_rows(
    fit: Fit, history: History, slopes: Sequence[Parameter]
) -> list[tuple[str, ...]]:
    """Return a table's rows for one unit more of each of the user's regressors."""
    rows: list[tuple[str, ...]] = []
    sample = fit.sample(history)
    seen = ~np.isnan(sample.values)
    for column, slope in enumerate(slopes[: history.n_regressors]):
        if not fit.kept[column]:
            rows.append((slope.name, "-", "-", "dropped"))
            continue
        values = sample.regressors[seen, column]
        is_switch = np.isin(values, (0, 1)).all()
        base = float(np.median(sample.values[seen]))
        if is_switch:
            base = _usual_level(fit, sample, None, column)
        size, interval, where = _in_own_units(fit, slope, base)
        meaning = "" if is_switch else "for 1 more"
        rows.append((slope.name, size, interval, f"{meaning} {where}".strip()))
    return rows


def effect_rows(
    fit: Fit, history: History, slopes: Sequence[Parameter], with_found: bool = True
) -> list[tuple[str, ...]]:
    """Return a table's rows for the events and holidays; `slopes` has every column's."""
    rows: list[tuple[str, ...]] = []
    sample = fit.sample(history)
    for index, (term, place) in enumerate(term_slices(fit)):
        if not isinstance(term, Intervention) and not marks_days(fit, index):
            continue
        if is_preset(fit, index) and not with_found:
            continue
        columns = np.arange(place.start, place.stop)
        if isinstance(term, Holidays):
            columns = columns[: term._n_effects]
        is_cut = is_preset(fit, index) and len(columns) > _MOST_FOUND
        if is_cut:
            columns = columns[np.argsort(-np.abs(fit.slopes[place]))[:_MOST_FOUND]]
        for column in columns.tolist():
            name = slopes[column].name
            if not fit.kept[column]:
                if not is_preset(fit, index):
                    rows.append((name, "-", "-", "dropped"))
                continue
            base = _usual_level(fit, sample, term, column)
            size, interval, where = _in_own_units(fit, slopes[column], base)
            meaning = _MEANINGS[term.shape] if isinstance(term, Intervention) else ""
            if isinstance(term, Holidays) and term.shapes_:
                meaning = "on average"
            rows.append((name, size, interval, f"{meaning} {where}".strip()))
            if has_free_rate(term):
                whole = Sample.of(history.training(), fit.boxcox)
                rows.append(_rate_row(name, term, RateProfile(fit, whole, index)))
        if is_cut:
            rows.append(
                (f"and {place.stop - place.start - _MOST_FOUND} more", "", "", "")
            )
    return rows


def _usual_level(fit: Fit, sample: Sample, term: Term | None, column: int) -> float:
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
    sizes = slope.value + _Z * slope.stderr * np.array([0.0, -1.0, 1.0])
    if boxcox.is_linear:
        texts = [_amount(size) for size in sizes]
    elif boxcox.power == 0 and not boxcox.shift:
        with np.errstate(over="ignore"):
            texts = [f"{_amount(100 * np.expm1(size), 3)}%" for size in sizes]
    else:
        level, *others = boxcox.inverse(base + np.append(0.0, sizes / boxcox.unit))
        where = f"(from {_amount(level).lstrip('+')})"
        texts = [_amount(other - level) for other in map(float, others)]
    return texts[0], f"{texts[1]} to {texts[2]}", where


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
