"""The calendar effects that the regressions always try, and which of them came to little."""

import numpy as np

from ..models._gaussian import GaussianMember
from ..models._regression.columns import Effect, matrix
from ..models._regression.wide import MONTH, SPECIAL, WideMember
from ..terms import Fourier, Rows, TradingDays
from .results import Searched

CALENDAR = MONTH, SPECIAL, TradingDays()._title()
# In standard errors. The oddest of a year's days passes 3 by chance alone.
_BY_CHANCE = 4.0


def tried_effects(searched: Searched) -> dict[str, bool]:
    """Return whether each stands out from the noise, unless another member has it too."""
    history, excess = searched.history.training(), dict[str, float]()
    cycles = [Fourier(period)._title() for period in searched.results.periods]
    tried = {*CALENDAR, *cycles} - {*history.driver_names()}
    for weight, member in zip(searched.weights, searched.members, strict=True):
        if isinstance(member, WideMember):
            rows = history.rows_from(member.first_row)
            for term in member.fit.terms:
                if isinstance(term, Effect) and term.name in tried:
                    own = _strength(term, rows) / member.fit.sigma - _BY_CHANCE
                    excess[term.name] = excess.get(term.name, 0.0) + weight * own
        elif isinstance(member, GaussianMember):
            tried -= {*member._effect_names()}
        else:
            tried -= {term._title() for term in getattr(member, "terms", ())}
    return {name: own > 0 for name, own in excess.items() if name in tried}


def _strength(effect: Effect, rows: Rows) -> float:
    """Return the root of the largest sum of squares that one of its columns explains."""
    sizes = [
        np.abs(matrix(term, rows).std(axis=0) * slopes).max()
        for term, slopes in zip(effect.terms, effect.slopes, strict=True)
    ]
    return float(max(sizes, default=0.0) * np.sqrt(len(rows)))
