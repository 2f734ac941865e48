"""`fit_forecast` of Dask frames. `test_panel_dask.py` runs it on a cluster."""

import numpy as np
import pytest
from panel_data import airline, long, with_regressors

from sktseason import PanelForecaster, SARIMAEstimator

pd, dask, dd = map(pytest.importorskip, ("pandas", "dask", "dask.dataframe"))

AR = PanelForecaster(SARIMAEstimator((1, 0, 0)))


@pytest.fixture(autouse=True)
def one_thread(tmp_path):
    with dask.config.set(scheduler="sync", temporary_directory=str(tmp_path)):
        yield


def scattered(table, count=3):
    return dd.from_pandas(table.sample(frac=1, random_state=0), count, sort=False)


def computed(lazy):
    parts = dask.compute(*lazy.to_delayed())
    for part in parts:
        assert list(map(str, part.dtypes)) == list(map(str, lazy.dtypes))
    return pd.concat(parts).sort_values(["unique_id", "ds"], ignore_index=True)


def check(lazy, expected):
    found = computed(lazy)
    assert found.pop("failure").isna().all()
    loose = {"check_dtype": False, "check_categorical": False}
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6, **loose)


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t,
        lambda t: t.astype({"unique_id": "category"}),
        lambda t: t.set_index("unique_id"),
        lambda t: t.assign(ds=t.ds.dt.strftime("%Y-%m-%d")),
        lambda t: t.assign(ds=t.ds.dt.to_period("M")),
        lambda t: t.assign(ds=t.ds.dt.tz_localize("Asia/Tokyo")),
        lambda t: t.astype({"ds": "date32[pyarrow]"}),
        lambda t: t.assign(ds=t.index % 60, unique_id=t.index // 60),
    ],
)
def test_rows_in_any_order_give_the_eager_result(form):
    table, panel = form(long(3)), PanelForecaster(airline())
    check(panel.fit_forecast(scattered(table, 5), 2), panel.fit_forecast(table, 2))


def test_nothing_is_read_until_it_is_computed():
    def refuse(part):
        raise AssertionError("read")

    past, future = (
        dd.from_pandas(t, 2).map_partitions(refuse, meta=t) for t in with_regressors()
    )
    lazy = AR.fit_forecast(past, 3, future)
    assert isinstance(lazy, dd.DataFrame) and lazy.npartitions == 2
    for arguments, message in [
        ((past, 3), "needs their next rows"),
        ((past.drop(columns="y"), 3, future), "needs the column 'y'"),
        ((past, 3, future.drop(columns="price")), "same columns"),
        ((past, 3, future.assign(unique_id=1)), "Give both one type"),
        ((past, 3, future, 95), "say 0.95"),
    ]:
        with pytest.raises(ValueError, match=message):
            AR.fit_forecast(*arguments)


