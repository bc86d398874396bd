"""Write the methods of the analyses beyond the main results.

Each sentence says what some record did, so nothing is described that was not done. A ``Paper``
holds a review's *plan*, which is its checked table and options, and a *record* of each analysis. A
*check* is the record of a sensitivity analysis, and a *network* is that of the tests' joint model.
A *question* is a part of a review that is analysed separately. ``cite`` enters a source in the list
of references, and returns its number for the text.
"""

from collections.abc import Iterable

from ...cells.headers import CELLS
from ...diagnostics.influence import most_refits
from ...display import in_a_list, lower_first, so_many
from ...documents import citations
from ...documents.citations import Citations
from ...fitting.fit import fit_of
from ...messages import for_report, sentences
from ...results.results import DTAResults, subject_of
from ...results.review.comparison import (
    FROM_SUMMARIES,
    WITHIN,
    Comparison,
    compared_rows,
    with_direct,
)
from ...results.review.notes import Remark
from ...results.review.own_studies import model_beside
from ...results.review.record import Kind, Record
from ...results.review.rows import FEWEST, NEAR
from ...results.review.sensitivity import (
    COPIED,
    COPULA,
    FAR,
    FAR_IF_OUTSIDE,
    HIGH_RISK,
    IMPERFECT,
    INFLUENTIAL,
    INTENTION,
    NAMED,
    NORMAL,
    REFERENCE_PRIORS,
    SINGLE_THRESHOLD,
    UNCORRECTED,
    is_new,
)
from ..parts.methods import funnel_sentence
from ..parts.numbers import studies
from ..parts.own_studies import adds_to_main
from ..parts.paper import Paper
from .pairs import Line
from .robustness import checks_named

#: The words that say which of a study's tables stands for it, when a test has a threshold model.
_NEAREST = (
    "nearest to the reported threshold, if the fitted sensitivity and specificity there were both "
    f"within {100 * NEAR:g} percentage points of those at the reported one"
)
#: The models of the sensitivity analyses, each with its source.
_CHECKS = {
    "normal": ("the bivariate normal model of the logits, by REML", citations.REITSMA),
    "copula": ("beta-binomial distributions joined by a Gauss copula", citations.KUSS),
    "hybrid": ("the hybrid model, which includes prevalence", citations.CHEN),
    "symmetric": ("a symmetric curve", citations.RUTTER),
}


def described(results: DTAResults, cite: Citations) -> str:
    """Return a model's description of itself, in which any covariate is "that covariate"."""
    text = sentences(subject_of(results).model._describe(cite))
    return for_report(text, printed=lambda _: "that covariate")


def _own_studies(paper: Paper) -> list[str]:
    """Return the methods of pooling the studies that report each threshold, if that was done."""
    pools = [pool for pool in paper.summaries(Kind.OWN_STUDIES) if pool.done and adds_to_main(pool)]
    if not pools:
        return []
    parts = [
        "At each reported threshold, we also pooled the studies that report it by themselves, as "
        "we would the studies of a test that has one threshold."
    ]
    if any(model_beside(pool) and not pool.is_fallback for pool in pools):
        parts.append(
            "We compared that pool with the threshold model on the logit scale, at the 2.5% level "
            "for each measure, taking the variance of their difference as the pool's less the "
            "model's, and as at least a quarter of the pool's."
        )
    return parts


def _compared_tables(paper: Paper) -> str:
    """Return the text that says which tables of the tests were compared, or "" if all were."""
    if paper.plan.has_curves:
        return (
            "The curves had a common shape. Each study gave each test its largest table, and these "
            "were taken as independent."
        )
    compared = [
        question.by_test[test]
        for question in paper.questions
        if question.done(Kind.COMPARISON)
        for test in compared_rows(question.plan, question.by_test)
    ]
    if not (modelled := [main for main in compared if main.threshold is not None]):
        return ""
    whose = "each test" if len(modelled) == len(compared) else paper.whose(modelled)
    return f"For {whose}, we compared only each study's table {_NEAREST}."


