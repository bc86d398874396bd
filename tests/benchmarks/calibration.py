"""Simulation-based calibration of ``fit_bayes``: draw from the prior, simulate, and rank the truth.

The reviews are simulated here from each model's definition, with none of the package's likelihoods.
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import main, print_table
from joblib import Parallel, delayed
from scipy import special, stats

import statsmodels_dta as dta
from statsmodels_dta.fitting.bayes.normal_scores import Prior

PATIENTS = 60


def effects(rng, truth, margins, count, level=""):
    tau = np.array([truth[f"tau_{level}{m}"] for m in margins])
    corr = np.eye(len(margins))
    for j, k in zip(*np.triu_indices(len(margins), 1), strict=True):
        corr[j, k] = corr[k, j] = truth[f"rho_{level}{margins[j]}_{margins[k]}"]
    return rng.standard_normal((count, len(tau))) @ np.linalg.cholesky(corr).T * tau


def means(truth, margins):
    return np.array([truth[f"{m}_Intercept"] for m in margins])


def tables(tp, tn, diseased=PATIENTS, healthy=PATIENTS, **columns):
    return pd.DataFrame({"tp": tp, "fp": healthy - tn, "fn": diseased - tp, "tn": tn, **columns})


def binomial(rng, p, **columns):
    return tables(*rng.binomial(PATIENTS, p).T, **columns)


PAIR = ["sens", "spec"]


def bivariate(rng, truth, count=3):
    return binomial(rng, special.expit(means(truth, PAIR) + effects(rng, truth, PAIR, count)))


def probit_regression(rng, truth):
    year = np.array([1995, 2000, 2003, 2010, 2011, 2020])
    slopes = np.outer(year, [truth["sens_year"], truth["spec_year"]])
    eta = means(truth, PAIR) + slopes + effects(rng, truth, PAIR, 6)
    return binomial(rng, special.ndtr(eta), year=year)


def hybrid(rng, truth, count=5):
    margins, cohort = ["prev", *PAIR], np.arange(count) % 5 < 3
    prev, sens, spec = special.expit(means(truth, margins) + effects(rng, truth, margins, count)).T
    diseased = np.where(cohort, rng.binomial(2 * PATIENTS, prev), PATIENTS)
    healthy = 2 * PATIENTS - diseased
    tp, tn = rng.binomial(diseased, sens), rng.binomial(healthy, spec)
    return tables(tp, tn, diseased, healthy, design=cohort)


def multilevel(rng, truth, count=5):
    study = np.repeat(np.arange(count), np.resize([2, 2, 2, 1, 1], count))
    second = np.arange(len(study)) % 2
    eta = means(truth, PAIR) + np.outer(second, [truth["sens_second"], truth["spec_second"]])
    eta += effects(rng, truth, PAIR, count)[study] + effects(rng, truth, PAIR, len(study), "table_")
    return binomial(rng, special.expit(eta), study=study, second=second)


def hsroc(rng, truth):
    accuracy, threshold = (
        rng.normal(truth[f"{name}_Intercept"], truth[f"tau_{name}"], 4)
        for name in ("accuracy", "threshold")
    )
    stretch = np.exp(truth["shape_Intercept"] / 2)
    eta = [(accuracy / 2 + threshold) / stretch, (accuracy / 2 - threshold) * stretch]
    return binomial(rng, special.expit(np.transpose(eta)))


def threshold(rng, truth, count=5):
    blocks = ["diseased", "healthy", "log_scale_diseased", "log_scale_healthy"]
    levels, rows = np.array([-1.0, 0.0, 1.5]), []
    centre = np.array([*means(truth, blocks[:2]), *(truth[name] for name in blocks[2:])])
    for study, own in enumerate(centre + effects(rng, truth, blocks, count)):
        ill, well = rng.logistic(own[:2, None], np.exp(own[2:, None]), (2, PATIENTS))
        tp, tn = (ill > levels[:, None]).sum(1), (well <= levels[:, None]).sum(1)
        rows.append(tables(tp, tn, study=study, threshold=levels))
    return pd.concat(rows, ignore_index=True)


def latent(rng, truth, count=4):
    prev = special.expit(rng.normal(truth["prev_Intercept"], truth["tau_prev"], count))
    sens, spec = special.expit(means(truth, PAIR) + effects(rng, truth, PAIR, count)).T
    ref_sens, ref_spec = special.expit(means(truth, ["ref_sens", "ref_spec"]))
    ill = np.einsum("ai,b->iab", [sens, 1 - sens], [ref_sens, 1 - ref_sens])
    well = np.einsum("ai,b->iab", [1 - spec, spec], [1 - ref_spec, ref_spec])
    cells = (prev * ill.T + (1 - prev) * well.T).T.reshape(count, 4)
    return pd.DataFrame(rng.multinomial(2 * PATIENTS, cells), columns=["tp", "fp", "fn", "tn"])


def _beta_margins(rng, truth, count=4):
    """Uniforms joined by the Gauss copula, and each margin's two shapes."""
    corr = [[1, truth["theta"]], [truth["theta"], 1]]
    uniforms = special.ndtr(rng.multivariate_normal([0, 0], corr, count))
    mean, icc = special.expit(means(truth, PAIR)), truth[["icc_sens", "icc_spec"]].to_numpy()
    return uniforms, mean * (1 / icc - 1), (1 - mean) * (1 / icc - 1)


def copula_of_counts(rng, truth):
    uniforms, a, b = _beta_margins(rng, truth)
    below = stats.betabinom.pmf(np.arange(PATIENTS)[:, None, None], PATIENTS, a, b).cumsum(0)
    return tables(*(below < uniforms).sum(0).T)


