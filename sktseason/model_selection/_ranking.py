"""The candidates of a search, in order."""

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._data import Frame, results_table
from .._runtime.checks import warn
from .._runtime.saving import public
from .._runtime.wrappers import Estimator, flatten, mean_scores, require_scored, thawed
from ..models import MultisitePeriodicAR, PeriodicAR
from ..models._base import settle_floor
from ..models._periodic.censored import ANOTHER_LIKELIHOOD
from ..pipeline._chain import Chain
from ._scorers import aic_scorer, aicc_scorer, bic_scorer, negates_a_loss

# Each parameter, with its value in each candidate.
Candidates = dict[str, list[object]]
# A grid that is a list of dicts leaves some parameters out of each.
UNSEARCHED = object()

_NOT_PARAMETERS = ("criterion", "weight", "error")


@public
def ranking(search: Estimator) -> Frame:
    """Return the candidates of a search, best first.

    Parameters
    ----------
    search : fitted search, AutoSARIMA or DeseasonalizedARMA
        Or a pipeline that ends in one. Of several scorers, an information criterion
        comes first, and then the one that `refit` names.

    Returns
    -------
    DataFrame, or dict of columns without pandas
        A column for each parameter that was searched, blank where a candidate left it
        out; the `criterion`, the mean `loss` on the test rows, or else the mean `score`;
        and `delta`, its distance from the best. A criterion also has `plausibility`,
        ``exp(-delta / 2)``. Failed candidates come last, with NaN.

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
    settings, figures = ranked(search)
    # A parameter may have a figure's name: "criterion" and "loss" are both in use.
    columns = {
        f"param_{name}" if name in figures else name: _column(values)
        for name, values in settings.items()
    }
    return results_table({**columns, **figures})


def ranked(search: Estimator) -> tuple[Candidates, dict[str, Floats]]:
    """Return the candidates' settings and figures, best first."""
    search = find_search(search)
    check_is_fitted(search)
    if hasattr(search, "cv_results_"):
        settings, measure, losses = _of_search(search)
    elif hasattr(search, "results_"):
        results, measure = search.results_, "criterion"
        settings = {
            name: list(results[name]) for name in results if name not in _NOT_PARAMETERS
        }
        losses = np.asarray(results["criterion"], dtype=float)
    else:
        raise TypeError(f"ranking needs a fitted search, not {type(search).__name__}.")
    order = np.argsort(losses, kind="stable")
    losses = losses[order]
    with np.errstate(invalid="ignore"):
        delta = losses - losses[0]
    figures = {measure: -losses if measure == "score" else losses, "delta": delta}
    if measure == "criterion":
        figures["plausibility"] = np.exp(-delta / 2)
    return {name: [own[i] for i in order] for name, own in settings.items()}, figures


def _column(values: list[object]) -> object:
    """Leave unsearched settings blank, in a way that cannot be taken for None."""
    has_none = any(value is None for value in values)
    # pandas turns None into NaN among text, and among numbers unless they are objects.
    blank = "" if has_none and any(isinstance(v, str) for v in values) else np.nan
    shown = [blank if value is UNSEARCHED else value for value in values]
    is_mixed = has_none and any(value is UNSEARCHED for value in values)
    return np.fromiter(shown, object) if is_mixed else shown


def find_search(estimator: Estimator) -> Estimator:
    """Return the outermost search that the model is in, or else the model."""
    for last in flatten(estimator)[-1:]:
        found = map(thawed, (*last.wrappers, last.estimator))
        return next(
            (own for own in found if hasattr(own, "cv_results_")), last.estimator
        )
    return estimator


def _of_search(search: Estimator) -> tuple[Candidates, str, Floats]:
    """Return the settings, what was measured, and minus the scores."""
    candidates, scores = _candidates(search), mean_scores(search)
    require_scored(search)
    scoring = getattr(search, "scoring", None)
    named = scoring if isinstance(scoring, dict) else {"score": scoring}
    criteria = aic_scorer, aicc_scorer, bic_scorer
    keys = [key for key, own in named.items() if own in criteria and key in scores]
    key = (
        search.refit if search.refit in (keys or list(scores)) else [*keys, *scores][0]
    )
    measure = "loss" if negates_a_loss(named.get(key, key)) else "score"
    names = dict.fromkeys(name for candidate in candidates for name in candidate)
    settings = {name: [c.get(name, UNSEARCHED) for c in candidates] for name in names}
    if keys or (named.get(key) is None and _is_multisite(search)):  # a log density
        scored = np.flatnonzero(~np.isnan(scores[key]))
        _warn_of_censoring(search, [candidates[i] for i in scored])
    return settings, "criterion" if keys else measure, -scores[key]


def _is_multisite(search: Estimator) -> bool:
    steps = flatten(getattr(search, "best_estimator_", search))[-1:]
    return any(isinstance(last.estimator, MultisitePeriodicAR) for last in steps)


def _floors_reached(model: Estimator, fitted: Estimator) -> tuple[float | None, ...]:
    """Return the model's floor at each fitted site, or None if no row lies on it."""
    histories = [fitted._basin.history(i) for i in range(len(fitted.names_))]
    floors = [settle_floor(model.floor, history) for history in histories]
    pairs = zip(floors, histories, strict=True)
    return tuple(floor if (own.values == floor).any() else None for floor, own in pairs)


def _warn_of_censoring(search: Estimator, candidates: list[dict[str, object]]) -> None:
    """Tell if only some of the candidates censor rows on a floor."""
    if not hasattr(search, "best_estimator_"):
        return
    best, floors = search.best_estimator_, set[object]()
    history = None if _is_multisite(search) else Chain(best).history
    for candidate in candidates:
        own = clone(search.estimator).set_params(**clone(candidate, safe=False))
        model = flatten(own)[-1].estimator
        if history is None:
            floors.add(_floors_reached(model, flatten(best)[-1].estimator))
        else:
            floors.add(
                model._censored_at(history) if isinstance(model, PeriodicAR) else None
            )
    if len(floors) > 1:
        warn(f"Only some candidates censor the rows on the floor. {ANOTHER_LIKELIHOOD}")


def _candidates(search: Estimator) -> list[dict[str, object]]:
    """Return the parameters of each row of `cv_results_`."""
    if "n_resources" in search.cv_results_:
        raise ValueError(
            "A halving search scores its candidates on different rows, so their scores "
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
