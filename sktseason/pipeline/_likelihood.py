"""The likelihood of a chain, in the series' original units."""

from collections.abc import Callable

import numpy as np
from sklearn.base import TransformerMixin

from .._core.arrays import Floats, joined
from .._core.criteria import Totals
from .._data import SeriesLike, Table, TableLike, read_series
from .._runtime.wrappers import Estimator, is_a, nested
from ..models._periodic.censored import CensoredMember
from ..preprocessing import FourierDeseasonalizer, SeasonalDifferencer
from ._chain import Chain
from ._steps import ScalerStep, differences

_OTHER_ROWS = (
    "An information criterion scores the rows that the model was fitted to, and these "
    "are other rows. Use cv=FullSample(), or score held-out rows with forecast_scorer."
)


def totals_of(chain: Chain, X: TableLike | None, y: SeriesLike | None) -> Totals:
    """Return the likelihood of the training rows, or refuse other rows."""
    history = chain.history
    X, series = chain.arguments(X, y)
    regressors = chain.regressors(X, series, following=False)
    inputs = chain.inputs(series)
    data = history.read(regressors, inputs[-1], 0, type(chain.model).__name__)
    _require_training_rows(data, history.values)
    if not any(map(_fits_otherwise, chain.regressor_steps)):
        _require_same(data.regressors, history.regressors)
    for step, rows in zip(chain.steps, inputs, strict=False):
        # Another series can have the same differences, and another Jacobian.
        if isinstance(step, SeasonalDifferencer):
            _require_training_rows(step._read(rows), joined(step._fitted[0].blocks))
    return _with_jacobians(chain, inputs, data.to_given)


def _fits_otherwise(outer: Estimator) -> bool:
    """Whether a step has a `fit_transform` of its own, which `transform` need not repeat.

    TargetEncoder's is cross-fitted. The series alone then shows which rows these are.
    """
    return any(
        "fit_transform" in vars(kind)
        for step in (outer, *nested(outer))
        if not is_a(step, "Pipeline", "ColumnTransformer", "FeatureUnion")
        for kind in type(step).__mro__
        if kind is not TransformerMixin
    )


def own_totals(chain: Chain) -> Totals:
    """Return the likelihood of the rows seen so far."""
    inputs = chain.inputs(chain.restored()) if chain.steps else []
    return _with_jacobians(chain, inputs, np.asarray)


def _with_jacobians(
    chain: Chain, inputs: list[TableLike], to_given: Callable[[Floats], Floats]
) -> Totals:
    """`to_given` puts the model's rows in the order of the steps' `inputs`."""
    best = chain.model._best
    totals = best.totals()
    if not chain.steps:
        return totals
    pairs = zip(chain.steps, inputs, strict=False)
    jacobians = np.sum(
        [np.ravel(step.log_jacobian(rows)) for step, rows in pairs], axis=0
    )
    if isinstance(best, CensoredMember):  # a chance has no units
        jacobians = np.where(to_given(best.on_floor()) == 1, 0 * jacobians, jacobians)
    covered = to_given(best.covered) == 1
    counted = covered & ~np.isnan(jacobians)
    loglik = totals.loglik
    if (counted != covered).any():
        loglik = to_given(best.log_density)[counted].sum()
    loglik += jacobians[counted].sum()
    n_observed = int(np.count_nonzero(~np.isnan(read_series(inputs[0]).values)))
    n_parameters = totals.n_parameters + _has_unshared_mean(chain)
    n_parameters += sum(step.n_parameters_ for step in chain.steps)
    return Totals(float(loglik), n_parameters, n_observed, int(counted.sum()))


def _has_unshared_mean(chain: Chain) -> bool:
    """Say whether a scaler's mean is the only thing that sets the level."""
    fit = chain.model._best.fit
    if getattr(fit, "constant", 0) is not None or any(d for d, _ in fit.differencing):
        return False
    if any(differences(s) or isinstance(s, FourierDeseasonalizer) for s in chain.steps):
        return False
    return any(isinstance(s, ScalerStep) and s.scaler.with_mean for s in chain.steps)


def _require_training_rows(table: Table, known: Floats) -> None:
    if table.start or len(table.values) != len(known):
        raise ValueError(_OTHER_ROWS)
    _require_same(table.values[:, 0], known)


def _require_same(given: Floats, known: Floats) -> None:
    if np.array_equal(given, known, equal_nan=True):
        return
    # A step's `fit_transform` and `transform` may round differently.
    spread = np.nanmax(np.abs(known - np.nanmean(known, axis=0)), axis=0)
    if not np.isclose(given, known, 1e-14, 1e-10 * spread, equal_nan=True).all():
        raise ValueError(_OTHER_ROWS)