def _joint_models(paper: Paper, cite: Citations) -> list[str]:
    """Return the methods of the joint model of the tests. Each question has its own."""
    parts = [paper.worded(r.noted(Remark.IN_PAIRS)) for r in paper.of_kind(Kind.NETWORK)]
    networks, questions = paper.done(Kind.NETWORK), dict[str, list[str]]()
    if networks and paper.is_divided:
        which = (
            "Within each question"
            if len(networks) == len(paper.questions)
            else f"Within {so_many(len(networks), len(paper.questions), 'questions')}"
        )
        parts.append(f"{which}, we compared the tests in one model, with the test as a covariate.")
    elif networks:
        parts.append(
            f"We compared the tests in one model of {networks[0].tables:,} tables from "
            f"{studies(networks[0].studies)}, with the test as a covariate."
        )
    for network in networks:
        questions.setdefault(described(network.fits[0], cite), []).append(network.question)
    for text, names in questions.items():
        parts.append(
            text
            if len(questions) == 1
            else f"For {paper.some_questions(names)}, {lower_first(text)}"
        )
    return list(dict.fromkeys(parts))


def _comparators(paper: Paper) -> list[str]:
    """Return the sentences that name the test that the others were set against, by question."""
    questions: dict[str, list[str]] = {}
    for question in paper.questions:
        if (comparator := question.comparator) is not None:
            why = "" if comparator == question.plan.comparator else ", which had most studies"
            text = f"The comparator was {paper.name(comparator)}{why}."
            questions.setdefault(text, []).append(question.plan.question)
    return [
        text
        if len(names) == len(paper.questions)
        else f"For {paper.some_questions(names)}, {lower_first(text)}"
        for text, names in questions.items()
    ]


def _comparisons(paper: Paper, cite: Citations) -> list[str]:
    """Return the methods of comparing the tests, or [] if none were compared."""
    done = [record for record in paper.done(Kind.COMPARISON) if isinstance(record, Comparison)]
    if not done:
        return []
    parts = _joint_models(paper, cite)
    overall = [comparison for comparison in done if not comparison.is_direct]
    if any(comparison.noted(Remark.MARGIN_ALONE) for comparison in overall):
        if paper.done(Kind.NETWORK):
            parts.append("Tests that it could not compare were compared on each measure alone.")
        else:
            parts.append(
                "We compared the tests on each measure alone, with the test as a covariate."
            )
    if any(comparison.model != FROM_SUMMARIES for comparison in overall):
        parts.append(_compared_tables(paper))
    parts += _comparators(paper)
    lines = [Line(overall, direct) for overall, direct in with_direct(paper.records)]
    if any(
        line.direct.done and line.direct.model != WITHIN and not line.is_all_direct
        for line in lines
    ):
        parts.append(
            f"Where {FEWEST} or more studies assessed both tests of a pair, we also compared them "
            "in those head-to-head studies alone."
        )
    if any(comparison.model == WITHIN for comparison in done):
        parts.append(
            "Where head-to-head studies were too few for a model, or it could not be fitted, we "
            f"averaged their own differences with Mantel and Haenszel's weights "
            f"{cite(citations.MANTEL)}, and give no interval."
        )
    if any(comparison.model == FROM_SUMMARIES for comparison in done):
        parts.append(
            "Where few errors or few studies left a joint model with no interval that lay within "
            "what the two tests' own summaries allow, we took the difference between those "
            "summaries. Its limits combine the distances from each estimate to its own limits, by "
            "squaring and adding, and take the two summaries as independent. Its p-value is "
            "roughly the level at which a limit reaches zero."
        )
    if any(comparison.noted(Remark.CLUSTERED) for comparison in done):
        parts.append(
            "Where studies gave several tables for one test, as for several readers, the standard "
            "errors were clustered by study."
        )
    if any(comparison.noted(Remark.WIDENED) for comparison in done):
        parts.append(
            "Where a few very large studies had most of the weight, the standard errors were "
            "widened by averaging over the posterior of the variances, in a normal approximation."
        )
    return parts


