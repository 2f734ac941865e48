"""scikit-learn's own checks, on the thinnest estimators that use the input layer."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import check_is_fitted

from sktseason._data import check_width, read_observations, read_rows, read_table
from sktseason._data.containers.reading import require_known

ONE_COLUMN = {"check_fit1d": "a 1-D input is one column"}


class Copy(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        table = read_table(X)
        self.calendar_, self.n_features_in_ = table.calendar, table.n_features
        return self

    def transform(self, X):
        check_is_fitted(self)
        table = read_table(X, self.calendar_)
        check_width(table, self.n_features_in_, None, "Copy")
        return table.in_container(table.values)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class Line(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        if y is None:
            raise ValueError("Line requires y to be passed, but the target y is None")
        data = read_observations(X, y)
        seen = ~np.isnan(data.values[:, 0])
        require_known(data.regressors, seen, None, data.describe)
        self.coef_ = np.linalg.pinv(data.regressors) @ data.values[:, 0]
        self.calendar_, self.n_features_in_ = data.calendar, data.n_features
        return self

    def predict(self, X):
        check_is_fitted(self)
        rows = read_rows(X, self.calendar_, 0, None, len(self.coef_), "Line")
        require_known(rows.regressors, rows.is_given, None, rows.describe)
        return rows.labelled(rows.to_given(rows.regressors @ self.coef_))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


@pytest.mark.parametrize("estimator", [Copy(), Line()], ids=repr)
def test_common_checks(estimator):
    check_estimator(estimator, expected_failed_checks=ONE_COLUMN, on_skip=None)
