"""What a mixture of fits says of the user's own regressors and terms."""

from collections.abc import Sequence

from .._fit import Fit
from .._history import History
from . import effects
from .dropped import dropped_terms
from .page import Page, Summary
from .parameters import list_parameters
from .summary import cautions


def summarise_mixture(
    page: Page,
    fits: Sequence[Fit],
    weights: Sequence[float],
    history: History,
    period: int,
) -> Summary:
    """Finish a search's page. One member's equation and checks would not describe it."""
    members = [(w, fit) for w, fit in zip(weights, fits, strict=True) if w]
    members.sort(key=lambda pair: -pair[0])
    sloped = [fit for _, fit in members if len(fit.slopes)]
    if sloped:
        _add_effects(page, sloped[0], history)
    notes = cautions(members[0][1], history.n_observed, period)
    notes += dropped_terms(fits[0], history)
    without = sum(weight for weight, fit in members if not len(fit.slopes))
    if without and _has_own_effects(fits[0], history):
        notes.append(
            f"Members with {without / sum(weights):.0%} of the weight make no use of "
            'your regressors and terms. To leave them out, drop "intermittent" from '
            "families."
        )
    notes.append(
        f"The {history.n_observed} observed rows end at "
        f"{history.calendar.describe(history.size - 1)}. For more, see components(), "
        "results_ and best_estimator_.summary()."
    )
    page.lines(notes, "ul", "- ")
    return page.summary()


def _has_own_effects(fit: Fit, history: History) -> bool:
    return history.n_regressors > 0 or len(fit.terms) > fit.n_preset


def _add_effects(page: Page, fit: Fit, history: History) -> None:
    if not _has_own_effects(fit, history):
        return
    slopes = list_parameters(fit, history.training()).slopes
    rows = effects.regressor_rows(fit, history, slopes)
    rows += effects.effect_rows(fit, history, slopes, with_found=False)
    if rows:
        page.lines([f"Your regressors and terms, in {fit.title()}"], "h4")
        page.table(("", *effects.HEADINGS), rows)
