"""The methods of a review. Each sentence says what some record did."""

from collections.abc import Iterable

from ..._version import __version__
from ...cells.headers import CELLS
from ...diagnostics.influence import most_refits
from ...display import in_a_list, level, lower_first, plural
from ...documents import citations
from ...documents.citations import Citations
from ...documents.document import Document, gap
from ...fitting.bayes.posterior import Posterior
from ...fitting.estimates import estimates_of
from ...fitting.fit import fit_of
from ...fitting.lopsided import TOO_NARROW
from ...messages import MODEL_NAMES, for_report, sentences
from ...results.results import DTAResults, subject_of
from ...results.review.comparison import FROM_SUMMARIES, WITHIN, Comparison, compared_rows
from ...results.review.notes import Note, Remark
from ...results.review.record import BAYES, FIXED, LIKELIHOOD, Kind, Record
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
    POSTERIOR,
    REFERENCE_PRIORS,
    is_new,
)
from ...results.review.summary import Summary
from ..parts.methods import funnel_sentence, grade_sources, priors_sentence, quadas_sentence
from ..parts.numbers import studies
from ..parts.paper import Paper, once_each
from .pairs import pairs_of
from .robustness import checks_named

_NEAREST = (
    "nearest to the reported threshold, if the fitted sensitivity and specificity there were both "
    f"within {100 * NEAR:g} percentage points of those at the reported one"
)
_MODELS = {
    "bivariate": "bivariate random-effects",
    "multilevel": "multilevel bivariate",
    "univariate": "univariate random-effects",
    "hsroc": "hierarchical summary ROC",
    "threshold": "multiple-threshold",
    FIXED: "fixed-effect",
}
#: The models of the sensitivity analyses, each with its source.
_CHECKS = {
    "normal": ("the bivariate normal model of the logits, by REML", citations.REITSMA),
    "copula": ("beta-binomial distributions joined by a Gauss copula", citations.KUSS),
    "hybrid": ("the hybrid model, which includes prevalence", citations.CHEN),
    "symmetric": ("a symmetric curve", citations.RUTTER),
}


def _records(paper: Paper) -> list[Summary]:
    """Return every summary that was done, of whatever kind."""
    return [record for record in paper.records if isinstance(record, Summary) and record.done]


def _described(results: DTAResults, cite: Citations) -> str:
    """The only column that a review's models name is their covariate, so it needs no name."""
    described = sentences(subject_of(results).model.describe(cite))
    return for_report(described, printed=lambda _: "that covariate")


def _models(paper: Paper, cite: Citations) -> list[str]:
    tests: dict[str, list[str]] = {}
    for test, summary in paper.reported.items():
        fits = zip(summary.fits, summary.measures, strict=True)
        modelled = [
            results
            for results, m in fits
            if m.fit.problem.likelihood.margins and not m.fit.is_exact
        ]
        if modelled:
            tests.setdefault(
                " ".join(_described(results, cite) for results in modelled), []
            ).append(test)
    parts = ["We summarised each test from its own studies."] if len(paper.by_test) > 1 else []
    if len(paper.main_tests) < len(paper.reported):
        parts.append(
            f"The text gives {paper.in_a_sentence(*paper.main_tests)} in full, and the tables give "
            f"all {len(paper.by_test)} tests."
        )
    for text, names in tests.items():
        is_all = len(names) == len(paper.by_test)
        parts.append(text if is_all else f"For {paper.in_a_sentence(*names)}, {lower_first(text)}")
    if any(summary.measures[0].fit.problem.extra for summary in paper.reported.values()):
        parts.append("The summaries describe the typical (median) study.")
    if tests:
        parts.append("The model takes zero counts as they are, with no continuity correction.")
    return parts


def _where_read(paper: Paper, summary: Summary) -> str:
    """Say how the point at which a test's accuracy is reported was chosen."""
    if summary.specificity is not None:
        return "Sensitivity was read from the curve at the median specificity of its studies."
    if paper.plan.threshold is None or not summary.has_pair:
        return ""
    if summary.is_prespecified:
        return "The thresholds at which accuracy is given were chosen in advance."
    if summary.threshold is not None:
        return (
            "Accuracy is given at the threshold that gave the greatest sum of sensitivity and "
            "specificity (Youden's index), within those observed."
        )
    if summary.noted(Remark.NEAREST_USED):
        return (
            "No model of the thresholds could be fitted, so we pooled each study's table nearest "
            "to one threshold."
        )
    if paper.plan.scales[summary.test].unread:
        return "The thresholds could not be read as numbers, so we pooled the tables."
    text = "The studies did not report several thresholds, so we pooled their tables"
    if unreported := summary.thresholds.unreported:
        text += f", including {plural(unreported, 'table')} with no threshold"
    return f"{text}."


