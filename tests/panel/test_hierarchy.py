"""Hierarchies, against dense formulas and sums made by pandas."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning

from sktseason import AutoSARIMA, HierarchyForecaster, SARIMAEstimator, backtest
from sktseason.panel._hierarchy.reconciling import Projection, loadings_of, shrinkage_of

pd = pytest.importorskip("pandas")

KEYS, SUMS = ["shop", "item"], [[], ["shop"], ["item"]]
MONTHS = pd.date_range("2015-01-01", periods=72, freq="MS")
AR = SARIMAEstimator((1, 0, 0))


def sales(common=1.0, seed=0):
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [["n", "s"], [1, 2, 3], MONTHS], names=[*KEYS, "ds"]
    )
    y = (
        rng.normal(size=(6, 72))
        + common * rng.normal(size=72)
        + 20
        + np.arange(6)[:, None]
    )
    return pd.DataFrame({"y": y.ravel()}, index).reset_index()


def hierarchy(model=AR, **options):
    return HierarchyForecaster(model, SUMS, id_col=KEYS, **options)


def assert_adds_up(table, columns):
    bottom, sums = table.dropna(subset=KEYS), table[table[KEYS].isna().any(axis=1)]
    assert len(sums)
    for kept in SUMS:
        own = sums[(sums[KEYS].notna() == [key in kept for key in KEYS]).all(axis=1)]
        found, expected = (
            t.groupby([*kept, "ds"])[columns].sum() for t in (own, bottom)
        )
        np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.fixture(scope="module")
def fitted():
    return hierarchy().fit(sales())


def test_the_projection_is_the_dense_formula(fitted):
    tree, rng = fitted._tree, np.random.default_rng(0)
    errors = rng.normal(size=(12, 9)) + rng.normal(size=9)
    std, base, loadings = (
        rng.uniform(1, 4, 12),
        rng.normal(size=(12, 2)),
        loadings_of(errors),
    )
    products = 9 * loadings[:, None] * loadings
    apart, correlations = ~np.eye(12, dtype=bool), loadings @ loadings.T
    share = (products.var(axis=2, ddof=1) / 9)[apart].sum() / (
        correlations[apart] ** 2
    ).sum()
    assert shrinkage_of(loadings) == pytest.approx(share)
    weights = np.linalg.inv(np.outer(std, std) * (correlations * (1 - share * apart)))
    S = tree.matrix.toarray()
    expected = np.linalg.solve(S.T @ weights @ S, S.T @ weights @ base)
    np.testing.assert_allclose(
        Projection(tree, std, loadings, share)(base), expected, atol=1e-8
    )


@pytest.mark.parametrize("method", ["mint", "bottom_up"])
def test_means_and_paths_add_up_and_sums_allow_for_correlation(method):
    model = hierarchy(SARIMAEstimator((0, 0, 0)), method=method).fit(sales())
    table = model.forecast(2).to_frame()
    assert model.names_[:3] == [(None, None), ("n", None), ("s", None)]
    assert table["item"].dtype == "Int64"
    assert_adds_up(table, ["mean"])
    assert_adds_up(model.simulate(2, 3, random_state=0), [0, 1, 2])
    # Independent parts would give little over half of it.
    assert table["std"][0] == pytest.approx(
        sales().groupby("ds")["y"].sum().std(ddof=0), rel=0.05
    )


def test_totals_keep_each_series_dependence_in_time():
    table = sales().assign(
        y=lambda t: 500 + (t["y"] - 22).groupby(t.index // 72).cumsum()
    )
    ahead = (
        hierarchy(SARIMAEstimator((0, 1, 0)), method="bottom_up").fit(table).forecast(6)
    )
    total, sigma = ahead.total().to_frame(), ahead.std["y"][::6].to_numpy()
    np.testing.assert_allclose(total["std"], sigma * np.sqrt(91), rtol=0.05)
    assert_adds_up(total, ["mean"])
    assert ahead[None, None].total().median.item() == pytest.approx(total["median"][0])
    np.testing.assert_allclose(ahead.cdf(ahead.quantile(0.8))["y"], 0.8, atol=1e-3)


def ragged():
    table = sales().assign(y=lambda t: np.floor(np.exp(t["y"] - 21)))
    number, month = table.index // 72, table.index % 72
    table.loc[number == 0, "y"] = 0.0
    absent = [(1, month < 50), (2, month >= 40), (3, month == 71), (4, month % 9 == 3)]
    return table[~np.any([(number == i) & rows for i, rows in absent], axis=0)]


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_series_may_start_late_end_early_have_gaps_or_be_zero(library):
    convert = {"polars": "from_pandas", "pyarrow": "table", "pandas": "DataFrame"}[
        library
    ]
    given = getattr(pytest.importorskip(library), convert)(
        ragged().reset_index(drop=True)
    )
    model = hierarchy(SARIMAEstimator((1, 0, 0), floor=0)).fit(given)
    table, paths = model.forecast(1).to_frame(), model.simulate(1, 50, random_state=0)
    if library != "pandas":
        table, paths = table.to_pandas(), paths.to_pandas()
    assert_adds_up(table, ["mean"])
    assert set(table["ds"]) == {pd.Timestamp("2021-01-01")}
    assert (table["upper"][6:] > 0).tolist() == [False, True, False, True, True, True]
    assert paths.iloc[:, 3:].to_numpy().min() == 0


def test_a_series_without_a_model_still_counts():
    table = sales().drop(index=range(71))
    with pytest.warns(FitFailedWarning, match="mean of its last values"):
        model = hierarchy(method="bottom_up").fit(table)
    assert model.predict(1)["y"][6] == table["y"][71]
    assert_adds_up(model.set_params(method="mint").predict(2), ["y"])


def test_a_group_that_equals_another_is_kept_but_has_no_second_say():
    table = sales().query("shop == 'n'")
    alone = HierarchyForecaster(AR, [[]], id_col="item").fit(table.drop(columns="shop"))
    found = hierarchy().fit(table).predict(1)["y"].to_numpy()
    np.testing.assert_allclose(found, alone.predict(1)["y"][[0, 0, 1, 2, 3, 1, 2, 3]])


def test_saving_and_batches_change_nothing(fitted):
    expected = fitted.forecast(1).to_frame()
    for found in (
        pickle.loads(pickle.dumps(fitted)).forecast(1).to_frame(),
        pickle.loads(pickle.dumps(fitted.forecast(1))).to_frame(),
        hierarchy(batch_size=5).fit_forecast(sales(), 1),
    ):
        pd.testing.assert_frame_equal(found, expected)


def test_updates_reach_the_sums_and_a_backtest_does_the_same():
    table = sales().assign(
        price=lambda t: np.sin(t.index),
        day=lambda t: np.array([*"abc"])[t.index % 72 % 3],
    )
    month, model = table.index % 72, hierarchy()
    model.fit(table[month < 68]).update(table[month // 2 == 34])
    sums = table[month < 70].groupby("ds")["y"].sum()
    np.testing.assert_allclose(model.estimators_[None, None]._history.values, sums)
    expected = model.predict(2, table[month >= 70].drop(columns="y"))
    result = backtest(clone(model), table, steps=2, first=-4, stride=2, refit=False)
    last = result.forecasts.query("origin > '2020-09-01'")
    np.testing.assert_allclose(last["forecast"], expected["y"])
    assert last["actual"].iloc[0] == pytest.approx(table["y"][month == 70].sum())
    with pytest.raises(ValueError, match="Pass only later rows"):
        model.update(table[month == 69])


def test_a_series_may_join_with_a_new_group():
    table = sales().query("item < 3")
    quick = AutoSARIMA(lmbda=0, p=0, q=1, P=0, families="sarima")
    model = hierarchy(quick, pool=True).fit(table[table["ds"] < "2020-10"])
    model.update(sales().query("ds >= '2020-10' and (item < 3 or shop == 'n')"))
    assert model.names_[-2:] == [(None, 3), ("n", 3)]
    assert_adds_up(model.predict(2), ["y"])


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"sums": ["shop"]}, None, "list of groupings"),
        ({"sums": [["town"]]}, None, "Add it to id_col"),
        ({"method": "top_down"}, None, "method must be"),
        ({}, lambda t: pd.concat([t, t[:1]]), r"Series \('n', 1\): Duplicate dates"),
        ({}, lambda t: t[(t.index >= 72) | (t.index % 3 == 0)], "another frequency"),
        ({}, lambda t: t.assign(y=t["y"].mask(t.index == 5, np.inf)), "infinite"),
    ],
)
def test_refusals(options, change, message):
    with pytest.raises(ValueError, match=message):
        hierarchy().set_params(**options).fit(change(sales()) if change else sales())


def test_too_many_steps_are_refused(fitted):
    with pytest.raises(ValueError, match="limit of 1,000"):
        fitted.forecast(1001)
