"""How the checks find a model, `diagnose`, and the likelihood-ratio test."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from sktseason._runtime.wrappers import OwnModel
from sktseason.stats import diagnose, likelihood_ratio_test, ljung_box
from sktseason.stats._residuals import read_residuals


class Autoregression(OwnModel, BaseEstimator):
    """Least squares on the rows from `first`; `fields` override its record."""

    def __init__(self, lags=(1,), first=5, lmbda=None, fields=None):
        self.lags, self.first, self.lmbda, self.fields = lags, first, lmbda, fields

    def fit(self, X, y=None):
        series = np.ravel(X)
        lagged = np.column_stack([np.roll(series, lag) for lag in self.lags])
        ar = np.linalg.lstsq(lagged[self.first :], series[self.first :], rcond=None)[0]
        level = lagged @ ar
        level[: self.first] = np.nan
        std = np.sqrt(np.nanmean((series - level) ** 2))
        self.loglik_ = -(len(series) - self.first) * np.log(std)
        self.n_parameters_ = len(ar) + 1 + (self.lmbda is not None)
        self.record_ = replace(
            read_residuals((series - level) / std),
            level=level,
            observed=series,
            ar_factors=[(self.lags, ar)],
        )
        return self

    def score(self, X, y=None):
        return self.loglik_ - self.n_parameters_

    def _residual_record(self):
        return replace(self.record_, **self.fields or {})


def series(seed=0, n=200):
    return signal.lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(size=n))


Y = series()


def fit(lags=(1,), y=Y, **options):
    return Autoregression(lags, **options).fit(y)


def pipeline(model):
    return Pipeline([("same", FunctionTransformer()), ("model", model)])


def search(model, **options):
    rows = np.arange(len(Y))
    return GridSearchCV(model, {}, cv=[(rows, rows)], **options)


def test_searches_and_pipelines_are_unwrapped():
    nested = search(pipeline(pipeline(Autoregression()))).fit(Y)
    assert diagnose(nested)._rows() == diagnose(fit())._rows()
    assert ljung_box(nested, 10).df == 9
    assert ljung_box(nested, 10, n_coefficients=0).df == 10


@pytest.mark.parametrize("wrap", [lambda model: model, pipeline, search])
def test_unfitted_models_are_refused(wrap):
    with pytest.raises(NotFittedError):
        diagnose(wrap(Autoregression()))


def test_other_estimators_are_refused():
    with pytest.raises(TypeError, match="not LinearRegression"):
        diagnose(LinearRegression().fit(Y[:, None], Y))
    with pytest.raises(TypeError, match="refit=True"):
        diagnose(search(Autoregression(), refit=False).fit(Y))


def test_views_of_a_diagnosis():
    result = diagnose(Y, lags=24, period=12)
    label, statistic, pvalue, verdict = result._rows()[0]
    assert (label, pvalue, verdict) == ("Ljung-Box (lag 24)", "<0.001", "failed")
    assert statistic == f"{result.ljung_box.statistic:.2f} on 24 df"
    assert not result.passed
    assert result.advice.count(result.li_mcleod.advice) == 1
    assert all(check.advice == "" for check in result.checks if check.passed)
    assert max(map(len, repr(result).splitlines())) < 80
    assert "<td>&lt;0.001</td>" in result._repr_html_()
    pytest.importorskip("pandas")
    assert result.to_frame()["passed"].tolist() == [c.passed for c in result.checks]
    assert diagnose([1.0]).to_frame().empty


def awkward_residuals():
    rng = np.random.default_rng(0)
    for n in [*range(1, 12), 19, 20, 21, 60]:
        noise, rows = rng.normal(size=n), np.arange(n)
        yield from (noise, noise * 1e300, noise * 1e-300, 1 + noise * 1e-15)
        yield from (np.zeros(n), np.full(n, np.nan), np.full(n, np.inf))
        yield from (1.0 * (rows == 0), (-1.0) ** rows, np.maximum(noise, 0))
        yield from (np.where(rows % step, np.nan, noise) for step in (2, 7))


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"period": 12, "ma_factors": [((1, 2), [0.1, 0.2]), ((12,), [-1.0])]},
        {"period": 2, "season_coefficients": np.array([0, 3])},
        {"period": 4, "season_coefficients": np.full(4, 0.25)},
        {"period": 1, "season_coefficients": np.array([1])},
    ],
)
def test_awkward_residuals_never_crash_or_warn(fields):
    base = replace(read_residuals([0.0]), **fields)
    for values in awkward_residuals():
        result = diagnose(replace(base, values=values, level=np.roll(values, 1)))
        assert all(0 <= check.pvalue <= 1 for check in result.checks)
        assert repr(result)
        assert result._repr_html_()


def test_likelihood_ratio_in_either_order():
    small, large = fit(), fit((1, 2, 3))
    for pair in [(small, large), (search(large).fit(Y), small)]:
        result = likelihood_ratio_test(*pair)
        assert result.statistic == pytest.approx(2 * (large.loglik_ - small.loglik_))
        assert result.pvalue == pytest.approx(np.exp(-result.statistic / 2))
        assert result.df == 2


def test_likelihood_ratio_keeps_its_rate_and_finds_a_missing_lag():
    passes = [
        likelihood_ratio_test(fit((1,), y), fit((1, 3), y)).passed
        for y in map(series, range(400))
    ]
    assert 0.025 < 1 - np.mean(passes) < 0.075
    assert not likelihood_ratio_test(fit((3,)), fit((1, 3))).passed


def test_nesting_allows_for_products_and_equivalent_differences():
    factors = [((1,), [0.5]), ((2,), [0.1])]
    small = fit((1, 2), fields={"ar_factors": factors, "differences": ((0, 12),)})
    assert likelihood_ratio_test(small, fit((1, 2, 3))).df == 1
    assert likelihood_ratio_test(fit(lmbda=0), fit((1, 2), lmbda="mle")).df == 2


def periodic(*counts):
    return {"ar_factors": [], "season_coefficients": np.array(counts)}


@pytest.mark.parametrize(
    ("small", "large", "message"),
    [
        ({}, {"y": Y + 1}, "different data"),
        ({}, {"y": Y[1:]}, "different data"),
        ({}, {"first": 6}, "different rows"),
        ({}, {"fields": {"differences": ((1, 1),)}}, "different differences"),
        ({}, {"lags": (2,)}, "same number"),
        ({}, {"lags": (2, 3)}, "AR term at lag 1"),
        ({"fields": {"ma_factors": [((4,), [0.1])]}}, {}, "MA term at lag 4"),
        ({"lmbda": 0}, {"lmbda": 0.5}, "lmbda"),
        ({"fields": periodic(1, 1)}, {}, "periodic"),
        ({"fields": periodic(1, 1)}, {"fields": periodic(0, 3)}, "some season"),
        ({"fields": periodic(1, 1)}, {"fields": periodic(1, 1, 1)}, "periods"),
    ],
)
def test_likelihood_ratio_refuses(small, large, message):
    with pytest.raises(ValueError, match=message):
        likelihood_ratio_test(fit(**small), fit(**{"lags": (1, 2), **large}))


def test_a_pipeline_needs_its_own_likelihood():
    chain = pipeline(Autoregression((1, 2))).fit(Y)
    with pytest.raises(ValueError, match="Jacobians"):
        likelihood_ratio_test(fit(), chain)
    chain.loglik_, chain.n_parameters_ = fit().loglik_ + 1, 3
    assert likelihood_ratio_test(fit(), chain).statistic == pytest.approx(2)
    chain.loglik_ -= 2
    with pytest.warns(UserWarning, match="lower likelihood"):
        assert likelihood_ratio_test(fit(), chain).pvalue == 1