def _covariates(paper: Paper, records: Iterable[Record]) -> str:
    """Return the covariates of ``records``, each once, listed for a sentence."""
    return in_a_list(
        dict.fromkeys(paper.labels.in_a_sentence(record.covariate) for record in records)
    )


def _subgroups(paper: Paper) -> list[str]:
    """Return the methods of the subgroups, trends and meta-regressions."""
    regressions, parts = paper.done(Kind.REGRESSION), []
    of_one = [regression for regression in regressions if regression.covariate]
    if subgroups := paper.done(Kind.SUBGROUP):
        parts.append(
            f"We summarised each subgroup by {_covariates(paper, subgroups)} in the same way."
        )
    if tested := [r for r in of_one if not paper.of(r).plan.is_trend(r.covariate)]:
        kinds = {regression.variances for regression in tested}
        variances = (
            "separate variances for the subgroups where they allowed it, and otherwise common ones"
        )
        if len(kinds) == 1:
            variances = f"{kinds.pop()} variances for the subgroups"
        parts.append(f"We tested for a difference by meta-regression, with {variances}.")
    if trends := [r for r in of_one if paper.of(r).plan.is_trend(r.covariate)]:
        parts.append(
            f"We tested for a linear trend with {_covariates(paper, trends)} by meta-regression."
        )
    if len(of_one) < len(regressions):
        parts.append("The covariates were also fitted together, with common variances.")
    if of_one:
        parts.append(
            "These regressions are by maximum likelihood, and the p-values are from F tests."
        )
    return parts


def _robustness(paper: Paper, cite: Citations) -> list[str]:
    """Return the methods of the sensitivity analyses of whole tests."""
    checks = [check for check in paper.summaries(Kind.SENSITIVITY) if not check.level]
    by_analysis, parts = {check.analysis: check for check in checks if is_new(check)}, []
    repeats = {
        HIGH_RISK: f"without the studies at high risk of bias in any {paper.plan.tool.name} domain",
        INFLUENTIAL: "without the influential studies",
        NAMED: f"without {in_a_list(paper.plan.without)}",
        SINGLE_THRESHOLD: "without the studies that report a single cut-off",
        INTENTION: "with non-evaluable results counted as false negatives and false positives",
    }
    if done := [text for name, text in repeats.items() if name in by_analysis]:
        parts.append(f"We repeated the analysis {in_a_list(done)}.")
    if screened := [check for check in checks_named(paper, [INFLUENTIAL]) if check.model]:
        mains = [paper.of(check).by_test[check.test] for check in screened]
        fits = [results for main in mains for results in main.by_likelihood.fits]
        is_rough = any(results.nobs > most_refits(fit_of(results)) for results in fits)
        parts.append(
            f"A study counted as influential if its Cook's distance {cite(citations.COOK)} "
            "exceeded four times the number of coefficients, divided by the number of studies"
            + ("; the smaller distances were found by one Newton step." if is_rough else ".")
        )
    for name in (IMPERFECT, REFERENCE_PRIORS):
        if name in by_analysis:
            parts.append(
                "To allow for an imperfect reference, "
                f"{lower_first(described(by_analysis[name].fits[0], cite))}"
            )
    if shares := [f"{share:.0%}" for name, share in COPIED.items() if name in by_analysis]:
        parts.append(
            f"We repeated that, supposing that the index test copied the reference's result in "
            f"{in_a_list(shares, 'or')} of {paper.participants}."
        )
    if others := dict.fromkeys(
        _CHECKS[check.model] for check in by_analysis.values() if check.model in _CHECKS
    ):
        models = in_a_list(f"{words} {cite(source)}" for words, source in others)
        parts.append(f"To check the model, we also fitted {models}.")
    if any(check.noted(Remark.LARGEST_TABLES) for check in checks if check.done):
        parts.append(
            "Where a check needs one table from each study, we took its largest, and of "
            "equals that with fewest true negatives."
        )
    if any(check.noted(Remark.NEAREST_TABLES) for check in checks if check.done):
        parts.append(
            "Where a check needs one table from each study, we took the largest of those "
            f"{_NEAREST}."
        )
    if any(check.noted(Remark.NEAREST_USED) for check in checks if is_new(check)):
        parts.append(
            "Where the threshold model could not be fitted to the studies that were left, we "
            "pooled each one's nearest table in a binomial model."
        )
    if UNCORRECTED in by_analysis:
        parts.append(
            "We also give the uncorrected likelihood interval, which is Wald's with the normal "
            "distribution."
        )
    if COPULA in by_analysis:
        parts.append(
            "The beta-binomial model estimates a mean, so we set it beside the mean of the "
            "binomial model."
        )
    if by_analysis:
        parts.append(
            f"We took an estimate to have changed if it moved by more than {100 * FAR:g} "
            f"percentage points, or by more than {100 * FAR_IF_OUTSIDE:g} and out of its interval."
        )
    return parts


