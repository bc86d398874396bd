"""Measure the tests and intervals that follow a fit, and those of the models of effect sizes."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from common import main, print_table
from joblib import Parallel, delayed
from scipy import special

import statsmodels_dta as dta
from statsmodels_dta.simulation import EffectSizeDesign, HybridDesign

SIZES = {
    "10 studies": HybridDesign(10),
    "30 studies": HybridDesign(30),
    "15 studies, of 5 to 3,000 patients": HybridDesign(
        15, diseased=(5, 30), healthy=(5, 30), cohort_size=(100, 3000)
    ),
}


def quiet(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return function(*arguments)


def percentages(function, case, count, n_jobs):
    """Return how often each of a function's answers is true, over some seeds."""
    answers = Parallel(n_jobs)(delayed(quiet)(function, case, seed) for seed in range(count))
    return [f"{100 * share:.1f}" for share in np.nanmean(np.array(answers, float), 0)]


def tabulate(function, cases, header, count, options):
    rows = [
        [name, *percentages(function, c, count, options["n_jobs"])] for name, c in cases.items()
    ]
    print_table(header, rows)


def one_regression(design, seed):
    """Every slope is zero. The nonlinear function is Youden's index at x2 = 0.5, which is 0.8."""
    data = replace(design, slopes=((0, 0),) * 3).sample(seed)
    plain = dta.BivariateGLMM.from_formula("~ x2", data).fit()
    corrected = plain.get_robustcov_results("nonrobust", small_sample=True)
    youden = corrected.nonlinear_test(
        lambda p: (
            special.expit(p["sens_Intercept"] + p["sens_x2"] / 2)
            + special.expit(p["spec_Intercept"] + p["spec_x2"] / 2)
            - 1
        )
    )
    effect = corrected.get_margeff({"x2": 0.5}, population_average=True)
    lower, upper = corrected.get_prediction({"x2": [0.5]}, "sensitivity").conf_int(obs=True)[0]
    return [
        plain.covariates_test()["pvalue"] < 0.05,
        corrected.covariates_test()["pvalue"] < 0.05,
        youden["lower"] < 0.8 < youden["upper"],
        effect.pvalues[0, 0] < 0.05,
        np.diff(special.ndtr(special.logit([lower, upper]) - special.logit(0.9)))[0],
    ]


def regression(samples, options):
    header = ["Reviews", "`covariates_test` rejects", "With `small_sample`"]
    header += ["`nonlinear_test` covers", "Mean effect rejects", "`obs=True` holds"]
    tabulate(one_regression, SIZES, header, samples(600), options)


def one_cross_validation(design, seed):
    table = dta.BivariateGLMM(design.sample(seed)).fit().cross_validate()
    p = table[["sensitivity_p", "specificity_p"]].stack().dropna()
    return [(np.abs(p - 0.5) > 0.475).mean(), (np.abs(p - 0.5) > 0.25).mean()]


def mid_p(samples, options):
    header = ["Reviews", "Outside 0.025 to 0.975", "Outside 0.25 to 0.75"]
    tabulate(one_cross_validation, SIZES, header, samples(100), options)


def one_comparison(case, seed):
    """Two tests have the same accuracy, and the one with fewer studies varies more."""
    model, options, spreads = case
    groups = [
        HybridDesign(count, 1.0, 0.4, 0.8, 0.8, **spread).sample([seed, count]).assign(test=name)
        for name, count, spread in zip("AB", (20, 6), spreads, strict=True)
    ]
    data, rejects = pd.concat(groups, ignore_index=True).drop(columns="study"), []
    for variance_by in (None, "test"):
        results = model.from_formula("~ test", data, variance_by=variance_by, **options)
        rejects.append(results.fit(small_sample=True).pvalues["sens_test[T.B]"] < 0.05)
    return rejects


def variance_by(samples, options):
    taus, iccs = ({"tau": 0.3}, {"tau": 1.2}), ({"icc": 0.015}, {"icc": 0.2})
    cases = {
        "Composite hybrid; taus 0.3 and 1.2": (dta.HybridGLMM, {}, taus),
        "Discrete Gauss copula; iccs 0.015 and 0.2": (dta.CopulaBetaBinomial, {}, iccs),
    }
    tabulate(
        one_comparison, cases, ["Model", "One variance", "`variance_by`"], samples(300), options
    )


def one_set_of_effects(count, seed):
    """The first review has no heterogeneity, and the second has a tau of 0.5 and a mean of 0."""
    alike = EffectSizeDesign(count, tau2=0.0, within_corr=0.6).sample(seed)
    both = dta.MultivariateMeta.from_formula
    known = both("y1 + y2 ~ 1", alike, se=["s1", "s2"], within_corr=0.6, estimator="fixed")
    unknown = both("y1 + y2 ~ 1", alike, se=["s1", "s2"])
    single = both("y1 ~ 1", EffectSizeDesign(count).sample(seed), se="s1").fit(small_sample=True)
    limits = single.conf_int(method="profile").to_numpy()
    return [
        *(model.fit().heterogeneity_test()["pvalue"] < 0.05 for model in (known, unknown)),
        *((limits[:, 0] <= [0, 0.5]) & (limits[:, 1] >= [0, 0.5])),
        *(dta.egger_test(single, random_effects=r)["pvalue"].iloc[0] < 0.05 for r in (True, False)),
    ]


def effects(samples, options):
    header = ["Studies", "Q rejects", "Without `within_corr`", "Profile covers the mean"]
    header += ["Profile covers tau", "Egger's test rejects", "The classical one"]
    tabulate(one_set_of_effects, {5: 5, 10: 10, 30: 30}, header, samples(400), options)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (regression, mid_p, variance_by, effects)})
