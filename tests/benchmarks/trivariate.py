"""Measure the trivariate copula: convergence, coverage, and bias beside the composite model."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
from common import CORRELATIONS, main, print_table
from joblib import Parallel, delayed
from reliability import best_of_random_starts
from scipy import special

import statsmodels_dta as dta
from statsmodels_dta.simulation import HybridDesign

MEASURES = ["prevalence", "sensitivity", "specificity", "ppv", "npv"]
LIKELIHOODS = ("discrete", "mixed")
#: By name: the design, and the number of reviews. Each has the five sets of correlations in turn.
USUAL = {
    "10 studies": (HybridDesign(10, icc=0.1), 500),
    "30 studies": (HybridDesign(30, icc=0.1), 500),
}
LOPSIDED = {
    "Screening: 2% prevalence, 99% specificity, cohorts of 200 to 20,000": (
        HybridDesign(12, 0.75, 0.02, 0.85, 0.99, cohort_size=(200, 20_000), icc=(0.01, 0.1, 0.01)),
        60,
    ),
    "Groups of 3 to 12": (
        HybridDesign(12, diseased=(3, 12), healthy=(3, 12), cohort_size=(10, 30), icc=0.1),
        60,
    ),
    "Almost no heterogeneity": (HybridDesign(12, icc=0.002), 60),
}


def covers(results, truth):
    table = results.accuracy().loc[MEASURES]
    true = np.array([truth[name] for name in MEASURES])
    return ((table["lower"] <= true) & (true <= table["upper"])).to_numpy()


def one_review(design, likelihood, seed, is_challenged):
    """Return whether it converged, was singular, was beaten, and what each interval covered."""
    design = replace(design, rho=CORRELATIONS[seed % len(CORRELATIONS)])
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = dta.CopulaBetaBinomial(design.sample(rng), design="design", likelihood=likelihood)
        if model._problem.unbounded:  # every study is at 0% or 100%, so there is no maximum
            return None
        plain = model.fit()
        corrected = plain.get_robustcov_results("nonrobust", small_sample=True)
        gap = best_of_random_starts(plain, rng) - plain.llf if is_challenged else 0.0
        is_singular = any(name.startswith("theta") for name in plain.at_boundary)
        covered = [*covers(plain, design.truth), *covers(corrected, design.truth)]
    if not plain.converged or gap > 1e-3:
        print(
            f"<!-- {likelihood}, seed {seed}: converged {plain.converged}, beaten by {gap:.3f} -->"
        )
    return [plain.converged, is_singular, gap > 1e-3, *covered]


def span(shares):
    return f"{100 * min(shares):.1f} to {100 * max(shares):.1f}"


def table_of(cases, samples, n_jobs):
    rows = []
    for (name, (design, count)), likelihood in product(cases.items(), LIKELIHOODS):
        count, challenged = samples(count), samples(count // 10)
        tasks = (delayed(one_review)(design, likelihood, i, i < challenged) for i in range(count))
        outcomes = np.array([row for row in Parallel(n_jobs)(tasks) if row is not None], float)
        count = len(outcomes)
        converged, singular, beaten = outcomes[:, :3].sum(0)
        plain, corrected = outcomes[:, 3:].mean(0).reshape(2, -1)
        rows.append(
            [
                *(name, likelihood, f"{converged:.0f} of {count}", f"{singular / count:.0%}"),
                *(f"{beaten:.0f} of {challenged}", span(plain), span(corrected)),
            ]
        )
    header = ["Design", "Likelihood", "Converged", "Singular", "Beaten by random starts"]
    print_table([*header, "Coverage (%)", "With `small_sample`"], rows)


def usual(samples, options):
    table_of(USUAL, samples, options["n_jobs"])


def lopsided(samples, options):
    table_of(LOPSIDED, samples, options["n_jobs"])


MODELS = {
    "Composite": {"copula": "independence"},
    "Trivariate, discrete": {},
    "Trivariate, mixed": {"likelihood": "mixed"},
}


def errors_of_sensitivity(design, mean, seed):
    """Return each model's error in the logit of mean sensitivity, and whether it covered."""
    data, outcomes = design.sample(seed), []
    for options in MODELS.values():
        results = dta.CopulaBetaBinomial(data, design="design", **options).fit()
        lower, upper = results.conf_int().loc["sens_Intercept"] - special.logit(mean)
        outcomes.append([results.params["sens_Intercept"] - special.logit(mean), lower < 0 < upper])
    return outcomes


def bias(samples, options):
    """With 200 studies, half of them cohorts, and correlations of 0.8, -0.8 and -0.8."""
    z, weights = special.roots_hermitenorm(61)
    truths = {
        "Beta": (0.1, 0.9),
        "Logit-normal": (None, weights @ special.expit(special.logit(0.9) + z) / weights.sum()),
    }
    rows = []
    for name, (icc, mean) in truths.items():
        design = HybridDesign(200, rho=CORRELATIONS[-1], icc=icc)
        tasks = (delayed(errors_of_sensitivity)(design, mean, i) for i in range(samples(300)))
        outcomes = np.array(Parallel(options["n_jobs"])(tasks), float)
        for model, (errors, covered) in zip(MODELS, outcomes.transpose(1, 2, 0), strict=True):
            se = errors.std() / np.sqrt(len(errors))
            rows.append([name, model, f"{errors.mean():.3f} ({se:.3f})", f"{covered.mean():.0%}"])
    print_table(["True margins", "Model", "Bias of the logit (its error)", "Coverage"], rows)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (usual, lopsided, bias)})