def _beside(paper: Paper, cite: Citations) -> list[str]:
    """Return the methods of net benefit, of the reported areas and of the conventional pools."""
    parts = []
    if paper.done(Kind.NET_BENEFIT):
        parts.append(
            f"We found the net benefit of the summary accuracy {cite(citations.WYNANTS)}. For a "
            "new setting, we joined the distributions behind the prediction intervals by their "
            "correlation, and took the prevalence as known."
        )
    if paper.done(Kind.AREA):
        parts.append(
            "We pooled the logits of the areas under the curve that studies reported, one from "
            f"each, by REML with Hartung and Knapp's interval {cite(citations.DEBRAY)}, whose "
            "scale we kept above 1. A study's variance came from its standard error, or else its "
            "limits, or else its group sizes."
        )
    if paper.done(Kind.CONVENTIONAL):
        parts.append(
            "The supplement also pools each measure alone, from one table of each study, by "
            f"DerSimonian and Laird's method {cite(citations.DERSIMONIAN)}."
        )
    return parts


def _small_studies(paper: Paper, cite: Citations) -> list[str]:
    """Return the methods of Deeks' test, the selection model and any zero-cell correction."""
    funnels, parts = paper.done(Kind.FUNNEL), []
    if funnels:
        parts.append(funnel_sentence(cite))
    if any(funnel.tables > funnel.studies for funnel in funnels):
        parts.append("A study with several tables entered once, as their weighted mean.")
    if paper.done(Kind.SELECTION):
        parts.append(
            "We asked what the results would be if 20% to 60% of studies had gone unpublished, by "
            "a bivariate normal model of one table from each study, in which publication depends "
            f"on the significance of the odds ratio {cite(citations.ZHOU_SELECTION)}."
        )
    corrected = {
        "Deeks' test": funnels,
        "the selection model": paper.done(Kind.SELECTION),
        "the normal model": [
            check for check in paper.done(Kind.SENSITIVITY) if check.analysis == NORMAL
        ],
        "each measure pooled alone": paper.done(Kind.CONVENTIONAL),
    }
    uses = [
        name
        for name, records in corrected.items()
        if any((r.rows[list(CELLS)] == 0).any(axis=None) for r in records)
    ]
    if uses:
        parts.append(
            f"For {in_a_list(uses)} only, we added 0.5 to each cell of a table with a zero."
        )
    return parts


def further_methods(paper: Paper, cite: Citations) -> list[list[str]]:
    """Return a list of sentences for each paragraph of these methods. A list may be empty."""
    return [
        _own_studies(paper),
        _comparisons(paper, cite),
        _subgroups(paper),
        _robustness(paper, cite),
        _beside(paper, cite),
        _small_studies(paper, cite),
    ]
