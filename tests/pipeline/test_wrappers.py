"""What wrappers, and steps that drop the dates, must not get wrong."""

import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sktseason as sk
from sktseason.datasets import load_airline
from sktseason.terms import Intervention, Trend

pd = pytest.importorskip("pandas")

AIR = load_airline()
NOISE = np.random.default_rng(2).normal(size=(3, 144))
X = pd.DataFrame({"a": NOISE[0], "b": NOISE[1]}, AIR.index)
Y = 60 + 5 * X["b"] + NOISE[2]
N = 125


def own(*steps):
    return sk.SeasonalPipeline([(f"s{i}", step) for i, step in enumerate(steps)])


def ar(**options):
    return sk.SARIMAEstimator((1, 0, 0), **options)


def by_aic(estimator, grid, **options):
    return GridSearchCV(
        estimator, grid, scoring=sk.aic_scorer, cv=sk.FullSample(), **options
    )


def test_a_supervised_step_sees_each_row_beside_its_own_value():
    pipe = own(SelectKBest(f_regression, k=1), ar()).fit(X[::-1], Y)
    assert_allclose(pipe[0].scores_, f_regression(X, Y)[0])
    assert_allclose(pipe[-1].coef_, ar().fit(X[["b"]], Y).coef_)


def test_undated_rows_in_different_orders_are_refused():
    rows, y = X.reset_index(drop=True), Y.reset_index(drop=True)
    with pytest.raises(ValueError, match="same index"):
        own(StandardScaler(), ar()).fit(rows[::-1], y)


def test_a_lone_target_transform_is_given_its_rows_in_order():
    pipe = own(TransformedTargetRegressor(ar(), transformer=StandardScaler()))
    expected = ar().fit(X[:N], Y[:N]).predict(X[N:])
    assert_allclose(pipe.fit(X[:N], Y[:N][::-1]).predict(X[N:]), expected, rtol=1e-6)


def test_a_step_without_copy_leaves_the_callers_rows_alone():
    rows = X.to_numpy().copy()
    pipe = own(StandardScaler(copy=False), ar()).fit(rows[:N], Y.to_numpy()[:N])
    assert_allclose(pipe.predict(rows[N:]), pipe.predict(rows[N:]))
    assert (rows == X.to_numpy()).all()


def test_a_stock_pipeline_refuses_past_rows_that_it_cannot_place():
    pipe = make_pipeline(StandardScaler(), ar()).fit(X[:N], Y.to_numpy()[:N])
    expected = ar().fit(X[:N], Y[:N]).forecast(3, X).mean
    assert_allclose(sk.forecast(pipe, 3, X[N:]).mean, expected, rtol=1e-6)
    for rows in (X, X[100:], X[N:][::-1], X[N:].drop(X.index[N + 1])):
        with pytest.raises(ValueError, match="Use SeasonalPipeline"):
            sk.forecast(pipe, 3, rows)


def test_a_stock_pipeline_refuses_gaps_that_an_earlier_step_saw():
    pipe = make_pipeline(sk.BoxCoxTransformer(0), StandardScaler(), ar())
    with pytest.warns(UserWarning, match="skip some"):
        pipe.fit(AIR.drop(AIR.index[50]).to_frame())
    with pytest.raises(ValueError, match="skip some"):
        sk.forecast(pipe, 2)


def test_seasons_follow_the_calendar_behind_a_scaler():
    weeks = pd.date_range("2010", periods=420, freq="W")
    noise = np.random.default_rng(0).normal(size=420)
    y = pd.DataFrame({"y": 9 * np.sin(weeks.day_of_year / 58.1) + noise}, weeks)
    model = sk.DeseasonalizedARMA((1, 0), 52, mean_harmonics=1, std_harmonics=0)
    expected = model.fit(y).predict(5)
    assert_allclose(own(StandardScaler(), model).fit(y).predict(5), expected, rtol=1e-6)
    with pytest.raises(ValueError, match="strays from the calendar"):
        sk.aic_scorer(make_pipeline(StandardScaler(), model).fit(y), y)


def test_a_stock_predict_warns_that_the_seasons_start_again():
    rows = X.reset_index(drop=True)
    step = make_column_transformer((sk.FourierDeseasonalizer(12, 1, 0), ["a", "b"]))
    pipe = make_pipeline(step, ar()).fit(rows[:N], Y.to_numpy()[:N])
    with pytest.warns(UserWarning, match="start where training started"):
        pipe.predict(rows[N:])


