"""Finding what really runs inside pipelines, searches and other wrappers.

Wrappers are known by what they have, so that other packages' work too: a pipeline has
`steps`, a search `best_estimator_`, and a target transform `regressor_` and
`transformer_`.
"""

import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .checks import warn

# Any object with scikit-learn's methods: it need not inherit from BaseEstimator.
Estimator: TypeAlias = BaseEstimator

KEEP_THE_DATES = (
    "Use SeasonalPipeline, which carries the dates round its steps, or keep them in the "
    "index with `pipeline.set_output(transform='pandas')`."
)


class NotSupported(TypeError, AttributeError):
    """An AttributeError too, so that `hasattr` works on a pipeline's properties."""


@dataclass(frozen=True)
class Unwrapped:
    """A step or a model, out of its wrappers.

    Attributes
    ----------
    estimator : estimator
    name : str
        Its name in the nearest pipeline.
    wrappers : tuple of estimator
        What it was found in, the outermost first.
    on_target : bool
        Whether it transforms `y`, and not `X`.
    """

    estimator: Estimator
    name: str = ""
    wrappers: tuple[Estimator, ...] = ()
    on_target: bool = False

    @property
    def frozen_by(self) -> Estimator | None:
        """The outermost wrapper that keeps it from being fitted again."""
        return next(filter(is_frozen, self.wrappers), None)

    def __str__(self) -> str:
        return f"{self.name!r} ({type(self.estimator).__name__})"


class Call(NamedTuple):
    """A function or method of scikit-learn's that is running."""

    name: str
    arguments: dict[str, Any]

    @property
    def estimator(self) -> Any:
        return self.arguments.get("self")


def callers() -> list[Call]:
    """List scikit-learn's calls between the user's code and here, innermost first."""
    calls = []
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in ("sklearn", "sktseason", "joblib"):
            break
        if package == "sklearn":
            code, values = frame.f_code, frame.f_locals
            names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            arguments = {name: values[name] for name in names if name in values}
            calls.append(Call(code.co_name, arguments))
        frame = frame.f_back
    return calls


def running_split(calls: list[Call]) -> object:
    """Return the `cv` of the nearest cross-validation among some calls, or None."""
    for call in calls:
        if "cv" in call.arguments:
            cv = call.arguments["cv"]
        elif call.name == "fit" and is_a(call.estimator, "BaseSearchCV"):
            cv = call.estimator.cv
        else:
            continue
        return 5 if cv is None else cv  # scikit-learn's default number of folds
    return None


def is_a(item: object, *names: str) -> bool:
    """Tell a class by name, as importing all of scikit-learn would slow every start."""
    return any(kind.__name__ in names for kind in type(item).__mro__)


def is_frozen(estimator: object) -> bool:
    return isinstance(estimator, FrozenEstimator)


class OwnModel:
    """Marks a model of one series, for the layers below the models."""


def is_own_model(estimator: object) -> bool:
    return isinstance(estimator, OwnModel)


def is_pipeline(estimator: object) -> bool:
    if is_frozen(estimator) or not hasattr(estimator, "fit"):
        return False
    return isinstance(getattr(estimator, "steps", None), list | tuple)


def is_search(estimator: object) -> bool:
    """A model that searches by itself is no wrapper: its best alone lacks the mixture."""
    if is_frozen(estimator) or is_own_model(estimator):
        return False
    return hasattr(estimator, "best_estimator_")


def thawed(estimator: Estimator) -> Estimator:
    """Return an estimator without any `FrozenEstimator` round it."""
    while is_frozen(estimator):
        estimator = estimator.estimator
    return estimator


def flatten(estimator: Estimator) -> list[Unwrapped]:
    """List what really runs, in order."""
    return list(_parts(Unwrapped(estimator)))


