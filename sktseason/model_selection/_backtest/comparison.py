"""The backtests of several models on the same origins."""

from collections.abc import Callable, Mapping

from sklearn.base import BaseEstimator

from ..._data import Frame, Name
from ..._data.containers.stacking import stacked
from .result import Backtest

MODEL = "model"


def check_models(models: Mapping[str, BaseEstimator]) -> None:
    """Refuse, before any is run, models whose results could not stand side by side."""
    if not models:
        raise ValueError("There is no model to compare. Pass at least one, by name.")
    for name, model in models.items():
        if (
            not isinstance(name, str)
            or not hasattr(model, "fit")
            or isinstance(model, type)
        ):
            raise TypeError(
                "Give each estimator a name, as in {'auto': AutoSARIMA()}, not "
                f"{name!r}: {model!r}."
            )
        ids = getattr(model, "id_col", None)
        if MODEL in (ids if isinstance(ids, list | tuple) else [ids]):
            raise ValueError(
                f"The results have a column {MODEL!r} of their own. Give the table's "
                "another name."
            )
    kinds = {hasattr(model, "_backtest"): name for name, model in models.items()}
    if len(kinds) > 1:
        raise TypeError(
            f"{kinds[True]!r} forecasts many series, and {kinds[False]!r} one. Put each "
            "model in a PanelForecaster, or none."
        )


class Comparison:
    """What `backtest` returns for several models. ``result[name]`` is one's `Backtest`.

    The last model is "seasonal naive", which repeats the latest value of each season,
    with the intervals of a seasonal random walk. It is "naive" if there is no period.
    Each table is that of a `Backtest`, after a column `model`.

    Attributes
    ----------
    overall : table
        A row for each model.
    by_lead : table
        In a panel, this and `overall` leave out a series that failed under any model.
    forecasts, by_series : table
    failures : dict
        For each model that has any, the reason why each series failed.
    period : int
        The lag of the naive forecast that scales the MASE.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, backtest
    >>> models = {"level": SARIMAEstimator((0, 0, 0))}
    >>> result = backtest(models, [1, 5, 2, 6, 1, 7, 2, 6], steps=1, period=2)
    >>> result.overall[["model", "mae", "wape"]].round(2)
                model   mae  wape
    0           level  2.68  0.67
    1  seasonal naive  1.00  0.25
    """

    __iter__ = None  # or Python would iterate by looking up 0, 1, 2, ...

    def __init__(self, results: dict[str, Backtest]) -> None:
        first = min(results.values(), key=lambda own: len(own.failures))
        name = "seasonal naive" if first._naive_period > 1 else "naive"
        self._results = results | {name: results.get(name, first._of_naive())}
        self.period = first.period

    def __getitem__(self, name: str) -> Backtest:
        if name not in self._results:
            raise KeyError(
                f"There is no model {name!r}. They are {list(self._results)}."
            )
        return self._results[name]

    def _stacked(self, table: Callable[[Backtest], Frame]) -> Frame:
        return stacked({name: table(own) for name, own in self._results.items()}, MODEL)

    def _shared(self, result: Backtest) -> Backtest:
        """Leave out the series that any model failed on, or failing would pay."""
        return result._without({name for own in self.failures.values() for name in own})

    @property
    def overall(self) -> Frame:
        return self._stacked(lambda own: self._shared(own)._overall_row())

    @property
    def by_lead(self) -> Frame:
        return self._stacked(lambda own: self._shared(own).by_lead)

    @property
    def by_series(self) -> Frame:
        return self._stacked(lambda own: own.by_series)

    @property
    def forecasts(self) -> Frame:
        return self._stacked(lambda own: own.forecasts)

    @property
    def failures(self) -> dict[str, dict[Name, str]]:
        return {
            name: own.failures for name, own in self._results.items() if own.failures
        }

    def __repr__(self) -> str:
        scores = ", ".join(
            f"{name!r}: {self._shared(own).overall['mae']:.4g}"
            for name, own in self._results.items()
        )
        return f"Comparison({next(iter(self._results.values()))._scope()}, mae={{{scores}}})"
