"""Measure what ``review`` covers with few studies, and set ``fit_bayes`` beside JAGS.

It needs the reference reviews in ../shared. The part "jags" needs R with rjags.
"""

import os
import subprocess
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import main, print_table
from extensions import repeated
from scipy import special
from speed import REVIEWS

import statsmodels_dta as dta

CELLS = ["tp", "fp", "fn", "tn"]
MEASURES = ["sensitivity", "specificity"]


@cache
def truths():
    """For each test of each review with five studies: its fit, and its studies' sizes."""
    frames = [dta.datasets.load(name) for name in ("telomerase", "fever", "alzheimer")]
    for path in sorted(REVIEWS.glob("*.csv")):
        frame = pd.read_csv(path).rename(columns=str.lower)
        if "tp" in frame and path.stem != "hba1c":
            frames += [part for _, part in frame.groupby("test")] if "test" in frame else [frame]
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for cells in (frame[CELLS].to_numpy() for frame in frames if len(frame) >= 5):
            sizes = cells[:, [0, 1]] + cells[:, [2, 3]]
            found.append((dta.BivariateGLMM(cells).fit().params.to_numpy(), sizes[sizes.all(1)]))
    return found


def one_review(count, specificity, df, rng):
    """By likelihood and then by default: whether each measure is covered, and the widths."""
    params, sizes = truths()[rng.integers(len(truths()))]
    mean, (first, second, rho) = params[:2].copy(), params[2:]
    if specificity:
        mean[1] = special.logit(specificity)
    z = rng.standard_normal((2, count))
    if df:
        z /= np.sqrt(rng.chisquare(df, count) / (df - 2))
    eta = mean + np.column_stack([first * z[0], second * (rho * z[0] + np.sqrt(1 - rho**2) * z[1])])
    n = sizes[rng.integers(len(sizes), size=count)].astype(int)
    right = rng.binomial(n, special.expit(eta))
    data = pd.DataFrame(np.hstack([right, n - right]), columns=["tp", "tn", "fn", "fp"])
    found = []
    for estimation in ("likelihood", "auto"):
        line = dta.Review(data, estimation=estimation, progress=False).summary_of_findings().iloc[0]
        lower, upper = (
            line[[m + end for m in MEASURES]].to_numpy(float) for end in ("_lower", "_upper")
        )
        found.append(
            [(lower <= special.expit(mean)) & (special.expit(mean) <= upper), upper - lower]
        )
    return np.append(found, line["estimation"] == "bayes")


def review(samples, options):
    def row(count, specificity=None, df=None):
        found = repeated(one_review, samples(500), options, count, specificity, df)
        results = found[:, :-1].reshape(-1, 2, 2, 2)[..., 1 if specificity else 0 :]
        name = f"{count}, specificity {specificity:.1%}" if specificity else str(count)
        cells = [f"{name}, t effects" if df else name]
        for own in results.swapaxes(0, 1):
            cells += [f"{100 * own[:, 0].mean():.1f}", f"{100 * np.median(own[:, 1]):.1f}"]
        return [*cells, f"{100 * found[:, -1].mean():.0f}"]

    print(f"The truths are those of {len(truths())} tests.\n")
    settings = [(count,) for count in (2, 3, 4, 5, 8)] + [(count, 0.995) for count in (2, 3, 5, 8)]
    settings += [(count, None, 3) for count in (2, 3)]
    header = ["Studies", "Likelihood: covers", "Width", "Default: covers", "Width", "Posteriors"]
    print_table(header, (row(*setting) for setting in settings))


def _jags(data, form):
    """The seconds, then by parameter: the effective draws, the median and the limits."""
    with tempfile.TemporaryDirectory() as folder:
        data[CELLS].to_csv(path := Path(folder, "counts.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("jags.R"), path, form]
        seconds, *lines = subprocess.check_output(command, text=True).splitlines()
    return float(seconds), np.loadtxt(lines)


def jags(samples, options):
    assert os.environ.get("OMP_NUM_THREADS") == "1", "set OMP_NUM_THREADS=1, as JAGS uses one core"
    data, rows = dta.datasets.load("fever"), []
    for form in ("centred", "centred glm", "uncentred", "uncentred glm", "centred normal"):
        model = (dta.BivariateNormal if "normal" in form else dta.BivariateGLMM)(data)
        seconds, theirs = _jags(data, form)
        rates = []
        for seed in range(9):
            start = time.perf_counter()
            found = model.fit_bayes(seed=seed)
            rates.append(found.diagnostics["ess"].min() / (time.perf_counter() - start))
        found = model.fit_bayes(draws=40_000)
        ours = np.column_stack([found.params, found.conf_int()])
        gaps = np.abs(ours - theirs[:, 1:]) / found.bse.to_numpy()[:, None]
        rate, own = theirs[:, 0].min() / seconds, np.median(rates)
        numbers = f"{rate:,.0f}", f"{own:,.0f}", f"{own / rate:.1f}"
        rows.append([form, *numbers, f"{gaps[:, 0].max():.2f}", f"{gaps[:, 1:].max():.2f}"])
    header = ["JAGS's form", "Its effective draws a second", "Ours", "Ratio"]
    print_table([*header, "Gap in medians", "In limits"], rows)


def large(samples, options):
    def read(name):
        return pd.read_csv(REVIEWS / f"{name}.csv")

    def row(name, model):
        start = time.perf_counter()
        found = model.fit_bayes(progress=False)
        seconds, fewest = time.perf_counter() - start, found.diagnostics["ess"].min()
        return name, len(found.params), found.converged, f"{fewest:,.0f}", f"{seconds:.3g}"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        models = {
            "telomerase, two studies": dta.BivariateGLMM(dta.datasets.load("telomerase")[:2]),
            "hpv_network": dta.MultilevelGLMM.from_formula("~ test", read("hpv_network")),
            "pap": dta.LatentClassGLMM(read("pap")[CELLS]),
            "hba1c": dta.ThresholdGLMM.from_formula("~ 1", read("hba1c")),
        }
        header = ["Review", "Parameters", "Converged", "Effective draws", "Seconds"]
        print_table(header, (row(*item) for item in models.items()))


if __name__ == "__main__":
    main(__doc__, {"review": review, "jags": jags, "large": large})
