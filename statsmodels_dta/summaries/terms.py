"""Readable labels for the terms of a formula."""

import re

from ..data.designs import Design


def _bare(code: str) -> str:
    """A factor's code, without the wrappers that change nothing for a reader."""
    wrapped = re.fullmatch(
        r"C\((Q\(.*?\)|[^,]+)(, *(Treatment(\(.*\))?|levels=.*))?\)|I\((.*)\)", code, re.S
    )
    code = (wrapped[1] or wrapped[5]) if wrapped else code
    code = re.sub(r"""\bQ\((['"])(.*?)\1\)""", r"\2", code)
    return re.sub(r"\bnp\.", "", code).replace(" ** 2", "²").replace(" ** 3", "³")


def term_labels(design: Design) -> list[str]:
    """One for each column. A level is named with its reference, since that gives it its meaning."""
    if design.formula is None or not design.formula.variables:
        return list(design.names)
    info, labels = design.formula.fitted.design_info, []
    for subterm in (each for term in info.terms for each in info.term_codings[term]):
        products = [""]
        for factor in subterm.factors:
            name, about = _bare(factor.name()), info.factor_infos[factor]
            parts = [name]
            if about.type == "categorical":
                coding = subterm.contrast_matrices[factor]
                base = [
                    c
                    for c, row in zip(about.categories, coding.matrix, strict=True)
                    if not row.any()
                ]
                versus = f" vs {base[0]}" if base else ""
                levels = (suffix[1:-1] for suffix in coding.column_suffixes)
                parts = [f"{name}: {v.removeprefix('T.') if base else v}{versus}" for v in levels]
            elif about.num_columns > 1:
                parts = [f"{name} [{j + 1}]" for j in range(about.num_columns)]
            # As patsy orders them, with the first factor changing fastest.
            products = [f"{a} × {b}" if a else b for b in parts for a in products]
        labels += [product or "Intercept" for product in products]
    return labels
