"""Declare the flags of ``fit`` and ``report``, the commands that fit one model.

Each group maps a keyword to its ``Flag``. This module imports the models, and so is slow to load.
"""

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
    """Return one flag for all the models that take ``keyword``.

    Its help says what it means to each model, and its choices are those of them all.
    """
    flags = {
        name: model._flags[keyword] for name, model in MODELS.items() if keyword in model._flags
    }
    models_by_help: dict[str, list[str]] = {}
    for name, item in flags.items():
        models_by_help.setdefault(item.help, []).append(name)
    help = "; ".join(
        text if len(names) == len(MODELS) else f"{', '.join(names)}: {text}"
        for text, names in models_by_help.items()
    )
    first = next(iter(flags.values()))
    choices = list(dict.fromkeys(choice for item in flags.values() for choice in item.choices))
    return first._replace(help=help, choices=choices)


#: The options of all the models.
MODEL = {keyword: _model_flag(keyword) for model in MODELS.values() for keyword in model._flags}
#: The options of a fit by maximum likelihood.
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
#: The options of a table of several formulas.
TABLE = {
    "below": Flag(
        "what goes beneath each estimate (default: se)", ("se", "ci", "pvalue", "probability")
    ),
    "stars": Flag("mark significant coefficients", action="store_true"),
    "odds_ratios": Flag("exponentiate coefficients of logits", action="store_true"),
}
#: The options of a posterior. Giving any of them chooses a posterior.
BAYES = {
    "bayes": Flag("report the posterior; advised for two or three studies", action="store_true"),
    "draws": Flag("from the posterior (default: 4000)", type=int),
} | PRIORS
#: The options of a bootstrap.
BOOTSTRAP = {
    "nrep": Flag("resamples (default: 1000)", type=int),
    "seed": Flag("makes the resamples repeatable; with --bayes, that of the draws", type=int),
    "n_jobs": Flag("worker processes", type=int),
}
#: The text and tables that authors may add to a report.
AUTHORS = flags_of(Authors._fields)
