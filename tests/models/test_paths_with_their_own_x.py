"""`simulate` with one table of regressors for each path."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sktseason as sk
from sktseason.terms import Transfer

pd = pytest.importorskip("pandas")

RNG = np.random.default_rng(0)
DATES = pd.date_range("2000-01-01", periods=106, freq="QS")
X = pd.DataFrame({"rain": RNG.gamma(2, size=100)}, DATES[:100])
Y = 10 + X["rain"] + lfilter([1], [1, -0.5], RNG.normal(0, 0.3, 100))
WEATHER = [
    pd.DataFrame({"rain": own}, DATES[100:]) for own in RNG.gamma(2, size=(3, 6))
]


def ar1(**options):
    return sk.SARIMAEstimator((1, 0, 0), **options)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ar1(lmbda=0, floor=0, terms=Transfer("rain", 0, 1, 1)), {}),
        (sk.PeriodicAR(1), {"noise": "bootstrap", "start": "stationary"}),
        (sk.AutoSARIMA(lmbda=(1, 0), d=0, D=0, q=0, P=0, Q=0), {}),
        (make_pipeline(StandardScaler().set_output(transform="pandas"), ar1()), {}),
    ],
)
def test_each_path_is_that_of_a_run_with_its_table_alone(model, options):
    model.fit(X, Y)
    paths = sk.simulate(model, 6, 6, X=WEATHER, random_state=1, **options)
    assert paths.index.equals(DATES[100:])
    for i, table in enumerate(WEATHER):
        alone = sk.simulate(model, 6, 6, X=table, random_state=1, **options)
        assert_array_equal(paths.iloc[:, i::3], alone.iloc[:, i::3])


def test_every_form_of_the_tables_and_a_path_for_each_by_default():
    model = ar1().fit(X, Y)
    paths = model.simulate(6, X=WEATHER, random_state=0)
    assert paths.shape == (6, 3)
    series = [table["rain"] for table in WEATHER]
    for same in tuple(WEATHER), series:
        assert_array_equal(model.simulate(6, X=same, random_state=0), paths)
    model.fit(X.to_numpy(), Y.to_numpy())
    for same in np.array(WEATHER), np.array(WEATHER).tolist():
        assert_allclose(model.simulate(6, X=same, random_state=0), paths)
    rows = WEATHER[0].to_numpy()
    for one in rows.tolist(), list(rows), rows[:, 0].tolist():
        assert model.simulate(6, X=one).shape == (6, 1)


def test_uncertain_parameters_are_drawn_once_for_each_path():
    model, options = ar1().fit(X, Y), {"random_state": 0, "parameter_uncertainty": True}
    paths = model.simulate(6, X=WEATHER, **options)
    for i, table in enumerate(WEATHER):
        assert_array_equal(
            paths.iloc[:, i], model.simulate(6, 3, X=table, **options).iloc[:, i]
        )


@pytest.mark.parametrize(
    "model", [sk.PanelForecaster(ar1()), sk.MultisitePeriodicAR(lmbda=0)]
)
def test_many_series(model):
    def long(table):
        table = table.rename_axis("date").reset_index()
        return pd.concat([table.assign(site=name) for name in "ab"], ignore_index=True)

    data = long(X.assign(flow=Y))
    data["flow"] += RNG.normal(0, 0.2, 200)
    model.set_params(id_col="site", time_col="date", target_col="flow").fit(data)
    tables = list(map(long, WEATHER))
    paths = model.simulate(6, X=tables, random_state=0)
    alone = model.simulate(6, 3, X=tables[2], random_state=0)
    assert_array_equal(paths.iloc[:, -1], alone.iloc[:, -1])
    assert not np.allclose(paths.iloc[:, -2], alone.iloc[:, -2])


def test_refusals():
    model = ar1().fit(X, Y)
    with pytest.raises(ValueError, match="3 tables, so n_paths must be"):
        model.simulate(6, 4, X=WEATHER)
    with pytest.raises(ValueError, match="With table 1 of X: X is too short"):
        model.simulate(6, X=[WEATHER[0], WEATHER[1][:4]])
    with pytest.raises(ValueError, match="Tables in X times paths times steps"):
        model.simulate(6, X=WEATHER * 10_000)
