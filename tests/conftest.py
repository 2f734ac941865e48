"""With CI=true a skipped test fails the run, so a missing package cannot hide one."""

import gc
import os

import pytest


def pytest_collection_finish():
    """Spare every later collection of garbage a walk over the modules and the tests."""
    gc.freeze()


def _refuse_skip(report):
    expected_failure = hasattr(report, "wasxfail")
    if report.skipped and not expected_failure and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"Nothing may skip when CI=true. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))
