"""Checking new columns against the fitted ones, in scikit-learn's words."""

from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Floats
from .files import respelt
from .table import Table


def match_columns(
    values: Floats,
    given_names: Sequence[str] | None,
    names: Sequence[str] | None,
    n_expected: int,
    owner: str,
) -> Floats:
    """Return the columns in the fitted order: by name if both sides have names.

    Parameters
    ----------
    values : ndarray of shape (n, k)
    given_names, names : sequence of str or None
        The names of these columns, and of the fitted ones.
    n_expected : int
        The number of fitted columns.
    owner : str
        The estimator's name, for messages.

    Examples
    --------
    >>> match_columns(np.array([[1.0, 2.0]]), ["b", "a"], ["a", "b"], 2, "Model")
    array([[2., 1.]])
    """
    if given_names is not None and names is not None:
        given, fitted = list(map(str, respelt(given_names, names))), list(names)
        if given != fitted:
            if sorted(given) != sorted(fitted) or len(set(given)) < len(given):
                raise _other_names(given, fitted)
            where = {name: i for i, name in enumerate(given)}
            return np.ascontiguousarray(values[:, [where[name] for name in fitted]])
    if values.shape[1] != n_expected:
        raise _other_width(values.shape[1], n_expected, owner, names)
    return values


def check_width(
    table: Table,
    n_features: int,
    feature_names: np.ndarray | None,
    owner: str,
    n_values: int | None = None,
) -> None:
    """Refuse a table whose columns are not those that a transformer was fitted on.

    Parameters
    ----------
    table : Table
    n_features, feature_names
        The transformer's `n_features_in_`, and its `feature_names_in_` or None.
    owner : str
        The transformer's name, for messages.
    n_values : int, optional
        The number of fitted value columns. With it, the dates may move between a
        column and the index, or be left out.

    Examples
    --------
    >>> from sktseason._data import read_table
    >>> check_width(read_table([[1.0, 2.0]]), 2, None, "Step")
    """
    width = table.values.shape[1]
    fitted = [] if feature_names is None else list(feature_names)
    given = [] if table.feature_names is None else list(table.feature_names)
    named = bool(fitted and given)
    if width == n_values and (table.n_features > width or n_features > width):
        values = table.names or []
        if not named or [name for name in fitted if name in values] == values:
            return
    if named and given != fitted:
        raise _other_names(given, fitted)
    if table.n_features != n_features:
        raise _other_width(table.n_features, n_features, owner, None)
    if n_values is not None and width != n_values:
        raise _other_width(width, n_values, owner, None)


def _other_width(
    width: int, expected: int, owner: str, names: Sequence[str] | None
) -> ValueError:
    message = (
        f"X has {width} features, but {owner} is expecting {expected} features as input"
    )
    message += f" ({', '.join(names[:10])})." if names else "."
    if expected == 0:
        message += (
            " It was fitted without regressors: pass dates, or a number of steps."
        )
    elif width == 0:
        message += " Pass the regressors for these rows."
    elif width == 1:
        message += " Reshape your data with `X.reshape(1, -1)` if it is a single row."
    return ValueError(message)


def _other_names(given: list[str], fitted: list[str]) -> ValueError:
    message = "The feature names should match those that were passed during fit.\n"
    differences = {
        "Feature names unseen at fit time:\n": set(given) - set(fitted),
        "Feature names seen at fit time, yet now missing:\n": set(fitted) - set(given),
    }
    for heading, names in differences.items():
        if names:
            shown = sorted(names)[:5] + ["..."] * (len(names) > 5)
            message += heading + "".join(f"- {name}\n" for name in shown)
    if set(given) > set(fitted):
        message += "Leave out the columns that were not there at fit time.\n"
    if not any(differences.values()):
        message += "Feature names must be in the same order as they were in fit.\n"
    return ValueError(message)
