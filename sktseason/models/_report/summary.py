"""A fitted model on one screen."""

import re
from collections.abc import Sequence
from typing import cast

import numpy as np

from ..._core.boxcox import BoxCox
from ...stats import diagnose
from ...stats._checks.diagnosis import HEADINGS
from ...stats._residuals import model_record
from ...terms import BySeason, Fourier
from ...terms._design import marks_days, term_titles
from .._base import Route
from .._fit import Fit, Parameter
from .._gaussian import GaussianMember
from .._history import History
from .._seasonal import SeasonalFit
from .._verbs import Scored, SeriesForecaster
from .doubts import effect_notes, limit_notes
from .effects import (
    EFFECT_HEADINGS,
    MOST_SEASONS,
    cycle_lines,
    dropped_terms,
    effect_rows,
)
from .page import Page, Rows, Summary, number, signed
from .parameters import Parameters
from .responses import add_drivers
from .transfers import add_transfers

# Box and Jenkins ask for 50 rows, and Hipel and McLeod for about 7 years of seasons.
_FEW_ROWS = 50
_FEW_CYCLES = 7
_BY_SEASON = re.compile(r"(mean|std|sigma2|ar\d+|ma\d+)\[(\d+)\]")


def summarise(
    member: GaussianMember,
    parameters: Parameters,
    scores: Scored,
    steps: Sequence[str] = (),
    notes: Sequence[str] = (),
    route: Route | None = None,
) -> Summary:
    """Describe a model; `scores` has the criteria, which allow for any `steps`.

    The drivers' effects are on its forecast, or on that of another `route`.
    """
    fit, history = member.fit, member.history
    record = model_record(scores)
    n = scores._totals.n_observed
    if member.first_row:
        n = history.recent(member.first_row).n_observed
    page = Page()
    name = "the series" if history.layout.name is None else str(history.layout.name)
    first, last = map(history.calendar.describe, (member.first_row, history.size - 1))
    page.lines(
        [f"{fit.title()} for {name}: {n} observed rows, {first} to {last}"], "h4"
    )
    before = [f"y[t] is the series after {', '.join(steps)}"] if steps else []
    page.lines([*before, *fit.equation(_left_side(fit, history)), *_share(member)])
    _add_estimates(page, fit, history, parameters)
    rows = effect_rows(parameters)
    page.table(("Effect on y" if steps else "", *EFFECT_HEADINGS), rows)
    add_transfers(page, parameters)
    route = route or cast(SeriesForecaster, scores)._route
    add_drivers(page, route)
    figures = {
        "Log-likelihood": scores.loglik_,
        "AIC": scores.aic_,
        "AICc": scores.aicc_,
        "BIC": scores.bic_,
        "Comparable AIC": scores.criterion(),
    }
    page.table(list(figures), [[f"{value:.2f}" for value in figures.values()]])
    diagnosis = diagnose(record)
    page.table(HEADINGS, diagnosis._rows())
    remarks = [*notes, *cautions(fit, n, record.period), *dropped_terms(member)]
    limits = limit_notes(route.series, getattr(fit, "floor", None), any(fit.kept))
    remarks += [*limits, *fit.advice(member.sample()), *effect_notes(parameters)]
    # Ties at a limit fail the checks whose remedy is another power.
    advice = [a for a in diagnosis.advice if not (limits and "lmbda" in a)]
    page.lines([*remarks, *fit.notes(), *advice], "ul", "- ")
    return page.summary()


def _share(member: GaussianMember) -> list[str]:
    fit, sample = member.fit, member.sample()
    if not isinstance(fit, SeasonalFit) or fit.season_length < 2 or fit.exact:
        return []
    history, columns = sample.history, sample.regressors
    z = sample.values - fit.acting(columns, history.calendar, 0) @ fit.slopes
    rest = z - fit.level(history.calendar, 0, history.size).offset
    share = max(1 - np.nanmean(rest**2) / np.nanvar(z), 0.0)
    left = " that the effects leave" * bool(fit.kept.any())
    return [f"The seasonal means explain {share:.0%} of the variance{left}."]


