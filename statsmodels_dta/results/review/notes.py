"""Define the notes on an analysis as values: which remark applies, and the facts that fill it in.

A *record* holds one analysis of a review, with its notes. An analysis chooses a ``Remark``, and
never writes a sentence. Later code asks which remarks a record has, and never parses their words.
The words are put together only for a table or a reader.
"""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from string import Formatter
from typing import NamedTuple, TypeAlias

from ...display import in_a_list, in_words, percent, plural
from ...errors import listing
from ...extraction.measures import in_prose
from ...messages import Message, joined, sentences

#: A value that fills one pair of braces in a remark.
Fact: TypeAlias = "str | float | Note | Sequence[str] | Sequence[float] | Sequence[Note]"

_NARROW = "its intervals ignore differences between studies, and may be far too narrow."


class Remark(Enum):
    """Everything that can be said of an analysis. Each value is the remark's wording.

    Braces hold the name of a fact, and perhaps a format, which ``_worded`` explains.
    """

    #: A message that a model or a check of the data wrote for itself.
    QUOTED = "{text}"

    # Causes, which stand within other remarks.
    ONE_REPORTS = "only one study reports it"
    FEW_REPORT = "too few studies report it"
    ALL_OR_NONE = "every study is at 0% or 100%"
    FEW_WRONG = "there {count:are} only {count:wrong result}"
    FEW_RIGHT = "there {count:are} only {count:right result}"
    ITS_MODEL_FAILED = "its model could not be fitted"
    FEW_STUDIES = "there are only {studies} studies"
    FEW_WITH_MARGIN = "{margin:margin} is reported by only {studies:study}"
    FAR_BEYOND = "{cause}, and the usual interval reached far beyond the posterior's"
    FOR_MARGIN = "for {margin:margin} {cause}"

    # Why a test's summary leaves out a row. Each follows the word "since".
    NO_THRESHOLD = "column {column:1 names} gives no threshold, and the threshold model needs one"
    BELOW_THE_SCALE = "every result is the same at that threshold, which holds no information"
    CONTRADICTED = "the counts conflict with the same study's at another threshold"
    NOT_LARGEST = "the summary takes only the largest table of each study"
    NOT_NEAREST = "the summary takes only each study's table nearest to one threshold"
    DROPPED_BY_MODEL = "the model left it out"

    # The choice of a model.
    BIVARIATE = "With {studies:study} of one table each, the bivariate model was fitted."
    MULTILEVEL = "With {tables} tables from {studies:study}, the multilevel model was fitted."
    UNIVARIATE = "With {studies:study}, a model of {margin:margin} was fitted alone."
    EACH_ALONE = "With {studies:study}, a model of {margins:margins} was fitted, each alone."
    HSROC = "With {studies:study}, the HSROC model was fitted."
    SYMMETRIC = "The studies could not give its shape, so the curve is symmetric."
    NOT_CONVERGED = "It did not converge."
    NO_MULTILEVEL = "The multilevel model could not be fitted. {why}"
    NO_BIVARIATE = "The whole bivariate model could not be fitted. {why}"
    NO_HSROC = "The HSROC model could not be fitted."
    NO_CURVE = "There is no curve. {why}"
    NO_MODEL = "No model could be fitted. {why}"
    INDEPENDENT = "It was fitted with independent random effects."
    PARTLY_POOLED = (
        "It was fitted with the counts of {margin:margin} pooled, and an exact interval."
    )
    POOLED = (
        "The variation in {margin:margin} cannot be estimated, since {cause}, so its counts were "
        "pooled, with an exact interval."
    )
    LARGEST_ONLY = "Of the tables from {labels:5 names}, only the largest was used."
    ONE_STUDY = "There is one study, so its own result is given, with exact intervals."
    TWO_STUDIES = "Two studies cannot show how much accuracy varies."
    FIXED_EFFECT = f"A fixed-effect model was fitted; {_NARROW}"
    FIXED_CURVE = f"A symmetric fixed-effect curve was fitted; {_NARROW}"

    # Thresholds.
    READ_AS_CHOSEN = (
        "With {tables} tables from {studies:study}, the threshold model was fitted, with "
        "{positive} results as positive, and read at {at:numbers}, chosen in advance."
    )
    READ_AT_BEST = (
        "With {tables} tables from {studies:study}, the threshold model was fitted, with "
        "{positive} results as positive, and read at {at:numbers}, chosen from the data."
    )
    BEYOND_THE_STUDIES = (
        "No study reports a threshold as far out as {at:g}, so that estimate rests on the model's "
        "tails."
    )
    COMMON_SCALES = "{why} Its scales are therefore common, and its intervals may be too narrow."
    NOT_SEVERAL = "The studies do not report several thresholds, so none was read at {at:g}."
    NEAREST_USED = "The threshold model failed, so the tables nearest to {at:g} are used. {why}"
    NO_THRESHOLD_MODEL = "No model of the thresholds could be fitted."
    NONE_REPORTS = "No study reports a threshold of {at:.10g}."

    # Posteriors.
    UNBOUNDED = "Since {cause}, the likelihood cannot bound the variation between studies"
    TOO_NARROW = (
        "The likelihood takes the variation between studies as known, which makes its interval for "
        "{margin:margin} too narrow"
    )
    POSTERIOR_NEEDED = (
        "{why}, so the {model} model's Bayesian posterior is reported, with credible intervals."
    )
    POSTERIOR_CHOSEN = (
        "The {model} model's Bayesian posterior is reported, with credible intervals."
    )
    NO_POSTERIOR = "There is no posterior. {why}"
    PRIORS_UNUSED = "No result needed a posterior, so the priors bear on none."
    NOT_EMPIRICAL = (
        "The empirical priors do not suit a model that has {instead}, so it did not use them."
    )
    PRIOR_CONFLICT = (
        "The studies conflict with the empirical priors, since {what} would be unusual among other "
        "tests."
    )

    # Caveats, which a reader must be told whenever a main result is quoted.
    UNREAD = "The thresholds could not be read as numbers."
    NEAREST_STAND_IN = "No model of the thresholds could be fitted, so the nearest tables stand in."
    CHOSEN_IS_UNREPORTED = "No study reports the threshold that was chosen in advance."
    OPTIMISTIC = "The threshold was chosen from the data, so the accuracy is a little optimistic."
    IN_THE_TAILS = (
        "No study reports a threshold so far out, so the result rests on the model's tails."
    )
    COUNTS_POOLED = (
        "The counts for {margin:margin} were pooled, as its variation could not be estimated."
    )
    BARELY_INFORMED = "There is no summary of {margin:margin}, since {cause}."
    FEW_PEOPLE = "The summary of {margin:margin} says almost nothing, since {cause}."
    DOMINATED = "A few very large studies dominate, so the intervals are too narrow."
    DO_NOT_REPORT = "The fit did not converge, so do not report these numbers."
    ONE_OF_ITS_KIND = "Only one study is of this kind."

    # Comparisons and regressions.
    CLUSTERED = (
        "Some studies gave several tables for one test or subgroup, as for several readers, so the "
        "standard errors are clustered by study."
    )
    WIDENED = "{widening}"
    NONE_HAS_THREE = "None has three studies"
    NO_OWN_VARIANCES = "Their own variances could not be estimated"
    ONE_VARIANCE = (
        "{why}, so they were given one variance. If they vary unequally, the comparison is too "
        "confident."
    )
    NOT_FINITE = (
        "For {levels:20 names}, {margin:margin} is 100%, 0% or unreported in every study, so the "
        "model gives it no finite difference from another's."
    )
    NO_FINITE_CURVE = (
        "The joint model leaves out {levels:20 names}, whose sensitivity or specificity is 100%, "
        "0% or unreported in every study, and so has no finite curve."
    )
    NO_VARIANCE = "Its variation cannot be estimated, since {cause}."
    MARGIN_NOT_COMPARED = "No model could compare {margin:margin}. {why}"
    NO_JOINT_MODEL = "The joint model of the tests could not be fitted. {why}"
    NO_MODEL_OF_BOTH = "No one model of both measures could be fitted."
    NO_ESTIMATE = "No model could estimate this difference."
    MARGIN_ALONE = "It is from a model of that measure alone."
    IN_PAIRS = (
        "More than {most} tests are too many for one model, so each was compared with "
        "{comparator:20 names} in a model of those two alone."
    )
    NOTHING_TO_COMPARE = "A comparison needs two tests that have a measure in common."
    PREDICTIVE = "Pooled predictive values depend on prevalence, so they are not compared."
    LACKS_A_MEASURE = "It is only for a test that is summarised from whole two-by-two tables."
    NONE_NEAR = (
        "No study has a table near the threshold at which its accuracy is reported: that is, one "
        "where the fitted sensitivity and specificity are both within {points:g} percentage "
        "points of those reported."
    )
    NO_SHARED_STUDY = "No study assessed both tests."
    NO_DIRECT_ESTIMATE = (
        "The studies that assessed both tests are too few or too extreme for a model."
    )
    CONFOUNDED = (
        "No study assessed two of these tests, so any other difference between their studies "
        "confounds the comparisons."
    )
    FEW_ERRORS = (
        "For {tests:20 names}, the difference in {measure} is found from the two summaries, since "
        "there are too few errors for the joint model."
    )
    MODEL_TOO_VAGUE = (
        "For {tests:20 names}, the difference in {measure} is found from the two summaries, since "
        "the joint model gave no interval that lay within what they allow."
    )
    ADJUSTED_AWAY = (
        "For {tests:20 names}, the difference in {measure} reaches beyond what the two summaries "
        "suggest, since the joint model allows for which studies assessed which test."
    )
    NO_VALUE = "Left out, having no value: {labels:10 names}."
    ROUGH_LEVELS = (
        "For {levels:20 names}, the nearest tables stand in, and may be at other thresholds."
    )
    NO_VARIATION = "The studies do not differ in this covariate."
    NOT_BOTH_MARGINS = "The model of both measures could not be fitted. {why}"
    ONLY_TESTED = "Only {what} could be tested. {why}"
    NOTHING_TESTED = "No difference could be tested. {why}"
    MARGIN_NOT_TESTED = "No difference in {margin:margin} could be tested. {why}"
    TOO_FEW_TO_TEST = (
        "No difference in {margin:margin} was tested, since fewer than two subgroups have enough "
        "people for it."
    )
    SUBGROUPS_SHARE_VARIANCE = "The test gives the subgroups one variance."
    ALL_SHARE_VARIANCE = "The joint model has one variance for all the studies."
    BLANK_COVARIATES = "It leaves out {labels:10 names}, for blanks."
    FEW_COVARIATES = "Fewer than two of the covariates vary between its studies."
    NOT_TOGETHER = "The covariates could not be fitted together. {why}"

    # Sensitivity analyses, and the other analyses beside the main result.
    NOT_ASSESSED = "No study assessed the test for this question."
    NO_MAIN_RESULT = "The test has no main result to set it beside."
    NOT_JUDGED = "The table has no judgements of the risk of bias."
    NEEDS_STUDIES = "It needs {least} or more studies, and the test has {studies}."
    NEEDS_TABLES = (
        "It needs a whole table from {least} or more studies, at about the threshold at which "
        "accuracy is reported, and there {studies:are} {studies:or none}."
    )
    NEEDS_WHOLE_TABLES = (
        "It needs a whole table from {least} or more studies, and there {studies:are} {studies:or "
        "none}."
    )
    AS_IF_KNOWN = (
        "It takes the variation between studies as known, so its intervals are too narrow."
    )
    NEEDS_RANDOM_EFFECTS = "It needs a model with variation between studies."
    STATE_UNKNOWN = "The true state of those with a non-evaluable result is not given."
    NONE_FOUND = "There are none."
    NONE_LEFT = "No study is left."
    STUDIES_LEFT_OUT = "Left out {studies:study}: {labels:1000 names}."
    TABLES_LEFT_OUT = "Left out {tables:table}: {labels:1000 names}."
    MANY_LEFT_OUT = "Left out {tables:table} of {studies:study}, listed in the CSV file."
    COUNTED_AS_WRONG = "Non-evaluable results count as false negatives and false positives."
    TAKEN_AS_NONE = (
        "Where they are not reported ({studies} of the studies), there were taken to be none."
    )
    LARGEST_TABLES = "One table of each study was used: its largest."
    NEAREST_TABLES = (
        "One table of each study was used: that nearest to the chosen threshold, if the fitted "
        "sensitivity and specificity there were both within {points:g} percentage points of those "
        "at the chosen one."
    )
    GIVES_NO_CURVE = "That model gives no curve for these studies."
    AT_POSTERIOR_MEDIANS = (
        "It is by maximum likelihood, with the reference at its posterior medians."
    )
    MOVED = "{measure:measure} is {points:.1f} points {direction}"
    VALUE = "a {measure:measure} of {value:percent}"
    FAR_FROM_MAIN = "It is far from the main result: {moves}."
    FAR_FROM_BASELINE = "It is far from {baseline}, which has {values}."
    SET_BESIDE = "It is set beside {baseline}."
    ON_BOUNDARY = "It ended on a boundary ({parameters})."
    ON_SOME_BOUNDARY = "It ended on a boundary."
    NO_AREAS = "No study gives one."
    FEW_AREAS = "Fewer than {least} studies give one."

    def of(self, **facts: Fact) -> "Note":
        """Return a note that makes this remark, with ``facts`` to fill its braces."""
        return Note(self, facts)


