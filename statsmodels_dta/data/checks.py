"""Checks that the studies can support a model, made before it is fitted."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import linalg, optimize

from .._typing import Array
from ..errors import DataError, TooFewStudiesError, listing
from ..messages import BAYES, MARGIN, Call, Jargon, Message, Model, Remedy
from .studies import MARGIN_NAMES, Studies


def _title(studies: Studies, margin: str) -> str:
    name = studies.in_words(margin)
    if name == margin and not (studies.has_counts and margin in MARGIN_NAMES):
        return f"the predictor {margin!r}" if studies.has_counts else f"outcome {margin!r}"
    return Message(Jargon(f"the {name} margin ({margin})", name))


def check_enough(studies: Studies, varies: bool, simpler: str, pooled: Sequence[str] = ()) -> str:
    """Refuse a margin with too few studies. ``simpler`` names the model without random effects.

    Studies that are enough only for a posterior are let through, and the reason is returned.
    """
    total, reason = len(studies.study_labels), ""
    for margin in sorted(studies.blocks, key=lambda margin: margin == "prev"):
        random = varies and margin not in pooled
        count, width = studies.count(margin), len(studies.designs[margin].names)
        is_prevalence = studies.has_counts and margin == "prev"
        # Rows of one study can compare tests, so they count towards the coefficients.
        spare = studies.informs(margin).sum() - width
        enough_with_priors = spare >= random and (not random or count >= 2)
        if enough_with_priors and (not random or total >= 3):
            continue
        needed = max(width + random, 3 if random and total < 3 else 1 + random)
        kind = "cohort " if is_prevalence else ""
        remedy = (
            Message(Model("BivariateGLMM"), ", which leaves prevalence out")
            if is_prevalence
            else simpler
        )
        if width > 1:
            alternative = Message(", or ", remedy) if spare == 0 or is_prevalence else ""
            remedy = Message("fewer covariates", alternative)
        message = Message(
            "Too few studies for ",
            _title(studies, margin),
            f": it has {count} {kind}{'study' if count == 1 else 'studies'} and this model "
            f"needs at least {needed}. ",
            Remedy("Use ", remedy, "."),
        )
        if not enough_with_priors and not (studies.with_priors and spare >= 0):
            raise TooFewStudiesError(message)
        reason = reason or Message(
            *message.parts, Remedy(" Or use ", BAYES, ", whose priors allow for so few.")
        )
    return reason


def check_overlap(studies: Studies, margins: Sequence[str], simpler: str) -> None:
    """Refuse to estimate a correlation between margins that no study reports together."""
    for first, second in combinations(() if studies.with_priors else margins, 2):
        codes = studies.codes
        if not np.isin(codes[studies.informs(first)], codes[studies.informs(second)]).any():
            raise TooFewStudiesError(
                Message(
                    f"No study has data on both {studies.name_of(first)} and "
                    f"{studies.name_of(second)}, so their correlation cannot be estimated. ",
                    Remedy("Use ", simpler, "."),
                )
            )


def check_rank(studies: Studies, margin: str) -> None:
    """Refuse a term that adds nothing to those before it."""
    design = studies.designs[margin]
    rows = studies.informs(margin)
    for column in design.redundant(rows):
        raise DataError(
            Message(
                f"The term {design.term_of(int(column))!r} is collinear in ",
                _title(studies, margin),
                f": among the {rows.sum()} studies that inform it, {design.names[column]!r} is "
                "constant or a combination of earlier terms. Remove it from that ",
                MARGIN,
                "'s formula.",
            )
        )


def extreme_value(y: Array, n: Array) -> float | None:
    """1.0 or 0.0 if every study is at 100% or at 0%."""
    return 1.0 if (y == n).all() else 0.0 if not y.any() else None


def all_or_nothing(studies: Studies, margin: str) -> bool:
    """Whether each study is at either 100% or 0%, so that tau has no finite estimate."""
    y, n = (np.bincount(studies.codes, part) for part in studies.binomial(margin))
    return bool(((y == 0) | (y == n)).all())


def check_separation(studies: Studies, margin: str) -> None:
    """Refuse a covariate along which the binomial likelihood rises for ever."""
    design = studies.designs[margin]
    y, n = studies.binomial(margin)
    side = ((y == n) * 1.0 - (y == 0))[n > 0]
    if studies.with_priors or not design.varies or not side.any():
        return
    basis, triangle = np.linalg.qr(design.matrix[n > 0])
    inside = basis[side == 0]
    flat = (
        linalg.null_space(np.linalg.qr(inside, "r"), 1e-9) if len(inside) else np.eye(len(triangle))
    )
    if not flat.size:
        return
    push = (side[:, None] * basis @ flat)[side != 0]
    best = optimize.linprog(-push.sum(0), -push, np.zeros(len(push)), bounds=(-1, 1))
    if best.status == 0 and best.x is not None and (best.fun or 0.0) < -1e-6:
        direction = np.linalg.solve(triangle, flat @ best.x) * design.matrix[n > 0].std(0)
        columns = np.flatnonzero(np.abs(direction) > 1e-6 * np.abs(direction).max())
        terms = dict.fromkeys(design.term_of(int(column)) for column in columns)
        cut_off = studies.labels[n > 0][side != 0][push @ best.x > 1e-8]
        raise DataError(
            Message(
                f"The term {listing(terms)} separates ",
                _title(studies, margin),
                f": it sets apart {listing(cut_off)}, all at 100% or 0%, so its coefficient is "
                "infinite. Remove it from that ",
                MARGIN,
                "'s formula, merge levels, or use ",
                Call("fit_subgroups", "a separate analysis of each group"),
                ".",
            )
        )
