"""Measure the package on 541 real meta-analyses. The part "peers" needs R with lme4."""

import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cochrane_priors import estimated, in_conflict, small_reviews, unusual_tests
from cochrane_sets import CELLS, MEASURES, each, percent_with_error, sets, with_error
from common import main, print_table
from reliability import best_of_random_starts
from scipy import special

import statsmodels_dta as dta
from statsmodels_dta.fitting.estimates import estimates_of
from statsmodels_dta.simulation import Method

HERE = Path(__file__).parent
MODELS = {
    "Bivariate GLMM": Method(dta.BivariateGLMM),
    "HSROC": Method(dta.HSROC),
    "Normal, by REML": Method(dta.BivariateNormal),
    "Gauss copula": Method(dta.CopulaBetaBinomial),
    "Plackett copula": Method(dta.CopulaBetaBinomial, copula="plackett"),
    "Frank copula": Method(dta.CopulaBetaBinomial, copula="frank"),
    "Clayton copula, rotated 90": Method(dta.CopulaBetaBinomial, copula="clayton", rotation=90),
    "Mixed Gauss copula": Method(dta.CopulaBetaBinomial, likelihood="mixed"),
}
#: The models whose predictions are compared. The first is the baseline.
PREDICTORS = ("Bivariate GLMM", "Gauss copula", "Normal, by REML")
#: A log score below this is of a study that the other studies' fit rules out.
NO_CHANCE = -700


def searched(name, key, table):
    """Return what became of one fit, and by how much ten random starts beat it."""
    try:
        results = MODELS[name](table)
    except dta.DataError:
        return "refused", 0.0
    if not results.converged:
        if estimates_of(results).is_flat and not results.model._problem.unbounded:
            return "flat", 0.0
        if results.model._problem.unbounded:
            return "no maximum", 0.0
        print(f"<!-- {name} failed on {key} -->")
        return "failed", 0.0
    if not results.model._problem.likelihood.size:  # both measures are at 100%
        return "converged", 0.0
    gap = best_of_random_starts(results, np.random.default_rng(0), 10) - results.llf
    if gap > 1e-3:
        print(f"<!-- {name} was beaten by {gap:.3f} on {key} -->")
    return "converged", gap


def convergence(samples, options):
    rows, tables = [], list(sets(3).items())
    for name in MODELS:
        tasks = [(name, *item) for item in tables[: samples(len(tables))]]
        outcomes, gaps = map(np.array, zip(*each(searched, tasks, options["n_jobs"]), strict=True))
        kinds = ("converged", "refused", "no maximum", "flat", "failed")
        counts = [(outcomes == kind).sum() for kind in kinds]
        beaten = (gaps > 1e-3).sum()
        rows.append([name, *counts, f"{beaten} (by up to {gaps.max():.3f})" if beaten else 0])
    header = ["Model", "Converged", "Refused", "No finite maximum", "Flat", "Failed"]
    print_table([*header, "A higher maximum"], rows)


def left_out(table):
    """Return each model's cross-validation of a set, or None if some model cannot be fitted."""
    try:
        return [MODELS[name](table).cross_validate() for name in PREDICTORS]
    except (dta.DataError, dta.NotSupportedError):
        return None


def prediction(samples, options):
    tables = list(sets(5).items())
    tables = tables[: samples(len(tables))]
    validations = each(left_out, [(table,) for _, table in tables], options["n_jobs"])
    scored = [(key, made) for (key, _), made in zip(tables, validations, strict=True) if made]
    reviews = np.concatenate([[key[0]] * len(made[0]) for key, made in scored])
    sizes = np.concatenate([[len(made[0])] * len(made[0]) for _, made in scored])
    # model, study, then the log score and the two mid-p values
    values = np.concatenate([np.array(made) for _, made in scored], axis=1)
    has_chance, rows = (values[:, :, 0] > NO_CHANCE).all(0), []
    print(
        f"{len(scored)} sets and {len(sizes):,} studies, of which {has_chance.sum():,} compare.\n"
    )
    for name, (scores, *mid_p) in zip(PREDICTORS, values.transpose(0, 2, 1), strict=True):
        row, p = [name], np.concatenate(mid_p)
        for is_of_size in (sizes < 10, sizes >= 10):
            used = np.tile(is_of_size, 2) & ~np.isnan(p)
            row.append(percent_with_error(np.abs(p[used] - 0.5) < 0.475, np.tile(reviews, 2)[used]))
        gain = scores[has_chance] - values[0, has_chance, 0]
        row.append((scores < NO_CHANCE).sum())
        row.append("{:.3f} ({:.3f})".format(*with_error(gain, reviews[has_chance])))
        rows.append([*row, f"{np.median(gain):.3f}"])
    header = ["Model", "Within the limits: 5 to 9 studies", "10 or more", "Given no chance"]
    print_table([*header, "Mean gain in log score", "Median gain"], rows)


