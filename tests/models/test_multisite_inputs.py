"""What users pass to the multisite model, and what comes back."""

import pickle

import multisite_oracle as oracle
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktseason import MultisitePeriodicAR, PanelForecaster, PeriodicAR
from sktseason.terms import Intervention, Trend

pd = pytest.importorskip("pandas")

DATES = pd.date_range("1980-04-01", periods=123, freq="QS", name="ds")
WIDE = pd.DataFrame(oracle.flows(0, 123), DATES, ["a", "b", "c"])
WIDE.iloc[:30, 1] = WIDE.iloc[50, 0] = WIDE.iloc[-2:, 2] = np.nan


def as_long(wide):
    long = wide.melt(var_name="unique_id", value_name="y", ignore_index=False)
    return long.dropna().reset_index()[["unique_id", "ds", "y"]]


def fitted(table=WIDE, **options):
    return MultisitePeriodicAR(**{"lmbda": 0, **options}).fit(table)


@pytest.fixture(scope="module")
def model():
    return fitted()


def forms():
    pl = pytest.importorskip("polars")
    long = as_long(WIDE)
    yield WIDE[::-1]
    yield WIDE.astype("Float64").to_period()
    yield WIDE.reset_index()
    yield long
    yield long.sort_values(["unique_id", "y"])
    yield {name: own.dropna() for name, own in WIDE.items()}
    yield pl.from_pandas(long)
    yield pl.from_pandas(long).to_arrow()
    yield pl.from_pandas(WIDE.reset_index())


def test_every_dress_gives_one_result(model):
    expected = model.forecast(3).to_frame()["mean"]
    for table in forms():
        other = fitted(table)
        assert other.loglik_ == pytest.approx(model.loglik_)
        np.testing.assert_allclose(
            np.asarray(other.forecast(3).to_frame()["mean"]), expected
        )


def test_integer_times_line_sites_up(model):
    long = as_long(WIDE.set_axis(pd.RangeIndex(5, 128, name="ds")))
    other = fitted(
        long.rename(columns={"unique_id": "gauge"}), period=4, id_col="gauge"
    )
    assert other.loglik_ == pytest.approx(model.loglik_)
    assert other.predict(2)["ds"].tolist() == [128, 129] * 3


@pytest.mark.parametrize("form", [lambda t: t, as_long, lambda t: t.to_numpy()])
def test_results_are_laid_out_as_a_panels(form):
    table = form(WIDE.iloc[51:-2])
    ours, panel = (
        fitted(table, period=4),
        PanelForecaster(PeriodicAR(period=4)).fit(table),
    )
    for call in (
        lambda m: m.simulate(3, 2),
        lambda m: m.predict(3),
        lambda m: m.forecast(3).quantile([0.1, 0.9]),
    ):
        found, expected = call(ours), call(panel)
        assert type(found) is type(expected) and found.shape == expected.shape
        if hasattr(found, "columns"):
            assert found.columns.equals(expected.columns)
            assert found.index.equals(expected.index)


def test_one_sites_forecast(model):
    ahead = model.forecast(3)
    pd.testing.assert_series_equal(ahead["b"].median, ahead.median["b"])
    with pytest.raises(KeyError, match="no site 'd'"):
        ahead["d"]


@pytest.mark.parametrize("lmbda", [0, None, "mle"])
def test_units_and_the_sites_order_change_nothing(lmbda):
    units = np.array([1e-9, 1e12, 1.0])
    plain, other = (
        fitted(lmbda=lmbda),
        fitted((WIDE * units)[["c", "a", "b"]], lmbda=lmbda),
    )
    np.testing.assert_allclose(other.slow_[[1, 2, 0]], plain.slow_, atol=1e-5)
    np.testing.assert_allclose(
        other.predict(3)[WIDE.columns] / units, plain.predict(3), 1e-4
    )


