"""Coverage of the models of one measure, and of areas under the curve."""

import warnings

import numpy as np
import pandas as pd
from common import main, print_table
from joblib import Parallel, delayed
from scipy import special

import statsmodels_dta as dta
from statsmodels_dta.review.analyses.beside import pooled_areas

CELLS = dict.fromkeys(["tp", "fp", "fn", "tn"], 1)
WAYS = ["`fit()`", "`small_sample`", "A review's"]
STUDIES = (3, 5, 10, 30)


def sizes(rng, count, is_lopsided):
    patients = rng.integers(20, 150, count)
    patients[0] *= 100 if is_lopsided else 1
    return patients


def covers(results, truth):
    lower, upper = results.accuracy()[["lower", "upper"]].iloc[0]
    return lower <= truth <= upper


def one_proportion(count, truth, tau, is_lopsided, seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    n = sizes(rng, count, is_lopsided)
    tp = rng.binomial(n, special.expit(rng.normal(special.logit(truth), tau, count)))
    data = pd.DataFrame({"study": range(count), "tp": tp, "fn": n - tp})
    model, line = dta.UnivariateGLMM(data), dta.Review(data).summary_of_findings().iloc[0]
    return [
        covers(model.fit(), truth),
        covers(model.fit(small_sample=True), truth),
        line.sensitivity_lower <= truth <= line.sensitivity_upper,
    ]


def one_area(count, truth, tau, is_lopsided, seed):
    """Each study's area is Mann and Whitney's, of patients with normal results."""
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(seed), []
    for m in sizes(rng, count, is_lopsided):
        shift = np.sqrt(2) * special.ndtri(special.expit(rng.normal(special.logit(truth), tau)))
        below = np.searchsorted(np.sort(rng.normal(0, 1, 2 * m)), rng.normal(shift, 1, m))
        rows.append([min(below.mean() / (2 * m), 0.995), m, 2 * m])
    data = pd.DataFrame(rows, columns=["auc", "diseased", "nondiseased"])
    model = dta.AUCMeta(data)
    fits = model.fit(), model.fit(small_sample=True), pooled_areas(data, "auc")
    return [covers(results, truth) for results in fits]


def table(work, scenarios, samples, n_jobs):
    rows = []
    for name, scenario in scenarios.items():
        found = [
            Parallel(n_jobs)(delayed(work)(count, *scenario, seed) for seed in range(samples))
            for count in STUDIES
        ]
        shares = 100 * np.mean(found, 1).T
        rows += [
            [name, way, *(f"{x:.1f}" for x in own)] for way, own in zip(WAYS, shares, strict=True)
        ]
    print_table(["Truth", "Interval", *(f"{count} studies" for count in STUDIES)], rows)


def proportions(scaled, options):
    scenarios = {
        "80%, tau 0.6": (0.8, 0.6, False),
        "97%, tau 0.6": (0.97, 0.6, False),
        "80%, one study 100 times as large": (0.8, 0.3, True),
    }
    table(one_proportion, scenarios, scaled(400), options["n_jobs"])


def areas(scaled, options):
    scenarios = {
        "0.8, tau 0.3": (0.8, 0.3, False),
        "0.95, tau 0.3": (0.95, 0.3, False),
        "0.8, one study 100 times as large": (0.8, 0.3, True),
    }
    table(one_area, scenarios, scaled(400), options["n_jobs"])


if __name__ == "__main__":
    main(__doc__, {"proportions": proportions, "areas": areas})
