"""Measure convergence, coverage and the size of the likelihood-ratio test."""

import warnings
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from common import CORRELATIONS, KUSS_ASSOCIATIONS, KUSS_MEANS, main, print_table
from joblib import Parallel, delayed
from scipy import stats

import statsmodels_dta as dta
from statsmodels_dta.fitting.search import climb, refine
from statsmodels_dta.simulation import CopulaDesign, HybridDesign, Method, run

GLMMS = {
    "Composite": Method(dta.HybridGLMM),
    "Bivariate": Method(dta.BivariateGLMM),
    "Full": Method(dta.HybridGLMM, likelihood="full"),
}


def sized(n):
    return HybridDesign(10, diseased=(n, n), healthy=(n, n), cohort_size=(2 * n, 2 * n))


def best_of_random_starts(results, rng, starts=20):
    """Climb from each start without the search's own restarts, and refine the best two."""
    likelihood = results.model._problem.likelihood
    p = likelihood.n_coef
    x = np.tile(likelihood.start(), (starts, 1))
    x[:, :p] += rng.normal(0, 0.5, (starts, p))
    x[:, p:] = rng.normal(0, rng.choice([0.1, 0.5, 1.5], (starts, 1)), x[:, p:].shape)

    def objective(points, rows, rule):
        return likelihood.evaluate(points, rule=rule)

    found = climb(likelihood, objective, x, np.arange(starts), 1000)
    best = np.argsort(-np.nan_to_num(found.terms.total, nan=-np.inf))[:2]
    found, verified = refine(likelihood, objective, found.take(best), best, 1000)
    return found.terms.total[verified].max(initial=-np.inf)


