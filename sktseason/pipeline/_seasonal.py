"""A pipeline with the models' own methods."""

import numbers
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline

from .._core.criteria import Totals
from .._data import read_observations
from .._runtime.saving import Saved, public
from .._runtime.wrappers import flatten
from ..models import Forecast
from ..models._base import USE_A_SCORER, Model, r_squared
from ..models._history import History
from ..models._report.summary import Summary, summarise
from ..models._scored import Scored
from ._chain import Chain, require_consecutive, restored_on_error


@public
class SeasonalPipeline(Scored, Saved, Pipeline):
    """A `Pipeline` with the models' own methods, all in the series' original units.

    A stock pipeline works too, through `forecast`, `simulate` and the scorers, but its
    `predict` stays on the transformed scale and it has no `update`.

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

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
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
        with restored_on_error([self, *(part.estimator for part in flatten(self))]):
            super().fit(X, y, **params)
            self._original = None
            *steps, last = [part.estimator for part in flatten(self)] or [None]
            if y is None and steps and isinstance(last, Model):
                if not last._seen.calendar.dated:
                    require_consecutive(X, None, 0)
                self._original = History.begin(read_observations(X, None))
        return self

    def forecast(self, steps: int, X: Any = None) -> Forecast:
        """Forecast the rows after the last one seen, as `sktseason.forecast` does."""
        return Chain(self).forecast(steps, X)

    def simulate(
        self,
        steps: int,
        n_paths: int = 1,
        start: str = "end",
        random_state: Any = None,
        **options: Any,
    ) -> Any:
        """Draw paths, as `sktseason.simulate` does."""
        return Chain(self).simulate(steps, n_paths, start, random_state, **options)

    def predict(self, X: Any) -> Any:
        """Return predicted means in original units, as a model's `predict` does."""
        if isinstance(X, numbers.Number):
            return self.forecast(X).mean  # type: ignore[arg-type]
        return Chain(self).predict(X)

    def update(self, X: Any, y: Any = None) -> Self:
        """Take later rows into every step, keeping the parameters; return self."""
        chain, original = Chain(self), self._series
        if original is not None:
            original = original.extended(
                original.read(X, y, original.size, type(self).__name__)
            )
        chain.update(X, y)
        self._original = original
        return self

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the R squared of ``predict(X)`` against `y`, in original units."""
        chain = Chain(self)
        if y is None:
            raise ValueError(USE_A_SCORER)
        if chain.history.with_target:
            return chain.model.score(chain.regressors(X), y, sample_weight)
        if X is None:
            return r_squared(*chain.held_out(None, y), sample_weight)
        return r_squared(y, self.predict(X), sample_weight)

    def summary(self) -> Summary:
        """Return the model's summary, with criteria that allow for the steps."""
        chain = Chain(self)
        model = chain.model._best
        steps = [
            " ".join(repr(getattr(step, "scaler", step)).split())
            for step in chain.steps
        ]
        return summarise(model, self, steps)

    @property
    def _series(self) -> History | None:
        return vars(self).get("_original")

    def _rows(self, chain: Chain) -> Any:
        """Return the series as undated rows, which start where training started."""
        original = self._series
        values = chain.restored() if original is None else original.values
        return np.reshape(values, (-1, 1))

    @property
    def _totals(self) -> Totals:
        chain = Chain(self)
        if chain.steps:
            return chain.own_totals(self._rows(chain))
        return chain.model._parts[0].totals()

    @property
    def fitted_values_(self) -> Any:
        chain = Chain(self)
        if not chain.steps:
            return chain.model._best.fitted_values_
        return (self._series or chain.history).dress(
            np.asarray(chain.predict(self._rows(chain)))
        )

    @property
    def residuals_(self) -> Any:
        return Chain(self).model._best.residuals_

    @property
    def params_(self) -> Any:
        return Chain(self).model._best.params_

    @property
    def stderr_(self) -> Any:
        return Chain(self).model._best.stderr_

    @property
    def converged_(self) -> Any:
        return Chain(self).model._best.converged_
