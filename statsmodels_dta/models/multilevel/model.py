"""Several tables per study: the two-level model for comparisons and networks of tests.

The model is given under "MultilevelGLMM" in ``docs/multilevel.md``. Its random effects are in two
*layers*: those of studies, and those of the tables within them. A *margin* is one outcome of a
model, such as sensitivity. A *problem* is a model before fitting: its studies, its likelihood and
its parameters' names. A *fallback* is a simpler model, which is tried when a subgroup has too few
studies for this one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._docstrings import formula_docstring
from ..._typing import (
    Array,
    Column,
    Covariates,
    LinkChoice,
    Missing,
    Pooled,
    Scope,
    Structure,
    Subset,
    Table,
)
from ...cells.columns import BY_LABEL
from ...data import tables
from ...data.levels import VarianceLevels
from ...data.patterns import covariates
from ...data.studies import VARIANCE, Studies
from ...documents.citations import CHU, NYAGA, Cite
from ...errors import ArgumentError, TooFewStudiesError, check_choice
from ...fitting.problem import Problem
from ...fitting.problem.criterion import FULL
from ...flags import Flag
from ...likelihoods.base import Likelihood
from ...likelihoods.between import STRUCTURES, BetweenCovariance
from ...likelihoods.binomial_normal.multilevel import Multilevel
from ...likelihoods.binomial_normal.studies import BinomialNormal
from ...likelihoods.random_effects import Covariances
from ...messages import Message, Model, Name, Option, Remedy
from ...numerics.links import Link, get_link
from ..bivariate import BivariateGLMM, fixed_effect
from ..shared.base import Fallback, caller_scope
from ..shared.counts import (
    LINK_FLAG,
    POOLED_FLAG,
    CountModel,
    binomial_problem,
    describe_glmm,
    pooled_margins,
    read_arrays,
    without_prevalence,
)
from ..shared.registry import register
from ..shared.several_covariances import is_of_tables
from .problem import MultilevelProblem


class _Layer(NamedTuple):
    """The covariances of the studies' effects, or of the tables' effects."""

    #: "unstructured", "independent" or "fixed".
    structure: str
    #: The label of each covariance in its parameters' names, such as "", "table" or "table[A]".
    levels: list[str]
    #: Each row's covariance, as a position in ``levels``.
    of_row: Array

    def covariances(self, margins: Sequence[str], pooled: Sequence[str]) -> list[BetweenCovariance]:
        """Return a covariance of ``margins`` for each level. The ``pooled`` margins do not vary."""
        return [
            BetweenCovariance(margins, self.structure, level=level, pooled=pooled)
            for level in self.levels
        ]


def _layers(studies: Studies, cov_struct: str, table_cov_struct: str) -> tuple[_Layer, _Layer]:
    """Return the layer of studies and the layer of tables.

    With ``variance_by``, one layer has a covariance for each level of that column. It is the
    tables' layer if the column varies within studies, or if the studies have no effects.
    """
    of_studies = _Layer(cov_struct, [""], np.zeros(len(studies), int))
    of_tables = _Layer(table_cov_struct, ["table"], of_studies.of_row)
    if VARIANCE not in studies.designs:
        return of_studies, of_tables
    levels = VarianceLevels.of(studies)
    if not levels.within_studies and cov_struct != "fixed":
        return _Layer(cov_struct, levels.tags, levels.covariance_of_row), of_tables
    if table_cov_struct == "fixed":
        raise ArgumentError(
            Message(
                "With ",
                Option("table_cov_struct", "fixed"),
                " there are no variances for ",
                Option("variance_by"),
                ".",
            )
        )
    tags = [f"table{tag}" for tag in levels.tags]
    return of_studies, _Layer(table_cov_struct, tags, levels.covariance_of_row)


def multilevel_problem(
    studies: Studies, link: Link, cov_struct: str, table_cov_struct: str, pooled: Sequence[str]
) -> Problem:
    """Return the two-level problem of ``studies``, in which the ``pooled`` margins do not vary.

    Without any effects of tables, its likelihood is the one-level binomial-normal likelihood.
    """
    shared, table = _layers(studies, cov_struct, table_cov_struct)

    def covariances(margins: Sequence[str], pooled: Sequence[str] = ()) -> Covariances:
        return Covariances(
            *shared.covariances(margins, pooled), *table.covariances(margins, pooled)
        )

    def build(margins: Sequence[str], exog: Sequence[Array], y: Array, n: Array) -> Likelihood:
        parts, groups = covariances(margins, pooled), studies.codes
        if table_cov_struct == "fixed" or not parts.parameters:
            return BinomialNormal(margins, exog, y, n, link, parts, groups, shared.of_row)
        table_covariances = len(shared.levels) + table.of_row
        return Multilevel(
            margins, exog, y, n, link, parts, groups, shared.of_row, table_covariances
        )

    extra = covariances(studies.blocks).parameters
    return binomial_problem(studies, build, extra, FULL, link, MultilevelProblem, pooled)


@register("multilevel")
class MultilevelGLMM(CountModel):
    """Binomial counts with normal random effects for each study, and for each of its tables.

    Use it when studies assess several tests. A study may have any number of tables, including one.

    Parameters
    ----------
    endog
        A row per table and the columns tp, fp, fn, tn.
    exog
        Covariates of both margins, with any intercept. The default is an intercept alone.
    exog_sens, exog_spec
        A margin's own covariates.
    groups
        A column name or array that says which study each row is from; by default, its label.
    cov_struct, table_cov_struct
        Of the studies' and the tables' effects: "unstructured", "independent", or "fixed" for none.
    link
        "logit", "probit" or "cloglog".
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    variance_by
        A column name or array. Each of its levels has its own covariance: of the tables' effects if
        the column varies within studies, as tests do, and otherwise of the studies'. A level with
        fewer than three studies takes that of the level that varies most, with a warning.
    pooled
        "sens" or "spec", to give that margin no random effects and an exact interval.

    Examples
    --------
    >>> data = dta.datasets.load("simulated_review")
    >>> results = dta.MultilevelGLMM.from_formula("~ test", data).fit()
    >>> results.accuracy().loc["test=Test A", "estimate"].round(2).head(2).to_dict()
    {'sensitivity': 0.71, 'specificity': 0.94}
    """

    _flags = (
        CountModel._flags
        | LINK_FLAG
        | POOLED_FLAG
        | {
            "groups": Flag("the study of each row (default: its label)", metavar="COLUMN"),
            "cov_struct": Flag("the studies' random effects (default: unstructured)", STRUCTURES),
            "table_cov_struct": Flag(
                "the tables' random effects (default: unstructured)", STRUCTURES
            ),
            "variance_by": BivariateGLMM._flags["variance_by"],
        }
    )

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        exog_sens: Covariates | None = None,
        exog_spec: Covariates | None = None,
        groups: Column | None = None,
        cov_struct: Structure = "unstructured",
        table_cov_struct: Structure = "unstructured",
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        variance_by: Column | None = None,
        pooled: Pooled = (),
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("cov_struct", cov_struct, STRUCTURES)
        check_choice("table_cov_struct", table_cov_struct, STRUCTURES)
        link_function = get_link(link)
        layout = tables.Layout(
            study, missing, groups=BY_LABEL if groups is None else groups, variance_by=variance_by
        )
        studies = read_arrays(endog, exog, {"sens": exog_sens, "spec": exog_spec}, layout)
        if not studies.has_repeats and "fixed" not in (cov_struct, table_cov_struct):
            raise TooFewStudiesError(
                Message(
                    "Every study has one table, so variation between tables cannot be told from "
                    "that between studies. ",
                    Remedy(
                        "Use ",
                        Model("BivariateGLMM"),
                        ", or name the column of studies with ",
                        Option("groups"),
                        ".",
                    ),
                )
            )

        pooled = pooled_margins(studies, pooled)
        problem = multilevel_problem(studies, link_function, cov_struct, table_cov_struct, pooled)
        options: dict[str, object] = {
            "cov_struct": cov_struct,
            "table_cov_struct": table_cov_struct,
            "link": link_function.name,
        }
        title = "Multilevel GLMM"
        if VARIANCE in studies.designs:
            options["variance_by"] = covariates(studies, [VARIANCE]).columns[0]
            title += f", variances by {options['variance_by']}"
        if pooled:
            options["pooled"] = pooled
        super().__init__(problem, options, title)

    @classmethod
    @formula_docstring("both margins")
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        sens_formula: str | None = None,
        spec_formula: str | None = None,
        groups: Column | None = None,
        cov_struct: Structure = "unstructured",
        table_cov_struct: Structure = "unstructured",
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        variance_by: Column | None = None,
        pooled: Pooled = (),
        eval_env: Scope = 0,
        **unknown: object,
    ) -> MultilevelGLMM:
        cls._refuse_prevalence(unknown.pop("prev_formula", None))
        cls._refuse_in_formula(unknown)
        margin_formulas = {"sens": sens_formula, "spec": spec_formula}
        layout = tables.Layout(
            study,
            missing,
            subset,
            groups=BY_LABEL if groups is None else groups,
            variance_by=variance_by,
        )
        studies = tables.from_formula(
            formula, margin_formulas, data, caller_scope(eval_env), layout
        )
        options = {
            "cov_struct": cov_struct,
            "table_cov_struct": table_cov_struct,
            "link": link,
            "pooled": pooled,
        }
        return cls._of(studies, options | unknown)._from(formula)

    def _describe(self, cite: Cite) -> list[str]:
        name = f"two-level extension {cite(NYAGA)} of the bivariate binomial model {cite(CHU)}"
        parts, extra = [describe_glmm(self._problem, name)], self._problem.likelihood.extra
        levels: dict[str, list[str]] = {}
        for of_tables, unit in ((False, "studies"), (True, "tables within studies")):
            if kinds := {p.kind for p in extra if is_of_tables(p.level) == of_tables}:
                how = "correlated" if "rho" in kinds else "independent"
                levels.setdefault(how, []).append(f"for {unit}")
        effects = [f"{how} random effects {' and '.join(units)}" for how, units in levels.items()]
        by_level = ""
        if "variance_by" in self.options:
            column = Name(str(self.options["variance_by"]), is_quoted=False)
            by_level = Message(", with separate variances for each level of ", column)
        return (
            [*parts, Message(f"It had {', and '.join(effects)}", by_level, ".")]
            if effects
            else parts
        )

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        link = self.options["link"]
        common = without_prevalence(studies)
        simpler = [
            Fallback(Message(Model("BivariateGLMM")), BivariateGLMM, common, {"link": link}),
            fixed_effect(studies, link),
        ]
        if "variance_by" not in self.options:
            return simpler
        options = {key: value for key, value in self.options.items() if key != "variance_by"}
        return [Fallback("common variances", MultilevelGLMM, common, options), *simpler]
