"""What one fit puts in a regression table, and the notes on a set of fits."""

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

HETEROGENEITY, ASSOCIATION, ABOUT = "Heterogeneity", "Association", "Fit"


class Entry(NamedTuple):
    """One parameter. ``names`` are all that it may be called by, to relabel or drop it."""

    block: str
    label: str
    names: tuple[str, ...]
    estimate: float
    se: float
    lower: float
    upper: float
    evidence: float
    #: Whether that is a p-value of a coefficient, and so may earn stars.
    is_tested: bool
    #: The variables of a coefficient. It is None for a variance or an association.
    term: Term | None = None


def has_odds(fit: Estimates, block: str) -> bool:
    """Whether a block's coefficients are log odds ratios."""
    return fit.problem.link is LOGIT and block in (*MARGIN_NAMES, "ref_sens", "ref_spec")


def _odds_error(fit: Estimates, i: int, alpha: float) -> float:
    found = fit.interval(lambda params: params[i] * np.ones(1), alpha, POSITIVE, percentile=False)
    return float(found.se[0])


def entries(fit: Estimates, alpha: float, odds_ratios: bool) -> list[Entry]:
    problem, words, found = fit.problem, plain_names(fit), []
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
            found.append(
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
            found.append(Entry(block, label, names, value, se, lower, upper, p, False))
    return found


def statistics(fit: Estimates) -> dict[str, float | str]:
    problem, studies = fit.problem, fit.problem.studies
    kind = type(fit.model).__name__
    found: dict[str, float | str] = {"Model": MODEL_NAMES.get(kind, kind)}
    if problem.link:
        found["Link"] = problem.link.name
    found |= {"Studies": fit.n_studies, "Tables" if studies.has_counts else "Rows": len(studies)}
    return found | inference_of(fit).statistics()


def _rows(fit: Estimates, by_label: bool) -> list[tuple[str, bytes]]:
    """Return each row's label and what identifies it: its cells, or else that label."""
    studies = fit.problem.studies
    if by_label:
        return [(str(label), str(label).encode()) for label in studies.labels]
    cells = np.nan_to_num(studies.endog, nan=-1.0)
    return [(str(label), row.tobytes()) for label, row in zip(studies.labels, cells, strict=True)]


def _different_rows(fits: Sequence[Estimates], names: Sequence[str]) -> list[str]:
    every = [fit.problem.studies for fit in fits]
    outcomes = {() if studies.has_counts else tuple(studies.endog_names) for studies in every}
    rows = [_rows(fit, by_label=len(outcomes) > 1) for fit in fits]
    cells = [sorted(key for _, key in own) for own in rows]
    if all(own == cells[0] for own in cells):
        return []
    labels = {key: label for own in rows for label, key in own}
    lacking = [
        f"{name} lacks {listing(absent, 3)}"
        for name, own in zip(names, cells, strict=True)
        if (absent := [labels[key] for key in labels if key not in own])
    ]
    detail = f": {'; '.join(lacking)}" if lacking else ""
    return [f"The fits used different rows{detail}."]


def cautions(fits: Sequence[Estimates], names: Sequence[str]) -> list[str]:
    """What stops the columns from being read side by side, or at all."""
    found, pairs = _different_rows(fits, names), dict[str, list[str]]()
    for (first, one), (second, other) in combinations(zip(names, fits, strict=True), 2):
        if not (inference_of(one).has_tests and inference_of(other).has_tests):
            continue
        try:
            check_comparable(fit_of(one), fit_of(other))
        except NotSupportedError as error:
            reason = without_advice(message_of(error))
            pairs.setdefault(reason, []).append(f"{first} with {second}")
    for reason, which in pairs.items():
        found.append(
            Message(f"Do not compare the log-likelihood or AIC of {', '.join(which)}. ", reason)
        )
    for name, fit in zip(names, fits, strict=True):
        if not fit.converged:
            found.append(f"{name} did not converge; do not report it.")
        found += [Message(f"{name}: ", text) for text in fit.cautions]
        if fit.problem.n_constraints:
            found.append(f"{name}: {fit.problem.notes[-1]}")
    return found