def _intervals(paper: Paper, cite: Citations) -> list[str]:
    confidence, summaries = level(paper.alpha), paper.reported.values()
    fits = [fit_of(results) for s in summaries if s.estimation != BAYES for results in s.fits]
    text = f"Each study's own estimates have exact binomial intervals {cite(citations.CLOPPER)}"
    if any(fit.is_exact or fit.problem.extreme for fit in fits):
        text += ", as has a summary of one study, or of studies that are all at 100% or 0%"
    parts = [f"{text}."]
    if any(fit.small_sample for fit in fits):
        which = (
            "Summaries by likelihood"
            if any(s.estimation == BAYES for s in summaries)
            else "Summaries"
        )
        parts.append(
            f"{which} have {confidence} Wald intervals on the logit or log scale, by the delta "
            "method. To allow for a small number of studies, m, we multiplied the variances by "
            "m / (m − p), where p is the number of coefficients for a measure, and used the t "
            "distribution with m − p degrees of freedom, or Satterthwaite's where several "
            f"variances contribute {cite(citations.SATTERTHWAITE)}."
        )
    predicted = {
        s.estimation for s in summaries if any(spread.is_known for spread in s.spreads.values())
    }
    if LIKELIHOOD in predicted:
        parts.append(
            f"A {confidence} prediction interval adds the variance between studies to that of the "
            "summary, and uses t with m − p − 1 degrees of freedom. That variance was multiplied "
            "by m / (m − p), and widened for its own uncertainty."
        )
    if BAYES in predicted:
        parts.append("A Bayesian prediction interval is from the posterior of a new study.")
    varying = [s.fits[0] for s in summaries if s.measures[0].fit.problem.extra]
    if any(estimates_of(results).problem.variation.has_joint_i2 for results in varying):
        parts.append(f"I² follows Zhou and Dendukuri {cite(citations.ZHOU)}.")
    if varying:
        parts.append(f"Study weights are shares of the total information {cite(citations.BURKE)}.")
    if source := max((results.model.curve_source(cite) for results in varying), default=""):
        parts.append(f"The summary ROC curve is that of the equivalent HSROC model {source}.")
    return parts


def _why_bayesian(paper: Paper) -> list[str]:
    if paper.plan.options.estimation == "bayes":
        return ["We chose a Bayesian analysis for every summary of two or more studies."]
    unbounded, too_narrow = [], dict[str, list[str]]()
    for test, summary in paper.reported.items():
        if (why := summary.why_bayesian) is None:
            continue
        if isinstance(cause := why.facts.get("cause"), Note):
            unbounded.append(f"{paper.in_a_sentence(test)} ({cause.message})")
        else:
            too_narrow.setdefault(why.message, []).append(test)
    parts = [
        f"For {paper.in_a_sentence(*tests)}, {lower_first(why)}."
        for why, tests in too_narrow.items()
    ]
    if unbounded:
        parts.insert(
            0,
            (
                f"For {in_a_list(unbounded)}, the likelihood cannot bound the variation between "
                "studies."
            ),
        )
    if parts:
        parts.append("We therefore report the Bayesian posterior.")
    further = [
        s for s in _records(paper) if s.kind in (Kind.SUBGROUP, Kind.SENSITIVITY) and is_new(s)
    ]
    if any(summary.why_bayesian for summary in further):
        parts.append(
            "A subgroup or a sensitivity analysis is Bayesian if it has two or three studies, or "
            f"almost no errors, or if its interval by likelihood was under {TOO_NARROW:g} times as "
            "wide as the posterior's."
        )
    return parts


