"""Sizes past the limits and Ctrl-C, in one child under caps on memory and CPU time."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import sktseason

pytest.importorskip("resource")


@pytest.fixture(scope="module")
def report():
    script = Path(__file__).parent / "support" / "limit_cases.py"
    path = os.pathsep.join([str(Path(sktseason.__file__).parents[1]), *sys.path])
    child = subprocess.run(
        [sys.executable, "-W", "error", script],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert child.returncode == 0, child.stderr
    return json.loads(child.stdout)


def test_each_refusal_names_its_limit(report):
    outcomes = {label: outcome for label, (outcome, _) in report["refusals"].items()}
    assert len(outcomes) > 100
    assert not {
        label: outcome
        for label, outcome in outcomes.items()
        if not (outcome.startswith("ValueError") and "limit of" in outcome)
    }


def test_each_refusal_comes_before_allocation(report):
    peaks = {label: peak for label, (_, peak) in report["refusals"].items()}
    assert not {label: peak for label, peak in peaks.items() if peak > 2**20}


def test_ctrl_c_stops_long_fits_and_searches(report):
    """Any of these calls would pass the child's cap on time if it ran on."""
    assert list(report["interrupts"].values()) == ["stopped"] * 5
