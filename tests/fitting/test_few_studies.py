"""Predictions, percentiles and effect sizes' intervals, which few studies put at risk."""

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib.path import Path
from scipy import linalg, special, stats
from support import bivariate, build, close, load, review, table

import statsmodels_dta as dta
from statsmodels_dta.simulation import EffectSizeDesign, HybridDesign, Method, run

LIMITS = ["prediction_lower", "prediction_upper"]


def effects(data, formula="y1 + y2 ~ 1", **options):
    return dta.MultivariateMeta.from_formula(formula, data, se=["s1", "s2"], **options)


def test_with_huge_studies_predictions_are_students_and_hotellings():
    data = HybridDesign(7, 0, diseased=(10**7,) * 2, healthy=(10**7,) * 2).sample(1)
    logits = np.log(np.column_stack([data.tp / data.fn, data.tn / data.fp]))
    results, cov = dta.BivariateGLMM(data).fit(small_sample=True), np.cov(logits.T)
    half = stats.t.isf(0.025, 5) * np.sqrt(np.diag(cov) * (1 + 1 / 7))
    close(
        special.logit(results.heterogeneity()[LIMITS][:2]),
        logits.mean(0)[:, None] + half[:, None] * [-1, 1],
        1e-3,
    )
    region = results.region("sensitivity", "specificity", "prediction")
    gaps = special.logit(region.to_numpy()) - logits.mean(0)
    hotelling = (1 + 1 / 7) * 2 * 6 / 5 * stats.f.isf(0.05, 2, 5)
    close((gaps @ np.linalg.inv(cov) * gaps).sum(1), np.full(361, hotelling), rtol=0.03)


@pytest.mark.slow
def test_predictions_hold_new_studies():
    design = HybridDesign(8, 0, sensitivity=0.8, specificity=0.85, tau=0.7, rho=(0, 0, -0.5))
    new = np.random.default_rng(0).multivariate_normal(
        special.logit([0.8, 0.85]), 0.49 * np.array([[1, -0.5], [-0.5, 1]]), 1000
    )
    held = []
    for seed in range(200):
        results = dta.BivariateGLMM(design.sample(seed)).fit(small_sample=True)
        lower, upper = special.logit(results.heterogeneity()[LIMITS][:2].to_numpy().T)
        outline = special.logit(results.region("sensitivity", "specificity", "prediction"))
        inside = Path(outline.to_numpy()).contains_points(new)
        held.append([((lower < new) & (new < upper)).mean(), inside.mean()])
    close(np.mean(held, 0), [0.945, 0.945], 0.025)


def test_a_corrected_region_has_width_on_a_boundary_whichever_margin_is_first():
    data = load("telomerase")
    swapped = table(data.tn, data.fn, data.fp, data.tp)
    first, second = (
        special.logit(dta.BivariateGLMM(d).fit(small_sample=True).region(x, y, "prediction"))
        for d, x, y in (
            (data, "sensitivity", "specificity"),
            (swapped, "specificity", "sensitivity"),
        )
    )
    close(first, second, 1e-4)
    published = special.logit(bivariate(data).region("sensitivity", "specificity", "prediction"))
    assert np.linalg.det(first.cov()) > 4 * np.linalg.det(published.cov())


def test_hc2_against_statsmodels():
    data = EffectSizeDesign(9, tau2=1).sample(2).assign(x=np.arange(9.0) ** 2)
    model = effects(data, "y1 + y2 ~ x")
    results, corrected = model.fit(cov_type="HC2"), model.fit(small_sample=True)
    weights = 1 / (data.s1**2 + results.params["tau_y1"] ** 2)
    line = sm.WLS(data.y1, sm.add_constant(data.x), weights).fit(cov_type="HC2")
    close(results.bse[:2], line.bse, rtol=1e-8)
    close(corrected.bse[:2], line.bse * np.sqrt(9 / 7), rtol=1e-8)

    design = line.model.wexog
    spare = np.eye(9) - design @ np.linalg.pinv(design)
    form = spare * (np.linalg.pinv(design)[1] / np.sqrt(np.diag(spare)))
    values = linalg.eigvalsh(form @ form.T)
    close(corrected.t_test("y1_x").df_denom, values.sum() ** 2 / (values**2).sum(), rtol=1e-8)