def _posteriors(paper: Paper) -> list[str]:
    """Say why any posteriors were used, and give their priors."""
    fits = [m.fit for s in _records(paper) for m in s.measures]
    if not (posteriors := [fit for fit in fits if isinstance(fit, Posterior)]):
        return []
    parts = _why_bayesian(paper)
    if checked := [check.test for check in checks_named(paper, [POSTERIOR]) if check.done]:
        parts.append(
            f"With so few studies of {paper.in_a_sentence(*checked)}, a Bayesian posterior served "
            "as a sensitivity analysis."
        )
    by_model = {priors_sentence(fit): MODEL_NAMES[type(fit.model).__name__] for fit in posteriors}
    for text, model in by_model.items():
        parts.append(text if len(by_model) == 1 else f"For the {model} model, {lower_first(text)}")
    parts.append(
        f"We give the posterior median and equal-tailed {level(paper.alpha)} credible interval "
        f"(CrI), from at least {min(len(fit.draws) for fit in posteriors):,} draws by adaptive "
        "importance sampling."
    )
    if paper.done(Kind.PRIOR):
        parts.append("We repeated each main posterior with priors half as wide, and twice as wide.")
    return parts


def _compared_tables(paper: Paper) -> str:
    """Say which tables of the tests were compared, if not all were."""
    if paper.plan.has_curves:
        return (
            "The curves had a common shape. Each study gave each test its largest table, and these "
            "were taken as independent."
        )
    rows = compared_rows(paper.plan, paper.by_test)
    if not (tests := [test for test in rows if paper.by_test[test].threshold is not None]):
        return ""
    whose = "each test" if len(tests) == len(rows) else paper.in_a_sentence(*tests)
    return f"For {whose}, we compared only each study's table {_NEAREST}."


def _comparisons(paper: Paper, cite: Citations) -> list[str]:
    done = [record for record in paper.done(Kind.COMPARISON) if isinstance(record, Comparison)]
    if not done:
        return []
    parts, overall = [], [comparison for comparison in done if not comparison.is_direct]
    for network in paper.of_kind(Kind.NETWORK):
        parts.append(paper.worded(network.noted(Remark.IN_PAIRS)))
        if network.done:
            parts.append(
                f"We compared the tests in one model of {network.tables:,} tables from "
                f"{studies(network.studies)}, with the test as a covariate."
            )
            parts.append(_described(network.fits[0], cite))
    if any(comparison.noted(Remark.MARGIN_ALONE) for comparison in overall):
        if paper.done(Kind.NETWORK):
            parts.append("Tests that it could not compare were compared on each measure alone.")
        else:
            parts.append(
                "We compared the tests on each measure alone, with the test as a covariate."
            )
    if any(comparison.model != FROM_SUMMARIES for comparison in overall):
        parts.append(_compared_tables(paper))
    if paper.comparator is not None:
        why = "" if paper.comparator == paper.plan.comparator else ", which had most studies"
        parts.append(f"The comparator was {paper.name(paper.comparator)}{why}.")
    lines = [line for pair in pairs_of(paper, None) for line in pair.lines]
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
            "squaring and adding, and take the two summaries as independent. Its p-value is the "
            "level at which a limit reaches zero."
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
    return in_a_list(
        dict.fromkeys(paper.labels.in_a_sentence(record.covariate) for record in records)
    )


