"""The candidates of a search, in order."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._data import Frame, results_table
from .._runtime.saving import public
from .._runtime.wrappers import Estimator, flatten, mean_scores, require_scored, thawed
from ._scorers import aic_scorer, aicc_scorer, bic_scorer

_NOT_PARAMETERS = ("criterion", "weight", "error")


@public
def ranking(search: Estimator) -> Frame:
    """Return the candidates of a search, best first, with their plausibility.

    Parameters
    ----------
    search : fitted search, AutoSARIMA or DeseasonalizedARMA
        Or a pipeline that ends in one. A search of scikit-learn's or Optuna's must have
        used `aic_scorer`, `aicc_scorer` or `bic_scorer`.

    Returns
    -------
    DataFrame, or dict of columns without pandas
        A column for each parameter; `criterion`; `delta`, its distance from the best;
        and `plausibility`, ``exp(-delta / 2)``. Failed candidates come last, with NaN.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sktseason import FullSample, SARIMAEstimator, aic_scorer, ranking
    >>> from sktseason.datasets import load_airline
    >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12))
    >>> grid = {"lmbda": [1, 0]}
    >>> search = GridSearchCV(model, grid, scoring=aic_scorer, cv=FullSample())
    >>> table = ranking(search.fit(load_airline()))
    >>> list(table["lmbda"]), round(float(table["delta"][1]))
    ([0, 1], 35)
    """
    search = _find_search(search)
    check_is_fitted(search)
    if hasattr(search, "cv_results_"):
        columns, values = _of_search(search)
    elif hasattr(search, "results_"):
        results = search.results_
        columns = {
            name: list(results[name]) for name in results if name not in _NOT_PARAMETERS
        }
        values = np.asarray(results["criterion"], dtype=float)
    else:
        raise TypeError(f"ranking needs a fitted search, not {type(search).__name__}.")
    order = np.argsort(values, kind="stable")
    values = values[order]
    with np.errstate(invalid="ignore"):
        delta = values - values[0]
    table = {name: [column[i] for i in order] for name, column in columns.items()}
    return results_table(
        {
            **table,
            "criterion": values,
            "delta": delta,
            "plausibility": np.exp(-delta / 2),
        }
    )


def _find_search(estimator: Estimator) -> Estimator:
    """Return the outermost search that the model is in, or else the model."""
    for last in flatten(estimator)[-1:]:
        found = map(thawed, (*last.wrappers, last.estimator))
        return next(
            (own for own in found if hasattr(own, "cv_results_")), last.estimator
        )
    return estimator


def _of_search(search: Estimator) -> tuple[dict[str, list[object]], Floats]:
    scoring = getattr(search, "scoring", None)
    named = scoring if isinstance(scoring, dict) else {"score": scoring}
    criteria = aic_scorer, aicc_scorer, bic_scorer
    keys = [key for key, scorer in named.items() if scorer in criteria]
    if not keys:
        raise ValueError(
            "Plausibility comes from an information criterion, so ranking needs a search "
            "with scoring=aic_scorer, aicc_scorer or bic_scorer. For other scores, see "
            "the search's cv_results_."
        )
    require_scored(search)
    key = search.refit if search.refit in keys else keys[0]
    candidates = _candidates(search)
    names = dict.fromkeys(name for candidate in candidates for name in candidate)
    # AutoSARIMA has a parameter called "criterion".
    columns = {
        f"param_{name}" if name == "criterion" else name: [
            c.get(name) for c in candidates
        ]
        for name in names
    }
    return columns, -mean_scores(search)[key]


def _candidates(search: Estimator) -> list[dict[str, object]]:
    """Return the parameters of each row of `cv_results_`."""
    if "n_resources" in search.cv_results_:
        raise ValueError(
            "A halving search scores its candidates on different rows, so their criteria "
            "do not compare. Use GridSearchCV or RandomizedSearchCV."
        )
    if "params" in search.cv_results_:
        return list(search.cv_results_["params"])
    if hasattr(search, "trials_"):  # Optuna's
        return [trial.params for trial in search.trials_]
    raise TypeError(
        f"{type(search).__name__} does not list its candidates in cv_results_['params']. "
        "Use GridSearchCV, or read the search's own results."
    )
