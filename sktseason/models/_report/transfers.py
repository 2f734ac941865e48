"""What a transfer function does at each lag, and in the end."""

from collections.abc import Iterator

import numpy as np

from ..._core.arma.polynomials import divide, ratio_weights
from ..._core.arrays import Floats
from ..._data import Frame, Name, results_table
from ..._runtime.checks import check_count, check_probability
from ...stats._correlogram import normal_limit
from ...terms import BySeason, Term, Transfer
from ...terms._by_season import underlying
from .._gaussian import GaussianMember
from .._member import Ensemble, Member
from .page import Page, number
from .parameters import Parameters
from .whitened import Z

_FADED = 0.01
_MOST_SHOWN = 8
_MOST_LAGS = 20_000


def _responses(parameters: Parameters, index: int, count: int) -> tuple[Floats, Floats]:
    """Return two tables: responses at `count` lags and at infinity, and their totals.

    Each has the values and their errors. Under `BySeason` they are the seasons' mean.
    """
    fit = parameters.member.fit
    outer, first = fit.terms[index], fit.places[index].start
    term = underlying(outer)
    assert isinstance(term, Transfer)
    shares = outer._basis.mean(axis=0) if isinstance(outer, BySeason) else np.ones(1)
    denominator, width = term._denominator, (term.lags + 1) * len(shares)
    trace = ratio_weights(np.ones(1), denominator, count)

    def later(values: Floats, lag: int) -> Floats:
        return np.append(np.zeros(lag), values)[:count]

    # The derivatives by each parameter. Their last row is that of the gain.
    moves = np.zeros((count + 1, len(parameters.errors)))
    for i in range(term.lags + 1):
        own = np.append(later(trace, term.delay + i), 1 / denominator.sum())
        moves[:, first + i * len(shares) :][:, : len(shares)] = np.outer(own, shares)
    slopes = [p.value for p in parameters.slopes[first : first + width]]
    values = moves[:, first : first + width] @ slopes
    twice = divide(values[:-1], denominator)
    for name, place in parameters.free_places(index).items():
        lag = term.free_parameters().index(name) + 1
        moves[:, place] = np.append(later(twice, lag), values[-1] / denominator.sum())
    whole = np.column_stack([values, moves])
    totals = np.vstack([whole[:-1].cumsum(axis=0), whole[-1]])
    whole[-1] = 0.0
    response, total = (
        np.array([own[:, 0], parameters.errors_of(own[:, 1:])])
        for own in (whole, totals)
    )
    return response, total


def _transfers(member: GaussianMember) -> Iterator[tuple[int, Transfer]]:
    for index, term in enumerate(map(underlying, member.fit.terms)):
        if isinstance(term, Transfer):
            yield index, term


def impulse_response(
    parameters: Parameters, column: Name, lags: int | None, level: float
) -> Frame:
    member, reach = parameters.member, normal_limit(check_probability(level))
    drivers = member.history.drivers
    driver = drivers.find(column, "impulse_response was asked for")
    found = [own for own in _transfers(member) if drivers.find(own[1].column) == driver]
    if len(found) != 1:
        raise ValueError(
            f"An impulse response needs one Transfer of {column!r}, and the model has "
            f"{len(found)}. Fit it with terms=Transfer({column!r}, delay, lags, decay)."
        )
    index, term = found[0]
    last = (
        term._reach(_FADED)
        if lags is None
        else check_count(lags, "lags", 0, _MOST_LAGS)
    )
    columns = {"lag": np.append(np.arange(last + 1), np.inf)}
    tables = _responses(parameters, index, last + 1)
    for name, (values, errors) in zip(("response", "total"), tables, strict=True):
        columns[name] = values
        columns[f"{name}_lower"] = values - reach * errors
        columns[f"{name}_upper"] = values + reach * errors
    return results_table(columns)


def add_transfers(page: Page, parameters: Parameters) -> None:
    """Give the first lags of each transfer function, and its gain."""
    fit = parameters.member.fit
    for index, term in _transfers(parameters.member):
        if not fit.kept[fit.places[index]].any():
            continue
        last = min(term._reach(_FADED), term.delay + _MOST_SHOWN - 1)
        response, total = _responses(parameters, index, last + 1)
        lags = range(term.delay, last + 1)
        found = {f"at lag {lag}": response[:, lag] for lag in lags}
        found["gain, if it lasts"] = total[:, -1]
        rows = [
            (
                name,
                number(value),
                f"{number(value - Z * se)} to {number(value + Z * se)}",
            )
            for name, (value, se) in found.items()
        ]
        title = f"1 more of {term.name_}"
        if isinstance(fit.terms[index], BySeason):
            title += ", in the mean season"
        what = "Response" if fit.boxcox.is_linear else "Response, transformed"
        page.table((title, what, "95% interval"), rows)


def rows_to_settle(member: Member) -> int:
    """Return the rows in which the transfer functions of a member reach their gains."""
    if isinstance(member, Ensemble):
        return max(map(rows_to_settle, member.members))
    # A regression's terms are whole effects, which hold the user's.
    terms: list[Term] = list(getattr(getattr(member, "fit", member), "terms", ()))
    for term in terms:
        terms += getattr(term, "terms", ())
        inner = (
            underlying(term) if isinstance(term, BySeason) else vars(term).get("term")
        )
        terms += [inner] if isinstance(inner, Term) else []
    return max((t._reach(_FADED) for t in terms if isinstance(t, Transfer)), default=0)
