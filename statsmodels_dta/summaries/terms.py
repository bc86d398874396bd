"""Make readable labels for the terms of a formula.

A *design* is the matrix that patsy builds from a formula. ``PrintedNames`` holds the names that
authors want printed for columns and their levels.
"""

import re
from typing import NamedTuple, TypeAlias

from ..data.designs import Design
from ..display import PrintedNames


def _bare(code: str) -> str:
    """Return a variable's code in a formula, without wrappers such as ``C()``, ``Q()`` and
    ``I()``.
    """
    wrapped = re.fullmatch(
        r"C\((Q\(.*?\)|[^,]+)(, *(Treatment(\(.*\))?|levels=.*))?\)|I\((.*)\)", code, re.S
    )
    code = (wrapped[1] or wrapped[5]) if wrapped else code
    code = re.sub(r"""\bQ\((['"])(.*?)\1\)""", r"\2", code)
    return re.sub(r"\bnp\.", "", code).replace(" ** 2", "²").replace(" ** 3", "³")


class Factor(NamedTuple):
    """One variable of a term, at one of its levels if it is categorical."""

    #: The variable's name or code.
    column: str
    #: The level that the design's column indicates, or None for a continuous variable.
    level: str | None = None
    #: The level with which ``level`` is compared, if the coding has one.
    reference: str | None = None

    def label(self, names: PrintedNames) -> str:
        """Return a label such as "age", or "stage: late vs early", using the printed ``names``."""
        if self.level is None:
            return names.column(self.column)
        label = f"{names.column(self.column)}: {names.level(self.column, self.level)}"
        if self.reference is not None:
            label += f" vs {names.level(self.column, self.reference)}"
        return label


#: The variables that are multiplied in one column of a design. The intercept has none.
Term: TypeAlias = tuple[Factor, ...]


def term_label(term: Term, names: PrintedNames | None = None) -> str:
    """Return the labels of a term's variables joined by "×", or "Intercept" if it has none."""
    return " × ".join(factor.label(names or PrintedNames()) for factor in term) or "Intercept"


def terms_of(design: Design) -> list[Term]:
    """Return the term of each column of a design."""
    if design.formula is None or not design.formula.variables:
        return [(Factor(name),) for name in design.names]
    info, terms = design.formula.fitted.design_info, list[Term]()
    for subterm in (each for term in info.terms for each in info.term_codings[term]):
        products: list[Term] = [()]
        for factor in subterm.factors:
            name, about = _bare(factor.name()), info.factor_infos[factor]
            parts = [Factor(name)]
            if about.type == "categorical":
                coding = subterm.contrast_matrices[factor]
                rows = zip(about.categories, coding.matrix, strict=True)
                reference = next((str(level) for level, row in rows if not row.any()), None)
                levels = [suffix[1:-1] for suffix in coding.column_suffixes]
                if reference is not None:
                    levels = [level.removeprefix("T.") for level in levels]
                parts = [Factor(name, level, reference) for level in levels]
            elif about.num_columns > 1:
                parts = [Factor(f"{name} [{j + 1}]") for j in range(about.num_columns)]
            # As patsy orders them, with the first factor changing fastest.
            products = [(*earlier, part) for part in parts for earlier in products]
        terms += products
    return terms


def term_labels(design: Design) -> list[str]:
    """Return a label for each column. A level is named with the reference that gives it meaning."""
    return [term_label(term) for term in terms_of(design)]
