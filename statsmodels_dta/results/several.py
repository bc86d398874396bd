"""Set several fits side by side, to compare the models or to print their coefficients."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import pandas as pd

from ..diagnostics.cross_validation import compare_scores
from ..diagnostics.model_choice import COMPARED, comparison_table
from ..errors import ArgumentError, NotSupportedError, warn_of_unused
from ..fitting.estimates import Estimates, estimates_of
from ..fitting.fit import fit_of
from ..summaries import summary
from ..summaries.regression import Below, RegressionTable, Style
from .results import DTAResults


def compare_models(
    *fits: DTAResults | Sequence[DTAResults] | Mapping[str, DTAResults],
    names: Sequence[str] | None = None,
    penalty: Literal["trace", "count"] = "trace",
    gamma: float = 0.0,
    cross_validate: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Set fits of the same data side by side, with their rank by AIC.

    Parameters
    ----------
    *fits
        Results, or one list or dict of them.
    names
        Row labels.
    penalty
        For composite fits, ``d`` is ``trace(J H^-1)`` ("trace") or the parameter "count".
    gamma
        The tuning parameter of BIC, as in ``info_criteria``.
    cross_validate
        Also score each study under the fit of the others. That compares any models of the same
        counts, and posteriors too.
    n_jobs, progress
        The options of those refits, as in ``get_influence``.

    Returns
    -------
    DataFrame
        A row for each fit: n_params, d, llf, minus_2_llf, aic, bic, delta_aic and rank. With
        ``cross_validate``, ``cv`` is the total log score, for which higher is better; ``delta_cv``
        is how far it lies below the highest, and ``delta_cv_se`` the standard error of that. The
        columns from d to rank are then blank if the likelihoods cannot be compared.

    Raises
    ------
    NotSupportedError
        If the data differ; or, without ``cross_validate``, the types of likelihood.

    Examples
    --------
    >>> data = dta.datasets.load("fever")
    >>> fits = {link: dta.BivariateGLMM(data, link=link).fit() for link in ("logit", "probit")}
    >>> dta.compare_models(fits)["aic"].round(1).to_dict()
    {'logit': 287.5, 'probit': 286.9}
    """
    estimates, given_names = _listed("compare_models", fits, names)
    default_names = [
        f"{i}. {fit.model.title}: {summary.formula_text(fit.problem)}"
        for i, fit in enumerate(estimates, 1)
    ]
    labels = pd.Index(given_names or default_names, name="model")
    if not cross_validate:
        return comparison_table(list(map(fit_of, estimates)), penalty, gamma).set_axis(labels)
    try:
        table, note = comparison_table(list(map(fit_of, estimates)), penalty, gamma), ""
    except NotSupportedError:
        counts = [len(fit.params) - fit.problem.n_constraints for fit in estimates]
        table = pd.DataFrame({"n_params": counts}).reindex(columns=COMPARED)
        if gamma or penalty != "trace":
            warn_of_unused("The penalty or gamma", "these fits have no comparable likelihoods")
        note = "These fits cannot be compared by likelihood, so those columns are blank."
    scores = compare_scores(estimates, n_jobs, progress)
    table = table.assign(**{str(name): column for name, column in scores.items()}).set_axis(labels)
    table.attrs["note"] = f"{note} {scores.attrs['note']}".strip()
    return table


def regression_table(
    fits: DTAResults | Sequence[DTAResults] | Mapping[str, DTAResults],
    names: Sequence[str] | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    drop: str | Collection[str] = (),
    below: Below = "se",
    stars: bool = False,
    odds_ratios: bool = False,
    alpha: float = 0.05,
    decimals: int = 3,
    title: str = "Meta-regression",
) -> RegressionTable:
    """Set fits side by side, with a block for each margin and the terms aligned.

    Parameters
    ----------
    fits
        A list or dict of results, of any models.
    names
        The columns' headings; by default "(1)", "(2)" and so on.
    labels, drop
        ``labels`` maps names to new labels, and ``drop`` lists the names to leave out. A name may
        be that of a variable, a term, a parameter, a row or a block.
    below
        What goes beneath each estimate: "se", "ci" or "pvalue"; for posteriors, "probability".
    stars
        Mark coefficients whose p-values are below 0.1, 0.05 and 0.01.
    odds_ratios
        Exponentiate the coefficients that are on the logit scale.
    alpha, decimals, title
        One minus the level of the intervals, the digits shown, and the caption.

    Returns
    -------
    RegressionTable
        An object with ``as_text``, ``as_html``, ``as_latex``, ``as_csv``, ``to_docx`` and
        ``to_frame``.

    Examples
    --------
    >>> data = dta.datasets.load("simulated_review").query("test == 'Test A'")
    >>> results = dta.BivariateGLMM.from_formula("~ setting", data).fit()
    >>> dta.regression_table([results], ["By setting"]).to_docx("table.docx")
    """
    estimates, given_names = _listed("regression_table", [fits], names)
    style = Style(
        labels=labels or {},
        drop=[drop] if isinstance(drop, str) else drop,
        below=below,
        stars=stars,
        odds_ratios=odds_ratios,
        alpha=alpha,
        decimals=decimals,
        title=title,
    )
    return RegressionTable(
        estimates,
        list(map(str, given_names)) or [f"({i + 1})" for i in range(len(estimates))],
        style,
    )


def _listed(
    owner: str, fits: Sequence[object], names: Sequence[str] | None
) -> tuple[list[Estimates], list[str]]:
    """Return the estimates of each of the user's ``fits``, and their names, or [] if they have
    none.

    ``fits`` holds several results, or one list or dict of them. ``owner`` is the function to name
    in an error.
    """
    if len(fits) == 1 and isinstance(fits[0], Mapping):
        names, fits = list(fits[0]) if names is None else names, list(fits[0].values())
    elif len(fits) == 1 and isinstance(fits[0], Sequence):
        fits = fits[0]
    estimates = [estimates_of(results) for results in fits if isinstance(results, DTAResults)]
    if not estimates or len(estimates) < len(fits):
        raise TypeError(f"{owner} takes fitted results: several, or one list or dict of them.")
    if names is not None and len(names) != len(estimates):
        raise ArgumentError(f"There are {len(estimates)} fits but {len(names)} names.")
    return estimates, [] if names is None else list(names)