def _parts(part: Unwrapped) -> Iterator[Unwrapped]:
    outer = part.estimator
    if outer is None or (isinstance(outer, str) and outer == "passthrough"):
        return
    if is_own_model(outer):
        yield part
        return
    inside = replace(part, wrappers=(*part.wrappers, outer))
    if is_frozen(outer):
        yield from _parts(replace(inside, estimator=outer.estimator))
    elif is_pipeline(outer):
        for name, step in outer.steps:
            yield from _parts(replace(inside, estimator=step, name=name))
    elif is_search(outer):
        yield from _parts(replace(inside, estimator=outer.best_estimator_))
    elif hasattr(outer, "regressor_") and hasattr(outer, "transformer_"):
        yield from _parts(
            Unwrapped(outer.transformer_, "transformer", inside.wrappers, True)
        )
        yield from _parts(replace(inside, estimator=outer.regressor_))
    else:
        yield part


def unwrap(estimator: Estimator) -> tuple[list[Unwrapped], Unwrapped]:
    """Return the steps, and the fitted sktseason model after them; or refuse."""
    *steps, last = flatten(estimator) or [Unwrapped(estimator)]
    for wrapper in filter(is_search, last.wrappers):
        require_scored(wrapper)
        warn_if_halving(wrapper)
    model = last.estimator
    if isinstance(getattr(model, "estimators_", None), Mapping):
        raise NotSupported(
            "Expected a fitted sktseason model of one series, not a "
            f"{type(model).__name__}. Pass one of its models: estimators_[name]."
        )
    ours = str(type(model).__module__) == "sktseason"
    if ours and hasattr(model, "forecast") and not is_own_model(model):
        raise NotSupported(
            f"{type(model).__name__} is not a model of one series. Call its own methods, "
            "such as `forecast` and `simulate`, outside any pipeline."
        )
    if hasattr(model, "fit") and hasattr(model, "__sklearn_tags__"):
        check_is_fitted(model)
    if not is_own_model(model):
        raise NotSupported(
            "Expected a fitted sktseason model, a pipeline that ends in one, or a search "
            f"with refit=True, not {type(model).__name__}."
        )
    return steps, last


def mean_scores(search: Estimator) -> dict[str, NDArray[np.float64]]:
    """Return the candidates' mean test scores, under each scorer's name."""
    results, prefix = getattr(search, "cv_results_", {}), "mean_test_"
    return {
        key.removeprefix(prefix): np.asarray(scores, dtype=float)
        for key, scores in results.items()
        if key.startswith(prefix)
    }


def require_scored(search: Estimator) -> None:
    """Refuse a search whose "best" is only the first of candidates that all failed."""
    # There is no `best_score_` if `refit` is a function, or False with several scorers.
    unscored = [np.isnan(scores).all() for scores in mean_scores(search).values()]
    if (unscored and all(unscored)) or math.isnan(getattr(search, "best_score_", 0.0)):
        raise ValueError(
            "Every candidate of this search scored NaN, so its best is only its first. "
            "Fit it with error_score='raise' to see why. An information criterion needs "
            "both scoring=aic_scorer and cv=FullSample()."
        )


def warn_if_halving(search: Estimator) -> None:
    halves = is_a(search, "HalvingGridSearchCV", "HalvingRandomSearchCV")
    if halves and search.resource == "n_samples":
        warn(
            "A halving search draws and shuffles the rows of each round, so it does not "
            "judge its candidates on the series, and its best may be a poor one. Use "
            "GridSearchCV or RandomizedSearchCV."
        )


def nested(estimator: object) -> Iterator[Estimator]:
    """Yield the estimators at any depth inside one, as in a `ColumnTransformer`."""
    seen, waiting = {id(estimator)}, list(getattr(estimator, "__dict__", {}).values())
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, list | tuple):
            waiting += item
        elif isinstance(item, dict):
            waiting += item.values()
        elif hasattr(type(item), "fit") and hasattr(item, "__dict__"):
            yield item
            waiting += vars(item).values()