def _left_side(fit: Fit, history: History) -> str:
    """Write the transformed series less its regressors, and its terms by name."""
    slopes = fit.slopes * fit.boxcox.unit
    own = zip(history.regressor_labels, slopes, strict=False)
    parts = [signed(-slope, f"{label}[t]") for label, slope in own if slope]
    terms = zip(term_titles(fit.terms), fit.places, strict=True)
    parts += [f" - [{title}]" for title, place in terms if slopes[place].any()]
    return _transform(fit.boxcox) + "".join(parts)


def _add_estimates(
    page: Page, fit: Fit, history: History, parameters: Parameters
) -> None:
    seasonal = [p for p in parameters.own if _BY_SEASON.fullmatch(p.name)]
    plain = [p for p in parameters.own if not _BY_SEASON.fullmatch(p.name)]
    plain += parameters.shown(history.n_regressors)
    for term, place in zip(fit.terms, fit.places, strict=True):
        # Holidays are among the effects, and a cycle's many slopes say little singly.
        if not isinstance(term, Fourier) and not marks_days(term):
            own = parameters.slopes[place.start : place.stop - term._n_starts]
            is_long = isinstance(term, BySeason) and len(own) > 2 * MOST_SEASONS
            plain += own[:: -(-len(own) // MOST_SEASONS) if is_long else 1]
    plain += parameters.free
    rows = [(name, number(value), number(stderr)) for name, value, stderr in plain]
    page.table(("", "Estimate", "Std. error"), rows)
    page.table(*_season_table(seasonal))
    periods = [fit.season_length or 1] * bool(seasonal)
    periods += [term.period_ for term in fit.terms if isinstance(term, BySeason)]
    for period in dict.fromkeys(periods if history.calendar.dated else ()):
        seasons = history.cycle(period).seasons
        date = history.calendar.describe(int(seasons.argmin()))
        among = f" of {period:g}" * (len(set(periods)) > 1)
        page.lines([f"Season {seasons.min()}{among} is that of {date}."], "p")
    page.lines(cycle_lines(fit), "p")


def _transform(boxcox: BoxCox) -> str:
    y = f"(y[t]{signed(boxcox.shift)})" if boxcox.shift else "y[t]"
    if boxcox.power is None:
        return y
    if isinstance(boxcox.lmbda, str):
        return f"{boxcox.lmbda} {y}"
    if boxcox.power in (0, 1):
        return f"{y} - 1" if boxcox.power else f"ln {y}"
    return f"({y}^{boxcox.power:.4g} - 1) / {boxcox.power:.4g}"


def _season_table(parameters: list[Parameter]) -> tuple[list[str], Rows]:
    cells: dict[str, dict[int, str]] = {}
    for name, value, stderr in parameters:
        column, _, season = name[:-1].partition("[")
        error = f" ({stderr:.3f})" if column[:2] in ("ar", "ma") else ""
        cells.setdefault(column, {})[int(season)] = number(value) + error
    seasons = sorted(cells.get("mean", ()))
    shown = seasons[:: -(-len(seasons) // MOST_SEASONS) or 1]
    heading = "Season" if shown == seasons else f"Season (of {len(seasons)})"
    rows = [[str(m), *(column.get(m, "") for column in cells.values())] for m in shown]
    return [heading, *cells], rows


def cautions(fit: Fit, n: int, period: int | None) -> list[str]:
    """Return the reasons to doubt a fit to `n` rows."""
    notes = []
    if n < _FEW_ROWS or n < _FEW_CYCLES * (period or 1):
        notes.append(
            "This is little data (under 50 rows or 7 cycles): the intervals are too narrow."
        )
    if not fit.converged:
        notes.append(
            "The optimiser stopped before it reached the optimum: raise max_iter."
        )
    if fit.exact:
        notes.append(
            "The model fits the series exactly, so its intervals have no width."
        )
    return notes
