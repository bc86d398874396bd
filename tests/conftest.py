"""Settings that every run of the tests shares."""

import gc
import io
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
    *("test_choices", "test_row_by_row", "test_other_members", "test_pvalues"),
    *("test_graphics", "test_manuscript", "test_claims", "test_review", "test_surrogate"),
    *("test_what_if", "test_habits", "test_lopsided", "test_table", "test_search"),
    *("test_multilevel", "test_some_measures", "test_account", "test_one_measure"),
    *("test_edge_cases", "test_covariance", "test_copulas", "test_audit", "test_records"),
    *("test_questions", "test_thresholds", "test_divided", "test_page", "test_advice"),
    *("test_methods", "test_updates", "test_saved_reviews", "test_styles", "test_sheets"),
    *("test_average", "test_regression_table", "test_comparison", "test_trivariate"),
    *("test_cross_validation", "test_summary_page", "test_empirical_priors"),
    *("test_barely_informed", "test_since", "test_sizes", "test_for_a_journal"),
    *("test_text", "test_passages"),
}
#: Every test in these folders has a report's figures drawn, as if it were marked ``pictures``.
OF_PICTURES = {"graphics", "system"}


@pytest.fixture(autouse=True)
def closed_figures():
    """Some libraries under test import pyplot, which then keeps every figure."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def no_spare_core(monkeypatch):
    """The tests use every core, so only those of the helpers start one."""
    monkeypatch.setattr("statsmodels_dta.system.forks.spare_cores", lambda: 0)


def blank_picture(figure, forms, dpi):
    from PIL import Image

    from statsmodels_dta.documents.pictures import Picture

    Image.new("1", (1, 1)).save(png := io.BytesIO(), "png")
    content = {"png": png.getvalue(), "svg": b"<svg></svg>", "pdf": b"%PDF"}
    return Picture(
        *figure.get_size_inches(), {form: content[form] for form in forms}, content["png"]
    )


@pytest.fixture(autouse=True)
def blank_pictures(request, monkeypatch):
    """A report's figures are built, but are turned into files only for a test that reads them."""
    is_read = request.node.get_closest_marker("pictures") or request.path.parent.name in OF_PICTURES
    if not is_read:
        monkeypatch.setattr("statsmodels_dta.documents.pictures._picture", blank_picture)


def shared_work(item):
    """Return a name for the work that a test shares with others: a model's fits, or a fixture."""
    from support import MODELS, SLOW_MODELS

    name = getattr(item, "callspec", None) and item.callspec.params.get("name")
    if isinstance(name, str) and name in MODELS | SLOW_MODELS:
        return name
    fixtures = {"new_user", "written", "documents", "report"} & set(item.fixturenames)
    return fixtures.pop() if fixtures else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem not in THOROUGH and not item.get_closest_marker("slow"):
            item.add_marker("quick")
        if work := shared_work(item):  # one worker then does it, and not each of them
            item.add_marker(pytest.mark.xdist_group(work))


def pytest_collection_finish():
    """Each search for garbage would otherwise go through every library that is loaded."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)
