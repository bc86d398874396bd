"""Measure the coverage and size of the regression tools."""

import numpy as np
import pandas as pd
from common import main, print_table
from extensions import percents, repeated
from scipy import special

import statsmodels_dta as dta

MEANS = np.array([-0.5, 1.4, 1.8])


def review(rng, effects):
    """Cohort studies with these departures in logit prevalence, sensitivity and specificity."""
    prev, sens, spec = special.expit(MEANS + effects).T
    total = rng.integers(100, 400, len(effects))
    diseased = rng.binomial(total, prev)
    tp, tn = rng.binomial(diseased, sens), rng.binomial(total - diseased, spec)
    cells = {"tp": tp, "fp": total - diseased - tn, "fn": diseased - tp, "tn": tn}
    return pd.DataFrame(cells).assign(design="cohort")


def spread(rng, count, sd, heavy=False):
    """Correlated -0.6 between sensitivity and specificity; if ``heavy``, from t with 4 df."""
    corr = [[1, 0, 0], [0, 1, -0.6], [0, -0.6, 1]]
    effects = sd * rng.multivariate_normal(np.zeros(3), corr, count)
    return effects * np.sqrt(2 / rng.chisquare(4, (count, 1))) if heavy else effects


def clustered(model, sizes, heavy, rng):
    team = np.repeat(np.arange(len(sizes)), sizes)
    effects = spread(rng, len(sizes), 0.5, heavy)[team] + spread(rng, len(team), 0.3, heavy)
    x = rng.normal(size=len(sizes))[team] + 0.3 * rng.normal(size=len(team))
    results = model.from_formula("~ x", review(rng, effects).assign(team=team, x=x)).fit()
    fits = [
        results,
        results.get_robustcov_results("cluster", groups="team"),
        results.get_robustcov_results("cluster", groups="team", small_sample=True),
    ]
    limits = [fit.conf_int().loc[["sens_Intercept", "sens_x"]].to_numpy() for fit in fits]
    covered = [
        (low < truth < high)
        for part in limits
        for (low, high), truth in zip(part, (MEANS[1], 0), strict=True)
    ]
    return covered[1], covered[3], covered[5], covered[4]


def clusters(samples, options):
    even, uneven = [4] * 10, [12, 8, 5, 4, 3, 2, 2, 2, 1, 1]
    designs = {
        "Bivariate, 4 each": (dta.BivariateGLMM, even, False),
        "Bivariate, 1 to 12": (dta.BivariateGLMM, uneven, False),
        "Bivariate, 1 to 12, t(4) effects": (dta.BivariateGLMM, uneven, True),
        "Hybrid, 1 to 12": (dta.HybridGLMM, uneven, False),
        "Normal, 1 to 12": (dta.BivariateNormal, uneven, False),
    }
    header = ["Model, and studies per cluster", "Ignored", "Clustered", "With `small_sample`"]
    print_table(
        [*header, "The same, for the intercept"],
        (
            [name, *percents(repeated(clustered, samples(600), options, *d))]
            for name, d in designs.items()
        ),
    )


def null_tests(model, count, heavy, rng):
    data = review(rng, spread(rng, count, 0.6, heavy)).assign(x=rng.normal(size=count))
    wide, narrow = (model.from_formula(formula, data).fit() for formula in ("~ x", "~ 1"))
    pvalues = [
        wide.wald_test_terms(combine_terms=["x"]).table["pvalue"].iloc[-1],
        narrow.score_test(data[["x"]], observed=True).pvalue,
        narrow.score_test(data[["x"]]).pvalue,
        wide.permutation_test("x", nrep=399, seed=rng).pvalue,
    ]
    return np.array(pvalues) <= 0.05


def sizes(samples, options):
    designs = {
        "Bivariate, 10": (dta.BivariateGLMM, 10, False),
        "Bivariate, 10, t(4) effects": (dta.BivariateGLMM, 10, True),
        "Hybrid, 10": (dta.HybridGLMM, 10, False),
        "Bivariate, 40": (dta.BivariateGLMM, 40, False),
        "Hybrid, 40": (dta.HybridGLMM, 40, False),
    }
    print_table(
        ["Model, and studies", "Wald", "Score, `observed=True`", "Score", "Permutation"],
        (
            [name, *percents(repeated(null_tests, samples(600), options, *d))]
            for name, d in designs.items()
        ),
    )


def regressed(count, share, rng):
    x, slope = rng.normal(size=count), 0.8 * np.sqrt(share)
    effects = spread(rng, count, 0.8 * np.sqrt(1 - share)) + slope * x[:, None]
    results = dta.BivariateGLMM.from_formula("~ x", review(rng, effects).assign(x=x))
    results = results.fit(small_sample=True)
    _, lower, upper = results.explained_heterogeneity(nrep=200, seed=rng).iloc[0]
    sens = special.expit(MEANS[1] + slope * x)
    low, high = results.get_margeff().conf_int()[0, :, 0]
    return lower <= share <= upper, upper - lower, low < np.mean(slope * sens * (1 - sens)) < high


def effects(samples, options):
    print_table(
        ["Studies", "Share explained", "Covered", "Mean width", "Marginal effect covered"],
        (
            [*design, *percents(repeated(regressed, samples(200), options, *design))]
            for design in ((15, 0.0), (15, 0.4), (40, 0.4))
        ),
    )


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (clusters, sizes, effects)})
