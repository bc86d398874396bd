"""Stress `Review` on a sample of a grid of designs, most of them lopsided."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import main, print_table
from extensions import percents, repeated
from scipy import special

import statsmodels_dta as dta

REVIEWS = Path(__file__).parents[3] / "shared" / "data" / "reviews"
CELLS = ["tp", "fp", "fn", "tn"]
GRID = {
    "Studies": {
        "2 or 3": (2, 3),
        "4 to 6": (4, 5, 6),
        "8 to 12": (8, 10, 12),
        "20 or 30": (20, 30),
    },
    "Sizes": {"even": (0,), "as in real reviews": (-1,), "1 to 3 giants": (1, 2, 3)},
    "tau": {"0": (0,), "0.2 to 0.5": (0.2, 0.35, 0.5), "0.8 to 1.5": (0.8, 1.5)},
    "Accuracy": {"70 to 90%": (0.7, 0.8, 0.9), "95 to 99.5%": (0.95, 0.98, 0.995)},
    "Rows of a test": {"one": (1,), "several, same patients": (2, 4), "several, others": (-2, -3)},
    "Correlation": {"positive": (0.6,), "zero": (0,), "negative": (-0.6, -0.9)},
}


class Design(NamedTuple):
    """``giants`` is -1 for real sizes. ``rows`` is negative if they are of different patients."""

    studies: int
    giants: int
    tau: float
    specificity: float
    rows: int
    rho: float

    @property
    def accuracy(self):
        return np.array([min(self.specificity, 0.95) - 0.05, self.specificity])


def choose(rng):
    """A level of each factor, and a design that has them."""
    levels = [rng.integers(len(own)) for own in GRID.values()]
    values = (list(own.values())[i] for own, i in zip(GRID.values(), levels, strict=True))
    return levels, Design(*(own[rng.integers(len(own))] for own in values))


def real_sizes():
    """Those of the reference reviews; without them, of the shipped ones."""
    tables = [pd.read_csv(path) for path in sorted(REVIEWS.glob("*.csv"))]
    tables = tables or [dta.datasets.load(name) for name in ("fever", "telomerase")]
    tables = [rows.dropna(subset=CELLS) for rows in tables if set(CELLS) <= set(rows)]
    return [np.column_stack([t.tp + t.fn, t.fp + t.tn]).astype(int).clip(1) for t in tables]


REAL_SIZES = real_sizes()


def sizes_of(design, rng):
    if design.giants < 0:
        return rng.choice(REAL_SIZES[rng.integers(len(REAL_SIZES))], design.studies)
    if design.giants == 0:
        return rng.integers(30, 150, (design.studies, 2))
    sizes = rng.integers(8, 80, (design.studies, 2))
    sizes[: min(design.giants, design.studies - 1)] = [3000, 30_000]
    return sizes


def right_results(chances, size, same_patients, rng):
    """By row. The same patient's results correlate at 0.5."""
    if not same_patients:
        sizes = np.maximum(size * rng.uniform(0.3, 1, len(chances)), 1).astype(int)
        return rng.binomial(sizes, chances), sizes
    scores = rng.normal(size=(size, 1)) + rng.normal(size=(size, len(chances)))
    return (scores / np.sqrt(2) < special.ndtri(chances)).sum(0), np.full(len(chances), size)


def sample(design, tests, rng):
    """Equal tests. Each has its own departure in a study, of half tau, and each row of 0.4 tau."""
    count, lines = abs(design.rows), []
    root = design.tau * np.linalg.cholesky([[1, design.rho], [design.rho, 1]]).T
    for study, sizes in enumerate(sizes_of(design, rng)):
        effects = rng.normal(size=2) + np.zeros((tests * count, 2))
        if tests > 1:
            effects += 0.5 * rng.normal(size=(tests, 2)).repeat(count, 0)
        if count > 1:
            effects += 0.4 * rng.normal(size=effects.shape)
        chances = special.expit(special.logit(design.accuracy) + effects @ root)
        same = design.rows > 0
        (tp, ill), (tn, well) = (right_results(chances[:, j], sizes[j], same, rng) for j in (0, 1))
        names = np.repeat(list("AB")[:tests], count)
        cells = {"tp": tp, "fp": well - tn, "fn": ill - tp, "tn": tn}
        lines.append(pd.DataFrame({"study": f"S{study}", "test": names, **cells}))
    return pd.concat(lines, ignore_index=True)


def covers_area(results, design):
    """If there is no warning, and if there is one. The true curve has a slope of one."""
    if design.tau == 0 or results is None:
        return np.nan, np.nan
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = results.auc().loc["auc"]
    except dta.NotSupportedError:
        return np.nan, np.nan
    logits = special.logit(np.arange(0.5, 4000) / 4000)
    truth = special.expit(special.logit(design.accuracy).sum() + logits).mean()
    covered = found.lower <= truth <= found.upper if found.notna().all() else np.nan
    return (np.nan, covered) if caught else (covered, np.nan)


def summaries(rng):
    levels, design = choose(rng)
    review = dta.Review(sample(design, 1, rng), progress=False)
    line = review.summary_of_findings().iloc[0]
    covered = [
        line[f"{name}_lower"] <= truth <= line[f"{name}_upper"]
        for name, truth in zip(("sensitivity", "specificity"), design.accuracy, strict=True)
    ]
    reported = next(iter((review.fits | review.posteriors).values()), None)
    return *levels, np.mean(covered), line.estimation == "bayes", *covers_area(reported, design)


def found(pvalues):
    pvalues = np.array(pvalues, float)
    return np.mean(pvalues[~np.isnan(pvalues)] < 0.05) if np.isfinite(pvalues).any() else np.nan


def comparisons(rng):
    levels, design = choose(rng)
    table = dta.Review(sample(design, 2, rng), progress=False).comparisons()
    return *levels, found(table.pvalue[::2])


def covariates(rng):
    """A subgroup of studies, and a number that describes them; neither has any effect."""
    levels, design = choose(rng)
    data = sample(design, 1, rng)
    study = pd.factorize(data.study)[0]
    data["setting"] = rng.permutation(np.resize(["home", "ward"], design.studies))[study]
    data["age"] = rng.uniform(20, 70, design.studies)[study]
    review = dta.Review(data, subgroups=rng.choice(["setting", "age"]).item(), progress=False)
    line = review.subgroup_analyses().iloc[0]
    return *levels, found([line.pvalue_sensitivity, line.pvalue_specificity])


def grid(samples, options):
    parts = [
        repeated(function, samples(count), options)
        for function, count in ((summaries, 1000), (comparisons, 400), (covariates, 300))
    ]
    rows = [
        [f"{factor}: {name}"]
        + [cell for part in parts for cell in percents(part[part[:, j] == i, len(GRID) :])]
        for j, (factor, own) in enumerate(GRID.items())
        for i, name in enumerate(own)
    ]
    rows.append(["All", *(cell for part in parts for cell in percents(part[:, len(GRID) :]))])
    header = ["Covered", "Posterior", "Area", "Area, with a warning", "Tests", "Covariates"]
    print_table(["Design", *header], rows)


if __name__ == "__main__":
    main(__doc__, {"grid": grid})
