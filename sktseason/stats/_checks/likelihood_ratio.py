"""The likelihood-ratio test of nested models."""

from collections import Counter

import numpy as np

from ..._runtime.checks import warn
from ..._runtime.wrappers import Estimator, flatten, is_frozen, unwrap
from .._residuals import Factor, Residuals, model_record
from .._result import CheckResult, chi_squared

_ADVICE = "The larger model fits significantly better: keep its extra parameters."
_USE_AIC = "Compare them by criterion() or aic_scorer instead."


def likelihood_ratio_test(
    smaller: Estimator, larger: Estimator, *, level: float = 0.95
) -> CheckResult:
    """Test whether a model fits as well as a larger one that contains it.

    Parameters
    ----------
    smaller, larger : fitted models or searches
        In either order. They must be fitted to the same rows of the same series, with
        the same differences. Lags, fractional differences and fixed Box-Cox powers are
        checked for nesting; regressors and harmonics are not.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult
        It passes if the smaller model is enough. The statistic is twice the gain in
        log-likelihood, with a degree of freedom for each extra parameter that is
        estimated: a fixed power is not one.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.stats import likelihood_ratio_test
    >>> y = np.random.default_rng(0).normal(size=200)
    >>> fits = [SARIMAEstimator((p, 0, 0)).fit(y) for p in (1, 3)]
    >>> likelihood_ratio_test(*fits).df
    2
    """
    fits = [_with_likelihood(smaller), _with_likelihood(larger)]
    (smaller, inner), (larger, outer) = sorted(fits, key=lambda f: _n_free(f[0]))
    _require_same_data(inner, outer)
    df = _n_free(larger) - _n_free(smaller)
    if df == 0:
        reason = "they have the same number of parameters"
    else:
        reason = (
            _memory_outside(inner, outer)
            or _lags_outside(inner, outer)
            or _power_outside(smaller, larger)
        )
    if reason:
        raise ValueError(f"The models are not nested: {reason}. {_USE_AIC}")
    statistic = 2 * (larger.loglik_ - smaller.loglik_)
    if statistic < -0.01:  # less than that is the optimisers' tolerance
        warn(
            "The larger model has the lower likelihood: either the models are not "
            "nested, or it was not fitted to its maximum likelihood."
        )
    return chi_squared("Likelihood ratio", max(statistic, 0.0), df, level, _ADVICE)


def _with_likelihood(model: Estimator) -> tuple[Estimator, Residuals]:
    record = model_record(model)
    steps, last = unwrap(model)
    # With steps, only a SeasonalPipeline round all of them knows their Jacobians.
    for wrapper in last.wrappers:
        own = "loglik_" in dir(wrapper) and not is_frozen(wrapper)
        if own and len(flatten(wrapper)) > len(steps):
            return wrapper, record
    if steps:
        raise ValueError(
            f"A {type(model).__name__} has no loglik_, and that of its last step lacks "
            "the Jacobians of the others. Use SeasonalPipeline, or set lmbda and the "
            "differences on the model itself."
        )
    return _last_step(model), record


def _last_step(model: Estimator) -> Estimator:
    """Return the estimator that holds the power: earlier steps gave the same data."""
    last = unwrap(model)[1].estimator
    return getattr(last, "_single", last)


def _power(model: Estimator) -> float | str:
    power = getattr(_last_step(model), "lmbda", None)
    return 1 if power is None else power


def _n_free(model: Estimator) -> int:
    """Leave out a fixed power, which the information criteria count."""
    return int(model.n_parameters_) - (_power(model) not in (1, "mle"))


def _require_same_data(one: Residuals, other: Residuals) -> None:
    if not np.array_equal(one.observed, other.observed, equal_nan=True):
        raise ValueError("The models were fitted to different data.")
    if _differences(one) != _differences(other):
        raise ValueError(
            "The models take different differences, so their likelihoods cover "
            f"different rows. {_USE_AIC}"
        )
    if not np.array_equal(np.isnan(one.values), np.isnan(other.values)):
        raise ValueError(f"The models' likelihoods cover different rows. {_USE_AIC}")


def _differences(record: Residuals) -> Counter[int]:
    return Counter(period for times, period in record.differences for _ in range(times))


def _memory_outside(inner: Residuals, outer: Residuals) -> str:
    """A fractional difference must be estimated by the larger model, or held by both."""
    for period in sorted({*inner.fractional, *outer.fractional}):
        held = outer.fractional.get(period, 0.0)
        if held is not None and held != inner.fractional.get(period, 0.0):
            return f"the larger one holds its fractional difference at lag {period} at {held:g}"
    return ""


def _lags_outside(inner: Residuals, outer: Residuals) -> str:
    """Say what the smaller model has that the larger lacks, if that is evident."""
    small, large = inner.season_coefficients, outer.season_coefficients
    if small is not None:
        if large is None:
            return "only the smaller one is periodic"
        if len(small) != len(large):
            return "their periods differ"
        if np.any(np.greater(small, large)):
            return "the smaller one has the higher order in some season"
    elif large is not None:
        # The seasons' own coefficients may stand for any of the smaller model's lags.
        return ""
    for kind, few, many in (
        ("AR", inner.ar_factors, outer.ar_factors),
        ("MA", inner.ma_factors, outer.ma_factors),
    ):
        if missing := _reach(few) - _reach(many):
            return f"only the smaller one has an {kind} term at lag {min(missing)}"
    return ""


def _reach(factors: list[Factor]) -> set[int]:
    """Return the lags of the product of the factors."""
    reach = {0}
    for lags, _ in factors:
        reach |= {start + lag for start in reach for lag in lags}
    return reach


def _power_outside(smaller: Estimator, larger: Estimator) -> str:
    small, large = _power(smaller), _power(larger)
    shifts = {getattr(_last_step(model), "shift_", 0) for model in (smaller, larger)}
    if small != 1 and len(shifts) > 1:
        return "their shifts differ"
    if (large == "mle" and small != "logit") or small == large:
        return ""
    return f"the larger one fixes lmbda at {large}, and the smaller has {small!r}"
