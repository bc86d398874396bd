"""The real meta-analyses that the benchmarks read. They are not part of this repository."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

SOURCE = Path(__file__).parents[3] / "shared" / "data" / "cochrane" / "analyses.csv"
MEASURES = ["sensitivity", "specificity"]
CELLS = ["tp", "fp", "fn", "tn"]


@cache
def sets(fewest=2):
    """Return each set with at least so many studies, by its review and its number."""
    if not SOURCE.exists():
        raise SystemExit(f"This needs the Cochrane sets, in {SOURCE}.")
    groups = pd.read_csv(SOURCE).groupby(["review", "analysis"])
    return {
        key: table[["study", *CELLS]].reset_index(drop=True)
        for key, table in groups
        if len(table) >= fewest
    }


def _quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return function(*arguments)


def each(function, tasks, n_jobs):
    """Apply a function to each tuple of arguments, without the package's warnings."""
    return Parallel(n_jobs)(delayed(_quietly)(function, *task) for task in tasks)


def with_error(values, reviews, statistic=np.mean):
    """Return a statistic and its standard error, from 500 resamples of whole reviews."""
    groups = [
        part.to_numpy()
        for _, part in pd.Series(np.asarray(values, float)).groupby(np.asarray(reviews))
    ]
    rng = np.random.default_rng(0)
    resamples = [
        statistic(np.concatenate([groups[i] for i in rng.integers(len(groups), size=len(groups))]))
        for _ in range(500)
    ]
    return statistic(np.concatenate(groups)), np.std(resamples)


def percent_with_error(values, reviews):
    return "{:.1f} ({:.1f})".format(*(100 * part for part in with_error(values, reviews)))