def test_with_equal_errors_the_joint_test_has_hotellings_critical_value():
    data = EffectSizeDesign(9, tau2=1).sample(2).assign(s1=0.3, s2=0.5)
    test = effects(data).fit(small_sample=True).f_test("y1_Intercept = 0, y2_Intercept = 2")
    close(stats.f.isf(0.05, 2, test.df_denom), stats.f.isf(0.05, 2, 7) * 8 / 7, rtol=1e-6)


def test_a_level_with_one_study_keeps_its_variance():
    data = EffectSizeDesign(9, tau2=1).sample(2).assign(g=["a"] * 8 + ["b"])
    model = effects(data, "y1 + y2 ~ 0 + g")
    close(
        model.fit(cov_type="HC2").bse["y1_g[b]"],
        model.fit(cov_type="composite").bse["y1_g[b]"],
        rtol=1e-8,
    )


@pytest.mark.slow
def test_corrected_effect_sizes_cover():
    method = Method(dta.MultivariateMeta, "y1 + y2 ~ 1", {"small_sample": True}, se=["s1", "s2"])
    design = EffectSizeDesign(6, between_corr=0.5, within_corr=0.5)
    coverage = run({"six": design}, {"pseudo": method}, 500, progress=False)["coverage"]
    close(coverage.mean(), 0.95, 0.02)


def test_the_note_on_squared_scores_is_true():
    model = effects(review("prostate"))
    published, corrected = model.fit(), model.fit(small_sample=True)
    close(published.bse.iloc[0], 0.147, 5e-4)  # xmeta's; metafor has 0.097
    assert "too large" in published.notes[-1] and "too narrow" not in " ".join(published.notes)
    assert corrected.cov_type == "HC2" and corrected.bse.iloc[0] < 0.125
    assert dta.fit_subgroups(published, [0] * 5, small_sample=True)[0].cov_type == "HC2"


def test_percentiles_keep_resamples_on_a_boundary():
    results = dta.BivariateGLMM(review("cervical_mri")).fit(
        cov_type="bootstrap", cov_kwds={"nrep": 200, "seed": 1}
    )
    _, _, first, second, rho = results.bootstrap(200, seed=1)[2].T
    variance = 2 * first * second * (1 + rho)
    assert (variance == 0).mean() > 0.2
    limits = results.hsroc().loc["var_accuracy", ["lower", "upper"]]
    assert limits["lower"] == 0
    close(limits["upper"], np.quantile(variance, 0.975), rtol=1e-3)


def test_percentiles_keep_resamples_at_100_percent():
    data = table([9, 8, 7, 9, 6], [2, 3, 1, 4, 2], [0, 0, 0, 1, 2], 20)
    with pytest.warns(dta.UnreliableEstimateWarning, match="still count in the percentile"):
        results = dta.BivariateGLMM(data).fit(
            cov_type="bootstrap", cov_kwds={"nrep": 200, "seed": 0}
        )
    close(results.cov_kwds["infinite"] / 200, 0.6**5, 0.04)
    close(results.accuracy().loc["sensitivity", "upper"], 1, 1e-6)


def test_the_bivariate_i2_is_blank_on_a_boundary():
    results = bivariate("telomerase")
    i2 = results.heterogeneity()["i2"]
    assert np.isnan(i2["bivariate"]) and (i2[:2] > 0.5).all()
    assert "bivariate I-squared is left blank" in " ".join(results.notes)
    assert "I-squared" not in " ".join(build("bivariate").fit().notes)
    alike = bivariate(table([8] * 4, [2] * 4, [2] * 4, [9] * 4))
    assert alike.heterogeneity().loc["bivariate", "i2"] == 0