def by_glmer(tables):
    """Return glmer's two logits and its seconds, with a row for each table."""
    long = pd.concat(
        pd.DataFrame(
            {"set": i, "study": table.index, "margin": margin, "y": table[y], "rest": table[rest]}
        )
        for i, table in enumerate(tables)
        for margin, y, rest in (("sens", "tp", "fn"), ("spec", "tn", "fp"))
    ).query("y + rest > 0")
    with tempfile.TemporaryDirectory() as folder:
        long.to_csv(path := Path(folder, "long.csv"))
        text = subprocess.check_output(["Rscript", HERE / "glmer_sets.R", path], text=True)
    return pd.read_csv(io.StringIO(text), index_col="set")


def ours(table):
    """Return our two logits, the seconds of that fit, and the normal model's logits."""
    start = time.process_time()
    results = MODELS["Bivariate GLMM"](table)
    seconds = time.process_time() - start
    return [*results.params[:2], seconds, *MODELS["Normal, by REML"](table).params[:2]]


def has_finite_estimates(table):
    try:
        problem = dta.BivariateGLMM(table)._problem
    except dta.DataError:
        return False
    return not (problem.extreme or problem.unbounded)


def peers(samples, options):
    """Both programs are timed by the processor's time on one core, in turns of 25 sets."""
    tables = list(sets(4).values())
    is_kept = each(has_finite_estimates, [(table,) for table in tables], 1)
    tables = [table for table, keep in zip(tables, is_kept, strict=True) if keep]
    tables = tables[: samples(len(tables))]
    turns = [tables[first : first + 25] for first in range(0, len(tables), 25)]
    both = [(each(ours, [(table,) for table in turn], 1), by_glmer(turn)) for turn in turns]
    own, glmer = np.vstack([part[0] for part in both]), pd.concat([part[1] for part in both])
    rows = []
    for name, logits in (("glmer", glmer[MEASURES].to_numpy()), ("Normal model", own[:, 3:])):
        gaps = 100 * np.abs(special.expit(logits) - special.expit(own[:, :2])).max(1)
        quantiles = (f"{gap:.2f}" for gap in np.nanquantile(gaps, [0.5, 0.95, 1]))
        rows.append([name, np.isfinite(gaps).sum(), *quantiles, (gaps > 1).sum()])
    print_table(
        ["Beside ours", "Sets", "Median gap", "95th percentile", "Largest", "Over 1 point"], rows
    )
    ratio, size = glmer["seconds"].to_numpy() / own[:, 2], np.array(list(map(len, tables)))
    groups = {"All": size > 0, "4 to 14": size < 15, "15 or more": size >= 15}
    rows = [
        [
            *(name, rows.sum(), f"{1000 * np.median(own[rows, 2]):.0f}"),
            f"{1000 * np.median(glmer['seconds'].to_numpy()[rows]):.0f}",
            "{1:.1f} ({0:.1f} to {2:.1f})".format(*np.quantile(ratio[rows], [0.25, 0.5, 0.75])),
        ]
        for name, rows in groups.items()
    ]
    print_table(["Studies", "Sets", "Ours (ms)", "glmer (ms)", "Times as fast (quartiles)"], rows)


def oddities(table):
    """Return ten ways in which a set can be odd. In each, a larger number is odder."""
    tp, fp, fn, tn = table[CELLS].to_numpy(float).T
    sizes, groups = tp + fp + fn + tn, np.array([tp + fn, fp + tn])
    logits = np.log([(tp + 0.5) / (fn + 0.5), (tn + 0.5) / (fp + 0.5)])
    return {
        "few people on a margin": -groups.sum(1).min(),
        "studies that lack a margin": (groups == 0).any(0).mean(),
        "studies without an error": (fp + fn == 0).sum(),
        "no false positive in many studies": len(table) * (fp.sum() == 0),
        "no false negative in many studies": len(table) * (fn.sum() == 0),
        "one giant study": sizes.max() / np.median(sizes),
        "many studies": len(table),
        "heterogeneity": logits.std(1).max(),
        "no better than chance": -logits.sum(0).mean(),
        "studies without a true positive": ((tp == 0) & (fn > 0)).mean(),
    }


def oddest_sets():
    """Return the three oddest sets of each kind, with none twice."""
    table, chosen = pd.DataFrame(map(oddities, sets().values()), list(sets())), []
    for _, column in table.items():
        chosen += list(column.drop(chosen).sort_values(ascending=False, kind="stable").index[:3])
    return chosen


def audited(key):
    """Write a set's whole folder, and return its number of records and of faults."""
    sys.path.insert(0, str(HERE.parent))
    import audit

    manuscript = audit.written(sets()[key].assign(test="Rapid test"), {})
    with tempfile.TemporaryDirectory() as folder:
        manuscript.review.write(Path(folder, "review"), figure_formats=["pdf"])
    faults = audit.faults(manuscript)
    for fault in faults:
        print(f"<!-- {key}: {fault} -->", flush=True)
    return len(manuscript.records), len(faults)


def oddest(samples, options):
    keys = oddest_sets()[: samples(30)]
    records, faults = np.sum(each(audited, [(key,) for key in keys], options["n_jobs"]), 0)
    print_table(["Sets", "Records", "Faults"], [[len(keys), records, faults]])


PARTS = (
    convergence,
    small_reviews,
    prediction,
    peers,
    oddest,
    estimated,
    in_conflict,
    unusual_tests,
)

if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in PARTS})