def test_update_reaches_a_differencer_inside_a_column_transformer():
    rows, y = X.to_numpy(), Y.to_numpy()
    inner = make_pipeline(
        sk.SeasonalDifferencer(d=1, D=0), SimpleImputer(strategy="constant")
    )
    pipe = own(make_column_transformer((inner, [1]), n_jobs=2), ar())
    changes = np.diff(rows[:, 1], prepend=rows[0, 1])
    with joblib.parallel_config("threading"):
        pipe.fit(rows[:N], y[:N]).update(rows[N:130], y[N:130])
    model = ar().fit(changes[:N], y[:N]).update(changes[N:130], y[N:130])
    with pytest.raises(ValueError, match="infinite"):
        pipe.update(rows[130:132], [1, np.inf])
    assert_allclose(pipe.predict(rows[130:]), model.predict(changes[130:]))


def test_pandas_output_keeps_the_dates_of_a_polars_table():
    pl = pytest.importorskip("polars")
    table = pl.DataFrame({"when": AIR.index.to_numpy(), "y": AIR.to_numpy()})
    logs = sk.BoxCoxTransformer(0).set_output(transform="pandas").fit_transform(table)
    assert list(logs["when"]) == list(AIR.index)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_results_keep_the_library_and_the_name_behind_a_scaler(library):
    columns = {"when": AIR.index.to_numpy(), "sales": AIR.to_numpy()}
    table = pytest.importorskip(library).DataFrame(columns)
    pipe, model = own(StandardScaler(), ar()).fit(table), ar().fit(table)
    for rows in (2, table):
        found, expected = pipe.predict(rows), model.predict(rows)
        assert (type(found), found.name) == (type(expected), "sales")
        assert_allclose(found, expected, rtol=1e-6)


def test_a_panel_updates_a_pipeline_inside_a_search():
    search = by_aic(own(sk.BoxCoxTransformer(0), StandardScaler(), ar()), {})
    panel = sk.PanelForecaster(search).fit({"a": AIR[:N]}).update({"a": AIR[N:]})
    pipe, model = panel.estimators_["a"].best_estimator_, ar(lmbda=0).fit(AIR[:N])
    assert_allclose(
        pipe.fitted_values_, model.update(AIR[N:]).fitted_values_, rtol=1e-6
    )
    assert pipe.aic_ == pytest.approx(model.aic_)


def test_a_model_updated_without_its_steps_is_refused():
    pipe = make_pipeline(sk.SeasonalDifferencer(), ar()).fit(AIR[:N])
    pipe[-1].update([1.0])
    with pytest.raises(ValueError, match="Update them together"):
        sk.forecast(pipe, 2)


def test_a_frozen_model_behind_a_fresh_step_is_refused():
    pipe = make_pipeline(
        sk.SeasonalDifferencer(), FrozenEstimator(ar().fit(AIR.diff(12)[:N]))
    )
    with pytest.raises(TypeError, match="Freeze the whole"):
        sk.forecast(pipe.fit(AIR), 2)


@pytest.mark.parametrize("steps", [[], [sk.BoxCoxTransformer(0)]])
def test_fitted_values_are_those_of_the_mixture(steps):
    pipe = own(*steps, sk.AutoSARIMA(lmbda=1, p=[0, 1], q=[0, 1], P=0, D=1)).fit(AIR)
    assert_allclose(pipe.fitted_values_[24:], pipe.predict(AIR)[24:])
    np.testing.assert_array_equal(
        sk.ranking(pipe)["delta"], sk.ranking(pipe[-1])["delta"]
    )


def test_a_mixture_of_powers_forecasts_behind_a_differencer():
    y = np.cumsum(9 + NOISE[0])  # the differences are positive, so every power is tried
    pipe = own(sk.SeasonalDifferencer(d=1, D=0), sk.AutoSARIMA(period=1)).fit(y)
    assert len({member.transform.power for member in pipe[-1]._member.members}) > 1
    ahead = pipe.forecast(4)
    assert_allclose(ahead.mean, y[-1] + 9 * np.arange(1, 5), atol=1.5)
    paths = pipe.simulate(4, 4000, random_state=0)
    assert_allclose(paths.std(axis=1), ahead.std, rtol=0.06)


@pytest.mark.filterwarnings("ignore:Scoring failed", "ignore:One or more of the test")
@pytest.mark.parametrize(
    ("scoring", "refit"),
    [
        (sk.aic_scorer, True),
        (sk.aic_scorer, lambda results: 0),
        ({"aic": sk.aic_scorer, "bic": sk.bic_scorer}, "bic"),
        ({"aic": sk.aic_scorer, "bic": sk.bic_scorer}, lambda results: 1),
    ],
)
def test_a_search_of_nothing_but_nan_is_refused(scoring, refit):
    search = GridSearchCV(
        ar(), {"lmbda": [1, 0]}, scoring=scoring, refit=refit, cv=2
    ).fit(AIR)
    for wrapped in (search, FrozenEstimator(search), own(search)):
        for call in (sk.ranking, sk.diagnose, lambda each: sk.forecast(each, 1)):
            with pytest.raises(ValueError, match="scored NaN"):
                call(wrapped)