def test_a_late_site_catches_up():
    base, new = WIDE[:100], as_long(WIDE[100:])
    at_once = fitted(as_long(base)).update(new)
    in_turn = fitted(as_long(base))
    for name in "cab":
        in_turn.update(new[new["unique_id"] == name]).forecast(1)
    assert in_turn.loglik_ == pytest.approx(at_once.loglik_)
    by_name = fitted(base).update(WIDE[100:][["b", "c", "a"]])
    assert by_name.loglik_ == pytest.approx(at_once.loglik_)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (WIDE[-5:], "already runs to 2010"),
        (WIDE[-5:].shift(5, "QS")[["a", "b"]], "lack the columns 'c'"),
        (WIDE[-5:].shift(5, "QS") - 1e6, "Site 'a': Box-Cox needs positive"),
        (dict(WIDE.items()), "form that was fitted"),
    ],
)
def test_a_refused_update_changes_nothing(model, rows, message):
    before = model.predict(2)
    with pytest.raises(ValueError, match=message):
        model.update(rows)
    pd.testing.assert_frame_equal(model.predict(2), before)


def test_a_saved_model_is_plain_data_and_gives_the_same_paths(model):
    saved = pickle.dumps(model)
    assert b"_multisite" not in saved and b"_core.multisite" not in saved
    paths = pickle.loads(saved).simulate(5, 3, random_state=1)
    pd.testing.assert_frame_equal(paths, model.simulate(5, 3, random_state=1))


@pytest.mark.parametrize(("n_paths", "uncertain"), [(12_000, False), (4, True)])
def test_workers_change_no_path(model, n_paths, uncertain):
    joblib = pytest.importorskip("joblib")
    arguments = {
        "random_state": 0,
        "parameter_uncertainty": uncertain,
        "noise": "bootstrap",
    }
    expected = model.simulate(6, n_paths, **arguments)
    assert expected["a"].iloc[0].nunique() > min(n_paths, 20) / 2
    with joblib.parallel_config("threading"):
        found = fitted(n_jobs=2).simulate(6, n_paths, **arguments)
    np.testing.assert_array_equal(found, expected)


def test_dry_seasons_zeros_negatives_and_constants():
    table = WIDE.assign(zeros=(WIDE["a"] - 1.2).clip(0), net=WIDE["a"] - 2, seven=7.0)
    table.loc[table.index.month == 7, "a"] = 0.0
    model = fitted(table)
    assert model.floor_ == [0, 0, 0, 0, None, 0]
    assert np.isfinite(model.loglik_)
    ahead = model.forecast(4)
    np.testing.assert_allclose(ahead.mean["seven"], 7)
    np.testing.assert_allclose(ahead.std["seven"], 0, atol=1e-12)
    assert ahead.mean["a"]["2011-07-01"] == pytest.approx(0, abs=1e-12)
    for options in ({}, {"noise": "bootstrap", "parameter_uncertainty": True}):
        paths = model.simulate(400, 5, "stationary", 0, **options)
        assert np.isfinite(paths.to_numpy()).all()
        assert (paths["net"] < 0).any(axis=None)
        assert paths["zeros"].min(axis=None) == 0
        np.testing.assert_allclose(paths["a"][paths.index.month == 7], 0, atol=1e-12)


def test_a_negative_power_gives_finite_paths():
    flows = np.exp(oracle.draw(0, 200))
    model = MultisitePeriodicAR(period=2, lmbda=-1).fit(flows)
    assert np.isfinite(model.simulate(200, 50, "stationary", 0)).all()
    assert np.isfinite(model.forecast(20).interval(0.999)).all()


