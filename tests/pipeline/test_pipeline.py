"""Pipelines score and forecast in the series' own units."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FourierDeseasonalizer,
    PeriodicAR,
    SARIMAEstimator,
    SeasonalDifferencer,
    SeasonalPipeline,
    aic_scorer,
    aicc_scorer,
    bic_scorer,
    forecast,
    simulate,
)

RNG = np.random.default_rng(0)
NOISE = dense.draw(RNG, 100, [1, -0.5], [1, 0, 0, 0, -0.4], dense.differences(4))
Y = np.exp(4 + 0.004 * np.arange(100) + np.tile([0, 0.3, -0.2, 0.1], 25) + NOISE / 30)
X = RNG.normal(size=(110, 2)) + 5


def chain(*steps):
    return SeasonalPipeline([(f"step{i}", step) for i, step in enumerate(steps)])


def arma(d=0, D=0, constant=False, **options):
    return SARIMAEstimator((1, d, 0), (0, D, 1, 4), constant, **options)


def dated(values):
    pd = pytest.importorskip("pandas")
    index = pd.date_range("1990-04-01", periods=len(values), freq="QS")
    return pd.Series(values, index, name="sales")


def assert_same_forecast(one, other, rtol=1e-6):
    one, other = forecast(one, 11), forecast(other, 11)
    for name in ("mean", "median", "std"):
        assert_allclose(getattr(one, name), getattr(other, name), rtol=rtol)
    assert_allclose(one.interval(0.9), other.interval(0.9), rtol=rtol)


def assert_same_model(pipe, model):
    for name in ("loglik_", "aic_", "aicc_", "bic_", "n_parameters_"):
        assert getattr(pipe, name) == approx(getattr(model, name), abs=1e-6)
    assert pipe.criterion("ozaki") == approx(model.criterion("ozaki"), abs=1e-6)
    assert_allclose(pipe.fitted_values_, model.fitted_values_, rtol=1e-6)
    assert_same_forecast(pipe, model)


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize(("d", "D"), [(0, 0), (1, 0), (0, 1), (1, 1)])
@pytest.mark.parametrize("lmbda", [-0.3, 0, 0.5, 1])
def test_a_model_equals_the_pipeline_that_spells_it_out(lmbda, d, D, constant):
    model = arma(d, D, constant or not d + D, lmbda=lmbda).fit(Y)
    steps = BoxCoxTransformer(lmbda), SeasonalDifferencer(4, d, D)
    stock = make_pipeline(*steps, arma(constant=model.constant)).fit(Y)
    for scorer in (aic_scorer, aicc_scorer, bic_scorer):
        assert scorer(stock, Y) == approx(scorer(model, Y), abs=1e-6)
    assert_same_forecast(stock, model)
    assert_same_model(SeasonalPipeline(stock.steps).fit(Y), model)


@pytest.mark.parametrize("form", [np.asarray, list, dated])
def test_seasonal_pipeline_has_the_models_verbs(form):
    y = form(Y)
    model = arma(1, 1, True, lmbda=0).fit(y[:80])
    steps = BoxCoxTransformer(0), SeasonalDifferencer(4, 1), arma(constant=True)
    pipe = chain(*steps).fit(y[:80])
    assert_allclose(pipe.predict(y), model.predict(y), rtol=1e-6)
    assert_allclose(pipe.predict(y[80:]), model.predict(y[80:]), rtol=1e-6)
    assert pipe.score(None, y[80:]) == approx(model.score(None, y[80:]), abs=1e-5)
    assert pipe.score(y, y) == approx(model.score(y, y), abs=1e-6)
    for rows in (y[80:81], y[81:]):
        assert pipe.update(rows) is pipe
        assert_same_model(pipe, model.update(rows))
    assert aic_scorer(pipe, y) == approx(-model.criterion())
    assert_allclose(pipe.residuals_, model.residuals_, atol=1e-6)
    assert type(pipe.predict(3)) is type(model.predict(3))
    if form is dated:
        assert pipe.predict(3).index.equals(model.predict(3).index)
        assert pipe.fitted_values_.index.equals(y.index)
        assert pipe.predict(3).name == "sales"


def test_score_of_later_dates_is_of_their_forecasts():
    y = dated(Y)
    model = arma(0, 1, lmbda=0).fit(y[:80])
    pipe = chain(BoxCoxTransformer(0), SeasonalDifferencer(), arma()).fit(y[:80])
    assert pipe.score(None, y[90:]) == approx(model.score(None, y[90:]), abs=1e-5)


def test_a_failed_call_leaves_every_step_as_it_was():
    pipe = chain(FourierDeseasonalizer(4, 1, 0), arma(0, 2, lmbda=0, shift=90)).fit(Y)
    before = pipe.predict(5), pipe.loglik_
    with pytest.raises(ValueError, match="positive"):
        pipe.update([-1e4])
    with pytest.raises(ValueError, match="needs at least"):
        pipe.fit(Y[:9])
    assert_allclose(pipe.predict(Y)[-1], clone(pipe).fit(Y).predict(Y)[-1])
    assert_allclose(pipe.predict(5), before[0], rtol=0)
    assert pipe.loglik_ == before[1]


def test_paths_follow_the_forecast():
    pipe = make_pipeline(BoxCoxTransformer(0), SeasonalDifferencer(4, 1), arma()).fit(Y)
    paths, ahead = simulate(pipe, 9, 20_000, random_state=0), forecast(pipe, 9)
    assert_allclose(paths.mean(axis=1), ahead.mean, rtol=0.004)
    assert_allclose(paths.std(axis=1), ahead.std, rtol=0.03)
    with pytest.raises(ValueError, match="no stationary law"):
        simulate(pipe, 9, start="stationary")


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize("gaps", [[99], [97], [96, 97, 98, 99], [50, 98]])
def test_gaps_at_the_end_through_a_differencing_step(gaps, constant):
    y = np.log(Y)
    y[gaps] = np.nan
    pipe = chain(SeasonalDifferencer(4), arma(constant=constant))
    if gaps[-1] == 99:
        pipe.fit(y)
    else:
        with pytest.warns(UserWarning, match="own d and D"):
            pipe.fit(y)
    last = pipe[-1]
    ar = dense.polynomial({1: -last.ar_[0]})
    ma = dense.polynomial({4: last.seasonal_ma_[0]})
    slopes = [last.mean_] * constant
    expected = dense.fit(y, ar, ma, dense.differences(4), None, constant, 7, slopes)
    variances = np.diag(expected.covariance) * last.sigma2_ / expected.sigma2
    assert_allclose(pipe.forecast(7).mean, expected.mean, rtol=1e-9)
    assert_allclose(pipe.forecast(7).std ** 2, variances, rtol=1e-8)


@pytest.mark.parametrize(
    "steps",
    [
        [SeasonalDifferencer(4), SeasonalDifferencer(d=1, D=0), arma()],
        [SeasonalDifferencer(d=1, D=0), SeasonalDifferencer(4), arma()],
        [SeasonalDifferencer(4), arma(d=1)],
        ["passthrough", SeasonalDifferencer(4, 1), None, arma()],
        [make_pipeline(SeasonalDifferencer(4)), make_pipeline(arma(d=1))],
        [BoxCoxTransformer(1), SeasonalDifferencer(4, 1), arma()],
        [StandardScaler(), SeasonalDifferencer(4, 1), arma()],
        [SeasonalDifferencer(4), StandardScaler(), arma(d=1)],
        [StandardScaler(with_mean=False), arma(1, 1)],
    ],
)
@pytest.mark.parametrize("frame", [False, True])
def test_other_spellings_of_one_model(steps, frame):
    y = dated(Y).to_frame() if frame else Y[:, None]
    pipe = clone(chain(BoxCoxTransformer(0), *steps))
    if frame:
        pipe.set_output(transform="pandas")
    model = arma(1, 1, lmbda=0).fit(y[:90])
    assert_same_model(pipe.fit(y[:90]), model)
    assert_same_model(pipe.update(y[90:]), model.update(y[90:]))
    assert aic_scorer(Pipeline(pipe.steps), y) == approx(-model.criterion())


def test_a_scalers_mean_is_a_parameter_once():
    y = Y[:, None]
    pipe = chain(StandardScaler(), SARIMAEstimator((0, 0, 0), constant=False)).fit(y)
    assert_same_model(pipe, SARIMAEstimator((0, 0, 0)).fit(y))
    pipe = chain(StandardScaler(), SARIMAEstimator()).fit(y)
    assert_same_model(pipe, SARIMAEstimator().fit(y))


@pytest.mark.parametrize("form", [np.asarray, dated])
@pytest.mark.parametrize("harmonics", [(1, 0), (2, 1), ("full", "full")])
def test_deseasonalized_model_equals_its_pipeline(harmonics, form):
    y = form(Y)
    options = dict(zip(("mean_harmonics", "std_harmonics"), harmonics, strict=True))
    model = DeseasonalizedARMA(order=(1, 0), period=4, lmbda=0, **options).fit(y[:90])
    step, last = FourierDeseasonalizer(4, **options), SARIMAEstimator(constant=False)
    pipe = chain(BoxCoxTransformer(0), step, last).fit(y[:90])
    assert_same_model(pipe, model)
    assert_same_model(pipe.update(y[90:]), model.update(y[90:]))


def test_difference_and_then_deseasonalize():
    step = FourierDeseasonalizer(4, "full", "full")
    last = SARIMAEstimator((1, 0, 1), constant=False)
    pipe = chain(SeasonalDifferencer(d=1, D=0), step, last).fit(Y[:99])
    mean, std = (np.tile(v, 30) for v in (step.seasonal_mean_, step.seasonal_std_))
    scores = (np.diff(Y[:99]) - mean[1:99]) / std[1:99]
    inner = dense.at_estimates(last, scores, steps=9)
    summed = np.tril(np.ones((9, 9)))
    spread = summed * std[99:108]
    ahead = pipe.forecast(9)
    assert_allclose(ahead.mean, Y[98] + summed @ mean[99:108] + spread @ inner.mean)
    assert_allclose(ahead.std**2, np.diag(spread @ inner.covariance @ spread.T))
    assert pipe.loglik_ == approx(inner.loglik - np.log(std[1:99]).sum())


def test_a_periodic_model_after_a_difference():
    last = PeriodicAR(order=0, period=4)
    pipe = chain(SeasonalDifferencer(d=1, D=0), last).fit(Y[:99])
    seasons = np.arange(99, 108) % 4
    ahead = pipe.forecast(9)
    assert_allclose(ahead.mean, Y[98] + last.seasonal_mean_[seasons].cumsum())
    assert_allclose(ahead.std**2, last.sigma2_[seasons].cumsum())


def test_an_automatic_search_as_the_last_step():
    pipe = chain(BoxCoxTransformer(0), AutoSARIMA(period=4, lmbda=[1])).fit(Y)
    assert_allclose(pipe.forecast(5).median, np.exp(pipe[-1].forecast(5).median))
    paths = pipe.simulate(5, 20_000, random_state=0)
    assert_allclose(paths.mean(axis=1), pipe.predict(5), rtol=0.003)


def test_a_power_after_a_difference_is_scored_and_forecast():
    pipe = chain(SeasonalDifferencer(4), BoxCoxTransformer(0, shift=50), arma()).fit(Y)
    model = arma(lmbda=0, shift=50).fit(Y[4:] - Y[:-4])
    assert pipe.loglik_ == approx(model.loglik_, abs=1e-6)
    ahead, changes = pipe.forecast(4), model.forecast(4)
    assert_allclose(ahead.mean, Y[-4:] + changes.mean, rtol=1e-6)
    missed = (ahead.quantile(0.9) - Y[-4:] - changes.quantile(0.9)) / changes.std
    assert_allclose(missed, 0, atol=0.06)  # it comes from 10,000 paths


class Logarithm(TransformerMixin, BaseEstimator):
    n_parameters_ = 1

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.log(X)

    def log_jacobian(self, X):
        return -np.log(X)

    def inverse_distribution(self, distribution, X=None):
        return distribution.map(np.exp)


@pytest.mark.parametrize("form", [np.asarray, dated])
def test_a_users_own_step(form):
    y = form(Y)
    pipe = chain(Logarithm(), SeasonalDifferencer(4), arma()).fit(y[:90])
    model = arma(0, 1, lmbda=0).fit(y[:90])
    assert_same_model(pipe, model)
    assert_same_model(pipe.update(y[90:]), model.update(y[90:]))


def test_two_powers_in_a_row():
    last = SARIMAEstimator((0, 0, 0), lmbda=0)
    pipe = chain(BoxCoxTransformer(0.5), last).fit(Y)
    law = stats.lognorm(last.sigma2_**0.5, 1, np.exp(last.mean_) / 2)  # of sqrt(y)
    assert pipe.predict(1)[0] == approx(law.moment(2))
    assert pipe.loglik_ == approx(np.sum(law.logpdf(Y**0.5) - np.log(2 * Y**0.5)))


def test_steps_act_on_the_regressors_when_there_is_a_target():
    y = Y + X[:100] @ [3, -1]
    model = arma(0, 1).fit(X[:100], y)
    pipe = chain(StandardScaler(), arma(0, 1)).fit(X[:100], y)
    assert aic_scorer(pipe, X[:100], y) == approx(-model.criterion())
    assert pipe.aic_ == approx(model.aic_)
    assert_allclose(forecast(pipe, 10, X[100:]).mean, model.predict(X[100:]), rtol=1e-6)
    pipe.update(X[100:104], y[-4:]), model.update(X[100:104], y[-4:])
    assert_allclose(pipe.predict(X[104:]), model.predict(X[104:]), rtol=1e-6)


def test_our_transformer_on_regressors_warns():
    pipe = make_pipeline(BoxCoxTransformer(0), arma(0, 1)).fit(X[:100], Y)
    model = arma(0, 1).fit(np.log(X[:100]), Y)
    with pytest.warns(UserWarning, match="acts on the regressors.*own lmbda, d and D"):
        assert aic_scorer(pipe, X[:100], Y) == approx(-model.criterion())
    with pytest.warns(UserWarning, match="acts on the regressors"):
        ahead = forecast(pipe, 10, X[100:])
    assert_allclose(ahead.mean, model.predict(np.log(X[100:])))


@pytest.mark.parametrize(
    "steps",
    [
        [],
        [BoxCoxTransformer(0)],
        [SeasonalDifferencer(4)],
        [FourierDeseasonalizer(4)],
        [StandardScaler()],
    ],
)
def test_the_series_as_both_x_and_y_is_refused(steps):
    with pytest.raises(ValueError, match=r"fit\(y\)"):
        make_pipeline(*steps, arma()).fit(Y[:, None], Y)


@pytest.mark.parametrize("build", [make_pipeline, chain])
def test_score_of_a_series_names_the_scorer(build):
    with pytest.raises(ValueError, match="aic_scorer"):
        build(BoxCoxTransformer(0), arma()).fit(Y).score(Y)


def test_a_step_with_an_unknown_jacobian_is_named():
    pipe = Pipeline([("root", FunctionTransformer(np.sqrt)), ("model", arma())]).fit(Y)
    for call in (lambda: aic_scorer(pipe, Y), lambda: forecast(pipe, 3)):
        with pytest.raises(TypeError, match=r"'root' \(FunctionTransformer\)"):
            call()


def test_the_three_differences_between_a_model_and_its_pipeline():
    marginal = chain(BoxCoxTransformer(), arma(0, 1)).fit(Y)
    assert marginal[0].lmbda_ == approx(stats.boxcox(Y)[1], abs=1e-4)
    assert marginal.loglik_ < arma(0, 1, lmbda="mle").fit(Y).loglik_
    drifting = chain(SeasonalDifferencer(4), arma(constant="auto")).fit(Y)
    assert_same_model(drifting, arma(0, 1, True).fit(Y))
    with pytest.warns(UserWarning, match="spreads each gap"):
        drifting.fit(np.where(np.arange(100) == 50, np.nan, Y))
    assert np.isnan(drifting.residuals_[[50, 54]]).all()


def test_a_stock_pipeline_predicts_on_the_transformed_scale():
    pipe = make_pipeline(BoxCoxTransformer(0), arma(0, 1)).fit(Y)
    assert_allclose(pipe.predict(Y), arma(0, 1).fit(np.log(Y)).fitted_values_)


def test_the_dates_are_carried_round_a_step_that_drops_them():
    y = dated(Y)
    pipe, model = chain(StandardScaler(), arma(0, 1)), arma(0, 1)
    assert_same_model(pipe.fit(y[:80][::-1]), model.fit(y[:80]))
    assert_same_model(pipe.update(y[85:]), model.update(y[85:]))
    assert pipe.predict(3).index.equals(model.predict(3).index)
    for rows in (y[::-1], y[40:]):
        assert_allclose(pipe.predict(rows), model.predict(rows), rtol=1e-6)
    assert [name for name, _ in pipe.steps] == ["step0", "step1"]


@pytest.mark.parametrize("frame", [False, True])
def test_a_scaler_in_single_precision(frame):
    y = (dated(Y).to_frame() if frame else Y[:, None]).astype("float32")
    pipe, expected = chain(StandardScaler(), arma(0, 1)).fit(y), arma(0, 1).fit(y)
    assert pipe.criterion() == approx(expected.criterion(), abs=1e-3)
    assert aic_scorer(pipe, y) == approx(-pipe.criterion())


def test_rows_in_another_order_through_the_steps():
    y = dated(Y)
    shuffled = y.sample(frac=1, random_state=0)
    pipe = chain(BoxCoxTransformer(0), SeasonalDifferencer(), arma()).fit(shuffled)
    model = arma(0, 1, lmbda=0).fit(shuffled)
    assert_same_model(pipe, model)
    assert aic_scorer(pipe, y) == approx(aic_scorer(pipe, shuffled))
    assert_allclose(pipe.predict(shuffled), model.predict(shuffled), rtol=1e-6)


@pytest.mark.parametrize("build", [make_pipeline, chain])
def test_only_fitted_models_forecast(build):
    with pytest.raises(NotFittedError):
        forecast(build(BoxCoxTransformer(0), arma()), 3)
    with pytest.raises(TypeError, match="LinearRegression"):
        forecast(build(LinearRegression()).fit(X[:100], Y), 3)


def test_a_slice_of_transformers_has_no_likelihood_but_still_works():
    head = chain(BoxCoxTransformer(0), SeasonalDifferencer(4), arma()).fit(Y)[:-1]
    assert not hasattr(head, "loglik_")
    assert "SeasonalDifferencer" in head._repr_html_()
    assert_allclose(head.inverse_transform(head.transform(Y)), Y)
