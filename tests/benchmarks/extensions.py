"""Measure the size and coverage of the models beyond the source papers."""

import warnings
from itertools import product

import numpy as np
from common import main, print_table
from joblib import Parallel, delayed
from reliability import best_of_random_starts
from scipy import special

import statsmodels_dta as dta
from statsmodels_dta.simulation import (
    HSROCDesign,
    LatentClassDesign,
    MultilevelDesign,
    ThresholdDesign,
)


def repeated(function, count, options, *arguments):
    """One row of results per sample, each with its own seed."""

    def quietly(seed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return function(*arguments, np.random.default_rng([seed, len(repr(arguments))]))

    return np.array(Parallel(options["n_jobs"])(map(delayed(quietly), range(count))), float)


def percents(values):
    means = np.ma.masked_invalid(values).mean(0).tolist()
    return ["" if value is None else f"{100 * value:.1f}" for value in means]


def null_comparison(design, rng):
    data = design.sample(rng)
    results, shared = (
        model.from_formula("~ test", data, groups="study").fit(small_sample=True)
        for model in (dta.MultilevelGLMM, dta.BivariateGLMM)
    )
    rejects = [(fit.compare_accuracy()["pvalue"][::2] < 0.05).mean() for fit in (results, shared)]
    doubted = any("Use MultilevelGLMM" in note for note in shared.notes)
    return (
        results.converged,
        rejects[0],
        covers(results.accuracy().loc[("test=A", "sensitivity")], 0.8),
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


def covers(row, truth):
    return row["lower"] <= truth <= row["upper"]


def beaten(results, rng, starts):
    """Whether random starting points find a higher maximum."""
    return best_of_random_starts(results, rng, starts) > results.llf + 0.005


def curves(design, rng):
    results = dta.HSROC.from_formula("~ test", design.sample(rng)).fit(small_sample=True)
    if not results.converged or "shape_Intercept" in results.at_boundary:
        return results.converged, *[np.nan] * 5
    table, scale = results.compare_curves().droplevel(0), np.exp(-design.shape / 2)
    fpr = (np.arange(4000) + 0.5) / 4000
    heights = [special.expit((a + special.logit(fpr) * scale) * scale) for a in design.accuracy]
    return (
        True,
        covers(table.loc["relative_odds_ratio"], np.exp(np.diff(design.accuracy)[0] * scale)),
        covers(table.loc["auc_difference"], (heights[1] - heights[0]).mean()),
        covers(results.accuracy_at(0.9).iloc[0], np.interp(0.1, fpr, heights[0])),
        *(
            [results.curve_tests().pvalue["shape"] < 0.05, beaten(results, rng, 10)]
            if rng.random() < 0.25
            else [np.nan] * 2
        ),
    )


def hsroc(samples, options):
    designs = {
        "The defaults": HSROCDesign(),
        "Shape -0.8": HSROCDesign(shape=-0.8),
        "Groups of 10 to 40": HSROCDesign(diseased=(10, 40), healthy=(10, 40)),
        "t(4) effects": HSROCDesign(df=4),
    }
    rows = [
        [name, *percents(repeated(curves, samples(600), options, d))] for name, d in designs.items()
    ]
    header = ["Converged", "Relative odds ratio", "Difference in area", "Sensitivity at 0.9"]
    print_table(["", *header, "Shape test rejects", "Beaten"], rows)


def thresholds(design, rng):
    data, row = design.sample(rng), []
    truth = special.expit((np.log([[25], [70]]) - design.location) / design.scale * [-1, 1])
    if design.df:
        truth = special.stdtr(design.df, special.logit(truth))
    for random in ("location-scale", "location"):
        results = dta.ThresholdGLMM(data, random=random).fit(small_sample=True)
        found = results.get_prediction({"cutoff": [25, 70]}).conf_int()
        inside = (found[..., 0] < truth) & (truth < found[..., 1])
        grid = np.linspace(2, 5, 3001)
        z = (grid[:, None] - design.location) / design.scale
        best = grid[
            np.diff(special.stdtr(design.df, z) if design.df else special.expit(z)).argmax()
        ]
        optimum = covers(results.optimal_threshold().loc["threshold"], np.exp(best))
        challenged = beaten(results, rng, 6) if rng.random() < 0.05 else np.nan
        row += [results.converged, *inside.flat, optimum, challenged]
    return row


def threshold(samples, options):
    rows = []
    for name, design, count in (
        ("Logistic", ThresholdDesign(), 600),
        ("t(3)", ThresholdDesign(df=3), 150),
    ):
        found = percents(repeated(thresholds, samples(count), options, design))
        rows += [[name, "location-scale", *found[:7]], [name, "location", *found[7:]]]
    points = [f"{name} at {at}" for at in (25, 70) for name in ("Sens", "Spec")]
    print_table(["Results", "`random`", "Converged", *points, "Best threshold", "Beaten"], rows)


def references(design, rng):
    data, row = design.sample(rng), []
    models = (
        dta.BivariateGLMM(data),
        dta.LatentClassGLMM(data, reference=design.reference),
        dta.LatentClassGLMM(data),
    )
    for model in models:
        results = model.fit(small_sample=True)
        row.append(results.converged)
        for name, found in results.accuracy()[:2].iterrows():
            row += [found["estimate"] - design.truth[name], covers(found, design.truth[name])]
        row.append(any("barely determined" in note for note in results.notes))
        row.append(
            beaten(results, rng, 20) if model is models[2] and rng.random() < 0.25 else np.nan
        )
    return row


def latent(samples, options):
    rows = []
    for name, design, count in (
        ("Independent", LatentClassDesign(), 600),
        ("20% copied", LatentClassDesign(copied=0.2), 100),
    ):
        results = repeated(references, samples(count), options, design)
        found = np.reshape(percents(results), (3, -1))
        rows += [
            [name, form, *row]
            for form, row in zip(("Naive", "Known", "Estimated"), found, strict=True)
        ]
        print("Challenged:", np.isfinite(results[:, -1]).sum())
    header = [f"{name} {part}" for name in ("Sens", "Spec") for part in ("bias", "covered")]
    print_table(["Errors", "Reference", "Converged", *header, "Warns", "Beaten"], rows)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (multilevel, hsroc, threshold, latent)})
