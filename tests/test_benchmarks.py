"""The benchmark of the mechanisms names private parts, so it must keep up with them."""

import os
import sys
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("resource")

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.fixture
def mechanisms(tmp_path, monkeypatch):
    """The script, on a league of one short series."""
    (tmp_path / "league").mkdir()
    (tmp_path / "league/tasks.csv").write_text(
        "task,data,freq,horizon,windows,season\ntiny,tiny.csv,YS,3,1,1\n"
    )
    y = 100 + np.random.default_rng(0).normal(1, 3, 20).cumsum()
    table = pd.DataFrame({"unique_id": "a", "ds": range(len(y)), "y": y})
    table.to_csv(tmp_path / "league/tiny.csv")
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setattr(sys, "argv", ["mechanisms.py"])
    with patch.dict(os.environ, SKTSEASON_REFERENCE_DATA=str(tmp_path)):
        yield import_module("mechanisms")
    for script in BENCHMARKS.glob("*.py"):
        sys.modules.pop(script.stem, None)


def test_every_mechanism_can_be_switched_off(mechanisms, capsys):
    mechanisms.main()
    lines = [line for line in capsys.readouterr().out.splitlines() if line[:2] == "| "]
    cells = [line[2:].split(" | ") for line in lines[1:]]
    wql = {name: float(ratio) for name, _, ratio, *_ in cells}
    assert list(wql) == list(mechanisms.SWITCHES)
    assert np.isfinite([*wql.values()]).all()
    # These have nothing to act on here, so no switch stays off after its own run.
    assert wql["Nothing"] == wql["Closures"] == wql["Leaving out old rows"] == 1
    for name in "The mixture", "Weights from past errors", "Heavy tails":
        assert wql[name] != 1
