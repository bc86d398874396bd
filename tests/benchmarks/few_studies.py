"""Measure the coverage of prediction intervals and regions, and of pooled effect sizes."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import main, print_table
from extensions import percents, repeated
from joblib import Parallel, delayed
from matplotlib.path import Path
from scipy import special

import statsmodels_dta as dta
from statsmodels_dta.simulation import CopulaDesign, EffectSizeDesign, HybridDesign, Method, run

HUGE = 10**8
#: Sensitivity, specificity, their taus and correlation, and the ranges of the two group sizes.
SETTINGS = {
    "Chen's": (0.9, 0.9, (1, 1), -0.6, (10, 100), (10, 124)),
    "Moderate": (0.8, 0.85, (0.6, 0.6), -0.4, (10, 100), (10, 124)),
    "Large studies": (0.75, 0.85, (0.8, 1.2), -0.8, (100, 500), (200, 2000)),
    "Sparse": (0.85, 0.95, (0.7, 1), -0.3, (8, 40), (30, 200)),
    "Little heterogeneity": (0.8, 0.9, (0.35, 0.35), 0, (10, 100), (10, 124)),
}


def binomial(setting, count, cohort_share=0, df=None):
    """A design, and the true values of many new studies from it."""
    sens, spec, tau, rho, diseased, healthy = SETTINGS[setting]
    truth = {
        "sensitivity": sens,
        "specificity": spec,
        "tau": (1, *tau),
        "rho": (0, 0, rho),
        "df": df,
    }
    design = HybridDesign(count, cohort_share, diseased=diseased, healthy=healthy, **truth)
    return design, proportions(
        HybridDesign(2000, 0, diseased=(HUGE, HUGE), healthy=(HUGE, HUGE), **truth)
    )


def proportions(design):
    new = design.sample(0)
    return np.column_stack([new.tp, new.tn]) / HUGE


def held(design, new, method, seed):
    """The share of new studies in the interval and the region: as published, then corrected."""
    shares = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            model = method.model.from_formula(method.formula, design.sample(seed), **method.options)
        except dta.DataError:
            return [np.nan] * 4
        for small_sample in (False, True):
            results = model.fit(small_sample=small_sample)
            table = results.heterogeneity().drop(["prevalence", "bivariate"], errors="ignore")
            lower, upper = table[["prediction_lower", "prediction_upper"]].to_numpy().T
            shares.append(((lower < new) & (new < upper))[:, ~np.isnan(lower)].mean())
            try:
                region = results.region("sensitivity", "specificity", "prediction").to_numpy()
                outline = Path(np.clip(special.logit(region), -40, 40))
                shares.append(outline.contains_points(special.logit(new)).mean())
            except dta.NotSupportedError:
                shares.append(np.nan)
    return shares


def prediction(samples, options):
    glmm, normals = Method(dta.BivariateGLMM), np.random.default_rng(0).normal(size=(2000, 2))
    beta = {"model": "gauss", "sensitivity": 0.8, "specificity": 0.85, "correlation": -0.4}
    cases = {
        **{
            f"Bivariate: {name}": (glmm, lambda m, name=name: binomial(name, m))
            for name in SETTINGS
        },
        "Bivariate: Moderate, with t(4) effects": (glmm, lambda m: binomial("Moderate", m, df=4)),
        "Composite hybrid: Chen's": (Method(dta.HybridGLMM), lambda m: binomial("Chen's", m, 0.5)),
        "Full hybrid: Chen's": (
            Method(dta.HybridGLMM, likelihood="full"),
            lambda m: binomial("Chen's", m, 0.5),
        ),
        "Normal: Moderate": (Method(dta.BivariateNormal), lambda m: binomial("Moderate", m)),
        "Gauss copula": (
            Method(dta.CopulaBetaBinomial),
            lambda m: (
                CopulaDesign(n_studies=m, group_size=50, **beta),
                proportions(CopulaDesign(n_studies=2000, group_size=HUGE, **beta)),
            ),
        ),
        "Effect sizes, pseudo-REML": (
            Method(dta.MultivariateMeta, "y1 + y2 ~ 1", se=["s1", "s2"]),
            lambda m: (EffectSizeDesign(m), [0, 2] + 0.5 * normals),
        ),
    }
    rows, counts = [], (6, 9, 12, 30)
    for name, (method, make) in cases.items():
        shares = []
        for design, new in map(make, counts):
            tasks = (
                delayed(held)(design, new, method, [design.n_studies, i])
                for i in range(samples(250))
            )
            shares.append(np.ma.masked_invalid(Parallel(options["n_jobs"])(tasks)).mean(0))
        columns = 100 * np.ma.array(shares).T[[0, 2, 1, 3]]
        rows.append(
            [name, *("" if c.mask.all() else ", ".join(f"{v:.0f}" for v in c) for c in columns)]
        )
    header = ["Interval", "Interval, `small_sample`", "Region", "Region, `small_sample`"]
    print_table(["With 6, 9, 12 and 30 studies", *header], rows)


def effect_sizes(samples, options):
    data = {"se": ["s1", "s2"], "within_corr": "within_corr"}
    methods = {"pseudo, as published": Method(dta.MultivariateMeta, "y1 + y2 ~ 1", **data)} | {
        f"{name}, `small_sample`": Method(
            dta.MultivariateMeta, "y1 + y2 ~ 1", {"small_sample": True}, estimator=name, **data
        )
        for name in ("pseudo", "reml", "riley", "mm")
    }
    counts, settings = (5, 10, 25), [(0.125, 0.5), (0.25, 0), (1, 0.8)]
    scenarios = {
        f"{m} {tau2} {rho}": EffectSizeDesign(m, tau2=tau2, between_corr=rho, within_corr=rho)
        for m, (tau2, rho) in product(counts, settings)
    }
    coverage = 100 * run(scenarios, methods, samples(600), **options)["coverage"]
    count = coverage.index.get_level_values("scenario").str.split().str[0].astype(int)
    ranges = coverage.groupby(["model", count]).agg(
        lambda c: f"{c.mean():.1f} ({c.min():.1f} to {c.max():.1f})"
    )
    print_table(
        ["", *(f"{m} studies" for m in counts)], [[name, *ranges[name]] for name in methods]
    )


def one_tau(variances, tau, rng):
    """Whether each estimator's intervals cover the two taus and their correlation of -0.5."""
    between = tau**2 * np.array([[1, -0.5], [-0.5, 1]])
    effects = rng.multivariate_normal([0, 0], between, len(variances))
    observed, row = effects + rng.normal(0, np.sqrt(variances)), []
    for estimator in ("mm", "reml"):
        model = dta.MultivariateMeta(observed, var=variances, within_corr=0, estimator=estimator)
        lower, upper = model.fit().conf_int().to_numpy()[2:].T
        truth = np.array([tau, tau, -0.5])
        covered = pd.Series(1.0 * ((lower <= truth) & (truth <= upper))).mask(np.isnan(lower))
        row += [covered[:2].mean(), covered[2]]
    return row


def heterogeneity(samples, options):
    fever = dta.datasets.load("fever")[["tp", "fn", "tn", "fp"]].to_numpy() + 0.5
    of_fever = 1 / fever[:, ::2] + 1 / fever[:, 1::2]
    settings = {
        "Fever's 23, tau 1.1": (of_fever, 1.1),
        "Fever's 23, tau 0.5": (of_fever, 0.5),
        "Its first 8, tau 1.1": (of_fever[:8], 1.1),
        "Fever's, one a giant, tau 1.1": (np.vstack([[0.001, 0.001], of_fever[1:]]), 1.1),
        "100 alike, tau 0.5": (np.full((100, 2), 0.1), 0.5),
    }
    rows = [
        [name, *percents(repeated(one_tau, samples(1000), options, *setting))]
        for name, setting in settings.items()
    ]
    print_table(["Studies", "Moments: tau", "Moments: rho", "REML: tau", "REML: rho"], rows)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (prediction, effect_sizes, heterogeneity)})
