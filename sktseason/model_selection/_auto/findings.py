"""What an automatic search found, in a few plain lines."""

from collections.abc import Sequence

from ...models._fit import Fit
from ...models._history import History
from ...terms import Fourier, Intervention, Term, TradingDays
from .results import Results
from .special_days import SpecialDays

_MOST_LISTED = 6
_LEADING = 3
_POWERS = {None: "none", 1: "none", 0.5: "square root", 0: "logarithm"}


def findings(
    fits: Sequence[Fit], weights: Sequence[float], results: Results, history: History
) -> list[str]:
    """Return a line on each of the cycles, transforms, calendar, shocks and members."""
    members = sorted(zip(weights, fits, strict=True), key=lambda pair: -pair[0])
    members = [(weight, fit) for weight, fit in members if weight]
    found = [
        term
        for _, fit in members
        for term in fit.terms[len(fit.terms) - fit.n_preset :]
    ]
    periods = ", ".join(f"{period:.6g}" for period in results.periods)
    lines = [f"Cycles: {periods} rows." if periods else "Cycles: none."]
    if fits[0].first_row:
        first = history.calendar.describe(fits[0].first_row)
        lines.append(f"Fitted to the rows from {first} on.")
    lines.append(_transforms(members))
    lines += _calendar(found) + _shocks(found, history) + _noise(members)
    leading = "; ".join(
        f"{_title(fit)}, {weight:.0%}" for weight, fit in members[:_LEADING]
    )
    lines.append(f"Leading members, of {len(members)}: {leading}.")
    return lines + results.notes()


def _power(fit: Fit) -> str:
    power = fit.boxcox.power
    return _POWERS.get(power) or f"power {power:g}"


def _title(fit: Fit) -> str:
    return fit.title() + ("" if fit.boxcox.is_linear else f" of the {_power(fit)}")


def _transforms(members: Sequence[tuple[float, Fit]]) -> str:
    shares: dict[str, float] = {}
    for weight, fit in members:
        shares[_power(fit)] = shares.get(_power(fit), 0.0) + weight
    ranked = sorted(shares.items(), key=lambda pair: -pair[1])
    line = "Transforms: " + ", ".join(f"{name} {share:.0%}" for name, share in ranked)
    shift = max(
        (fit.boxcox.shift for _, fit in members if not fit.boxcox.is_linear), default=0
    )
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
            lines.append(f"Special days: {_listed(term.labels()[: len(term.rules)])}.")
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


def _noise(members: Sequence[tuple[float, Fit]]) -> list[str]:
    """Tell of the leading member whose noise was sized by season, if any."""
    for _, fit in members:
        rule = fit.spread_ahead
        if rule is not None and rule.by_season is not None:
            ratio = rule.by_season.max() / rule.by_season.min()
            return [
                f"The noise varies {ratio:.1f}-fold over the cycle of {rule.period:.6g} "
                "rows, and the intervals with it."
            ]
    return []
