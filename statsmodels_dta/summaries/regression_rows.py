"""Give the rows that one fit puts in a regression table, and the notes on a set of fits.

A model's *block* is a set of regression coefficients, such as those of sensitivity. The table has a
heading for each block, and three more headings for the rest.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..data.studies import MARGIN_NAMES
from ..diagnostics.model_choice import check_comparable
from ..display import capitalised
from ..errors import NotSupportedError, listing
from ..fitting.estimates import Estimates
from ..fitting.fit import fit_of
from ..likelihoods.base import POSITIVE
from ..messages import MODEL_NAMES, Message, message_of, without_advice
from ..numerics.links import LOGIT
from .inference import inference_of
from .model_tables import block_name, plain_names
from .terms import Term, term_label, terms_of

#: The headings of the variance parameters, of the associations, and of the rows about each fit.
HETEROGENEITY, ASSOCIATION, ABOUT = "Heterogeneity", "Association", "Fit"


class Entry(NamedTuple):
    """One parameter of one fit, as a regression table shows it.

    Attributes
    ----------
    block
        The heading under which its row goes.
    label
        The row's default label.
    names
        Every name by which a user may relabel or drop the row. For a coefficient they are the
        parameter's name, the label, the design's column, the formula's term, and then its first
        variable if that is categorical.
    estimate, se, lower, upper
        The estimate, with its standard error and limits.
    evidence
        The p-value, or a posterior's probability of a value above zero.
    is_tested
        Whether ``evidence`` is the p-value of a coefficient, and so may earn stars.
    term
        The variables of a coefficient. It is None for a variance or an association.
    """

    block: str
    label: str
    names: tuple[str, ...]
    estimate: float
    se: float
    lower: float
    upper: float
    evidence: float
    is_tested: bool
    term: Term | None = None


def has_odds(fit: Estimates, block: str) -> bool:
    """Return whether the coefficients of ``block`` are log odds ratios."""
    return fit.problem.link is LOGIT and block in (*MARGIN_NAMES, "ref_sens", "ref_spec")


def _odds_error(fit: Estimates, i: int, alpha: float) -> float:
    """Return the standard error of the exponential of the parameter at position ``i``."""
    odds = fit.interval(lambda params: params[i] * np.ones(1), alpha, POSITIVE, percentile=False)
    return float(odds.se[0])


def entries(fit: Estimates, alpha: float, odds_ratios: bool) -> list[Entry]:
    """Return an entry for each coefficient, and then for each estimated variance or association.

    With ``odds_ratios``, coefficients on the logit scale are exponentiated.
    """
    problem, words, rows = fit.problem, plain_names(fit), []
    names: tuple[str, ...]
    numbers = np.column_stack([fit.parameter_table(alpha), fit.parameter_evidence()])
    for block, design in problem.designs.items():
        heading = block_name(fit, block)
        heading = capitalised(heading) if problem.link else heading
        exponentiate = odds_ratios and has_odds(fit, block)
        if exponentiate:
            heading += " (odds ratios)"
        for j, (i, term) in enumerate(zip(problem.columns[block], terms_of(design), strict=True)):
            label = term_label(term)
            value, se, lower, upper, p = numbers[i]
            if exponentiate:
                se = _odds_error(fit, i, alpha) if se > 0 else se
                value, lower, upper = np.exp([value, lower, upper])
            names = (problem.names[i], label, design.names[j], design.term_of(j))
            names += tuple(factor.column for factor in term[:1] if factor.level is not None)
            rows.append(
                Entry(
                    heading,
                    label,
                    names,
                    value,
                    se,
                    lower,
                    upper,
                    p,
                    inference_of(fit).has_tests,
                    term,
                )
            )
    for i, parameter in enumerate(problem.extra, problem.n_coef):
        if i in problem.active:
            block = HETEROGENEITY if parameter.kind in ("tau", "icc") else ASSOCIATION
            label, (value, se, lower, upper, p) = capitalised(words[parameter.name]), numbers[i]
            if parameter.kind == "theta":  # its scale is the family's own
                pair = "" if parameter.name == "theta" else label.removeprefix("Dependence")
                label = f"Theta{pair} ({fit.model.title.split(', ')[1]})"
            names = (parameter.name, label)
            rows.append(Entry(block, label, names, value, se, lower, upper, p, False))
    return rows


def statistics(fit: Estimates) -> dict[str, float | str]:
    """Return the rows that describe a fit as a whole, such as its model and studies, by label."""
    problem, studies = fit.problem, fit.problem.studies
    kind = type(fit.model).__name__
    rows: dict[str, float | str] = {"Model": MODEL_NAMES.get(kind, kind)}
    if problem.link:
        rows["Link"] = problem.link.name
    rows |= {"Studies": fit.n_studies, "Tables" if studies.has_counts else "Rows": len(studies)}
    return rows | inference_of(fit).statistics()


def _rows(fit: Estimates, by_label: bool) -> list[tuple[str, bytes]]:
    """Return each row's study label, with a key that identifies the row across fits.

    The key is made from the row's numbers, or with ``by_label`` from its label.
    """
    studies = fit.problem.studies
    if by_label:
        return [(str(label), str(label).encode()) for label in studies.labels]
    cells = np.nan_to_num(studies.endog, nan=-1.0)
    return [(str(label), row.tobytes()) for label, row in zip(studies.labels, cells, strict=True)]


def _different_rows(fits: Sequence[Estimates], names: Sequence[str]) -> list[str]:
    """Return a note that says which rows each fit lacks, or no note if all used the same rows."""
    all_studies = [fit.problem.studies for fit in fits]
    outcomes = {() if studies.has_counts else tuple(studies.endog_names) for studies in all_studies}
    rows = [_rows(fit, by_label=len(outcomes) > 1) for fit in fits]
    keys = [sorted(key for _, key in of_fit) for of_fit in rows]
    if all(of_fit == keys[0] for of_fit in keys):
        return []
    labels = {key: label for of_fit in rows for label, key in of_fit}
    lacking = [
        f"{name} lacks {listing(absent, 3)}"
        for name, of_fit in zip(names, keys, strict=True)
        if (absent := [labels[key] for key in labels if key not in of_fit])
    ]
    detail = f": {'; '.join(lacking)}" if lacking else ""
    return [f"The fits used different rows{detail}."]


def cautions(fits: Sequence[Estimates], names: Sequence[str]) -> list[str]:
    """Return notes on anything that stops the fits from being compared, or from being trusted."""
    notes, pairs = _different_rows(fits, names), dict[str, list[str]]()
    for (first, one), (second, other) in combinations(zip(names, fits, strict=True), 2):
        if not (inference_of(one).has_tests and inference_of(other).has_tests):
            continue
        try:
            check_comparable(fit_of(one), fit_of(other))
        except NotSupportedError as error:
            reason = without_advice(message_of(error))
            pairs.setdefault(reason, []).append(f"{first} with {second}")
    for reason, pair_names in pairs.items():
        notes.append(
            Message(
                f"Do not compare the log-likelihood or AIC of {', '.join(pair_names)}. ", reason
            )
        )
    for name, fit in zip(names, fits, strict=True):
        if not fit.converged:
            notes.append(f"{name} did not converge; do not report it.")
        notes += [Message(f"{name}: ", text) for text in fit.cautions]
        if fit.problem.n_constraints:
            notes.append(f"{name}: {fit.problem.notes[-1]}")
    return notes