@pytest.mark.parametrize("build", [own, make_pipeline])
@pytest.mark.parametrize("step", [StandardScaler(), sk.SeasonalDifferencer(d=1, D=0)])
def test_an_automatic_floor_is_in_original_units(build, step):
    y = np.maximum(0.7 + NOISE[0], 0)[:, None]
    pipe = build(step, ar(floor="auto")).fit(y)
    floored, paths = sk.forecast(pipe, 4), sk.simulate(pipe, 4, 200, random_state=0)
    free = sk.forecast(build(step, ar()).fit(y), 4)
    assert free.quantile(0.05).min() < 0 == paths.min()
    assert_allclose(floored.interval(), np.maximum(free.interval(), 0))
    assert sk.forecast(pipe.fit(y - 0.1), 4).quantile(0.01).max() < -0.1


def test_an_automatic_floor_does_not_censor_the_logarithms():
    y = np.exp(np.abs(NOISE[0]))
    lower = (
        own(sk.BoxCoxTransformer(0), ar(floor="auto")).fit(y).forecast(3).interval()[0]
    )
    assert lower.max() < 1
    assert_allclose(lower, ar(lmbda=0).fit(y).forecast(3).interval()[0], rtol=1e-6)


def test_settings_about_the_series_itself_are_refused_behind_steps():
    with pytest.raises(TypeError, match="floor='auto'"):
        own(StandardScaler(), ar(floor=0)).fit(AIR)
    with pytest.raises(TypeError, match="floor='auto'"):
        sk.forecast(make_pipeline(sk.BoxCoxTransformer(0), ar(floor=0)).fit(AIR), 1)
    with pytest.raises(TypeError, match="own d and D"):
        own(sk.SeasonalDifferencer(), ar(terms=[Trend()])).fit(AIR).predict(1)


@pytest.mark.parametrize("steps", [0, 5])
def test_terms_and_components_behind_steps(steps):
    y, terms = AIR.drop(AIR.index[30]), [Trend(), Intervention("1955-06-01")]
    model = ar(lmbda=0, terms=terms).fit(y)
    pipe = own(sk.BoxCoxTransformer(0), StandardScaler(), ar(terms=terms)).fit(y[::-1])
    assert pipe.criterion() == pytest.approx(model.criterion())
    pd.testing.assert_frame_equal(
        pipe.components(steps), model.components(steps), rtol=1e-4
    )
    logs = own(sk.BoxCoxTransformer(0), ar(terms=terms)).fit(y)
    pd.testing.assert_frame_equal(
        *(each.components(steps, transformed=True) for each in (logs, model)), rtol=1e-4
    )


def test_components_with_regressors_and_with_no_effects():
    centred = X - X[:N].mean()
    expected = ar().fit(centred[:N], Y[:N]).components(3, centred)
    found = own(StandardScaler(), ar()).fit(X[:N], Y[:N]).components(3, X)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5)
    pipe = own(sk.SeasonalDifferencer(), ar()).fit(AIR)
    assert_allclose(pipe.components(2)["rest"], [*AIR, *pipe.predict(2)])


def test_effects_that_a_search_found_on_differences_are_not_put_in_other_units():
    y = np.cumsum(NOISE[0] + 30 * (np.arange(144) == 70))
    # With a shift of 1, the power 1 leaves the differences as they are.
    pipe = own(
        sk.SeasonalDifferencer(d=1, D=0), sk.AutoSARIMA(period=1, lmbda=1, shift=1)
    ).fit(y)
    with pytest.raises(TypeError, match="transformed=True"):
        pipe.components()
    assert_allclose(pipe.components(transformed=True).sum(axis=1)[1:], np.diff(y))


def test_a_model_of_many_series_is_sent_to_its_own_methods():
    model = sk.MultisitePeriodicAR().fit(X + 9)
    with pytest.raises(TypeError, match="one series"):
        sk.forecast(make_pipeline(model), 2)


def test_mypy_reports_a_misspelt_import(tmp_path):
    pytest.importorskip("mypy")
    # Alone, the top module is checked in a moment; the names that it imports are Any.
    (tmp_path / "sktseason").mkdir()
    (tmp_path / "sktseason" / "__init__.py").write_text(
        Path(sk.__file__).read_text("utf-8"), "utf-8"
    )
    (tmp_path / "use.py").write_text(
        "from sktseason import SARIMAEstimater, SARIMAEstimator"
    )
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--no-site-packages",
        "--follow-imports=silent",
        "use.py",
    ]
    report = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert 'no attribute "SARIMAEstimater"' in report
    assert 'no attribute "SARIMAEstimator"' not in report
