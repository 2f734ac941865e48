"""Each row of the manual's table of stock tools, run against the plain route."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn import preprocessing
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    AdaBoostRegressor,
    BaggingRegressor,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.linear_model import LinearRegression, RANSACRegressor
from sklearn.metrics import mean_absolute_error, r2_score
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    KFold,
    RandomizedSearchCV,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import sktseason as sk
from sktseason.datasets import load_airline

pd = pytest.importorskip("pandas")

MANUAL = Path(__file__).parents[2] / "docs" / "pipelines.md"
TABLE = dict(
    re.findall(
        r"^\| (.+?) \| (Works|Warns|Refused) \|", MANUAL.read_text("utf-8"), re.M
    )
)
CASES = {}

AIR = load_airline()
NOISE = np.random.default_rng(1).normal(size=(3, 144))
X = pd.DataFrame({"a": NOISE[0] + 4 * np.sin(np.arange(144) * np.pi / 6)}, AIR.index)
X["b"] = NOISE[1]
Y = 60 + 3 * NOISE[0] - X["b"] + NOISE[2]
N = 125  # not a whole number of years
MAE = sk.forecast_scorer(mean_absolute_error)
BY_AIC = {"scoring": sk.aic_scorer, "cv": sk.FullSample()}


def row(tool, remedy=None):
    """Register a row. One that works yields pairs to compare; any other, calls."""

    def register(function):
        CASES[tool] = function, remedy
        return function

    return register


def airline(**options):
    return sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), **options)


def ar(**options):
    return sk.SARIMAEstimator((1, 0, 0), **options)


def seasons():
    return sk.FourierDeseasonalizer(12, 1, 0)


def own(*steps, **options):
    return sk.SeasonalPipeline(
        [(f"s{i}", step) for i, step in enumerate(steps)], **options
    )


def ahead(estimator, future=None):
    forecast = sk.forecast(estimator, 3, future)
    return np.array([forecast.mean, *forecast.interval()])


@row("`clone`, `GridSearchCV`, `RandomizedSearchCV`")
def _(tmp):
    grid, best = {"lmbda": [1, 0]}, airline(lmbda=0).fit(AIR)
    for search in (
        GridSearchCV(airline(), grid, **BY_AIC),
        RandomizedSearchCV(airline(), grid, n_iter=2, **BY_AIC),
    ):
        search = clone(search).fit(AIR)
        yield ahead(search), ahead(best)
        yield sk.ranking(search)["criterion"][0], best.criterion()
        yield (sk.diagnose(m).li_mcleod.statistic for m in (search, best))


@row("`OptunaSearchCV`")
def _(tmp):
    optuna = pytest.importorskip("optuna")
    integration = pytest.importorskip("optuna_integration")
    space = {"lmbda": optuna.distributions.FloatDistribution(0, 1)}
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "(?s).*(OptunaSearchCV|optuna|TerminatorCallback)"
        )
        search = integration.OptunaSearchCV(
            airline(), space, n_trials=3, random_state=0, **BY_AIC
        )
        search.fit(AIR)
    table = sk.ranking(search)
    models = [airline(lmbda=power).fit(AIR) for power in table["lmbda"]]
    yield table["criterion"], [model.criterion() for model in models]
    yield ahead(search), ahead(models[0])


@row("`HalvingGridSearchCV` with `ranking`", "Use GridSearchCV")
def _(tmp):
    options = {"resource": "max_iter", "min_resources": 100, "max_resources": 300}
    search = HalvingGridSearchCV(airline(), {"lmbda": [1, 0]}, **options, **BY_AIC)
    search.fit(AIR)
    yield lambda: sk.ranking(search)


@row("A halving search over rows", "draws and shuffles the rows")
def _(tmp):
    options = {"min_resources": 48, "random_state": 0, **BY_AIC}
    search = HalvingGridSearchCV(ar(), {"lmbda": [1, 0, 0.5]}, **options)
    yield lambda: search.fit(AIR.to_numpy())
    yield lambda: ahead(search)
    yield lambda: sk.diagnose(search)


@row("`cross_val_score` with `TimeSeriesSplit`")
def _(tmp):
    cv = TimeSeriesSplit(2, test_size=12, gap=6)
    errors = [
        airline().fit(AIR[: n - 6]).predict(18)[6:] - AIR[n : n + 12]
        for n in (120, 132)
    ]
    expected = [-error.abs().mean() for error in errors]
    for estimator in (airline(), own(StandardScaler(), airline())):
        yield cross_val_score(estimator, AIR, cv=cv, scoring=MAE), expected
        numbered = AIR.reset_index(drop=True)
        yield cross_val_score(estimator, numbered, cv=cv, scoring=MAE), expected
    expected = cross_val_score(ar(), X, Y, cv=cv, scoring=MAE)
    yield (
        cross_val_score(
            make_pipeline(StandardScaler(), ar()), X, Y, cv=cv, scoring=MAE
        ),
        expected,
    )
    scoring = "neg_mean_absolute_error"
    yield (
        cross_val_score(own(StandardScaler(), ar()), X, Y, cv=cv, scoring=scoring),
        expected,
    )


@row(
    "`KFold`, the default `cv`, or `ShuffleSplit` on rows without dates",
    "TimeSeriesSplit",
)
def _(tmp):
    rows, y = X.to_numpy(), Y.to_numpy()
    yield lambda: cross_val_score(ar(), rows, y)
    yield lambda: cross_val_score(
        ar(), y, cv=ShuffleSplit(1, random_state=0), scoring=MAE
    )
    yield lambda: cross_val_predict(ar(), rows, y, cv=2)
    yield lambda: GridSearchCV(ar(), {}, scoring="r2").fit(rows, y)


@row("`KFold` with `forecast_scorer`", "Split in time order")
def _(tmp):
    yield lambda: cross_val_score(
        ar(), AIR, cv=KFold(2), scoring=MAE, error_score="raise"
    )


@row(
    "`forecast_scorer` on a stock `Pipeline` that drops the series' dates",
    "SeasonalPipeline",
)
def _(tmp):
    pipe, frame = make_pipeline(StandardScaler(), ar()), AIR.to_frame()
    yield lambda: MAE(pipe.fit(frame[:N]), frame[N + 2 :])
    yield lambda: MAE(
        pipe.fit(X[:N], Y.to_numpy()[:N]), X[N + 2 :], Y.to_numpy()[N + 2 :]
    )


@row("`forecast_scorer` with a score, such as `r2_score`")
def _(tmp):
    model = airline().fit(AIR[:N])
    scorer = sk.forecast_scorer(r2_score)
    yield scorer(model, AIR[N:]), r2_score(AIR[N:], model.predict(144 - N))


@row("A stock `Pipeline`'s `predict` of the next rows, or of the training rows")
def _(tmp):
    model = ar().fit(X[:N], Y[:N])
    for y in Y[:N], Y.to_numpy()[:N]:
        pipe = make_pipeline(StandardScaler(), ar()).fit(X[:N], y)
        for rows in X[N:], X[:N], X:
            yield pipe.predict(rows), model.predict(rows)


@row(
    "A stock `Pipeline` that drops the dates of any other rows", "Use SeasonalPipeline"
)
def _(tmp):
    pipe = make_pipeline(StandardScaler(), ar())
    for y in Y[:N], Y.to_numpy()[:N]:
        for rows in X[N + 3 :], X[N:][::-1], X[N::2]:
            yield lambda rows=rows, y=y: pipe.fit(X[:N], y).predict(rows)
    yield lambda: pipe.score(X[N + 3 :], Y.to_numpy()[N + 3 :])
    yield lambda: ahead(pipe, X[N + 3 :])
    yield lambda: pipe.fit(X[::-1], Y)
    yield lambda: pipe.fit(AIR[::-1].to_frame())
    rows, y = X.reset_index(drop=True), Y.reset_index(drop=True)
    yield lambda: pipe.fit(rows[:N], y[:N]).predict(rows[N + 3 :])


@row("sktseason's transformers as steps after `fit(X, y)`", "acts on the regressors")
def _(tmp):
    for build in own, make_pipeline:
        pipe = build(seasons(), ar()).fit(X[:N], Y[:N])
        yield lambda pipe=pipe: pipe.predict(X[N:])
        yield lambda pipe=pipe: pipe.score(X[N:], Y[N:])


@row('Nested and one-step pipelines, `"passthrough"`, `memory`')
def _(tmp):
    model = airline(lmbda=0).fit(AIR[:N]).update(AIR[N + 1 :])
    head = make_pipeline(sk.BoxCoxTransformer(0), StandardScaler())
    inner = own(StandardScaler(), "passthrough", airline())
    for pipe in (own(head, inner, memory=str(tmp)), own(airline(lmbda=0))):
        pipe.fit(AIR[:N]).update(AIR[N + 1 :])
        yield ahead(pipe), ahead(model)
        yield pipe.fitted_values_, model.fitted_values_
    yield len(inner.fitted_values_), 144
    yield len(head), 2


@row("`set_output`, `config_context`")
def _(tmp):
    model = airline(lmbda=0).fit(AIR)
    pipe = own(sk.BoxCoxTransformer(0), StandardScaler(), airline())
    for output in ("pandas", "polars"):
        pytest.importorskip(output)
        with sklearn.config_context(transform_output=output):
            yield ahead(pipe.fit(AIR.to_frame())), ahead(model)
    pipe.set_output(transform="pandas").fit(AIR.reset_index())
    yield pipe.aic_, model.aic_
    yield pipe.fitted_values_, model.fitted_values_


@row("`StandardScaler` on the series")
def _(tmp):
    model = airline().fit(AIR)
    yield (
        ahead(make_pipeline(StandardScaler(), airline()).fit(AIR.to_frame())),
        ahead(model),
    )
    for series in (AIR, AIR.to_frame(), AIR.reset_index()):
        pipe = own(StandardScaler(copy=False), airline()).fit(series.copy())
        yield pipe.fitted_values_, model.fitted_values_
        yield pipe.aic_, model.aic_


@row("`FunctionTransformer(np.log, np.exp)` on the series")
def _(tmp):
    for shift, functions in enumerate([(np.log, np.exp), (np.log1p, np.expm1)]):
        pipe = (
            own(FunctionTransformer(*functions), airline()).fit(AIR[:N]).update(AIR[N:])
        )
        model = airline(lmbda=0, shift=shift).fit(AIR[:N]).update(AIR[N:])
        yield ahead(pipe), ahead(model)
        yield pipe.criterion(), model.criterion()


@row("Other stock steps on the series", "or give it log_jacobian")
def _(tmp):
    for step in (
        preprocessing.MinMaxScaler(),
        preprocessing.PowerTransformer(),
        SimpleImputer(),
    ):
        yield lambda step=step: ahead(own(step, airline()).fit(AIR))


@row("Scalers, imputers and `PCA` on the regressors")
def _(tmp):
    expected = ahead(ar().fit(X[:N], Y[:N]), X)
    for step in (
        StandardScaler(),
        preprocessing.RobustScaler(),
        SimpleImputer(),
        PCA(),
    ):
        yield ahead(make_pipeline(step, ar()).fit(X[:N], Y[:N]), X), expected
        yield ahead(own(step, ar()).fit(X[:N][::-1], Y[:N]), X[::-1]), expected


@row("`OneHotEncoder` on the regressors")
def _(tmp):
    months = X.assign(month=X.index.month_name())
    dummies = pd.get_dummies(months, drop_first=True, dtype=float)
    step = make_column_transformer(
        (OneHotEncoder(drop="first"), ["month"]), remainder="passthrough"
    )
    for build in (own, make_pipeline):
        pipe = build(step, ar()).fit(months[:N], Y[:N])
        yield ahead(pipe, months), ahead(ar().fit(dummies[:N], Y[:N]), dummies)


@row("`TargetEncoder` on the regressors")
def _(tmp):
    months = X.assign(month=X.index.month_name())
    encoder = preprocessing.TargetEncoder(target_type="continuous")
    step = make_column_transformer((encoder, ["month"]), remainder="passthrough")
    pipe = own(step, ar()).fit(months, Y)
    yield sk.aic_scorer(pipe, months, Y), -pipe[-1].criterion()
    with pytest.raises(ValueError, match="other rows"):
        sk.aic_scorer(pipe, months, Y + 1)


@row("`ColumnTransformer` or `FeatureUnion` round sktseason's transformers")
def _(tmp):
    adjusted = seasons().fit(X[:N]).transform(X)
    model = ar().fit(adjusted[:N], Y[:N])
    before = ahead(model, adjusted)
    after = ahead(model.update(adjusted[N:130], Y[N:130]), adjusted)
    for step in (
        make_column_transformer((seasons(), ["a", "b"])),
        make_union(seasons()),
    ):
        for rows, y in ((X, Y), (X.reset_index(drop=True), Y.to_numpy())):
            pipe = own(step, ar()).fit(rows[:N], y[:N])
            yield ahead(pipe, rows[N:]), before
            yield ahead(pipe.update(rows[N:130], y[N:130]), rows[130:]), after


@row("`FrozenEstimator` round a model, pipeline or search")
def _(tmp):
    search = GridSearchCV(airline(), {"lmbda": [1, 0]}, **BY_AIC)
    auto = sk.AutoSARIMA(p=[0, 1], q=[0, 1], P=0, D=1)
    for estimator in (auto, search, own(sk.SeasonalDifferencer(), ar())):
        frozen = FrozenEstimator(estimator.fit(AIR))
        yield ahead(frozen), ahead(estimator)
        yield (sk.diagnose(each).li_mcleod.statistic for each in (frozen, estimator))
    yield sk.ranking(FrozenEstimator(auto))["delta"], sk.ranking(auto)["delta"]


@row("`FrozenEstimator` round `BoxCoxTransformer` or `FourierDeseasonalizer`")
def _(tmp):
    log = sk.BoxCoxTransformer(0).fit(AIR[:50])
    step = seasons().fit(np.log(AIR[3:50]))
    pipe = own(FrozenEstimator(log), FrozenEstimator(step), ar())
    pipe.fit(AIR[17:N]).update(AIR[N:140])
    adjusted = step.transform(np.log(AIR))
    model = ar().fit(adjusted[17:N]).update(adjusted[N:140])
    yield pipe.forecast(3).median, np.exp(step.inverse_transform(model.predict(3)))
    yield pipe.fitted_values_, pipe.predict(AIR[17:140])
    yield step.transform_next([0.0]), step.transform(0 * AIR[50:51])


@row("`FrozenEstimator` round `SeasonalDifferencer`", "out of its FrozenEstimator")
def _(tmp):
    step = FrozenEstimator(sk.SeasonalDifferencer().fit(AIR[:120]))
    yield lambda: own(step, ar()).fit(AIR).predict(2)
    yield lambda: ahead(make_pipeline(step, ar()).fit(AIR))


@row("A frozen model in `update`, `backtest` or a panel", "the model itself")
def _(tmp):
    frozen = FrozenEstimator(ar().fit(AIR[:N]))
    yield lambda: own(frozen).update(AIR[N:])
    yield lambda: sk.backtest(frozen, AIR, steps=1, first=N, refit=False)
    yield lambda: sk.PanelForecaster(frozen).fit({"a": AIR[:N]})


@row(
    "`TransformedTargetRegressor` with a logarithm, `BoxCoxTransformer` or `StandardScaler`"
)
def _(tmp):
    for options, power in (
        ({"func": np.log, "inverse_func": np.exp}, 0),
        ({"transformer": sk.BoxCoxTransformer(0.5)}, 0.5),
        ({"transformer": StandardScaler()}, None),
    ):
        wrapped = TransformedTargetRegressor(ar(), **options).fit(X[:N], Y[:N])
        model = ar(lmbda=power).fit(X[:N], Y[:N])
        yield ahead(wrapped, X), ahead(model, X)
        yield wrapped.predict(X[N : N + 3]), model.forecast(3, X).median
        yield sk.aic_scorer(wrapped, X[:N], Y[:N]), -model.criterion()
        yield MAE(wrapped, X[130:], Y[130:]), MAE(model, X[130:], Y[130:])
        options = {"steps": 2, "first": -5, "refit": False}
        yield (sk.backtest(m, X, Y, **options).overall["mae"] for m in (wrapped, model))


@row("`TransformedTargetRegressor` with other transforms, in `forecast`", "Use ")
def _(tmp):
    for step in (preprocessing.MinMaxScaler(), seasons()):
        wrapped = TransformedTargetRegressor(ar(), transformer=step).fit(X[:N], Y[:N])
        yield lambda wrapped=wrapped: ahead(wrapped, X)


@row(
    "`TransformedTargetRegressor`'s `predict` with a seasonal transformer",
    "as if they began at row 0",
)
def _(tmp):
    def call(regressor, step, end, rows):
        wrapped = TransformedTargetRegressor(
            regressor, transformer=step, check_inverse=False
        )
        return lambda: wrapped.fit(X[:end], AIR[:end]).predict(rows)

    yield call(ar(), seasons(), N, X[N:])
    yield call(LinearRegression(), seasons(), N, X[N:])
    yield call(ar(), seasons(), 120, X[123:])
    yield call(ar(), seasons(), 65, X[65:130])
    yield call(ar(), sk.SeasonalDifferencer(12), 120, X[120:])
    # After whole cycles, the next rows are in the seasons of the first.
    step = seasons().fit(AIR[:120])
    adjusted = ar().fit(X[:120], step.transform(AIR[:120])).predict(X[120:])
    assert_allclose(
        call(ar(), seasons(), 120, X[120:])(), step.inverse_transform(adjusted)
    )


def _voters():
    models = [ar().fit(X[:N], Y[:N]), ar(lmbda=0).fit(X[:N], Y[:N])]
    return VotingRegressor(list(zip("ab", models, strict=True))).fit(X[:N], Y[:N])


@row("`VotingRegressor` in `predict`")
def _(tmp):
    voters = _voters()
    each = [model.predict(X[130:]) for _, model in voters.estimators]
    yield voters.predict(X[130:]), np.mean(each, axis=0)


@row("`VotingRegressor` in `forecast`", "Expected a fitted sktseason model")
def _(tmp):
    yield lambda: ahead(_voters(), X)


@row("Any regressor in `backtest` and `forecast_scorer`")
def _(tmp):
    each = [("ours", ar()), ("other", LinearRegression())]
    mean = np.mean([m.fit(X[:N], Y[:N]).predict(X[N:]) for _, m in each], axis=0)
    voters = VotingRegressor(each)
    yield (
        MAE(clone(voters).fit(X[:N], Y[:N]), X[N:], Y[N:]),
        -np.abs(mean - Y[N:]).mean(),
    )
    yield sk.backtest(voters, X, Y, steps=144 - N, first=N).forecasts["forecast"], mean


@row("Another regressor in `quantile_scorer`", "Score it with forecast_scorer")
def _(tmp):
    yield lambda: sk.quantile_scorer()(_voters(), X[N:], Y[N:])


@row("`StackingRegressor` on dated rows, of models that do not difference")
def _(tmp):
    stack = StackingRegressor([("ours", ar())], LinearRegression(), cv=2).fit(
        X[:120], Y[:120]
    )
    halves = slice(60), slice(60, 120)
    folds = [ar().fit(X[b], Y[b]).predict(X[a]) for a, b in (halves, halves[::-1])]
    line = np.polyfit(np.concatenate(folds), Y[:120], 1)
    yield (
        stack.predict(X[N:]),
        np.polyval(line, ar().fit(X[:120], Y[:120]).predict(X[N:])),
    )


@row(
    "`StackingRegressor` of a differenced model, or with `TimeSeriesSplit`",
    "StackingRegressor needs.*Average with VotingRegressor",
)
def _(tmp):
    yield lambda: StackingRegressor([("ours", airline())]).fit(X, AIR)
    yield lambda: StackingRegressor([("ours", ar())], cv=TimeSeriesSplit(2)).fit(X, Y)


@row("`BaggingRegressor`, `AdaBoostRegressor`, `RANSACRegressor`", "resamples the rows")
def _(tmp):
    options = {"n_estimators": 2, "random_state": 0}
    for ensemble in (
        BaggingRegressor(ar(), **options),
        BaggingRegressor(ar(), bootstrap=False, max_samples=0.8, **options),
        BaggingRegressor(make_pipeline(StandardScaler(), ar()), **options),
        AdaBoostRegressor(ar(), **options),
        RANSACRegressor(ar(), min_samples=100, max_trials=1, random_state=0),
    ):
        yield lambda ensemble=ensemble: ensemble.fit(X.to_numpy(), Y.to_numpy())
    # Drawing only columns keeps the order, and brings no warning.
    whole = BaggingRegressor(ar(), bootstrap=False, **options).fit(X[:N], Y[:N])
    assert_allclose(whole.predict(X[N:]), ar().fit(X[:N], Y[:N]).predict(X[N:]), 1e-6)


@row("`sample_weight` in `fit`", "no sample_weight.*set its y to NaN")
def _(tmp):
    for estimator in (
        ar(),
        own(StandardScaler(), ar()),
        VotingRegressor([("ours", ar())]),
    ):
        yield lambda each=estimator: each.fit(X, Y, sample_weight=np.ones(144))


@row("`partial_dependence`, `permutation_importance`")
def _(tmp):
    model = airline().fit(X, Y)
    found = partial_dependence(model, X[13:], ["b"], grid_resolution=2)
    yield (
        np.diff(found["average"][0]) / np.diff(found["grid_values"][0]),
        model.coef_[1],
    )
    arrays = X.to_numpy(), Y.to_numpy()
    yield (
        permutation_importance(ar().fit(*data), *data, random_state=0).importances
        for data in ((X, Y), arrays)
    )


@row("`partial_dependence` on the first rows of a differenced model", r"X\[13:\]")
def _(tmp):
    for estimator in airline(), own(StandardScaler(), airline()):
        fitted = estimator.fit(X, Y)
        yield lambda own=fitted: partial_dependence(own, X, ["b"], grid_resolution=2)


@row(
    "`permutation_importance` with `scoring`, on training rows without dates",
    "too large",
)
def _(tmp):
    arrays = X.to_numpy(), Y.to_numpy()
    yield lambda: permutation_importance(ar().fit(*arrays), *arrays, scoring="r2")


def test_every_row_has_a_case():
    assert list(TABLE) == list(CASES)


@pytest.mark.parametrize("tool", TABLE)
def test_the_row_is_true(tool, tmp_path):
    case, remedy = CASES[tool]
    assert (remedy is None) == (TABLE[tool] == "Works")
    checked = 0
    for item in case(tmp_path):
        checked += 1
        if remedy is None:
            assert_allclose(*item, rtol=1e-5)
            continue
        if TABLE[tool] == "Warns":
            with pytest.warns(UserWarning, match=remedy):
                item()
            continue
        with pytest.raises((TypeError, ValueError), match=remedy):
            item()
    assert checked
