"""The parts of ``cochrane.py`` that concern small reviews, and the empirical priors."""

from functools import cache
from itertools import product
from unittest import mock

import numpy as np
import pandas as pd
from cochrane_sets import MEASURES, each, percent_with_error, sets
from common import print_table
from empirical_priors import estimate, posteriors
from scipy import special

import statsmodels_dta as dta
from statsmodels_dta.fitting.bayes import empirical
from statsmodels_dta.fitting.estimates import estimates_of

#: A set of so many studies is large enough for its own estimate to stand as the truth.
LARGE = 20


def half_of(review):
    """Divide the reviews in two, alternately in the order of their numbers."""
    return sorted({review for review, _ in sets()}).index(review) % 2


@cache
def by_half(n_jobs):
    """Return the priors from all the reviews, from the first half, and from the second."""
    reviews, draws = posteriors(n_jobs)
    halves = np.array([half_of(review) for review in reviews])
    parts = [halves >= 0, halves == 0, halves == 1]
    return each(estimate, [(reviews[part], draws[part]) for part in parts], n_jobs)


def estimated(samples, options):
    def pairs(first, second):
        return [f"{a:.2f}, {b:.{3 if b < 0.5 else 2}f}" for a, b in zip(first, second, strict=True)]

    everything, *halves = by_half(options["n_jobs"])
    reviews = posteriors(options["n_jobs"])[0]
    print(f"From {len(reviews)} sets in {len(set(reviews))} reviews.\n")
    fits = {"One half": halves[0], "The other": halves[1], "All": everything}
    rows = [
        [
            name,
            *pairs(h.centre, h.sd),
            *pairs(h.tau_shape, h.tau_scale),
            *pairs(*h.rho_shapes[:, None]),
        ]
        for name, h in (fits | {"All, widened": everything.widened()}).items()
    ]
    header = ["Reviews", "Sensitivity: mean, sd", "Specificity", "Its tau: shape, scale"]
    print_table([*header, "Specificity's tau", "rho: shapes"], rows)


def empirical_limits(table, hyperparameters=None):
    """Return the 95% limits under the released priors, or as if others had been released."""
    usual, shapes = empirical.USUAL, empirical.RHO_SHAPES
    if hyperparameters is not None:
        by_margin = np.transpose(hyperparameters[:4]).tolist()
        usual = {m: empirical.Usual(*own) for m, own in zip(usual, by_margin, strict=True)}
        shapes = tuple(hyperparameters.rho_shapes)
    with mock.patch.multiple(empirical, USUAL=usual, RHO_SHAPES=shapes):
        posterior = dta.BivariateGLMM(table).fit_bayes(dta.Priors.empirical(), draws=2000)
        return posterior.accuracy().loc[MEASURES, ["lower", "upper"]].to_numpy()


def one_cut(table, size, seed, of_the_others):
    """Return limits by method, measure and side, for some studies drawn from a large set."""
    rng = np.random.default_rng(seed)
    has_both = (table["tp"] + table["fn"] > 0) & (table["fp"] + table["tn"] > 0)
    cut = table.loc[np.sort(rng.choice(table.index[has_both], size, replace=False))]
    row = dta.Review(cut, measures=MEASURES).summary_of_findings().iloc[0]
    limits = [[[row[f"{name}_lower"], row[f"{name}_upper"]] for name in MEASURES]]
    if size <= 4:
        limits += [empirical_limits(cut), empirical_limits(cut, of_the_others)]
    return np.array(limits, float)


def truth_of(table):
    """Return a large set's own sensitivity and specificity; None unless both are finite logits."""
    try:
        logits = dta.BivariateGLMM(table).fit().params.to_numpy()[:2]
    except dta.DataError:
        return None
    return special.expit(logits) if np.isfinite(logits).all() else None


