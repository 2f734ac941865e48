"""The parts of a regression on a wandering level."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats
from ...terms._base import Term
from ...terms._rows import Rows
from .._history import REST
from .._kalman import KalmanMember
from .._parts import SEASONAL, TREND, Splitting, cycles_of, inner_terms
from .columns import CalendarColumns, Effect, matrix


class WideParts(KalmanMember):
    """Its slope and its cycles are in the effect that `components` leaves in the rest."""

    def _by_role(self, rows: Rows, ask: Splitting) -> dict[str, Floats]:
        found = super()._by_role(rows, ask)
        for effect in self.fit.terms:
            if isinstance(effect, Effect) and effect.name == REST:
                for term, slopes in zip(effect.terms, effect.slopes, strict=True):
                    own = replace(effect, terms=[term], slopes=[slopes]).columns(rows)
                    level = (
                        self._level_in(term, slopes[0], rows)
                        if cycles_of([term])
                        else own
                    )
                    found[TREND] = found[TREND] + level
                    found[SEASONAL] = found[SEASONAL] + own - level
        return found

    def _level_in(self, cycle: Term, slopes: Floats, rows: Rows) -> Floats:
        """Return what an indicator for each season adds to them all alike."""
        inner, columns = next(inner_terms([cycle])), matrix(cycle, rows)
        if (
            not isinstance(inner, CalendarColumns)
            or inner.kind == "waves"
            or inner.first
        ):
            return np.zeros(len(rows))
        occurs = columns[: self.history.size].any(axis=0)
        return columns.sum(axis=1) * slopes[occurs].mean()
