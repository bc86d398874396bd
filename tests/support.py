"""Data and fits that several test files use."""

import json
import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import statsmodels_dta as dta
from statsmodels_dta.models.shared import registry

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
CASES = DATA / "cases"
SHEETS = DATA / "sheets"
ADVICE, UPDATES = DATA / "advice", DATA / "updates"
SHARED = ROOT.parent / "shared" / "data"
PAIRED_SEED, THRESHOLD_SEED = 2, 0
CELLS = ["tp", "fp", "fn", "tn"]
load = dta.datasets.load


def expected(section, file="expected.json"):
    """Test parameters from the reference file, or one skipped case if it is absent."""
    if not SHARED.exists():
        skip = pytest.mark.skip(reason="the reference reviews in ../shared are not present")
        return [pytest.param(None, None, marks=skip)]
    entries = json.loads((SHARED / file).read_text("utf-8"))[section]
    return [pytest.param(key, value, id=key) for key, value in entries.items()]


def review(name):
    if name in dta.datasets.names():
        return load(name)
    if not SHARED.exists():
        pytest.skip("the reference reviews in ../shared are not present")
    return pd.read_csv(SHARED / "reviews" / f"{name}.csv")


def case(name):
    return pd.read_csv(CASES / f"{name}.csv")


def clean():
    return pd.read_csv(DATA / "inputs" / "clean.csv").to_numpy().tolist()


