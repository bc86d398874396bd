"""Several tables per study: the two-level model for comparisons and networks of tests."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Value
from ...data import tables
from ...data.levels import VarianceLevels
from ...data.patterns import covariates
from ...data.studies import VARIANCE, Studies
from ...documents.methods import Cite
from ...errors import TooFewStudiesError, check_choice
from ...fitting.problem.criterion import FULL
from ...fitting.problem.parameters import Matrices
from ...fitting.problem.problem import Stratum
from ...likelihoods.base import POSITIVE, Likelihood, Parameter, Scale
from ...likelihoods.between import STRUCTURES, BetweenCovariance
from ...likelihoods.binomial_normal.multilevel import Multilevel
from ...likelihoods.binomial_normal.studies import BinomialNormal
from ...likelihoods.random_effects import Covariances
from ...numerics.links import get_link
from ..bivariate import CHU, BivariateGLMM, fixed_effect
from ..shared.counts import (
    LINK_FLAG,
    POOLED_FLAG,
    CountModel,
    binomial_problem,
    describe_glmm,
    pooled_margins,
    without_prevalence,
)
from ..shared.registry import Flag, register
from ..shared.several_covariances import LayeredProblem, is_of_tables, root

_NYAGA = (
    "Nyaga VN, Aerts M, Arbyn M. ANOVA model for network meta-analysis of diagnostic test accuracy "
    "data. Stat Methods Med Res 2018;27:1766-84."
)


class MultilevelProblem(LayeredProblem):
    def spreads(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> dict[str, tuple[Value, Scale]]:
        variances: dict[str, Value] = {}
        for level, weight in self._layers(matrices).items():
            name = "tau_table" if is_of_tables(level) else "tau"
            variances[name] = (
                variances.get(name, 0.0) + self._layer(params, level, margin, margin) * weight
            )
        return {name: (root(variance), POSITIVE) for name, variance in variances.items()}

    def strata(self, x: Array, block: str) -> dict[str, Stratum]:
        """With ``variance_by``, each covariance is a stratum.

        The working values of a study have the covariance ``V = sum_j V_j``. Stratum ``j`` supplies
        the information ``X' V^-1 V_j V^-1 X``, and has ``trace(V^-1 V_j)`` units.
        """
        if VARIANCE not in self.studies.designs or self._shares_effects:
            return super().strata(x, block)
        codes, design = self.studies.codes, self._design(block)
        precision = self.table_precision(x, block)
        total, means, _ = self._within_studies(x, block, design)
        shared = np.zeros(len(total))
        shared[codes] = self._variance(x, block, of_tables=False)
        left = 1 / (1 + shared * total)  # of a study's mean, once its own effect is allowed for
        rest = design - ((1 - left)[:, None] * means)[codes]
        units = (precision > 0) - precision * (shared * left)[codes]
        found = {}
        for level, weight in self._layers(self.matrices).items():
            member = weight * np.ones(len(codes))
            if is_of_tables(level):
                found[level] = Stratum(member @ units, (rest.T * member * precision) @ rest)
            else:
                own = (np.bincount(codes, member) > 0) * (1 - left)
                found[level] = Stratum(own.sum(), (means.T * own * total * left) @ means)
        return found

    def constant(self, parameter: Parameter) -> str:
        name = self.studies.name_of(parameter.margins[0])
        if is_of_tables(parameter.level):
            return f"within studies, {name} varies no more than chance and the covariates allow"
        return f"tables from one study are no more alike in {name} than those from different ones"

    def headings(self) -> tuple[str, str]:
        return (
            "Heterogeneity (tau: standard deviation of studies, and of tables within them)",
            super().headings()[1],
        )

    def remarks(self, x: Array) -> list[str]:
        notes, studies = super().remarks(x), self.studies
        further = len(studies) - len(studies.study_labels)
        if len({is_of_tables(p.level) for p in self.extra}) > 1 and further < 5:
            notes.append(
                f"The studies have only {further} tables beyond their first, so the split of the "
                "heterogeneity between studies and tables is barely determined."
            )
        return notes


class _Layer(NamedTuple):
    """The covariances of the studies' effects, or of the tables', and which one each row has."""

    structure: str
    levels: list[str]
    of_row: Array

    def covariances(self, margins: Sequence[str], pooled: Sequence[str]) -> list[BetweenCovariance]:
        return [
            BetweenCovariance(margins, self.structure, level=level, pooled=pooled)
            for level in self.levels
        ]


def _layers(studies: Studies, cov_struct: str, table_cov_struct: str) -> tuple[_Layer, _Layer]:
    """Levels that divide studies each get a covariance of tables; others, one of studies."""
    shared = _Layer(cov_struct, [""], np.zeros(len(studies), int))
    own = _Layer(table_cov_struct, ["table"], shared.of_row)
    if VARIANCE not in studies.designs:
        return shared, own
    levels = VarianceLevels.of(studies)
    if not levels.within_studies and cov_struct != "fixed":
        return _Layer(cov_struct, levels.tags, levels.covariance_of_row), own
    if table_cov_struct == "fixed":
        raise ValueError("With table_cov_struct='fixed' there are no variances for variance_by=.")
    tags = [f"table{tag}" for tag in levels.tags]
    return shared, _Layer(table_cov_struct, tags, levels.covariance_of_row)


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
    _data_keywords = ("study", "missing", "groups", "variance_by")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_sens: Any = None,
        exog_spec: Any = None,
        groups: Any = None,
        cov_struct: str = "unstructured",
        table_cov_struct: str = "unstructured",
        link: Any = "logit",
        study: Any = None,
        missing: str = "drop",
        variance_by: Any = None,
        pooled: str | Sequence[str] = (),
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("cov_struct", cov_struct, STRUCTURES)
        check_choice("table_cov_struct", table_cov_struct, STRUCTURES)
        link, own = get_link(link), (None, exog_sens, exog_spec)
        studies = self._studies(
            endog, exog, own, groups=groups, variance_by=variance_by, study=study, missing=missing
        )
        if not studies.has_repeats and "fixed" not in (cov_struct, table_cov_struct):
            raise TooFewStudiesError(
                "Every study has one table, so variation between tables cannot be told from that "
                "between studies. Use BivariateGLMM, or name the column of studies with groups=."
            )

        shared, table = _layers(studies, cov_struct, table_cov_struct)
        pooled = pooled_margins(studies, pooled)

        def covariances(margins: Sequence[str], pooled: Sequence[str] = ()) -> Covariances:
            return Covariances(
                *shared.covariances(margins, pooled), *table.covariances(margins, pooled)
            )

        def build(margins: Sequence[str], exog: Sequence[Array], y: Array, n: Array) -> Likelihood:
            parts, groups = covariances(margins, pooled), studies.codes
            if table_cov_struct == "fixed" or not parts.parameters:
                return BinomialNormal(margins, exog, y, n, link, parts, groups, shared.of_row)
            own = len(shared.levels) + table.of_row
            return Multilevel(margins, exog, y, n, link, parts, groups, shared.of_row, own)

        extra = covariances(studies.blocks).parameters
        problem = binomial_problem(studies, build, extra, FULL, link, MultilevelProblem, pooled)
        options: dict[str, object] = {
            "cov_struct": cov_struct,
            "table_cov_struct": table_cov_struct,
            "link": link.name,
        }
        title = "Multilevel GLMM"
        if VARIANCE in studies.designs:
            options["variance_by"] = covariates(studies, [VARIANCE]).columns[0]
            title += f", variances by {options['variance_by']}"
        if pooled:
            options["pooled"] = pooled
        super().__init__(problem, options, title)

    @classmethod
    def _by_margin(
        cls, data_options: dict[str, Any], prev: Any, sens: Any, spec: Any
    ) -> dict[str, Any]:
        if data_options.get("groups") is None:
            data_options["groups"] = tables.BY_LABEL
        return super()._by_margin(data_options, prev, sens, spec)

    def _describe(self, cite: Cite) -> list[str]:
        name = f"two-level extension {cite(_NYAGA)} of the bivariate binomial model {cite(CHU)}"
        parts, extra = [describe_glmm(self.problem, name)], self.problem.likelihood.extra
        for of_tables, unit in ((False, "study"), (True, "table within a study")):
            if kinds := {p.kind for p in extra if is_of_tables(p.level) == of_tables}:
                how = "correlated" if "rho" in kinds else "independent"
                parts.append(f"Each {unit} had its own {how} effects.")
        if "variance_by" in self.options:
            parts.append(f"Each level of {self.options['variance_by']} had its own variances.")
        return parts

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        link = self.options["link"]
        common = without_prevalence(studies)
        simpler = [
            ("BivariateGLMM", BivariateGLMM, common, {"link": link}),
            fixed_effect(studies, link),
        ]
        if "variance_by" not in self.options:
            return simpler
        options = {key: value for key, value in self.options.items() if key != "variance_by"}
        return [("common variances", MultilevelGLMM, common, options), *simpler]
