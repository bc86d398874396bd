"""Check that the studies can support a model, before it is fitted.

A *margin* is one outcome of the model, such as "sens", "spec", "prev" or an effect size.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import linalg, optimize

from .._typing import Array
from ..errors import DataError, TooFewStudiesError, listing
from ..messages import BAYES, MARGIN, Call, Jargon, Message, Model, Remedy
from .studies import MARGIN_NAMES, Studies

#: Maximum likelihood needs this many studies in all to estimate random effects.
_FEWEST_FOR_MAXIMUM = 3
#: With priors, a margin with a random effect needs only this many studies.
_FEWEST_WITH_PRIORS = 2
#: A singular value below this share of the largest counts as zero.
_RANK_TOLERANCE = 1e-9
#: A linear programme that gains less than this has found only rounding error, and no separation.
_LEAST_SEPARATION = 1e-6
#: A column is blamed for a separation if it has more than this share of the largest column's part.
_LEAST_SHARE_OF_DIRECTION = 1e-6
#: A study is named as separated if its linear predictor moves by more than this.
_LEAST_SHIFT = 1e-8


def _title(studies: Studies, margin: str) -> str:
    """Return the words by which a message refers to ``margin``."""
    name = studies.in_words(margin)
    if name == margin and not (studies.has_counts and margin in MARGIN_NAMES):
        return f"the predictor {margin!r}" if studies.has_counts else f"outcome {margin!r}"
    return Message(Jargon(f"the {name} margin ({margin})", name))


def check_enough(studies: Studies, varies: bool, simpler: str, pooled: Sequence[str] = ()) -> str:
    """Raise TooFewStudiesError if some margin has too few studies for its parameters.

    ``varies`` says whether the model has random effects, and ``pooled`` lists any margins that have
    none. ``simpler`` names the model without random effects, which the message suggests.

    If the studies are enough for a posterior but not for maximum likelihood, the message is
    returned and not raised. If they are enough for both, "" is returned.
    """
    total, reason = len(studies.study_labels), ""
    for margin in sorted(studies.blocks, key=lambda margin: margin == "prev"):
        random = varies and margin not in pooled
        count, width = studies.count(margin), len(studies.designs[margin].names)
        is_prevalence = studies.has_counts and margin == "prev"
        # Rows of one study can compare tests, so they count towards the coefficients.
        spare = studies.informs(margin).sum() - width
        enough_with_priors = spare >= random and (not random or count >= _FEWEST_WITH_PRIORS)
        if enough_with_priors and (not random or total >= _FEWEST_FOR_MAXIMUM):
            continue
        fewest = _FEWEST_FOR_MAXIMUM if random and total < _FEWEST_FOR_MAXIMUM else 1 + random
        needed = max(width + random, fewest)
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
    """Refuse to estimate a correlation between ``margins`` that no study reports together.

    ``simpler`` names the model that the message suggests. Studies with priors are not checked.
    """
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
    """Raise a DataError if a term of ``margin`` is collinear with the terms before it."""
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
    """Return 1.0 if every study has ``y`` equal to ``n``, 0.0 if every ``y`` is 0, or else None."""
    return 1.0 if (y == n).all() else 0.0 if not y.any() else None


def all_or_nothing(studies: Studies, margin: str) -> bool:
    """Return whether each study is at 100% or 0% on ``margin``, so that tau has no
    finite estimate.
    """
    y, n = (np.bincount(studies.codes, part) for part in studies.binomial(margin))
    return bool(((y == 0) | (y == n)).all())


def check_separation(studies: Studies, margin: str) -> None:
    """Raise a DataError if a covariate separates ``margin``, making its coefficient infinite.

    The likelihood rises for ever along a direction that leaves the studies between 0% and 100%
    unchanged, and moves the others only towards their own extremes. A linear programme looks for
    such a direction.
    """
    design = studies.designs[margin]
    y, n = studies.binomial(margin)
    # This is 1 for a study at 100%, -1 for a study at 0%, and 0 for any other.
    side = ((y == n) * 1.0 - (y == 0))[n > 0]
    if studies.with_priors or not design.varies or not side.any():
        return
    basis, triangle = np.linalg.qr(design.matrix[n > 0])
    interior = basis[side == 0]
    free_directions = (
        linalg.null_space(np.linalg.qr(interior, "r"), _RANK_TOLERANCE)
        if len(interior)
        else np.eye(len(triangle))
    )
    if not free_directions.size:
        return
    shifts = (side[:, None] * basis @ free_directions)[side != 0]
    best = optimize.linprog(-shifts.sum(0), -shifts, np.zeros(len(shifts)), bounds=(-1, 1))
    if best.status == 0 and best.x is not None and (best.fun or 0.0) < -_LEAST_SEPARATION:
        direction = np.linalg.solve(triangle, free_directions @ best.x) * design.matrix[n > 0].std(
            0
        )
        columns = np.flatnonzero(
            np.abs(direction) > _LEAST_SHARE_OF_DIRECTION * np.abs(direction).max()
        )
        terms = dict.fromkeys(design.term_of(int(column)) for column in columns)
        separated = studies.labels[n > 0][side != 0][shifts @ best.x > _LEAST_SHIFT]
        raise DataError(
            Message(
                f"The term {listing(terms)} separates ",
                _title(studies, margin),
                f": it sets apart {listing(separated)}, all at 100% or 0%, so its coefficient is "
                "infinite. Remove it from that ",
                MARGIN,
                "'s formula, merge levels, or use ",
                Call("fit_subgroups", "a separate analysis of each group"),
                ".",
            )
        )
