"""The series that have published results.

Those that the package bundles are always at hand. The others are found through
SKTSEASON_REFERENCE_DATA, and their tests skip without it.
"""

import os
from pathlib import Path

import numpy as np
import pytest

from sktseason import datasets

BUNDLED = {"airline": datasets.load_airline, "nile": datasets.load_nile}


def folder():
    path = os.environ.get("SKTSEASON_REFERENCE_DATA")
    if not path:
        pytest.skip("set SKTSEASON_REFERENCE_DATA to the folder of reference series")
    return Path(path)


def table(name):
    pd = pytest.importorskip("pandas")
    return pd.read_csv(folder() / f"{name}.csv", index_col="date", parse_dates=True)


def series(name):
    if name in BUNDLED:
        pytest.importorskip("pandas")
        return BUNDLED[name]()
    return table(name).iloc[:, 0].astype(float)


def rivers():
    files = sorted((folder() / "rivers").glob("*.csv"))
    return {file.stem: np.loadtxt(file, skiprows=1) for file in files}
