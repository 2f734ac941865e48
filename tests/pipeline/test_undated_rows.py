"""Rows without dates get the numbers that they would with dates, or a warning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sktseason as sk

pd = pytest.importorskip("pandas")

N, RNG = 140, np.random.default_rng(0)
DAYS = pd.date_range("2016-01-04", periods=N + 23)
X = pd.DataFrame({"price": RNG.normal(10, 1, len(DAYS))}, DAYS)
WEEK = 30 * np.sin(2 * np.pi * np.arange(len(DAYS)) / 7)
Y = 200 + WEEK - 5 * X["price"] + RNG.normal(0, 3, len(DAYS))
ROWS, VALUES = X.to_numpy(), Y.to_numpy()
MAE = sk.forecast_scorer(mean_absolute_error)


def weekly():
    return sk.SARIMAEstimator((1, 0, 0), (0, 1, 1, 7))


def scaled():
    return sk.SeasonalPipeline([("scale", StandardScaler()), ("model", weekly())])


def numbered(origin=0, step=1):
    index = origin + step * np.arange(len(Y))
    return X.set_axis(index), Y.set_axis(index)


@pytest.fixture(scope="module")
def dated():
    return weekly().fit(X[:N], Y[:N])


@pytest.mark.parametrize("build", [weekly, scaled])
@pytest.mark.parametrize("labels", [(0, 1), (1000, 5)])
def test_row_numbers_count_as_dates(build, labels):
    def answers(X, y):
        model, later = build().fit(X[:N], y[:N]), slice(N + 3, None)
        for rows in X[later], X[later][::-1], X[N::4], X[50:70], X[100:], X:
            yield model.predict(rows)
        yield model.forecast(5, X).mean
        yield model.score(X[later], y[later])
        yield MAE(model, X[later], y[later])
        yield sk.quantile_scorer()(model, X[later], y[later])
        model.update(X[N + 3 : N + 9], y[N + 3 : N + 9])
        yield model.forecast(5, X[N + 9 :]).mean
        alone = build().fit(y[:N])
        yield alone.predict(y[later])
        yield alone.update(y[later]).predict(3)

    for found, expected in zip(answers(*numbered(*labels)), answers(X, Y), strict=True):
        assert_allclose(found, expected, rtol=1e-6)


def test_a_fresh_index_or_an_array_still_means_the_next_rows(dated):
    rows, y = numbered()
    expected = dated.predict(X[N:])
    model = weekly().fit(rows[:N], y[:N])
    for future in rows[N:].reset_index(drop=True), ROWS[N:]:
        assert_allclose(model.predict(future), expected)
    # A model of arrays has no numbers for an index to continue.
    model = weekly().fit(ROWS[:N], VALUES[:N])
    assert_allclose(model.predict(rows[N:].set_axis(range(500, 523))), expected)


@pytest.mark.parametrize("flags", [np.arange(200) == 3, np.arange(200) % 2])
def test_renumbered_test_rows_are_not_taken_for_the_past(flags):
    rows, y = pd.DataFrame({"flag": flags * 1.0}), pd.Series(np.resize(VALUES, 200))
    model = sk.SARIMAEstimator((1, 0, 0)).fit(rows[:100], y[:100])
    rows, y = rows[100:].reset_index(drop=True), y[100:].reset_index(drop=True)
    for start in 0, 20, 40:
        piece = slice(start, start + 20)
        expected = model.forecast(20, rows[piece].to_numpy()).mean
        assert_allclose(model.predict(rows[piece]), expected)
        model.update(rows[piece], y[piece])


def test_only_a_part_of_the_training_series_draws_on_the_rows_before_it():
    y = numbered()[1]
    model = weekly().fit(y)
    assert_allclose(model.predict(y[50:80]), model.fitted_values_[50:80])
    other = 2 * y[50:80]
    assert_allclose(model.predict(other), model.predict(other.to_numpy()))


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_row_numbers_that_are_in_doubt_bring_a_warning(dated):
    rows, y = numbered()
    model = weekly().fit(rows[:N], y[:N])
    with pytest.warns(UserWarning, match="start 20 rows after"):
        assert_allclose(model.predict(rows[N + 20 :]), dated.predict(X[N + 20 :]))
    with pytest.warns(UserWarning, match=r"call `predict\(X\)`"):
        model.forecast(5, rows[N + 3 :])
    with pytest.raises(ValueError, match="limit"):
        weekly().fit(rows[1:N], y[1:N]).predict(rows[:1].set_axis([10**12]))
    steps = [("seasons", sk.FourierDeseasonalizer(7)), ("model", sk.SARIMAEstimator())]
    pipe = sk.SeasonalPipeline(steps).fit(y[:N])
    assert MAE(pipe, y[N + 3 :]) > -7  # a forecast can skip rows whatever the steps
    for call in pipe.predict, pipe.update:
        with pytest.warns(UserWarning, match="can only count rows"):
            call(y[N + 3 :])
    with pytest.warns(UserWarning, match="start where training started"):
        sk.FourierDeseasonalizer(7).fit(y[:N]).transform(y[N + 3 :])


@pytest.mark.parametrize("build", [weekly, scaled])
def test_training_rows_are_known_by_their_values(build, dated):
    model = build().fit(ROWS[:N], VALUES[:N])
    for rows in slice(N), slice(None), slice(100, None):
        assert_allclose(model.predict(ROWS[rows]), dated.predict(X[rows]), rtol=1e-6)
    for rows in slice(N), slice(30, 60), slice(100, None):
        expected = dated.score(X[rows], Y[rows])
        assert model.score(ROWS[rows], VALUES[rows]) == pytest.approx(expected)
    assert_allclose(model.forecast(3, ROWS).mean, dated.forecast(3, X).mean, rtol=1e-6)
    with pytest.warns(UserWarning, match="they are training rows"):
        MAE(model, ROWS[:N], VALUES[:N])


def test_training_rows_are_known_across_skipped_dates():
    rows, y = (data[:N].drop(DAYS[[30, 31]]) for data in (X, Y))
    pipe = make_pipeline(StandardScaler(), weekly()).fit(rows, y)
    assert_allclose(pipe.predict(rows), weekly().fit(rows, y).predict(rows), rtol=1e-6)


def test_a_scenario_from_the_past_stays_in_the_future():
    model = weekly().fit(ROWS[:N], VALUES[:N])
    for rows in ROWS[:20], ROWS[N - 20 : N]:
        with pytest.warns(UserWarning, match="fitted_values_"):
            assert_allclose(model.predict(rows), model.forecast(20, rows).mean)
    held = np.repeat(ROWS[N - 1 : N], 20, axis=0)
    assert_allclose(model.predict(held), model.forecast(20, held).mean)


@pytest.mark.parametrize("period", [7, 40, 100])
def test_regressors_that_come_round_are_not_taken_for_the_past(period):
    profile = np.resize(ROWS[:period, 0], 3 * N)[:, None]
    model = sk.SARIMAEstimator((1, 0, 0)).fit(profile[:N], VALUES[:N])
    for steps in 30, N + 10:
        future = profile[N : N + steps]
        if period == 7 and steps > N:  # it holds all the training rows, by chance
            with pytest.warns(UserWarning, match="those of training rows"):
                found = model.predict(future)
        else:
            found = model.predict(future)
        assert_allclose(found, model.forecast(steps, future).mean)


def test_a_first_fold_of_calendar_columns_brings_no_warning():
    weekend = (np.arange(N) % 7 > 4)[:, None] * 1.0
    options = {"cv": TimeSeriesSplit(3), "scoring": "neg_mean_absolute_error"}
    model = sk.SARIMAEstimator((1, 0, 0))
    assert_allclose(
        cross_val_score(model, weekend, VALUES[:N], **options),
        cross_val_score(model, pd.DataFrame(weekend, DAYS[:N]), Y[:N], **options),
    )


def test_a_transformer_tells_its_own_rows_from_a_forecast():
    for step in sk.FourierDeseasonalizer(7), sk.SeasonalDifferencer(7):
        adjusted = step.fit_transform(VALUES[: N + 3])
        assert_allclose(step.inverse_transform(adjusted[:50]), VALUES[:50])
        with pytest.warns(UserWarning, match="seem to be later rows"):
            step.inverse_transform(np.zeros(10))


def test_a_stock_predict_tells_of_seasons_that_stray_from_the_calendar():
    weeks = pd.date_range("2010", periods=420, freq="W")
    rows = pd.DataFrame({"a": RNG.normal(size=420)}, weeks)
    y = 9 * np.sin(weeks.day_of_year.to_numpy() / 58.1) + RNG.normal(size=420)
    model = sk.DeseasonalizedARMA((1, 0), 52, mean_harmonics=1, std_harmonics=0)
    pipe = make_pipeline(StandardScaler(), model).fit(rows[:400], y[:400])
    with pytest.warns(UserWarning, match="strays from the calendar"):
        pipe.predict(rows[400:])
