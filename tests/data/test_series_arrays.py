"""Reading arrays and lists, which needs neither pandas nor polars."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from sktseason import SARIMAEstimator
from sktseason._data import (
    Calendar,
    check_width,
    match_columns,
    read_observations,
    read_rows,
    read_series,
    read_table,
)

NAN = np.nan
VALUES = np.array([3.0, 1.0, 4.0, 1.0, 5.0])


class OnlyArray:
    def __array__(self, dtype=None, copy=None):
        return VALUES


FORMS = {
    "array": VALUES,
    "list": [3, 1, 4, 1, 5],
    "tuple": (3, 1, 4, 1, 5),
    "int8": VALUES.astype(np.int8),
    "uint64": VALUES.astype(np.uint64),
    "float32": VALUES.astype(np.float32),
    "big-endian": VALUES.astype(">f8"),
    "read-only": np.broadcast_to(VALUES, (5,)),
    "strided": np.repeat(VALUES, 2)[::2],
    "column": VALUES[:, None],
    "nested": [[3], [1], [4], [1], [5]],
    "objects": np.array([3, 1.0, Decimal(4), Fraction(1), np.int16(5)], object),
    "text": ["3", " 1 ", "4.0", "1e0", "+5"],
    "bytes": np.array([b"3", b"1", b"4", b"1", b"5"]),
    "masked": np.ma.array(VALUES),
    "__array__": OnlyArray(),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_series(form):
    table = read_series(FORMS[form])
    assert_array_equal(table.values, VALUES[:, None], strict=True)
    assert table.values.flags.c_contiguous and table.values.flags.writeable
    assert not np.shares_memory(table.values, VALUES)
    assert (table.n_features, table.n_given, table.has_dates) == (1, 5, False)
    assert table.names is None and table.feature_names is None
    assert table.in_container(table.values).shape == np.shape(FORMS[form])
    assert type(table.layout.series(VALUES, table.calendar, range(5))) is np.ndarray


@pytest.mark.parametrize(
    "series",
    [
        [1, None, 3],
        [1, NAN, 3],
        ["1", "", "3"],
        ["1", NAN, "3"],
        [1, np.ma.masked, 3],
        np.ma.array([1, 9, 3], mask=[0, 1, 0]),
        np.ma.masked_invalid([1, np.inf, 3]),
    ],
)
def test_missing_values(series):
    assert_array_equal(read_series(series).values[:, 0], [1, NAN, 3])


def test_read_only_memmap(tmp_path):
    np.save(tmp_path / "y.npy", np.asfortranarray(np.c_[VALUES, -VALUES]))
    values = read_table(np.load(tmp_path / "y.npy", mmap_mode="r")).values
    assert type(values) is np.ndarray and values.flags.c_contiguous
    assert_array_equal(values[:, 1], -VALUES)


@pytest.mark.parametrize(
    ("series", "error", "message"),
    [
        ([], ValueError, "empty"),
        (np.empty((0, 3)), ValueError, "0 sample"),
        (np.empty((12, 0)), ValueError, r"0 feature\(s\) \(shape=\(12, 0\)\) while"),
        ([NAN, NAN], ValueError, "all NaN"),
        ([1, -np.inf], ValueError, "inf.* row 1"),
        ([1, 10**400], ValueError, "inf.* row 1"),
        ([1, 2j], ValueError, "Complex data not supported"),
        (np.array([1, 2j], object), ValueError, "Complex data not supported"),
        ([1, "1,234", "n/a"], ValueError, "Row 1 holds '1,234'"),
        ([1, 2, "n/a"], ValueError, "Row 2 holds 'n/a'"),
        (["1_2"], ValueError, "not a number"),
        ([{"a": 1}, 2], TypeError, "argument must be .* string.* number"),
        (sparse.csr_array(np.eye(3)), TypeError, "sparse"),
        (np.ones((4, 2)), ValueError, r"PanelForecaster.*fit\(X, y\)"),
        (np.ones((2, 2, 2)), ValueError, "3 dimensions"),
        ([[1, 2], [3]], ValueError, "same length"),
        (None, ValueError, "got None"),
        (7, TypeError, "got int"),
        ("sales.csv", TypeError, "got str"),
        ({1, 2}, TypeError, "got set"),
        (np.arange(3).astype("m8[s]"), TypeError, "numbers are needed"),
        (np.arange(3).astype("M8[D]"), ValueError, "dates but no values"),
        (range(10**12), ValueError, "limit"),
        (np.broadcast_to(1.0, (10**10,)), ValueError, "limit"),
    ],
)
def test_refused(series, error, message):
    with pytest.raises(error, match=message):
        read_series(series)


def test_undated_calendar():
    calendar = read_series(VALUES).calendar
    assert not calendar.dated
    assert calendar.seasons(np.arange(-1, 5), 4).tolist() == [3, 0, 1, 2, 3, 0]
    assert calendar.seasons(np.arange(6), 2.5).tolist() == [0, 0, 1, 0, 1, 0]
    assert calendar.phases(np.arange(4), 2.5) == pytest.approx([0, 0.4, 0.8, 0.2])
    assert calendar.labels([5, 6]).tolist() == [5, 6]
    assert calendar.describe(17) == "row 17"
    with pytest.raises(ValueError, match="no period and no dates"):
        calendar.default_period()


def test_undated_rows_start_where_told():
    table = read_series([NAN, NAN], Calendar(), 5, allow_empty=True)
    assert table.positions.tolist() == [5, 6]
    assert table.to_given(table.values) is table.values


def test_pairs_of_date_and_value():
    rows = [(dt.date(1990, month, 1), month) for month in (4, 1, 2)]
    table = read_series(rows)
    assert_array_equal(table.values[:, 0], [1, 2, NAN, 4])
    assert table.in_container(2 * table.values).tolist() == [
        [d, 2 * v] for d, v in rows
    ]


def test_both_calling_styles():
    alone, target = read_observations(VALUES, None), read_observations(None, VALUES)
    assert (alone.with_target, alone.n_features) == (False, 1)
    assert (target.with_target, target.n_features) == (True, 0)
    assert alone.regressors.shape == target.regressors.shape == (5, 0)
    data = read_observations(VALUES > 2, VALUES)
    assert_array_equal(data.regressors, [[1.0], [0], [1], [0], [1]], strict=True)


def test_regressors_keep_their_gaps_until_a_model_cannot_use_them():
    X = [[1, NAN], [3, 4], [NAN, 5]]
    assert_array_equal(read_observations(X, [1, 2, NAN]).regressors, X)
    with pytest.raises(ValueError, match=r"Regressor 1 .*NaN.* row 0"):
        SARIMAEstimator((0, 0, 0)).fit(X, [1, 2, NAN])
    with pytest.raises(ValueError, match=r"Regressor 1 .*inf.* row 0"):
        read_observations([[1, np.inf], [3, 4]], [1, 2])
    with pytest.raises(ValueError, match="inf"):
        read_rows([np.inf], Calendar(), 0, None, 1, "Model")


def test_shapes_of_x_and_y():
    with pytest.raises(ValueError, match=r"inconsistent numbers of samples: \[4, 5\]"):
        read_observations(VALUES[:4], VALUES)
    with pytest.raises(ValueError, match=r"0 feature\(s\)"):
        read_observations(np.empty((5, 0)), VALUES)
    with pytest.warns(DataConversionWarning, match="A column-vector y was passed"):
        read_observations(VALUES, VALUES[:, None])
    read_observations(None, VALUES[:, None])
    read_observations(np.arange(5).astype("M8[M]"), VALUES[:, None])


def test_wrong_width():
    message = (
        "X has 1 features, but Owner is expecting 3 features as input.*Reshape your"
    )
    with pytest.raises(ValueError, match=message):
        read_rows(VALUES, Calendar(), 0, None, 3, "Owner")
    with pytest.raises(ValueError, match=message):
        check_width(read_table(VALUES), 3, None, "Owner")


def test_columns_are_matched_by_name():
    row, names = np.array([[1.0, 2.0, 3.0]]), ["a", "b", "c"]
    assert match_columns(row, ["b", "c", "a"], names, 3, "M").tolist() == [[3, 1, 2]]
    assert match_columns(row, None, names, 3, "M") is row
    with pytest.raises(ValueError, match=r"(?s)unseen.*- z.*missing.*- c"):
        match_columns(row, ["a", "b", "z"], names, 3, "M")
    with pytest.raises(ValueError, match="same order"):
        match_columns(row, ["a", "b", "a"], ["a", "a", "b"], 3, "M")


def test_works_without_pandas():
    code = """
import sys
sys.modules["pandas"] = sys.modules["polars"] = None
import numpy as np
from sktseason._data import read_observations
table = read_observations(["1990-11", "1990-12", "1991-01"], [1, 2, 3])
assert table.calendar.seasons(table.positions, 12).tolist() == [10, 11, 0]
assert table.calendar.labels([3])[0] == np.datetime64("1991-02-01")
assert type(table.layout.series([1.0], table.calendar, [3])) is np.ndarray
"""
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)
