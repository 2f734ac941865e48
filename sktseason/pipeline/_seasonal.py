"""A pipeline with the models' own methods."""

import numbers
from typing import Self

from sklearn.pipeline import Pipeline

from .._core.criteria import Totals
from .._data import read_observations
from .._data.containers.carrying import find_dates, with_reshape
from .._data.types import Frame, Labelled, SeriesLike, TableLike
from .._runtime.checks import Seed
from .._runtime.saving import Saved, public
from .._runtime.wrappers import flatten, is_own_model
from ..models import Forecast
from ..models._base import USE_A_SCORER, r_squared
from ..models._history import History
from ..models._report.summary import Summary, summarise
from ..models._scored import Scored
from ._chain import Chain
from ._components import components
from ._fitting import dates_carried, restored_on_error
from ._likelihood import own_totals
from ._rows import Passage, counts_rows, protected
from ._steps import require_suited


@public
class SeasonalPipeline(Scored, Saved, Pipeline):
    """A `Pipeline` with the models' own methods, all in the series' original units.

    A stock pipeline works too, through `forecast`, `simulate` and the scorers, but its
    `predict` stays on the transformed scale and it has no `update`. This one also
    carries the dates round steps that drop them, such as `StandardScaler`.

    Parameters
    ----------
    steps : list of (name, estimator)
        Transformers, and then a model.
    transform_input, memory, verbose
        As in `sklearn.pipeline.Pipeline`.

    Attributes
    ----------
    loglik_, aic_, aicc_, bic_, n_parameters_
        With the steps' Jacobians and parameters.
    fitted_values_ : ndarray or Series
        In original units.
    residuals_, params_, stderr_, converged_
        Those of the model.

    See Also
    --------
    forecast, simulate : The same results from a stock pipeline or a search.
    aic_scorer : Ranks pipelines whose steps differ.

    References
    ----------
    Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the
    Royal Statistical Society B, 26, 211-252.

    Examples
    --------
    >>> from sktseason import BoxCoxTransformer, SARIMAEstimator, SeasonalPipeline
    >>> from sktseason.datasets import load_airline
    >>> y = load_airline()
    >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12))
    >>> pipe = SeasonalPipeline([("log", BoxCoxTransformer(0)), ("model", model)])
    >>> round(pipe.fit(y).criterion(), 2), pipe.predict(1).round(2).tolist()
    (1086.57, [450.73])
    """

    _original: History | None

    def fit(
        self, X: TableLike | None, y: SeriesLike | None = None, **params: object
    ) -> Self:
        """Fit the steps and the model. If that fails, all stay as they were.

        Parameters
        ----------
        X, y : array-like, Series or DataFrame
            As for a model. With `y`, the steps act on the regressors in `X`.
        **params
            As in `sklearn.pipeline.Pipeline.fit`.

        Returns
        -------
        self
        """
        parts = flatten(self)
        if y is None and len(parts) > 1:
            require_suited(parts[-1].estimator, [])
        steps = [part.estimator for part in parts]
        with restored_on_error(steps, [self]):
            with dates_carried(self, X, y) as paired:
                super().fit(protected(X, steps), paired, **params)
            self._original = None
            self._note_fit(X, y)
        return self

    def _note_fit(self, X: TableLike | None, y: SeriesLike | None) -> None:
        """Keep the series, and refuse a fit that needed dates which it did not get."""
        parts = flatten(self)
        if len(parts) < 2 or not is_own_model(parts[-1].estimator):
            return
        if parts[-1].frozen_by is not None:
            return
        history = parts[-1].estimator._seen
        if y is None:
            self._original = History.begin(read_observations(X, None))
        if history.calendar.dated:
            # A ColumnTransformer can keep a column of dates from the steps inside it.
            if y is not None and any(
                counts_rows(part.estimator) for part in parts[:-1]
            ):
                Passage(history, history.calendar, X, y).require_in_place()
        elif y is None:
            Passage(history, None, X).require_in_place()
        elif find_dates(X) or find_dates(y):
            raise ValueError(
                "The dates did not reach the model: a search or a "
                "TransformedTargetRegressor dropped them. Search over a SeasonalPipeline, "
                "and give the dates to X as well as to y."
            )

    def forecast(self, steps: int, X: TableLike | None = None) -> Forecast:
        """Forecast the rows after the last one seen, as `sktseason.forecast` does."""
        return Chain(self).forecast(steps, X)

    def simulate(
        self,
        steps: int,
        n_paths: int = 1,
        start: str = "end",
        random_state: Seed = None,
        **options: TableLike | str | bool | None,
    ) -> Frame:
        """Draw paths, as `sktseason.simulate` does."""
        return Chain(self).simulate(steps, n_paths, start, random_state, **options)

    def predict(self, X: int | TableLike) -> Labelled:
        """Return predicted means in original units, as a model's `predict` does."""
        if isinstance(X, int | numbers.Number):
            return self.forecast(X).mean
        return with_reshape(Chain(self).predict(X))

    def update(self, X: TableLike | None, y: SeriesLike | None = None) -> Self:
        """Take later rows into every step, keeping the parameters; return self."""
        Chain(self).update(X, y)
        return self

    def score(
        self,
        X: TableLike | None,
        y: SeriesLike | None = None,
        sample_weight: SeriesLike | None = None,
    ) -> float:
        """Return the R squared of ``predict(X)`` against `y`, in original units."""
        chain = Chain(self)
        if y is None:
            raise ValueError(USE_A_SCORER)
        if not chain.history.with_target and X is not None:
            return r_squared(y, self.predict(X), sample_weight)
        if not chain.history.with_target:
            return r_squared(*chain.held_out(None, y), sample_weight)
        regressors = chain.regressors(X, y)
        rows = chain.model._forecast_rows(regressors, y, chain.undo(), anywhere=True)
        return r_squared(*rows, sample_weight)

    def components(
        self, steps: int = 0, X: TableLike | None = None, *, transformed: bool = False
    ) -> Frame:
        """Return each term's effect, the regressors' and the rest, as a model does.

        They are in original units, or with `transformed` on the model's own scale. What
        a step takes out, such as the seasonal mean, is part of the rest.
        """
        return components(Chain(self), steps, X, transformed)

    def summary(self) -> Summary:
        """Return the model's summary, with criteria that allow for the steps."""
        chain = Chain(self)
        steps = [" ".join(repr(step).split()) for step in chain.steps]
        return summarise(chain.model._best, self, steps)

    @property
    def _series(self) -> History | None:
        """The series before the steps, after `fit(series)`."""
        return vars(self).get("_original")

    def _extend(self, rows: TableLike) -> None:
        seen = self._original
        assert seen is not None
        self._original = seen.extended(
            seen.read(rows, None, seen.size, type(self).__name__)
        )

    @property
    def _totals(self) -> Totals:
        return own_totals(Chain(self))

    @property
    def fitted_values_(self) -> Labelled:
        return Chain(self).fitted_values()

    @property
    def residuals_(self) -> Labelled:
        return Chain(self).model._best.residuals_

    @property
    def params_(self) -> dict[str, float]:
        return Chain(self).model._best.params_

    @property
    def stderr_(self) -> dict[str, float]:
        return Chain(self).model._best.stderr_

    @property
    def converged_(self) -> bool:
        return Chain(self).model._best.converged_
