"""A pipeline with the models' own verbs, and those verbs for any stock one."""

from functools import partial
from typing import Self, TypeVar

from sklearn import get_config
from sklearn.pipeline import Pipeline

from .._core.criteria import Totals
from .._data import Frame, Labelled, SeriesLike, TableLike, read_observations
from .._data.containers.carrying import find_dates
from .._runtime.checks import Seed
from .._runtime.saving import Saved, public
from .._runtime.wrappers import Estimator, flatten, is_own_model
from ..models import Forecast
from ..models._history import History
from ..models._member import Ensemble
from ..models._report.page import Page, Summary
from ..models._report.summary import summarise
from ..models._verbs import Scored, SeriesForecaster
from ..models._wrapped import refuse_fit_parameters
from ._chain import Chain
from ._fitting import KeepsSeries, dates_carried, restored_on_error
from ._likelihood import own_totals
from ._regressors import update_inside
from ._steps import Passage, counts_rows, protected, require_suited

_Fitted = TypeVar("_Fitted", bound=Estimator)


@public
class SeasonalPipeline(SeriesForecaster, Scored, KeepsSeries, Saved, Pipeline):
    """A `Pipeline` with the models' own methods, all in the series' original units.

    A stock pipeline works too, through `forecast`, `simulate`, `update` and the scorers,
    but its `predict` stays on the transformed scale. This one also carries the dates
    round steps that drop them, such as `StandardScaler`.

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
    forecast, simulate, update : The same results from a stock pipeline or a search.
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
        if "sample_weight" in params and not get_config()["enable_metadata_routing"]:
            refuse_fit_parameters(self, ["sample_weight"])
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

    def summary(self) -> Summary:
        """Return the model's summary, with criteria that allow for the steps."""
        chain = Chain(self)
        model, member = chain.model, chain.model._member
        steps = [" ".join(repr(step).split()) for step in chain.steps]
        if isinstance(member, Ensemble) and (
            len(member.members) > 1 or model._searched.best is None
        ):
            return _of_mixture(chain, steps)
        return summarise(model._single._best, model._single._parameters, self, steps)

    @property
    def _route(self) -> Chain:
        return Chain(self)

    @property
    def _totals(self) -> Totals:
        return own_totals(Chain(self))

    @property
    def residuals_(self) -> Labelled:
        return Chain(self).model._single.residuals_

    @property
    def params_(self) -> dict[str, float]:
        return Chain(self).model._single.params_

    @property
    def stderr_(self) -> dict[str, float]:
        return Chain(self).model._single.stderr_

    @property
    def converged_(self) -> bool:
        return Chain(self).model._single.converged_


def _of_mixture(chain: Chain, steps: list[str]) -> Summary:
    lines = ["The pipeline forecasts from a mixture of members."]
    if steps:
        lines.append(f"What follows is of the series after {', '.join(steps)}.")
    if chain.member is not chain.model._member:
        lines.append("Behind the differences, only members with no transform forecast.")
    page = Page()
    page.lines(lines, "p")
    page.include(chain.model.summary())
    return page.summary()


@public
def forecast(model: Estimator, steps: int, X: TableLike | None = None) -> Forecast:
    """Forecast in the series' original units, undoing a pipeline's steps.

    Parameters
    ----------
    model : fitted model, Pipeline or search
    steps : int
    X : array-like or DataFrame, optional
        The regressors on those rows, as the first step takes them.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktseason import BoxCoxTransformer, SARIMAEstimator, forecast
    >>> from sktseason.datasets import load_airline
    >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12))
    >>> pipe = make_pipeline(BoxCoxTransformer(0), model).fit(load_airline())
    >>> forecast(pipe, 1).mean.round(2).tolist()
    [450.73]
    """
    return Chain(model).forecast(steps, X)


@public
def update(model: _Fitted, X: TableLike | None, y: SeriesLike | None = None) -> _Fitted:
    """Take later rows into a model and every step before it, keeping the parameters.

    If that fails, all stay as they were. A search keeps its choice and its scores.

    Parameters
    ----------
    model : fitted model, Pipeline, search or VotingRegressor
        It is changed in place. An ensemble's other regressors stay as they are.
    X, y : array-like, Series or DataFrame
        The new rows, as `fit` took them: in original units, before any step.

    Returns
    -------
    The same `model`.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktseason import BoxCoxTransformer, SARIMAEstimator, forecast, update
    >>> from sktseason.datasets import load_airline
    >>> y = load_airline()
    >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12))
    >>> pipe = make_pipeline(BoxCoxTransformer(0), model).fit(y[:"1959"])
    >>> forecast(update(pipe, y["1960":]), 1).mean.round().tolist()
    [450.0]
    """
    update_inside(model, X, y)
    return model


@public
def simulate(
    model: Estimator,
    steps: int,
    n_paths: int = 1,
    start: str = "end",
    random_state: Seed = None,
    *,
    X: TableLike | None = None,
    noise: str = "gaussian",
    parameter_uncertainty: bool = False,
) -> Frame:
    """Draw paths in the series' original units, undoing a pipeline's steps.

    Parameters
    ----------
    model : fitted model, Pipeline or search
    steps, n_paths, start, random_state, X, noise
        As in `SARIMAEstimator.simulate`.
    parameter_uncertainty : bool, default=False
        It redraws the model's parameters, and not those of the steps.

    Returns
    -------
    ndarray or DataFrame of shape (steps, n_paths)

    Examples
    --------
    >>> from sktseason import PeriodicAR, simulate
    >>> from sktseason.datasets import load_sea_temperature
    >>> model = PeriodicAR().fit(load_sea_temperature())
    >>> simulate(model, 120, 50, start="stationary", random_state=0).shape
    (120, 50)
    """
    verb = partial(Chain(model).simulate, steps, n_paths, start, random_state)
    return verb(X=X, noise=noise, parameter_uncertainty=parameter_uncertainty)
