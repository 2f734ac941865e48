"""What an automatic search found, in a few plain lines."""

from collections.abc import Sequence

import numpy as np

from ..models._family import FAMILIES
from ..models._gaussian import GaussianMember
from ..models._history import History
from ..models._member import Member
from ..models._report.effects import (
    EFFECT_HEADINGS,
    dropped_terms,
    effect_rows,
    list_parameters,
    regressor_rows,
)
from ..models._report.page import Page, Summary
from ..models._report.summary import cautions, summarise
from ..models._single import SingleModel
from ..stats._identification.differences import disagreement
from ..terms import Fourier, Intervention, SpecialDays, Term, TradingDays
from .results import Searched

_MOST_LISTED = 6
_LEADING = 3
_POWERS = {None: "none", 1: "none", 0.5: "square root", 0: "logarithm"}

Weighted = Sequence[tuple[float, Member]]


def summarise_search(
    searched: Searched, criterion: str, single: SingleModel | None
) -> Summary:
    """`single` is the best candidate, whose own summary follows if it stands alone."""
    page, results = Page(), searched.results
    page.lines(["What the search found"], "h4")
    members = sorted(searched.weighted, key=lambda pair: -pair[0])
    page.lines(_findings(members, searched), "ul", "- ")
    name = "AICc" if criterion == "aicc" else criterion.upper()
    among = f"of {np.isfinite(results.criteria).sum()} candidates by {name}"
    if single is None or len(searched.members) > 1:
        if single is not None:
            page.lines([f"The best {among} is {searched.members[0].title()}."], "p")
        _add_effects(page, members, searched)
        return page.summary()
    fit, sample = single._best.fit, single._best.sample()
    rest = sample.values - sample.regressors @ fit.slopes
    lags = [lag for times, lag in fit.differencing if times and lag > 1]
    period = max(lags, default=results.period)
    doubts = disagreement(rest, sample.history.calendar, period, fit.differencing)
    notes = [f"This is the best {among}.", *doubts]
    details = summarise(single._best, single._parameters, single, notes=notes)
    page.text.append(details)
    page.markup.append(details._repr_html_())
    return page.summary()


def _add_effects(page: Page, members: Weighted, searched: Searched) -> None:
    """Tell of the user's own regressors and terms, and of any reasons for doubt."""
    history, best, notes = searched.history, searched.members[0], []
    ranked = [*(member for _, member in members), best]
    for leader in [m for m in ranked if isinstance(m, GaussianMember)][:1]:
        notes += cautions(leader.fit, history.n_observed, searched.results.period)
        if history.n_regressors or len(leader.fit.terms) > leader.n_found:
            parameters = list_parameters(leader)
            rows = regressor_rows(leader, parameters)
            rows += effect_rows(leader, parameters.slopes, with_found=False)
            if rows:
                page.lines([f"Your regressors and terms, in {leader.title()}"], "h4")
                page.table(("", *EFFECT_HEADINGS), rows)
    has_drivers = history.n_regressors > 0
    if isinstance(best, GaussianMember):
        notes += dropped_terms(best)
        has_drivers |= len(best.fit.terms) > best.n_found
    for name, weight in searched.results.shares(searched.weights).items():
        if (
            has_drivers
            and weight
            and name in FAMILIES
            and not FAMILIES[name].uses_drivers
        ):
            notes.append(
                f"Members with {weight:.0%} of the weight make no use of your regressors "
                f'and terms. To leave them out, drop "{name}" from families.'
            )
    notes.append(
        f"The {history.n_observed} observed rows end at "
        f"{history.calendar.describe(history.size - 1)}. For more, see components(), "
        "results_ and best_estimator_.summary()."
    )
    page.lines(notes, "ul", "- ")


def _findings(members: Weighted, searched: Searched) -> list[str]:
    """Return a line on each of the cycles, transforms, calendar, shocks and members."""
    history, results, best = searched.history, searched.results, searched.members[0]
    gaussian = [member for _, member in members if isinstance(member, GaussianMember)]
    found = [term for member in gaussian for term in member.found_terms]
    periods = ", ".join(f"{period:.6g}" for period in results.periods)
    lines = [f"Cycles: {periods} rows." if periods else "Cycles: none."]
    if isinstance(best, GaussianMember) and best.first_row:
        first = history.calendar.describe(best.first_row)
        lines.append(f"Fitted to the rows from {first} on.")
    lines.append(_transforms(members))
    lines += _calendar(found) + _shocks(found, history) + _noise(gaussian)
    leading = "; ".join(f"{_title(m)}, {w:.0%}" for w, m in members[:_LEADING])
    lines.append(f"Leading members, of {len(members)}: {leading}.")
    return lines + results.notes()


def _power(member: Member) -> str:
    power = member.transform.power
    return _POWERS.get(power) or f"power {power:g}"


def _title(member: Member) -> str:
    scale = "" if member.transform.is_linear else f" of the {_power(member)}"
    return member.title() + scale


def _transforms(members: Weighted) -> str:
    shares: dict[str, float] = {}
    for weight, member in members:
        shares[_power(member)] = shares.get(_power(member), 0.0) + weight
    ranked = sorted(shares.items(), key=lambda pair: -pair[1])
    line = "Transforms: " + ", ".join(f"{name} {share:.0%}" for name, share in ranked)
    curved = [m.transform for _, m in members if not m.transform.is_linear]
    shift = max((boxcox.shift for boxcox in curved), default=0)
    return f"{line}, after adding {shift:.4g}." if shift else f"{line}."


def _listed(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def _calendar(terms: Sequence[Term]) -> list[str]:
    lines = []
    for term in dict.fromkeys(terms):
        if isinstance(term, Fourier):
            lines.append(
                f"A smooth curve stands for the cycle of {term.period:.6g} rows."
            )
        elif isinstance(term, TradingDays):
            lines.append("Trading days: a month's total depends on its weekdays.")
        elif isinstance(term, SpecialDays):
            lines.append(f"Special days: {_listed(term.days)}.")
    if all(isinstance(term, Fourier | Intervention) for term in terms):
        lines.append("Special days: none.")
    return lines


def _shocks(terms: Sequence[Term], history: History) -> list[str]:
    shapes: dict[int, set[str]] = {}
    for term in terms:
        if isinstance(term, Intervention):
            shapes.setdefault(term.position_, set()).add(term.shape)
    lines, rows = [], sorted(shapes, reverse=True)
    for name, wanted in ("Outliers", {"pulse"}), ("Level shifts", {"step"}):
        dates = [
            history.calendar.describe(row) for row in rows if shapes[row] == wanted
        ]
        if dates:
            lines.append(f"{name}, latest first: {_listed(dates)}.")
    doubtful = [history.calendar.describe(row) for row in rows if len(shapes[row]) > 1]
    if doubtful:
        lines.append(
            f"Warning: the change at {doubtful[-1]} may last or pass, so the intervals "
            "allow for both."
        )
    return lines or ["Shocks: none."]


def _noise(members: Sequence[GaussianMember]) -> list[str]:
    """Tell of the leading member whose noise was sized by season, if any."""
    for member in members:
        rule = member.spread
        if rule is not None and rule.by_season is not None:
            ratio = rule.by_season.max() / rule.by_season.min()
            return [
                f"The noise varies {ratio:.1f}-fold over the cycle of {rule.period:.6g} "
                "rows, and the intervals with it."
            ]
    return []