def small_reviews(samples, options):
    """Each cut is also analysed under priors that were estimated from the other reviews alone."""
    tables, n_jobs = sets(LARGE), options["n_jobs"]
    truths = dict(zip(tables, each(truth_of, [(t,) for t in tables.values()], 1), strict=True))
    keys = [key for key in tables if truths[key] is not None]
    print(f"From {len(keys)} sets in {len({review for review, _ in keys})} reviews.\n")
    halves, rows = [fit.widened() for fit in by_half(n_jobs)[1:]], []
    cuts = list(product(keys, range(samples(8))))
    truth, reviews = (
        np.array([truths[key] for key, _ in cuts]),
        np.repeat([key[0] for key, _ in cuts], 2),
    )
    for size in (2, 3, 4, 6, 9):
        tasks = [
            (tables[key], size, [size, i], halves[1 - half_of(key[0])])
            for i, (key, _) in enumerate(cuts)
        ]
        cells = []
        for lower, upper in np.transpose(each(one_cut, tasks, n_jobs), (1, 3, 0, 2)):
            covers = ((lower <= truth) & (truth <= upper)).ravel()
            cells += [percent_with_error(covers, reviews), f"{100 * np.median(upper - lower):.1f}"]
        rows.append([size, *cells, *[""] * (6 - len(cells))])
    header = ["Studies", "`Review`: covers", "Width", "Empirical: covers", "Width"]
    print_table([*header, "From the other reviews: covers", "Width"], rows)


def conflicts(posterior):
    return bool(estimates_of(posterior).conflicts)


def one_real_set(table):
    try:
        posterior = dta.BivariateGLMM(table).fit_bayes("empirical", draws=1000)
    except dta.TooFewStudiesError:
        return np.nan, np.nan
    return posterior.converged, conflicts(posterior)


def in_conflict(samples, options):
    tables = list(sets().items())[: samples(len(sets()))]
    outcomes = np.array(each(one_real_set, [(t,) for _, t in tables], options["n_jobs"]), float)
    reviews, size = np.array([key[0] for key, _ in tables]), np.array([len(t) for _, t in tables])
    rows = []
    for name, is_in in {"All": size > 0, "2 to 4": size <= 4}.items():
        used = is_in & ~np.isnan(outcomes[:, 0])
        converged, warned = outcomes[used].T
        rows.append(
            [name, used.sum(), int(converged.sum()), percent_with_error(warned, reviews[used])]
        )
    print_table(["Studies", "Sets", "Converged", "Warned (%)"], rows)


#: By name: sensitivity, specificity, the tau of both, and the measure that is unusual.
UNUSUAL = {
    "Sensitivity 20%": (0.2, 0.9, 0.9, 0),
    "Sensitivity 40%": (0.4, 0.9, 0.9, 0),
    "Sensitivity 97%": (0.97, 0.9, 0.9, 0),
    "Sensitivity 99%": (0.99, 0.9, 0.9, 0),
    "Specificity 50%": (0.8, 0.5, 0.9, 1),
    "Specificity 99.9%": (0.8, 0.999, 0.9, 1),
    "Sensitivity 80%, with taus of 2": (0.8, 0.9, 2.0, 0),
}


@cache
def real_sizes():
    table = pd.concat(sets().values())
    sizes = np.column_stack([table["tp"] + table["fn"], table["fp"] + table["tn"]])
    return sizes[sizes.all(1)]


def one_unusual(case, count, seed):
    """Return whether the unusual measure's interval covers, and whether it covers or warns."""
    (*truth, tau, measure), rng = case, np.random.default_rng([count, seed])
    n = rng.choice(real_sizes(), count)
    y = rng.binomial(n, special.expit(special.logit(truth) + tau * rng.standard_normal(n.shape)))
    cells = np.column_stack([y[:, 0], n[:, 1] - y[:, 1], n[:, 0] - y[:, 0], y[:, 1]])
    posterior = dta.BivariateGLMM(cells).fit_bayes("empirical", draws=1000)
    lower, upper = special.expit(posterior.draws.iloc[:, measure].quantile([0.025, 0.975]))
    covers = lower <= truth[measure] <= upper
    return covers, covers or conflicts(posterior)


def unusual_tests(samples, options):
    """The studies have the group sizes of real ones."""
    rows = []
    for name, case in UNUSUAL.items():
        rows.append([name])
        for count in (2, 3):
            tasks = [(case, count, seed) for seed in range(samples(400))]
            shares = np.mean(each(one_unusual, tasks, options["n_jobs"]), 0)
            rows[-1] += [f"{100 * share:.1f}" for share in shares]
    print_table(["Truth", "2 studies: covers", "Or warns", "3 studies: covers", "Or warns"], rows)
