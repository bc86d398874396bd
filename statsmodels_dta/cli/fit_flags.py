"""The flags of the commands that fit one model. They are slow to load, as the models are."""

import argparse
from typing import get_args

from .._typing import CovType
from ..fitting.estimation import METHODS
from ..flags import Flag
from ..models.shared.registry import MODELS
from ..options import flags_of
from ..summaries.presenter import Authors
from .options import PRIORS


def _model_flag(keyword: str) -> Flag:
    """One flag for all the models that have a keyword, with what it means to each."""
    flags = {
        name: model._flags[keyword] for name, model in MODELS.items() if keyword in model._flags
    }
    takers: dict[str, list[str]] = {}
    for name, item in flags.items():
        takers.setdefault(item.help, []).append(name)
    help = "; ".join(
        text if len(names) == len(MODELS) else f"{', '.join(names)}: {text}"
        for text, names in takers.items()
    )
    first = next(iter(flags.values()))
    choices = list(dict.fromkeys(choice for item in flags.values() for choice in item.choices))
    return first._replace(help=help, choices=choices)


MODEL = {keyword: _model_flag(keyword) for model in MODELS.values() for keyword in model._flags}
FIT = {
    "cov_type": Flag("covariance (default: the model's published one)", get_args(CovType)),
    "cluster": Flag("cluster the errors by this column", metavar="COLUMN"),
    "small_sample": Flag(
        "correct intervals for few studies; advised below 20", action="store_true"
    ),
    "use_t": Flag("use t in place of z", action=argparse.BooleanOptionalAction),
    "method": Flag("optimiser to run before Newton's method", METHODS),
    "maxiter": Flag("most Newton steps", type=int),
}
TABLE = {
    "below": Flag(
        "what goes beneath each estimate (default: se)", ("se", "ci", "pvalue", "probability")
    ),
    "stars": Flag("mark significant coefficients", action="store_true"),
    "odds_ratios": Flag("exponentiate coefficients of logits", action="store_true"),
}
BAYES = {
    "bayes": Flag("report the posterior; advised for two or three studies", action="store_true"),
    "draws": Flag("from the posterior (default: 4000)", type=int),
} | PRIORS
BOOTSTRAP = {
    "nrep": Flag("resamples (default: 1000)", type=int),
    "seed": Flag("makes the resamples repeatable; with --bayes, that of the draws", type=int),
    "n_jobs": Flag("worker processes", type=int),
}
AUTHORS = flags_of(Authors._fields)