def test_terms_and_regressors_have_slopes_by_site():
    rows = np.arange(1200)
    rain = np.random.default_rng(0).standard_normal((1204, 3))
    values = 0.3 * oracle.draw(0, 1200) + rain[:1200] * [1, 0, -2]
    values += np.outer((rows >= 500) * 0.8 ** np.maximum(rows - 500, 0), [20, 10, 20])
    values += np.outer(rows, [0.01, 0, 0])
    long = pd.DataFrame(
        {
            "unique_id": np.tile(["a", "b", "c"], 1204),
            "ds": np.repeat(np.arange(1204), 3),
            "y": np.append(values, np.zeros(12)),
            "rain": rain.ravel(),
        }
    )
    terms = [Trend(), Intervention(500, "decay")]
    model = fitted(long[:3600], period=2, lmbda=None, terms=terms)
    slopes = np.array([list(own.values()) for own in model.coef_.values()])
    np.testing.assert_allclose(slopes[:, 0], [1, 0, -2], atol=0.03)
    np.testing.assert_allclose(slopes[:, 2], [20, 10, 20], atol=1)
    future = long[3600:].drop(columns="y")
    ahead = model.forecast(4, future).mean["y"].to_numpy().reshape(3, 4).T
    np.testing.assert_allclose(ahead, rain[1200:] * [1, 0, -2] + [12, 0, 0], atol=0.6)
    with pytest.raises(ValueError, match="needs their next 4 rows"):
        model.simulate(4)
    with pytest.raises(ValueError, match="X is too short"):
        model.forecast(5, future)
    with pytest.warns(UserWarning, match="Dropped the regressors 'rain' at 'a'"):
        fitted(long[:3600].assign(rain=1.0), period=2, lmbda=None)


def test_a_grid_search_ranks_by_later_rows():
    table = pd.DataFrame(
        np.exp(oracle.draw(0, 400)), pd.date_range("1900", None, 400, "QS")
    )
    search = GridSearchCV(
        MultisitePeriodicAR(), {"lmbda": [None, 0]}, cv=TimeSeriesSplit(2)
    )
    assert search.fit(table).best_params_ == {"lmbda": 0}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted(WIDE[:40]), "Site 'b': Season . .* at least 4"),
        (lambda: fitted(WIDE.assign(d=np.nan)), "Site 'd'"),
        (lambda: fitted(WIDE.to_numpy()), "no period"),
        (lambda: fitted(WIDE - 2, shift=0), "Site 'a': Negative values.* 1980-04"),
        (lambda: fitted(floor=5), "Site 'a': floor=5"),
        (lambda: fitted(lmbda=[0, 1]), "3 sites"),
        (lambda: fitted(lmbda={"a": 0}), "one value for each"),
        (lambda: fitted(memory=0.5), "memory must be"),
        (lambda: fitted(memory=1e9), "limit"),
        (lambda: fitted(order=1e9), "limit"),
        (lambda: fitted(order="pacf"), "rule for order"),
        (lambda: fitted(np.ones((20, 1001)), period=2), "number of sites"),
        (lambda: fitted({"a": [1, 2] * 9, "b": [1, 2] * 8}, period=2), "lined up"),
        (
            lambda: fitted({i: pd.Series(1.0, range(i, i + 20)) for i in (0, 3)}),
            "lined up",
        ),
        (lambda: fitted(as_long(WIDE).assign(state="NJ")), "'state' holds text"),
        (lambda: fitted({"a": WIDE["a"], "b": WIDE["b"][::4]}), "one spacing"),
        (lambda: MultisitePeriodicAR().fit(WIDE[["a"]], WIDE), "no y"),
        (lambda: fitted().simulate(10**6, 10**6), "limit"),
        (lambda: fitted().forecast(0), "steps"),
        (lambda: fitted().forecast(2, WIDE), "pass no X"),
    ],
)
def test_slips_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_unfitted_model_says_so(model):
    with pytest.raises(NotFittedError):
        clone(model).simulate(3)


def test_the_summary_warns_of_little_data_and_keeps_names_plain(model):
    assert f"{model.loglik_:.2f}" in model.summary()
    assert "little data" not in model.summary()
    short = fitted(WIDE[51:75].rename(columns={"a": "<b>"})).summary()
    assert "little data" in short
    assert "<b>" not in short._repr_html_()