@pytest.mark.parametrize("ids", ["str", "category", "int32"])
def test_future_regressors_meet_their_series(ids):
    past, future = with_regressors(5)
    if ids == "int32":
        past, future = (t.assign(unique_id=t.index // 63) for t in (past, future))
    past = past.astype({"unique_id": ids, "event": "category"})
    expected = AR.fit_forecast(past, 3, future)
    check(AR.fit_forecast(scattered(past), 3, scattered(future, 2)), expected)
    check(AR.fit_forecast(scattered(past), 3, future), expected)
    check(AR.fit_forecast(past, 3, scattered(future)), expected)


def test_ids_that_are_categories_which_dask_does_not_know(tmp_path):
    panel, table = PanelForecaster(SARIMAEstimator((0, 1, 0))), long(130, 4)
    lazy = scattered(table, 2).astype({"unique_id": "category"})
    panel.fit_forecast(lazy, 1).to_parquet(tmp_path / "out")
    assert set(pd.read_parquet(tmp_path / "out").unique_id) == set(table.unique_id)
    lazy = scattered(table[:4].assign(unique_id=7)).astype({"unique_id": "category"})
    with pytest.raises(ValueError, match="categorize"):
        panel.fit_forecast(lazy, 1).compute()
    assert list(panel.fit_forecast(lazy.categorize(), 1).compute().unique_id) == [7]


def test_dates_as_digits_come_back_as_digits():
    table = long(2).assign(ds=lambda t: t.ds.dt.strftime("%Y%m").astype(int))
    assert list(computed(AR.fit_forecast(scattered(table), 1))["ds"]) == [200603] * 2


def test_failures_are_rows_even_if_a_whole_partition_fails():
    past, future = with_regressors(4)
    past = pd.concat([past, past[:1]])
    past.loc[past.unique_id == "s1", "y"] = np.nan
    future = future[future.unique_id != "s2"]
    found = computed(AR.fit_forecast(scattered(past, 12), 1, scattered(future)))
    causes = ["Duplicate", "all NaN", "Pass a row for each step"]
    for cause, why in zip(causes, found["failure"], strict=False):
        assert cause in why
    assert found["mean"].notna().tolist() == [False, False, False, True]
    assert found["failure"].isna().tolist() == [False, False, False, True]


def decimal_commas(numbers):
    """Write thousands so that only a rare cell proves which mark is the decimal one."""
    texts = [f"{round(1000 + x):,}".replace(",", ".") for x in numbers]
    return [f"{texts[0]},5", *texts[1:]]


IDS = [
    lambda i: pd.Series([f"s{k}" for k in i]),
    lambda i: pd.Series([f"s{k}" for k in i], dtype="category"),
    lambda i: pd.Series([f"s{k}" + " " * (n % 5 == 0) for n, k in enumerate(i)]),
    lambda i: pd.Series(i, dtype="int16"),
    lambda i: pd.Series(i, dtype="category"),
    lambda i: pd.Series([2**64 - 1 - int(k) for k in i], dtype="uint64"),
    lambda i: pd.Series(i + 0.5),
    lambda i: pd.Series(pd.to_datetime(i, unit="D", utc=True)),
]
TIMES = [
    lambda t: t,
    lambda t: t.tz_localize("Europe/Paris"),
    lambda t: t.to_period("M"),
    lambda t: t.strftime("%d/%m/%Y"),
    lambda t: pd.Categorical(t.strftime("%b %Y")),
    lambda t: 12 * t.year + t.month,
]
DRIVERS = [
    lambda k: k * 1.5,
    lambda k: k > 0,
    lambda k: pd.array(k, "Int8"),
    lambda k: np.array(["0", "a", "b"])[k],
    lambda k: pd.Categorical(k),
    lambda k: pd.Categorical(k + 0.5),
    lambda k: pd.Categorical.from_codes(k, ["low", "mid", "high"], ordered=True),
    decimal_commas,
]


def from_pieces(table, rng, folder):
    """Each piece has only its own categories, and Dask declares the first's for all."""
    cuts = np.sort(rng.integers(1, len(table), 2))
    pieces = [table[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    for name in table.select_dtypes("category"):
        if not table[name].cat.ordered:
            pieces = [
                p.assign(**{name: p[name].cat.remove_unused_categories()})
                for p in pieces
            ]
    return dd.from_map(lambda i: pieces[i], range(3))


def from_parquet(table, rng, folder):
    dd.from_pandas(table, 2).to_parquet(folder, write_index=False)
    return dd.read_parquet(folder)


SOURCES = [
    lambda table, rng, _: dd.from_pandas(table, int(rng.integers(1, 7))),
    lambda table, rng, _: dd.from_pandas(table.set_index("unique_id"), 2, sort=False),
    from_pieces,
    from_parquet,
]


def whole(frame):
    """Return the rows that the partitions hold, whatever Dask declares of them."""
    if not isinstance(frame, dd.DataFrame):
        return frame
    return dd.methods.concat(list(dask.compute(*frame.to_delayed())))


@pytest.mark.filterwarnings("ignore:.*(could not be|Dropped|far outside)")
@pytest.mark.parametrize("seed", range(24))
def test_dask_gives_what_pandas_gives(seed, tmp_path):
    rng = np.random.default_rng(seed)
    owners, months = np.divmod(np.arange(4 * 16), 16)
    kinds = np.where(owners == 1, 0, rng.integers(3, size=len(owners)))
    y = 10 * owners + 5 * kinds + rng.normal(size=len(owners))
    table = pd.DataFrame(
        {
            "unique_id": IDS[seed % len(IDS)](owners),
            "ds": rng.choice(TIMES)(
                pd.date_range("2020", periods=16, freq="MS")[months]
            ),
            "x": DRIVERS[(seed + seed // 8) % len(DRIVERS)](kinds),
            "y": decimal_commas(y) if rng.random() < 0.3 else y,
        }
    )
    past, future = table[months < 14], table[months >= 14].drop(columns="y")
    if rng.random() < 0.5:
        past = past.sample(frac=1, random_state=seed)
    past = rng.choice(SOURCES)(past.reset_index(drop=True), rng, tmp_path / "past")
    if rng.random() < 0.6:
        future = rng.choice(SOURCES)(future, rng, tmp_path / "future")
    panel = PanelForecaster(SARIMAEstimator((0, 0, 0)))
    expected = panel.fit_forecast(whole(past), 2, whole(future))
    lazy = panel.fit_forecast(past, 2, future)
    if lazy["unique_id"].dtype == "string" and expected["unique_id"][0] in range(4):
        lazy = panel.fit_forecast(past.categorize("unique_id"), 2, future)  # as it asks
    found = lazy.compute()
    assert expected["mean"].notna().sum() >= 4
    found, expected = (
        own.astype({"unique_id": object}).sort_values(["unique_id", "ds"])
        for own in (found, expected)
    )
    for name in "unique_id", "ds":
        assert found[name].tolist() == expected[name].tolist()
    assert found["failure"].isna().tolist() == expected["mean"].notna().tolist()
    np.testing.assert_allclose(found[["mean", "std"]], expected[["mean", "std"]], 1e-9)


@pytest.mark.parametrize("options", [{}, {"filesystem": "arrow"}])
@pytest.mark.parametrize("numbered", [False, True])
def test_ids_that_name_folders(options, numbered, tmp_path):
    table = long(3)
    table = table.assign(unique_id=table.index // 60) if numbered else table
    table.to_parquet(tmp_path / "in", partition_cols=["unique_id"])
    lazy = AR.fit_forecast(dd.read_parquet(tmp_path / "in", **options), 1)
    check(lazy, AR.fit_forecast(table, 1))


def test_keys_in_the_index_of_a_groupby_and_a_future_in_another_zone():
    past, future = (t.drop(columns="event") for t in with_regressors(3))
    past, future = (
        t.assign(ds=t.ds.dt.tz_localize("Asia/Tokyo")) for t in (past, future)
    )
    summed = scattered(past).groupby(["unique_id", "ds"]).sum()
    in_utc = future.assign(ds=future.ds.dt.tz_convert("UTC"))
    check(AR.fit_forecast(summed, 3, in_utc), AR.fit_forecast(past, 3, future))


@pytest.mark.parametrize(
    ("written", "following"),
    [
        (lambda t: t.dt.year + (t.dt.month - 1) / 12, 2006 + 2 / 12),
        (lambda t: (t - pd.Timestamp("1899-12-30")).dt.days, 38777),
        (lambda t: t.dt.strftime("%Y%m%d").astype(float), 20060301),
    ],
)
def test_dates_as_numbers_come_back_as_such_numbers(written, following):
    table = long(2).assign(ds=lambda t: written(t.ds))
    assert list(computed(AR.fit_forecast(scattered(table), 1))["ds"]) == [following] * 2


def test_a_file_with_blank_rows_trailing_commas_and_other_headers(tmp_path):
    table, path = long(2), tmp_path / "sales.csv"
    text = table.rename(columns=str.upper).to_csv(index=False, lineterminator=",\n")
    path.write_text(text + ",,,\n" * 3)
    check(
        AR.fit_forecast(dd.read_csv(path, blocksize=600), 1), AR.fit_forecast(table, 1)
    )
    table.to_csv(path, index=False, sep=";")
    with pytest.raises(ValueError, match="sep=';'"):
        AR.fit_forecast(dd.read_csv(path), 1)
