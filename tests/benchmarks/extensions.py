"""Measure the size and coverage of the models beyond the source papers."""

import warnings
from itertools import product

import numpy as np
from common import main, print_table
from joblib import Parallel, delayed

import statsmodels_dta as dta
from statsmodels_dta.simulation import MultilevelDesign


def repeated(function, count, options, *arguments):
    """One row of results per sample, each with its own seed."""

    def quietly(seed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return function(*arguments, np.random.default_rng([seed, len(repr(arguments))]))

    return np.array(Parallel(options["n_jobs"])(map(delayed(quietly), range(count))), float)


def percents(values):
    return [f"{100 * value:.1f}" for value in np.nanmean(values, 0)]


def null_comparison(design, rng):
    data = design.sample(rng)
    results, shared = (
        model.from_formula("~ test", data, groups="study").fit(small_sample=True)
        for model in (dta.MultilevelGLMM, dta.BivariateGLMM)
    )
    rejects = [(fit.compare_accuracy()["pvalue"][::2] < 0.05).mean() for fit in (results, shared)]
    covers = results.accuracy().loc[("test=A", "sensitivity")]
    doubted = any("Use MultilevelGLMM" in note for note in shared.notes)
    return (
        results.converged,
        rejects[0],
        covers["lower"] < 0.8 < covers["upper"],
        rejects[1],
        doubted,
    )


def multilevel(samples, options):
    rows = [
        [
            count,
            sd,
            *percents(
                repeated(
                    null_comparison, samples(400), options, MultilevelDesign(count, tau_table=sd)
                )
            ),
        ]
        for count, sd in product((10, 30), (0, 0.3, 0.5))
    ]
    header = ["Converged", "Rejects", "Sensitivity covered", "`groups=` rejects", "`groups=` warns"]
    print_table(["Paired studies", "`tau_table`", *header], rows)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (multilevel,)})
