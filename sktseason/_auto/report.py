"""What an automatic search found, in a few plain lines."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._core.boxcox import Asinh
from ..models._base import Route
from ..models._family import FAMILIES
from ..models._gaussian import GaussianMember
from ..models._history import SHOCKS, History
from ..models._member import Member
from ..models._regression.columns import Effect
from ..models._regression.wide import SPECIAL, WideMember
from ..models._report.doubts import effect_notes, limit_notes
from ..models._report.effects import (
    EFFECT_HEADINGS,
    dropped_terms,
    effect_rows,
)
from ..models._report.page import Page, Summary
from ..models._report.parameters import list_parameters
from ..models._report.responses import add_drivers, listed
from ..models._report.summary import cautions, summarise
from ..models._report.transfers import add_transfers
from ..models._single import SingleModel
from ..stats._identification.differences import disagreement
from ..terms import (
    BySeason,
    Fourier,
    Intervention,
    SpecialDays,
    Term,
    TradingDays,
    Transfer,
)
from ..terms._base import Unused
from ..terms._design import marks_days
from .faded import CALENDAR, tried_effects
from .results import Searched

_MOST_LISTED = 6
_LEADING = 3
_POWERS = {None: "none", 1: "none", 0.5: "square root", 0: "logarithm"}

Weighted = Sequence[tuple[float, Member]]


def summarise_search(
    searched: Searched, criterion: str, single: SingleModel | None, route: Route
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
        _add_effects(page, members, searched, route)
        return page.summary()
    fit, sample = single._best.fit, single._best.sample()
    rest = sample.values - sample.regressors @ fit.slopes
    lags = [lag for times, lag in fit.differencing if times and lag > 1]
    period = max(lags, default=results.period)
    doubts = disagreement(rest, sample.history.calendar, period, fit.differencing)
    notes = [f"This is the best {among}.", *doubts]
    details = summarise(
        single._best, single._parameters, single, notes=notes, route=route
    )
    page.include(details)
    return page.summary()


def _with_likelihood(members: Iterable[Member]) -> list[GaussianMember]:
    """A wide regression shares the filter of these, but has no estimates to report."""
    gaussian = (member for member in members if isinstance(member, GaussianMember))
    return [member for member in gaussian if not isinstance(member, WideMember)]


def _add_effects(
    page: Page, members: Weighted, searched: Searched, route: Route
) -> None:
    """Tell of the user's own regressors and terms, and of any reasons for doubt."""
    history, best, notes = searched.history, searched.best, []
    add_drivers(page, route)
    ranked = [*(member for _, member in members), searched.members[0]]
    for leader in _with_likelihood(ranked)[:1]:
        notes += cautions(leader.fit, history.n_observed, searched.results.period)
        kinds = Intervention | BySeason | Transfer
        if any(isinstance(t, kinds) or marks_days(t) for t in _own_terms(leader)):
            parameters, tables = list_parameters(leader), Page()
            rows = effect_rows(parameters, with_found=False)
            tables.table(("", *EFFECT_HEADINGS), rows)
            add_transfers(tables, parameters)
            if tables.text:
                page.lines([f"Your terms, in {leader.title()}"], "h4")
                page.include(tables.summary())
                notes += effect_notes(parameters)
    notes += limit_notes(route.series, None, has_effects=False)
    has_drivers = history.n_regressors > 0
    if best is not None:
        notes += dropped_terms(best)
        has_drivers |= bool(_own_terms(best))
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
        f"{history.calendar.describe(history.size - 1)}. For more, see components()"
        + (", results_ and best_estimator_.summary()." if best else " and results_.")
    )
    page.lines(notes, "ul", "- ")


def _own_terms(member: GaussianMember) -> list[Term]:
    own = member.fit.terms[: len(member.fit.terms) - member.n_found]
    return [term for term in own if not isinstance(term, Unused)]


def _findings(members: Weighted, searched: Searched) -> list[str]:
    """Return a line on each of the cycles, transforms, calendar, shocks and members."""
    history, results, best = searched.history, searched.results, searched.best
    gaussian = [member for _, member in members if isinstance(member, GaussianMember)]
    found = [term for member in gaussian for term in _found_terms(member)]
    periods = ", ".join(f"{period:.6g}" for period in results.periods)
    lines = [f"Cycles: {periods} rows." if periods else "Cycles: none."]
    if best is not None and best.first_row:
        first = history.calendar.describe(best.first_row)
        lines.append(f"Fitted to the rows from {first} on.")
    lines.append(_transforms(members))
    shows = tried_effects(searched)
    shown = [name for name in CALENDAR if shows.get(name)]
    if SPECIAL in shown and best is not None:  # the regressions were told of these
        found += [term for term in best.found_terms if isinstance(term, SpecialDays)]
    lines += _calendar(found, shown) + _shocks(found, history) + _noise(gaussian)
    leading = "; ".join(f"{_title(m)}, {w:.0%}" for w, m in members[:_LEADING])
    lines.append(f"Leading members, of {len(members)}: {leading}.")
    return lines + results.notes()


def _found_terms(member: GaussianMember) -> list[Term]:
    """A regression's calendar is told of by its size, and only its shocks by name."""
    if not isinstance(member, WideMember):
        return [term for term in member.found_terms if not isinstance(term, Unused)]
    shocks = [t for t in member.fit.terms if isinstance(t, Effect) and t.name == SHOCKS]
    return [term for effect in shocks for term in effect.terms]


def _power(member: Member) -> str:
    if isinstance(member.transform, Asinh):
        return "inverse hyperbolic sine"
    power = member.transform.lmbda
    if isinstance(power, str):
        return power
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


def _calendar(terms: Sequence[Term], of_regressions: Sequence[str]) -> list[str]:
    lines = []
    for term in dict.fromkeys(terms):
        if isinstance(term, Fourier):
            lines.append(
                f"A smooth curve stands for the cycle of {term.period:.6g} rows."
            )
        elif isinstance(term, TradingDays):
            lines.append("Trading days: a month's total depends on its weekdays.")
        elif isinstance(term, SpecialDays):
            lines.append(f"Special days: {listed(term.days, _MOST_LISTED)}.")
    if of_regressions:
        names = ", ".join(of_regressions)
        lines.append(f"Calendar effects of the regressions, in components(): {names}.")
    is_plain = all(isinstance(term, Fourier | Intervention) for term in terms)
    if is_plain and SPECIAL not in of_regressions:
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
            lines.append(f"{name}, latest first: {listed(dates, _MOST_LISTED)}.")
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
