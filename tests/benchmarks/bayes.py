"""Measure what ``review`` covers with few studies, and set ``fit_bayes`` beside JAGS.

It needs the reference reviews in ../shared. The parts "jags" and "copulas" need R with rjags.
"""

import os
import time
import warnings
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import jags_copulas
import jags_models
import numpy as np
import pandas as pd
from common import main, print_table, spread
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


class Contest(NamedTuple):
    """``peer`` takes one of the ``forms``."""

    model: object
    peer: object
    forms: tuple[str, ...] = ("centred", "uncentred")


def contests():
    def read(name):
        return pd.read_csv(REVIEWS / f"{name}.csv")

    def simple(model, peer, data, **options):
        return Contest(model.from_formula("~ 1", data, **options), partial(peer, data))

    def multilevel(data):
        model = dta.MultilevelGLMM.from_formula("~ test", data)
        forms = ("centred", "half centred", "uncentred")
        return Contest(model, partial(jags_models.multilevel, data), forms)

    def thresholds(random):
        data = read("hba1c")
        model = dta.ThresholdGLMM.from_formula("~ 1", data, random=random)
        prior = model._problem.prior_unit("diseased")
        options = {"middle": prior.centre, "unit": prior.size, "random_scales": "scale" in random}
        return Contest(model, partial(jags_models.thresholds, data, **options))

    fever, teeth = dta.datasets.load("fever"), dta.datasets.load("periodontal")
    teeth["r"] = teeth["cov"] / np.sqrt(teeth.var_pd * teeth.var_al)
    area = (fever.tp + 0.5) / (fever.tp + fever.fn + 1)
    areas = pd.DataFrame({"auc": area, "se": np.sqrt(area * (1 - area) / (fever.tp + fever.fn))})
    return {
        "BivariateGLMM, fever": simple(dta.BivariateGLMM, jags_models.bivariate, fever),
        "UnivariateGLMM, fever": simple(
            dta.UnivariateGLMM, jags_models.univariate, fever, measure="sensitivity"
        ),
        "BivariateNormal, fever": simple(dta.BivariateNormal, jags_models.bivariate_normal, fever),
        "HybridGLMM, fever as cohorts": simple(
            dta.HybridGLMM, jags_models.trivariate, fever.assign(design=True), likelihood="full"
        ),
        "HSROC, rheumatoid_factor": simple(dta.HSROC, jags_models.hsroc, read("rheumatoid_factor")),
        "MultilevelGLMM, arthritis_pairs": multilevel(read("arthritis_pairs")),
        "MultilevelGLMM, hpv_network": multilevel(read("hpv_network")),
        "LatentClassGLMM, pap": simple(dta.LatentClassGLMM, jags_models.latent, read("pap")),
        "ThresholdGLMM, location, hba1c": thresholds("location"),
        "ThresholdGLMM, hba1c": thresholds("location-scale"),
        "AUCMeta, fever's sensitivities": Contest(
            dta.AUCMeta.from_formula("auc ~ 1", areas, se="se"), partial(jags_models.areas, areas)
        ),
        "MultivariateMeta, periodontal": Contest(
            dta.MultivariateMeta.from_formula(
                "pd + al ~ 1", teeth, var=["var_pd", "var_al"], within_corr="r", estimator="reml"
            ),
            partial(jags_models.periodontal, teeth),
        ),
    }


def copula_contests():
    """Clayton's is rotated so that its theta is positive. JAGS has no bivariate normal tail."""
    fever, found = dta.datasets.load("fever"), {}
    for likelihood, name in product(("mixed", "discrete"), jags_copulas.FAMILIES):
        options = {"copula": name, "rotation": 90 if name == "clayton" else 0}
        model = dta.CopulaBetaBinomial(fever, likelihood=likelihood, **options)
        contest = Contest(model, partial(getattr(jags_copulas, likelihood), fever, **options))
        if likelihood == "discrete":
            contest = contest._replace(
                forms=("latent",) if name == "gauss" else ("latent", "summed")
            )
        found[f"{likelihood} {name} copula".title().replace("Copula", "copula, fever")] = contest
    return found


def jags(cases, samples, options):
    assert os.environ.get("OMP_NUM_THREADS") == "1", "set OMP_NUM_THREADS=1, as JAGS uses one core"

    def row(name, contest):
        tried = {
            (form, modules): contest.peer(form).run(samples(4000), modules).rate
            for form in contest.forms
            for modules in ((), ("glm",))
        }
        form, modules = max(tried, key=tried.get)
        chains, seconds, limits, ratios = [], [], [], []
        for run in range(1, 4):  # the two programs take turns, so that both meet the same load
            chains.append(contest.peer(form).run(samples(15_000), modules, seed=run))
            rates, began = [], time.perf_counter()
            while not rates or time.perf_counter() - began < 2:
                start = time.perf_counter()
                posterior = contest.model.fit_bayes(seed=len(seconds), progress=False)
                seconds.append(time.perf_counter() - start)
                assert posterior.converged
                rates.append(posterior.diagnostics["ess"].min() / seconds[-1])
                limits.append(np.column_stack([posterior.params, posterior.conf_int()]))
            ratios.append(np.median(rates) / chains[-1].rate)
        theirs = np.mean([chain.limits for chain in chains], 0)
        gaps = np.abs(np.mean(limits, 0) - theirs) / posterior.bse.to_numpy()[:, None]
        return [
            name,
            f"{np.median(seconds):.2g}",
            ", ".join([form, *modules]),
            spread(ratios),
            f"{gaps[:, 0].max():.2f}, {gaps[:, 1:].max():.2f}",
        ]

    header = ["Model and review", "Our seconds", "JAGS's best form", "Times as fast", "Gaps"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        print_table(header, (row(*item) for item in cases().items()))


if __name__ == "__main__":
    main(
        __doc__,
        {
            "review": review,
            "jags": partial(jags, contests),
            "copulas": partial(jags, copula_contests),
        },
    )
