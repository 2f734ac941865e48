"""Forecasts and paths from any model, pipeline or search."""

from .._data.types import Frame, TableLike
from .._runtime.checks import Seed
from .._runtime.saving import public
from .._runtime.wrappers import Estimator
from ..models import Forecast
from ._chain import Chain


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
def simulate(
    model: Estimator,
    steps: int,
    n_paths: int = 1,
    start: str = "end",
    random_state: Seed = None,
    **options: TableLike | str | bool | None,
) -> Frame:
    """Draw paths in the series' original units, undoing a pipeline's steps.

    Parameters
    ----------
    model : fitted model, Pipeline or search
    steps, n_paths, start, random_state
        As in `SARIMAEstimator.simulate`.
    **options
        Its `X`, `noise` and `parameter_uncertainty`. The last redraws the model's
        parameters, and not those of the steps.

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
    return Chain(model).simulate(steps, n_paths, start, random_state, **options)