def _subgroups(paper: Paper) -> list[str]:
    regressions, parts = paper.done(Kind.REGRESSION), []
    of_one = [regression for regression in regressions if regression.covariate]
    if subgroups := paper.done(Kind.SUBGROUP):
        parts.append(
            f"We summarised each subgroup by {_covariates(paper, subgroups)} in the same way."
        )
    if tested := [r for r in of_one if not paper.plan.is_trend(r.covariate)]:
        kinds = {regression.variances for regression in tested}
        variances = (
            "separate variances for the subgroups where they allowed it, and otherwise common ones"
        )
        if len(kinds) == 1:
            variances = f"{kinds.pop()} variances for the subgroups"
        parts.append(f"We tested for a difference by meta-regression, with {variances}.")
    if trends := [r for r in of_one if paper.plan.is_trend(r.covariate)]:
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
    checks = [check for check in paper.summaries(Kind.SENSITIVITY) if not check.level]
    made, parts = {check.analysis: check for check in checks if is_new(check)}, []
    repeats = {
        HIGH_RISK: f"without the studies at high risk of bias in any {paper.plan.tool.name} domain",
        INFLUENTIAL: "without the influential studies",
        NAMED: f"without {in_a_list(paper.plan.without)}",
        INTENTION: "with non-evaluable results counted as false negatives and false positives",
    }
    if done := [text for name, text in repeats.items() if name in made]:
        parts.append(f"We repeated the analysis {in_a_list(done)}.")
    if screened := [check.test for check in checks_named(paper, [INFLUENTIAL]) if check.model]:
        fits = [results for test in screened for results in paper.by_test[test].by_likelihood.fits]
        is_rough = any(results.nobs > most_refits(fit_of(results)) for results in fits)
        parts.append(
            f"A study counted as influential if its Cook's distance {cite(citations.COOK)} "
            "exceeded four times the number of coefficients, divided by the number of studies"
            + ("; the smaller distances were found by one Newton step." if is_rough else ".")
        )
    for name in (IMPERFECT, REFERENCE_PRIORS):
        if name in made:
            parts.append(
                "To allow for an imperfect reference, "
                f"{lower_first(_described(made[name].fits[0], cite))}"
            )
    if shares := [f"{share:.0%}" for name, share in COPIED.items() if name in made]:
        parts.append(
            f"We repeated that, supposing that the index test copied the reference's result in "
            f"{in_a_list(shares, 'or')} of patients."
        )
    if others := dict.fromkeys(
        _CHECKS[check.model] for check in made.values() if check.model in _CHECKS
    ):
        models = in_a_list(f"{words} {cite(source)}" for words, source in others)
        parts.append(f"To check the model, we also fitted {models}.")
    if any(check.noted(Remark.LARGEST_TABLES) for check in checks if check.done):
        parts.append("Where a check needs one table from each study, we took its largest.")
    if any(check.noted(Remark.NEAREST_TABLES) for check in checks if check.done):
        parts.append(
            "Where a check needs one table from each study, we took the largest of those "
            f"{_NEAREST}."
        )
    if COPULA in made:
        parts.append(
            "The beta-binomial model estimates a mean, so we set it beside the mean of the "
            "binomial model."
        )
    if made:
        parts.append(
            f"We took an estimate to have changed if it moved by more than {100 * FAR:g} "
            "percentage "
            f"points, or by more than {100 * FAR_IF_OUTSIDE:g} and out of its interval."
        )
    return parts


def _beside(paper: Paper, cite: Citations) -> list[str]:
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


def in_brief(paper: Paper) -> str:
    """Return the methods of the abstract."""
    summaries = once_each(paper.main)
    models = dict.fromkeys(
        ("Bayesian " if s.estimation == BAYES else "") + _MODELS.get(s.model, s.model)
        for s in summaries
        if s.studies > 1
    )
    parts = [f"We assessed the studies with {paper.plan.tool.name}."] if paper.plan.judged else []
    if len(summaries) == 1 and models:
        parts.append(f"We summarised accuracy with a {in_a_list(models)} model.")
    elif models:
        parts.append(f"We summarised accuracy with {in_a_list(models)} models.")
    return " ".join(parts)


def add_methods(document: Document, paper: Paper, cite: Citations) -> None:
    names, plan = paper.plan.names, paper.plan
    document.heading("Methods")
    document.heading("Studies and data", 2)
    document.say(gap("give the protocol and its registration, and the eligibility criteria"))
    document.say(
        gap("give the sources, the search and its date, and how studies and data were taken")
    )
    document.say(
        f"The target condition was {names.condition or gap('name and define it')}, and the "
        f"reference standard was {names.reference_standard or gap('name and define it')}."
    )
    if plan.judged:
        assessed = quadas_sentence(cite, plan.tool, plan.judged)
        document.say(f"{assessed} {gap('say who made the judgements, and how')}")
    document.heading("Statistical analysis", 2)
    where = {
        paper.in_a_sentence(test): [_where_read(paper, s)] for test, s in paper.reported.items()
    }
    paragraphs = [
        [*_models(paper, cite), *paper.once_for_all(where)],
        _intervals(paper, cite),
        _posteriors(paper),
        _comparisons(paper, cite),
        _subgroups(paper),
        _robustness(paper, cite),
        _beside(paper, cite),
        _small_studies(paper, cite),
    ]
    if plan.grades:
        paragraphs[-1].append(
            f"We rated the certainty of the evidence with GRADE {grade_sources(cite)}."
        )
    paragraphs[-1].append(f"The software was statsmodels-dta {__version__}.")
    for parts in paragraphs:
        document.say(" ".join(parts))