def attempt(design, method, seed, challenge):
    """What became of one fit, and by how much random starts beat it."""
    rng = np.random.default_rng(seed)
    data = design.sample(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            results = method(data.assign(year=rng.integers(1985, 2021, len(data))))
        except dta.DataError:
            return "refused", 0.0
    if not results.converged:
        return "no maximum" if results.model._problem.unbounded else "failed", 0.0
    return "converged", best_of_random_starts(results, rng) - results.llf if challenge else 0.0


def convergence_row(designs, method, count, challenged, n_jobs):
    tasks = (
        delayed(attempt)(designs[i % len(designs)], method, i, i < challenged) for i in range(count)
    )
    outcomes, gaps = zip(*Parallel(n_jobs)(tasks), strict=True)
    tally, beaten = Counter(outcomes), [gap for gap in gaps if gap > 1e-3]
    others = ", ".join(f"{n} {name}" for name, n in tally.items() if name != "converged")
    rivals = f"{len(beaten)} of {challenged}" + (f" (by up to {max(beaten):.3f})" if beaten else "")
    return [f"{count:,}", f"{tally['converged'] / count:.2%}", others, rivals if challenged else ""]


CONVERGENCE = ["Samples", "Converged", "The rest", "Beaten by random starts"]


def glmm_convergence(samples, options):
    cases = {
        "8 studies": (HybridDesign(8), 1000),
        "30 studies": (HybridDesign(30), 1000),
        "3 studies, 2 of them cohort": (HybridDesign(3, 2 / 3), 100),
        "4 studies": (HybridDesign(4), 100),
        "5 studies": (HybridDesign(5), 100),
        "Groups of 5": (sized(5), 100),
        "Groups of a million": (sized(10**6), 100),
        "tau = 0": (HybridDesign(10, tau=0), 100),
        "tau = 3": (HybridDesign(10, tau=3), 100),
        "Raw year as a covariate": (HybridDesign(16), 100),
    }
    rows = []
    for (case, (design, count)), (name, method) in product(cases.items(), GLMMS.items()):
        method = Method(method.model, "~ year", **method.options) if "year" in case else method
        designs = [replace(design, rho=rho) for rho in CORRELATIONS]
        rows.append(
            [
                case,
                name,
                *convergence_row(
                    designs, method, samples(count), samples(count // 10), options["n_jobs"]
                ),
            ]
        )
    print_table(["Design", "Model", *CONVERGENCE], rows)


#: By likelihood: the number of samples, and of those challenged.
COPULA_SAMPLES = {"discrete": (1080, 108), "continuous": (540, 0), "mixed": (540, 0)}


def copula_convergence(likelihood, samples, options):
    designs = [
        CopulaDesign(model, 10, 20, sens, spec, None, rho, counts)
        for counts, model, (sens, spec), rho in product(
            ("rounded", "binomial"),
            ("gauss", "plackett", "standard"),
            KUSS_MEANS,
            KUSS_ASSOCIATIONS.values(),
        )
    ]
    rows, (count, tried) = [], COPULA_SAMPLES[likelihood]
    for copula in ("gauss", "plackett", "clayton", "frank"):
        challenged = 5 * tried if copula == "clayton" else tried  # its maxima are the hardest
        method = Method(dta.CopulaBetaBinomial, copula=copula, likelihood=likelihood)
        rows.append(
            [
                likelihood,
                copula,
                *convergence_row(
                    designs,
                    method,
                    samples(count),
                    challenged and samples(challenged),
                    options["n_jobs"],
                ),
            ]
        )
    print_table(["Likelihood", "Copula", *CONVERGENCE], rows)


def coverage_rows(table, names):
    percent = 100 * table["coverage"].unstack("estimand").reindex(columns=names)
    return [
        [
            model,
            *(
                "" if part[n].isna().all() else f"{part[n].min():.1f} to {part[n].max():.1f}"
                for n in names
            ),
        ]
        for model, part in percent.groupby("model", sort=False)
    ]


def coverage(samples, options):
    names = ["prevalence", "sensitivity", "specificity", "ppv", "npv"]
    corrected = {
        f"{name}, `small_sample`": Method(m.model, fit={"small_sample": True}, **m.options)
        for name, m in GLMMS.items()
    }
    scenarios = {str(rho): HybridDesign(8, rho=rho) for rho in CORRELATIONS}
    table = run(
        scenarios,
        {"Composite, as published": dta.HybridGLMM, **corrected},
        samples(3000),
        **options,
    )
    print_table(["8 studies", *names], coverage_rows(table, names))
    scenarios = {
        f"{n} {rho}": CopulaDesign("gauss", 10, n, 0.9, 0.7, None, rho)
        for n in (20, 100)
        for rho in (0, -0.8)
    }
    methods = {
        "Discrete Gauss, `small_sample`": Method(dta.CopulaBetaBinomial, fit={"small_sample": True})
    }
    print_table(
        ["10 studies", *names[1:3]],
        coverage_rows(run(scenarios, methods, samples(1000), **options), names[1:3]),
    )


def rejections(design, formula, seed):
    data = design.sample(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            large, small = (dta.HybridGLMM.from_formula(f, data).fit() for f in (formula, "~ 1"))
            statistic, pvalue, df = large.compare_lr_test(small)
    except ValueError:
        return np.nan, np.nan
    return pvalue < 0.05, stats.chi2.sf(statistic, df) < 0.05


def test_size(samples, options):
    rows = []
    for count, rho in product((16, 30), (CORRELATIONS[0], CORRELATIONS[-1])):
        design = HybridDesign(count, rho=rho, slopes=((0, 0),) * 3)
        tests = np.array(
            Parallel(options["n_jobs"])(
                delayed(rejections)(design, "~ x2", seed) for seed in range(samples(2000))
            ),
            float,
        )
        rows.append(
            [
                count,
                rho,
                *(f"{rate:.1%}" for rate in np.nanmean(tests, 0)),
                np.isnan(tests[:, 0]).sum(),
            ]
        )
    print_table(["Studies", "Correlations", "Adjusted", "Plain chi-square", "Not testable"], rows)


if __name__ == "__main__":
    main(
        __doc__,
        {part.__name__: part for part in (coverage, test_size, glmm_convergence)}
        | {name: partial(copula_convergence, name) for name in COPULA_SAMPLES},
    )