@contextmanager
def said():
    """Collects the package's warnings."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dta.DTAWarning)
        yield messages
    messages += [str(item.message) for item in caught]


def close(actual, desired, atol=0.0, rtol=0.0):
    np.testing.assert_allclose(np.asarray(actual, float), np.asarray(desired, float), rtol, atol)


def table(tp, fp, fn, tn, **columns):
    return pd.DataFrame({"tp": tp, "fp": fp, "fn": fn, "tn": tn, **columns})


def bivariate(data, formula="~ 1", **options):
    data = review(data) if isinstance(data, str) else data
    return dta.BivariateGLMM.from_formula(formula, data, **options).fit()


def rich_review():
    """Counts, effect sizes and covariates, for which every model has a regular maximum."""
    design = dta.simulation.HybridDesign(24, sensitivity=0.75, prevalence=0.4, rho=(0.2, 0, -0.4))
    data, rng = design.sample(5), np.random.default_rng(8)
    effects = dta.simulation.EffectSizeDesign(24, tau2=0.6, between_corr=0.4).sample(rng)
    return data.assign(
        study=[f"Study {i}" for i in data["study"]],
        year=rng.integers(1990, 2020, 24),
        test=np.tile(["a", "b", "c"], 8),
        pair=np.repeat(np.arange(12), 2),
        half=np.tile(["odd", "even"], 12),
        **{name: effects[name] for name in ("y1", "y2")},
        **{name: effects[name] + 0.1 for name in ("s1", "s2")},
        auc=special.expit(1.2 + 0.6 * effects["y1"]),
    )


def paired_review():
    """The same, with counts in which the two tables of a ``pair`` are alike."""
    design = dta.simulation.MultilevelDesign(12, tau=0.8, tau_table=0.5, diseased=(100, 200))
    return rich_review().assign(**design.sample(PAIRED_SEED)[CELLS], kit=["x", "y"] * 12)


def threshold_review():
    """Twelve studies, each ``pair``, with three thresholds."""
    design = dta.simulation.ThresholdDesign(12, reported=(3, 3), tau_scale=0.4, diseased=(200, 400))
    data = design.sample(THRESHOLD_SEED)
    study = data["study"] - 1
    others = rich_review().loc[study, ["study", "year", "test"]].reset_index(drop=True)
    return data.assign(**others, pair=study)


def latent_review():
    design = dta.simulation.LatentClassDesign(24, tau_prev=1.3, patients=(1500, 3000))
    return rich_review().drop(columns="design").assign(**design.sample(0)[CELLS])


def review_for(name):
    reviews = {"multilevel": paired_review, "threshold": threshold_review, "latent": latent_review}
    return reviews.get(name.partition("_")[0], rich_review)()


def _effects(estimator):
    options = {"se": ["s1", "s2"], "estimator": estimator}
    if estimator not in ("pseudo", "riley"):
        options["within_corr"] = 0.3
    return dta.MultivariateMeta, options


#: Every likelihood of every model. A registered model that is not listed joins with its defaults.
MODELS = {
    "hybrid": (dta.HybridGLMM, {}),
    "hybrid_full": (dta.HybridGLMM, {"likelihood": "full"}),
    "bivariate": (dta.BivariateGLMM, {}),
    "probit": (dta.BivariateGLMM, {"link": "probit"}),
    "cloglog": (dta.BivariateGLMM, {"link": "cloglog", "cov_struct": "independent"}),
    "fixed": (dta.BivariateGLMM, {"cov_struct": "fixed"}),
    "groups": (dta.BivariateGLMM, {"groups": "pair"}),
    "variance_by": (dta.BivariateGLMM, {"variance_by": "design"}),
    "multilevel": (dta.MultilevelGLMM, {"groups": "pair"}),
    "multilevel_variance_by": (
        dta.MultilevelGLMM,
        {"groups": "pair", "variance_by": "kit", "table_cov_struct": "independent"},
    ),
    "threshold_location": (dta.ThresholdGLMM, {"random": "location", "link": "cloglog"}),
    "latent_known": (dta.LatentClassGLMM, {"reference": (0.9, 0.97)}),
    "gauss": (dta.CopulaBetaBinomial, {}),
    "plackett_continuous": (
        dta.CopulaBetaBinomial,
        {"copula": "plackett", "likelihood": "continuous"},
    ),
    "clayton_90": (dta.CopulaBetaBinomial, {"copula": "clayton", "rotation": 90}),
    "frank": (dta.CopulaBetaBinomial, {"copula": "frank"}),
    "beta_hybrid": (dta.CopulaBetaBinomial, {"copula": "independence", "design": "design"}),
    "trivariate": (dta.CopulaBetaBinomial, {"design": "design"}),
    "hybrid_variance_by": (dta.HybridGLMM, {"variance_by": "half"}),
    "gauss_variance_by": (dta.CopulaBetaBinomial, {"variance_by": "half"}),
    **{
        f"normal_{e}": (dta.BivariateNormal, {"estimator": e})
        for e in ("reml", "ml", "mm", "pseudo")
    },
    **{f"effects_{e}": _effects(e) for e in ("pseudo", "riley", "reml", "mm", "fixed")},
    "univariate": (dta.UnivariateGLMM, {}),
    "univariate_ppv": (dta.UnivariateGLMM, {"measure": "ppv", "link": "probit"}),
    "multilevel_univariate": (dta.UnivariateGLMM, {"measure": "specificity", "groups": "pair"}),
}
MODELS |= {
    name: (model, {})
    for name, model in registry.MODELS.items()
    if model not in [listed for listed, _ in MODELS.values()]
}
#: These are slow, so most tests that refit leave them out.
SLOW_MODELS = {
    "latent_estimated": (dta.LatentClassGLMM, {"link": "probit"}),
    "threshold_default": (dta.ThresholdGLMM, {}),
    "threshold_boxcox": (dta.ThresholdGLMM, {"transform": "boxcox"}),
    "gauss_mixed": (dta.CopulaBetaBinomial, {"likelihood": "mixed"}),
    "trivariate_mixed": (dta.CopulaBetaBinomial, {"likelihood": "mixed", "design": "design"}),
}


def build(name, covariates="1", data=None):
    model, options = (MODELS | SLOW_MODELS)[name]
    left = {dta.MultivariateMeta: "y1 + y2", dta.AUCMeta: "auc"}.get(model, "tp + fp + fn + tn")
    return model.from_formula(
        f"{left} ~ {covariates}", review_for(name) if data is None else data, **options
    )


@cache
def fitted(name, covariates="1"):
    return build(name, covariates).fit()


def grid_loglike(data, means, cov, size=161):
    """The binomial-normal log-likelihood on a plain grid, with none of the package's code.

    Three means are prevalence, sensitivity and specificity; two leave out prevalence.
    """
    z = np.linspace(-7, 7, size)
    weights = stats.norm.pdf(z) * (z[1] - z[0])
    values, vectors = np.linalg.eigh(cov)
    grid = np.stack(np.meshgrid(*[z] * len(means)), -1).reshape(-1, len(means))
    weights = np.prod(np.meshgrid(*[weights] * len(means)), 0).ravel()
    eta = means + grid @ (vectors * np.sqrt(np.maximum(values, 0))).T
    log_p, log_q = special.log_expit(eta), special.log_expit(-eta)
    total = 0.0
    for row in data.itertuples():
        cohort = getattr(row, "design", "") == "cohort"
        y = np.array([(row.tp + row.fn) * cohort, row.tp, row.tn])[-len(means) :]
        rest = np.array([(row.fp + row.tn) * cohort, row.fn, row.fp])[-len(means) :]
        constant = np.log(special.comb(y + rest, y)).sum()
        total += np.log(weights @ np.exp(log_p @ y + log_q @ rest + constant))
    return total


def drawn(figure, gid):
    """The artists of a figure that have some id."""
    return figure.findobj(lambda artist: artist.get_gid() == gid)
