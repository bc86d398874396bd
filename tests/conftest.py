"""Settings that every run of the tests shares."""

import os
import sys

import pytest

# The matrices are small, and the tests already use every core. Workers inherit these.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

#: Files that take long, and whose rooms others touch too.
THOROUGH = {
    *("test_browser", "test_contract", "test_regression_contract", "test_posterior"),
    *("test_posterior_results", "test_posteriors", "test_report", "test_few_studies"),
    *("test_clayton", "test_reference_reviews", "test_summaries", "test_comparisons"),
    *("test_choices", "test_row_by_row", "test_other_members"),
}


@pytest.fixture(autouse=True)
def closed_figures():
    """Some libraries under test import pyplot, which then keeps every figure."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def no_spare_core(monkeypatch):
    """The tests use every core, so only those of the helper start one."""
    monkeypatch.setattr("statsmodels_dta.system.backlog.cores", lambda: 1)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem not in THOROUGH and not item.get_closest_marker("slow"):
            item.add_marker("quick")