class Note(NamedTuple):
    """One remark about a result, with the counts, names and causes that it mentions."""

    #: The remark that is made.
    remark: Remark
    #: The value for each name in the remark's braces.
    facts: Mapping[str, Fact]

    @property
    def message(self) -> Message:
        """The note in words.

        Names from the user's table stay marked in the message, so that they can later be printed as
        the authors ask.
        """
        parts = []
        for text, name, form, _ in Formatter().parse(self.remark.value):
            parts.append(text)
            if name is not None:
                parts.append(_worded(self.facts[name], form or ""))
        return Message(*parts)


def _worded_list(facts: Sequence[object], form: str) -> str:
    """Return a list of facts in words.

    ``form`` is "margins" for the names of measures, "numbers", or a limit such as "5 names". With
    any other form, the facts are notes, which are joined by "and".
    """
    if form == "margins":
        return in_prose(list(map(str, facts)))
    if form == "numbers":
        return in_a_list(f"{fact:g}" for fact in facts)
    if form.endswith(" names"):  # as in "5 names", which lists at most five
        return listing(facts, int(form.removesuffix(" names")))
    return joined(" and ", (fact.message for fact in facts if isinstance(fact, Note)))


def _worded(fact: Fact, form: str) -> str:
    """Return one fact in words, according to the ``form`` that follows its name in a remark.

    For text, "margin" or "measure" spells out a measure's short name. For a number, "are" gives the
    verb that agrees with it, "or none" writes zero as a word, a noun such as "study" is counted,
    and "percent" gives a percentage. Any other form is one of Python's formats.
    """
    if isinstance(fact, Note):
        return fact.message
    if isinstance(fact, str):
        if form == "margin":
            return in_prose([fact])
        return in_words(fact) if form == "measure" else fact
    if isinstance(fact, Sequence):
        return _worded_list(fact, form)
    if form == "are":
        return "is" if fact == 1 else "are"
    if form == "or none":
        return f"{fact:,}" if fact else "none"
    if form == "study":
        return plural(int(fact), "study", "studies")
    if form in ("table", "wrong result", "right result"):
        return plural(int(fact), form)
    return percent(fact) if form == "percent" else format(fact, form)


def quoting(*texts: str) -> list[Note]:
    """Return a note for each message of a model or a check, unless the message is blank."""
    return [Remark.QUOTED.of(text=text) for text in texts if text]


def worded(notes: Iterable[Note]) -> Message:
    """Return the notes as sentences, each once."""
    return sentences(dict.fromkeys(note.message for note in notes))