def copula_of_probabilities(rng, truth, count=4):
    return binomial(rng, stats.beta.ppf(*_beta_margins(rng, truth, count)))


def effect_sizes(rng, truth):
    outcomes = ["y1", "y2"]
    noise = rng.multivariate_normal([0, 0], [[0.09, 0.03], [0.03, 0.04]], 3)
    y = means(truth, outcomes) + effects(rng, truth, outcomes, 3) + noise
    return pd.DataFrame(y, columns=outcomes).assign(s1=0.3, s2=0.2)


class Case(NamedTuple):
    """Default priors that take their unit from the data are replaced by fixed ones."""

    simulate: object
    model: type
    formula: str = "~ 1"
    options: dict = {}
    priors: dict = {}
    reviews: int = 200


CASES = {
    "Bivariate, 2 studies": Case(lambda rng, t: bivariate(rng, t, 2), dta.BivariateGLMM),
    "Bivariate, probit, on a raw year": Case(
        probit_regression, dta.BivariateGLMM, "~ year", {"link": "probit"}
    ),
    "Hybrid, full": Case(hybrid, dta.HybridGLMM, options={"likelihood": "full"}),
    "Multilevel": Case(multilevel, dta.MultilevelGLMM, "~ second"),
    "HSROC": Case(hsroc, dta.HSROC),
    "Multivariate": Case(
        effect_sizes,
        dta.MultivariateMeta,
        "y1 + y2 ~ 1",
        {"se": ["s1", "s2"], "within_corr": 0.5, "estimator": "ml"},
        {"y1_Intercept": 2, "y2_Intercept": 2, "tau_y1": 1, "tau_y2": 1},
        reviews=1400,
    ),
    "Copula, discrete": Case(copula_of_counts, dta.CopulaBetaBinomial, reviews=100),
    "Threshold, random scales": Case(
        threshold,
        dta.ThresholdGLMM,
        options={"transform": "identity"},
        priors={"diseased_Intercept": (-1, 3), "healthy_Intercept": (-3, 1)}
        | dict.fromkeys(["log_scale_diseased", "log_scale_healthy"], 0.5)
        | dict.fromkeys(["tau_diseased", "tau_healthy"], 2)
        | dict.fromkeys(["tau_log_scale_diseased", "tau_log_scale_healthy"], 0.7),
        reviews=100,
    ),
    "Copula, mixed": Case(
        copula_of_probabilities,
        dta.CopulaBetaBinomial,
        options={"likelihood": "mixed"},
        reviews=100,
    ),
    "Latent class, estimated reference": Case(
        latent,
        dta.LatentClassGLMM,
        priors={"coef": 1.5, "tau": 2, "reference_sensitivity": (0.7, 0.95)},
        reviews=300,
    ),
}
#: Those that have a surrogate likelihood, with enough studies for it to be tried.
WITH_SURROGATE = {
    f"{name}, 15 studies": case._replace(
        simulate=partial(case.simulate, count=15), reviews=50 if case.simulate is threshold else 100
    )
    for name, case in CASES.items()
    if case.simulate in (hybrid, multilevel, threshold, copula_of_probabilities, latent)
}
CASES |= WITH_SURROGATE


class _Ordinary(pd.Series):
    """Unremarkable values of any parameters, for a review from which to build the model."""

    def __getitem__(self, name):
        if isinstance(name, list):
            return pd.Series([self[each] for each in name])
        return 0.0 if name.endswith("year") else 0.2 if "ref" not in name else 2.0


def ranks(name, seed, draws=400):
    """The share of the draws below each true value; None if the review cannot be modelled."""
    case = CASES[name]
    rng, priors = np.random.default_rng([seed, list(CASES).index(name)]), dta.Priors(**case.priors)

    def build(truth):
        return case.model.from_formula(case.formula, case.simulate(rng, truth), **case.options)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        prior = Prior(build(_Ordinary())._problem, priors)
        truth = prior.params(rng.standard_normal((1, prior.size)))[0]
        try:
            model = build(pd.Series(truth, prior.problem.names))
        except dta.DataError:  # chosen by the data alone, so the rest are still calibrated
            return None
        found = model.fit_bayes(priors, draws, seed, progress=False)
    below = (found.draws.to_numpy() < truth).sum(0) + rng.random(len(truth))
    return np.append(below / (draws + 1), found.converged)


def table(samples, options, names):
    def row(name):
        tasks = (delayed(ranks)(name, seed) for seed in range(samples(CASES[name].reviews)))
        found = np.array([r for r in Parallel(options["n_jobs"])(tasks) if r is not None])
        shares, converged = found[:, :-1], found[:, -1]
        smallest = min(stats.kstest(column, "uniform").pvalue for column in shares.T)
        inside = [100 * (np.abs(shares - 0.5) < half).mean() for half in (0.25, 0.475)]
        return [
            name,
            len(found),
            f"{100 * converged.mean():.1f}",
            *(f"{share:.1f}" for share in inside),
            f"{min(smallest * shares.shape[1], 1):.2f}",
        ]

    header = ["Model", "Reviews", "Converged", "In 50%", "In 95%", "Uniform ranks, p"]
    print_table(header, map(row, names))


if __name__ == "__main__":
    names = list(CASES)
    main(
        __doc__,
        {
            "quick": lambda *given: table(*given, names[:7]),
            "slow": lambda *given: table(*given, names[7:10]),
            "surrogate": lambda *given: table(*given, WITH_SURROGATE),
        },
    )
