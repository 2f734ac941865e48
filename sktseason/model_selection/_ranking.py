"""The candidates of a search, in order."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._data import results_table
from .._runtime.saving import public
from .._runtime.wrappers import require_scored
from ._scorers import aic_scorer, aicc_scorer, bic_scorer

_NOT_PARAMETERS = ("criterion", "weight", "error")


@public
def ranking(search: Any) -> Any:
    """Return the candidates of a search, best first, with their plausibility.

    Parameters
    ----------
    search : fitted search, AutoSARIMA or DeseasonalizedARMA
        A scikit-learn search must have used `aic_scorer`, `aicc_scorer` or `bic_scorer`.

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


def _of_search(search: Any) -> tuple[dict[str, list[Any]], Any]:
    scoring = (
        search.scoring
        if isinstance(search.scoring, dict)
        else {"score": search.scoring}
    )
    keys = [
        key
        for key, scorer in scoring.items()
        if scorer in (aic_scorer, aicc_scorer, bic_scorer)
    ]
    if not keys:
        raise ValueError(
            "Plausibility comes from an information criterion, so ranking needs a search "
            "with scoring=aic_scorer, aicc_scorer or bic_scorer. For other scores, see "
            "the search's cv_results_."
        )
    require_scored(search)
    key = search.refit if search.refit in keys else keys[0]
    candidates = search.cv_results_["params"]
    names = dict.fromkeys(name for candidate in candidates for name in candidate)
    # AutoSARIMA has a parameter called "criterion".
    columns = {
        f"param_{name}" if name == "criterion" else name: [
            c.get(name) for c in candidates
        ]
        for name in names
    }
    return columns, -np.asarray(search.cv_results_[f"mean_test_{key}"], dtype=float)
