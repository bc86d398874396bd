"""Members that the contract's usual paths do not reach."""

import pickle
import zipfile

import numpy as np
import pytest
from scipy import special, stats
from support import build, close, fitted, load, review_for, said

import statsmodels_dta as dta
from statsmodels_dta import simulation
from statsmodels_dta.fitting.estimation import FitOptions


@pytest.mark.parametrize(
    "name", ["gauss", "hsroc", "latent_known", "effects_reml", "normal_reml", "threshold_location"]
)
def test_a_subgroup_of_one_study_falls_back_or_says_why(name):
    data = review_for(name)
    data = data.assign(first=data.study == data.study[0])
    with said() as messages:
        try:
            fits = build(name, data=data).fit().model._subgroups("first", FitOptions())
        except dta.TooFewStudiesError as error:
            assert "In subgroup 'True'" in str(error)
            return
    assert list(fits.fallbacks) == [True] and fits[True].nobs == 1
    assert any("fell back" in text for text in messages)


def test_what_statsmodels_asks_of_a_model():
    results = fitted("bivariate")
    model, params = results.model, results.params
    close(model.nloglikeobs(params).sum(), -results.llf, 1e-8)
    close(np.linalg.inv(model.information(params)), results.cov_params(), 1e-6)
    assert model._get_init_kwds() == {"link": "logit", "cov_struct": "unstructured"}
    for call in (model.hessian_factor, model.expandparams):
        with pytest.raises(dta.NotSupportedError):
            call(params)


def test_intervals_of_predictions_and_marginal_effects():
    results = fitted("bivariate", "year")
    effects = results.get_margeff()
    reach = stats.norm.ppf(0.975) * effects.margeff_se
    close(np.diff(effects.conf_int(), axis=1).ravel(), 2 * reach.ravel(), 1e-9)
    found = results.get_prediction({"year": [2000]}, which="linear")
    close(np.diff(found.conf_int(), axis=-1).ravel(), 2 * 1.959964 * np.ravel(found.se), 1e-6)


def test_what_only_other_models_have_is_refused():
    for call in (fitted("bivariate").curve_tests, fitted("bivariate").reference_accuracy):
        with pytest.raises(dta.NotSupportedError):
            call()


def test_the_truths_of_the_designs():
    truth = simulation.MultilevelDesign(sensitivity=(0.8, 0.9), specificity=(0.7, 0.7)).truth
    close(truth["sens_test[T.B]"], special.logit(0.9) - special.logit(0.8), 1e-12)
    assert simulation.HSROCDesign(shape=0.2).truth["shape_Intercept"] == 0.2
    assert simulation.LatentClassDesign(sensitivity=0.8).truth["sensitivity"] == 0.8


def test_a_report_in_word_and_a_pickled_summary(tmp_path):
    results = dta.BivariateGLMM(load("fever")).fit()
    results.to_docx(tmp_path / "report.docx", title="Fever")
    assert b"Fever" in zipfile.ZipFile(tmp_path / "report.docx").read("word/document.xml")
    assert str(pickle.loads(pickle.dumps(results.summary()))) == str(results.summary())


@pytest.mark.slow
def test_a_review_with_an_imperfect_reference(tmp_path):
    with said():
        review = dta.Review(load("telomerase"), reference=(0.95, 0.99))
        review.write(tmp_path / "out")
    perfect = review.bias_analyses()["Index test"].iloc[0]
    close(perfect["sensitivity"], review.summary_of_findings().sensitivity[0], 0.02)
    assert list((tmp_path / "out" / "tables").glob("reference*.csv"))
