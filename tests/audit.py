"""Check what a review says against its table. Each check yields a sentence for every fault.

The checks read the finished manuscript and the public tables, as a referee would. They count the
studies and people in the table for themselves, and refit some results from the rows claimed.
"""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from support import CELLS, said

import statsmodels_dta as dta
from statsmodels_dta.declarations import Job
from statsmodels_dta.display import percent
from statsmodels_dta.documents.document import (
    Document,
    Figure,
    Heading,
    Items,
    NumberedTable,
    Paragraph,
)
from statsmodels_dta.documents.pictures import Picture, Renderer
from statsmodels_dta.manuscript.of_review.sections import manuscript
from statsmodels_dta.manuscript.parts.paper import Paper

#: A difference's limits may lie this far beyond those that the two summaries allow.
MARGIN = 0.02


class Unprinted(Renderer):
    def take(self, figure):
        return Picture(*figure.get_size_inches())


def count(text):
    return int(text.replace(",", ""))


@dataclass
class Audited:
    data: pd.DataFrame
    options: dict
    review: dta.Review
    document: Document
    warnings: list

    @cached_property
    def records(self):
        return self.review.analyses().set_index("id", drop=False)

    def rows(self, record):
        """Return the rows of the table that a record says it used."""
        return self.data[self.review.rows["row"].isin(record.rows).to_numpy()]

    def done(self, kind, **fields):
        chosen = self.records[self.records.done & (self.records.kind == kind)]
        for name, value in fields.items():
            chosen = chosen[chosen[name] == value]
        return list(chosen.itertuples())

    def printed(self, test):
        return self.options.get("labels", {}).get(test, test)

    def text(self, heading=None):
        """Return the main text's paragraphs: all of them, or those under a heading."""
        texts, current = [], None
        for block in self.document.blocks:
            if isinstance(block, Heading):
                current = block.text
            elif isinstance(block, Paragraph) and heading in (None, current):
                texts.append(block.text)
        return " ".join(texts)

    def abstract(self):
        """Return the abstract's results."""
        blocks = self.document.blocks
        return next(b.text for a, b in pairwise(blocks) if a[:2] == ("Results", 2))

    def table(self, name):
        tables = [
            t for part in self.document.parts for t in part.every(NumberedTable) if t.name == name
        ]
        return tables[0].content if tables else None

    def by_test(self, name):
        """Return the lines of a table that has a heading for each test."""
        table, lines, test = self.table(name), {}, self.data.test.iloc[0]
        for i, line in enumerate(table.body if table else ()):
            if i in table.headings:
                test = next(t for t in self.data.test if line[0].startswith(self.printed(t)))
            else:
                lines[test, line[0]] = line
        return lines


def people(rows):
    """Count each study's diseased and healthy people once."""
    sizes = pd.DataFrame({"ill": rows.tp + rows.fn, "well": rows.fp + rows.tn})
    return sizes.groupby(rows.study).max().sum().astype(int).tolist()


def records_count_their_rows(audited):
    if not audited.records.index.is_unique:
        yield "Two records have one id."
    for record in audited.records.itertuples():
        rows = audited.rows(record)
        if (record.studies, record.tables) != (rows.study.nunique(), len(rows)):
            yield f"{record.id} miscounts its rows."
        if record.done == bool(record.reason):
            yield f"{record.id} is not done, or has a reason, but not both."
        if record.test and record.kind != "comparison" and (rows.test != record.test).any():
            yield f"{record.id} has rows of another test."


def results_are_of_their_rows(audited):
    """Refit each plain bivariate result from the rows that its record lists."""
    table = audited.review.sensitivity_analyses().set_index(["test", "analysis"])
    plain = audited.done("main", model="bivariate") + audited.done("sensitivity", model="bivariate")
    findings = audited.review.summary_of_findings().drop_duplicates("test").set_index("test")
    for record in plain:
        line = table.loc[record.test, record.analysis]
        if record.estimation != "likelihood" or record.analysis == "Intention to diagnose":
            continue
        rows = audited.rows(record)[CELLS]
        note = findings.note[record.test] if record.kind == "main" else line.note
        if "pooled" in note or "model" in audited.options:
            continue  # the note says that a margin's counts were pooled
        with said():
            refitted = dta.BivariateGLMM(rows).fit().accuracy().estimate
        if not np.allclose(
            refitted[["sensitivity", "specificity"]],
            line[["sensitivity", "specificity"]].astype(float),
            atol=2e-3,
        ):
            yield f"{record.id} is not the fit of its rows."


def the_account_agrees_with_check(audited):
    account = audited.review.rows
    used = {row for main in audited.records[audited.records.kind == "main"].rows for row in main}
    failed = audited.records.query("kind == 'main' and not done").test
    if set(account.row[account.used & ~account.test.isin(failed)]) != used:
        yield "The account's rows are not those of the main results."
    with said():
        checked = dta.check_table(audited.data, **audited.options).rows
    # Only a fit can show that a model fails, and so that a simpler one takes fewer tables.
    notes = audited.review.summary_of_findings().drop_duplicates("test").set_index("test").note
    fell_back = notes.index[notes.str.contains("model failed|could not be fitted")]
    foreseeable = ~account.test.isin(fell_back)
    if not checked[foreseeable].equals(account[foreseeable]):
        yield "The account of the rows is not that of check."


def the_prose_counts_the_table(audited):
    data, text = audited.data, audited.text()
    mains = {main.test: audited.rows(main) for main in audited.done("main")}
    analysed = data[audited.review.rows.used.to_numpy()]
    for studies in re.findall(r"We included (\d+) stud", text):
        if count(studies) != data.study.nunique():
            yield f"It says that {studies} studies were included."
    lost = data.study.nunique() - analysed.study.nunique()
    if bool(lost) != (
        f"use {analysed.study.nunique()} of those" in text and f"leaves {lost} stud" in text
    ):
        yield "The studies that are in no analysis are misreported."
    account = audited.review.rows  # a mere copy of another row is no evidence, and so is no loss
    is_lost = ~account.used & ~account.reason.str.contains("repeat those of another row")
    if is_lost.any() and "the summary leaves out" not in text.lower():
        yield "Rows were left out without a word."
    counted = data[data.index.isin(analysed.index) | ~data.study.isin(analysed.study)]
    for everyone, ill in re.findall(
        r"with ([\d,]+) (?:participants|lesions).{,50}?([\d,]+) had ", text
    ):
        if [count(ill), count(everyone) - count(ill)] != people(counted):
            yield f"It says that there were {everyone} participants."
    for test, rows in mains.items():
        subject = rf"For {audited.printed(test)}(?: at a threshold of [\d.]+)?(?: \[[^\]]*\])?"
        pattern = (
            rf"{subject} \((\d+) stud\w+(?:; ([\d,]+)(?: people| lesions)? with the condition"
            r"(?: and ([\d,]+))?)?"
        )
        for numbers in re.findall(pattern, text):
            right = [rows.study.nunique(), *people(rows)]
            if any(n and count(n) != want for n, want in zip(numbers, right, strict=True)):
                yield f"It miscounts the studies or people of {test}."
    for shared, first, second in re.findall(
        r"In the (\d+) studies that assessed both (\w+ \w+) and (\w+ \w+),", text
    ):
        names = data.test.map(audited.printed)
        if count(shared) != len(set(data.study[names == first]) & set(data.study[names == second])):
            yield f"It miscounts the studies of both {first} and {second}."
    for tables, studies in re.findall(r"one model of (\d+) tables from (\d+) stud", text):
        rows = audited.rows(audited.done("network")[0])
        if (count(tables), count(studies)) != (len(rows), rows.study.nunique()):
            yield "It miscounts the rows of the joint model."


def checks_keep_to_their_baselines(audited):
    records, printed = audited.records, audited.by_test("sensitivity_analyses")
    printed |= audited.by_test("if_errors_are_shared")
    for check in audited.done("sensitivity"):
        baseline, rows = records.loc[check.baseline], audited.rows(check)
        if not set(check.rows) <= set(baseline.rows) and baseline.done:
            yield f"{check.id} has rows that its baseline lacks."
        if baseline.kind != "main" and (check.test, baseline.analysis) not in printed:
            yield f"The baseline of {check.id} is not printed."
        line = printed.get((check.test, check.analysis))
        if line and [count(n) for n in re.findall(r"[\d,]+", line[1])] not in (
            [rows.study.nunique(), len(rows)],
            [len(rows)],
        ):
            yield f"The table miscounts the rows of {check.id}."
        if check.analysis == "Without high-risk studies":
            main = audited.rows(baseline)
            if (rows.rob_PS == "high").any():
                yield f"{check.id} has a study at high risk."
            gone = main.study[main.rob_PS == "high"].nunique()
            if audited.data.test.nunique() > 1:
                who = rf"For {audited.printed(check.test)}, w"
            else:
                who = "W"
            for number in re.findall(
                rf"{who}ithout the (\d+ )?stud\w+ at high risk", audited.text()
            ):
                if int(number or 1) != gone:
                    yield f"It miscounts the studies that {check.id} left out."


def each_request_has_a_record(audited):
    options, records = audited.options, audited.records
    tests, text = audited.data.test.unique(), audited.text()
    wanted = {
        "reference": records.analysis == "Allowing for an imperfect reference",
        "without": records.analysis == "Without the named studies",
        "conventional": records.kind == "conventional",
        "decision_thresholds": records.kind == "net benefit",
    }
    asked = {name: is_its for name, is_its in wanted.items() if options.get(name)}
    for value in np.atleast_1d(options.get("at", [])):
        spanning = audited.data.groupby("test").threshold.agg(
            lambda t, v=value: t.min() <= v <= t.max()
        )
        for test in spanning.index[spanning]:
            own = records[(records.test == test) & records.kind.isin(["main", "threshold"])]
            is_only_one = set(audited.data.threshold[audited.data.test == test].dropna()) == {value}
            if not (own.threshold == value).any() and not is_only_one:
                yield f"{test} has no record at {value}."
    for column in options.get("subgroups", ()):
        if set(records.test[records.analysis == f"Meta-regression on {column}"]) != set(tests):
            yield f"Some test has no record of {column}."
    for name, is_its in asked.items():
        if set(records.test[is_its]) != set(tests):
            yield f"Some test has no record for {name}."
        for refused in records[is_its & ~records.done].itertuples():
            if not any(f"{name}=" in warning for warning in audited.warnings):
                yield f"{refused.id} was refused with no warning."
            if f"“{refused.analysis}” could not be done" not in text:
                yield f"{refused.id} was refused, but the manuscript does not say so."
    for prevalence in options.get("prevalence", ()) if audited.done("net benefit") else ():
        if (
            f"At a prevalence of {prevalence:.0%} and a risk" not in text
            and "compare" not in options
        ):
            yield f"The prose has no net benefit at {prevalence}."
    compared = {
        name
        for record in records.query("kind == 'comparison'").itertuples()
        for name in tests
        if name in record.id
    }
    wanted = set(options.get("compare", tests))
    is_alone = len(wanted - compared) == 1 and not audited.done(
        "comparison"
    )  # the rest are refused
    if len(tests) > 1 and not compared >= wanted and not is_alone:
        yield "Some test has no record of a comparison."


def _named(start):
    return lambda done: done.analysis.str.startswith(start) & (done.tables > 0)


def _is(**fields):
    return lambda done: np.all(
        [done[name].isin(np.atleast_1d(values)) for name, values in fields.items()], axis=0
    )


_SUMMARIES = ["main", "own studies", "subgroup", "sensitivity", "baseline"]
#: Words of the methods, and the records that can justify them. With True, such a record also
#: requires the words.
METHODS = [
    (
        "summarised each test from|in full, and the tables|exact binomial intervals|software was",
        lambda done: done.done,
        False,
    ),
    ("fitted the bivariate binomial model", _is(model=["bivariate", "fixed effect"]), False),
    (
        "two-level extension|random effects for|It had one effect",
        _is(model=["multilevel", "univariate"]),
        False,
    ),
    ("fitted the binomial model of|had no random effect", _is(kind=["main", "network"]), False),
    (
        "distributions to the|results were positive|two locations",
        _is(kind="main", model="threshold"),
        True,
    ),
    (
        (
            "hierarchical summary ROC model|read from the curve|curves had a common|largest "
            "table, and these|symmetric"
        ),
        _is(model=["hsroc", "fixed effect"]),
        False,
    ),
    ("chosen in advance|greatest sum", _is(kind="main", model="threshold"), True),
    (
        "we pooled their tables|we pooled each study's",
        lambda done: (done.kind == "main") & (done.model != "threshold"),
        False,
    ),
    (
        (
            "typical \\(median\\) study|takes zero counts|prediction interval|That variance "
            "was|I² follows|Study weights|equivalent HSROC"
        ),
        _is(kind="main"),
        False,
    ),
    ("Wald intervals|small number of studies", _is(kind="main", estimation="likelihood"), False),
    (
        "Bayesian inference|therefore report|likelihood cannot bound|likelihood takes",
        _is(kind="main", estimation="bayes"),
        False,
    ),
    ("he priors|posterior median", _is(kind=_SUMMARIES, estimation="bayes"), True),
    ("chose a Bayesian|analysis is Bayesian if", _is(estimation="bayes"), False),
    ("posterior served as", _named("Bayesian posterior"), True),
    ("priors half as wide", _is(kind="prior"), True),
    ("also tried empirical", _named("Priors empirical"), True),
    ("also tried the software's default", _named("Priors default"), True),
    ("are empirical priors|empirical priors do not suit", _is(estimation="bayes"), False),
    ("did not summarise a measure", _is(model=["univariate", "fixed effect"]), False),
    ("compared the tests in one model", _is(kind="network"), True),
    ("separate variances for each level|shared its random effects", _is(kind="network"), False),
    (
        (
            "each measure alone[.,] ?(with|$)|we compared only each|comparator was|head-to-head "
            "studies alone|clustered by study|were widened by"
        ),
        _is(kind="comparison"),
        False,
    ),
    ("Mantel and Haenszel", _is(model="within studies"), True),
    (
        "between those summaries|squaring and adding|a limit reaches zero",
        _is(model="two summaries"),
        True,
    ),
    ("divided the review into", lambda done: done.question.nunique() > 1, True),
    ("pooled the studies that report it|compared that pool", _is(kind="own studies"), False),
    ("report a single cut-off", _named("Without studies that report a single"), False),
    ("uncorrected likelihood interval", _named("Uncorrected"), True),
    ("summarised each subgroup", _is(kind="subgroup"), True),
    ("by meta-regression|from F tests", _named("Meta-regression on"), False),
    ("also fitted together", _named("Meta-regression on all"), True),
    ("without the studies at high risk", _named("Without high-risk"), False),
    ("without the influential|Cook's distance", _named("Without influential"), False),
    ("without Study", _named("Without the named"), False),
    ("non-evaluable results counted", _named("Intention"), True),
    (
        "imperfect reference|reference's sensitivity|index test copied",
        _is(model="latent-class"),
        True,
    ),
    ("normal model of the logits", _is(model="normal"), True),
    ("beta-binomial", _is(model="copula"), True),
    (
        "Where a check needs|studies that were left|taken to have changed|took an estimate to have",
        _is(kind="sensitivity"),
        False,
    ),
    ("net benefit|For a new setting", _is(kind="net benefit"), True),
    ("logits of the areas|study's variance came", _is(kind="area"), True),
    ("DerSimonian", _is(kind="conventional"), True),
    ("Deeks' regression|entered once", _is(kind="funnel"), True),
    ("gone unpublished", _is(kind="selection"), True),
    ("added 0.5", _is(model=["normal", "regression", "selection", "DerSimonian-Laird"]), False),
]


def the_methods_are_what_was_done(audited):
    done = audited.records[audited.records.done]
    sentences = re.split(
        r"(?<=[a-z\d\])%]\.) (?=[A-Z])|(?<= [A-E]\.) ", audited.text("Statistical analysis")
    )
    for words, justifies, is_required in METHODS:
        is_said, is_done = any(re.search(words, s) for s in sentences), np.any(justifies(done))
        if is_said and not is_done:
            yield f"No record did what the methods say: {words}."
        if is_done and is_required and not is_said:
            yield f"The methods leave out: {words}."
    for sentence in sentences:
        if not any(re.search(words, sentence) for words, *_ in METHODS):
            yield f"No rule checks the sentence “{sentence}”"


def excesses(audited):
    """Yield each difference, with how far its interval reaches beyond what the summaries allow."""
    findings = audited.review.summary_of_findings().drop_duplicates("test").set_index("test")
    for line in audited.review.comparisons().itertuples():
        measure, _, kind = line.measure.partition("_")
        pair = findings.loc[[line.test, line.versus]]
        if (
            kind != "difference"
            or measure == "auc"
            or pair.model.isin(["single study", "fixed effect", "not fitted"]).any()
        ):
            continue
        lower, upper = pair[f"{measure}_lower"].to_numpy(), pair[f"{measure}_upper"].to_numpy()
        yield line, np.max([lower[0] - upper[1] - line.lower, line.upper - upper[0] + lower[1]])


def differences_keep_to_their_summaries(audited):
    """A joint model may go further only by allowing for the studies, and the supplement says so."""
    notes = [
        p.text for p in audited.document.supplement.every(Paragraph) if "beyond what" in p.text
    ]
    for line, excess in excesses(audited):
        names = f"{audited.printed(line.test)} vs {audited.printed(line.versus)}"
        is_told = f"{names} in {line.measure.partition('_')[0]}" in "".join(notes)
        if not excess <= MARGIN and not is_told:
            yield f"The {line.measure} of {names} reaches {excess:.3f} beyond the summaries."
        if (line.pvalue < audited.options.get("alpha", 0.05)) == (line.lower <= 0 <= line.upper):
            yield f"The {line.measure} of {names} has a p-value that contradicts its interval."


def every_text(audited):
    """Return all that the manuscript and its supplement say, but for the record of the options."""
    texts = []
    for part in audited.document.parts:
        texts += [paragraph.text for paragraph in part.every(Paragraph)]
        texts += [figure.caption for figure in part.every(Figure)]
        for table in part.every(NumberedTable):
            if table.name != "record":
                texts += [table.content.title, table.note]
                texts += [cell for line in table.content.lines for cell in line]
    return texts


def nothing_is_garbled(audited):
    for text in every_text(audited):
        if re.search(
            r"\bnan\b|\bNone\b(?! has)|\?\?|[a-z]\.\.|\( |\(\)| ,|was \.|[Ff]or ,|\b[01] studies",
            text,
        ):
            yield f"This is garbled: {text[:300]}"


def each_threshold_has_two_answers(audited):
    text, abstract = audited.text(), audited.abstract()
    findings = {main.id: main for main in audited.done("main")}
    table = audited.review.threshold_summaries().set_index(["test", "threshold"])
    for pool in audited.records[audited.records.kind == "own studies"].itertuples():
        main = findings.get(pool.baseline)
        if main is None or main.model != "threshold":
            continue
        rows, line = audited.rows(main), table.loc[pool.test, pool.threshold]
        if line.studies != rows.study[rows.threshold == pool.threshold].nunique():
            yield f"{pool.id} is not of the studies that report its threshold."
        subject = f"{audited.printed(pool.test)} at a threshold of {pool.threshold:g}"
        if f"For {subject}" not in text:
            continue  # the prose does not give this test in full
        if f"For {subject}" not in abstract and "has the other results" not in abstract:
            yield f"The abstract lacks {main.id}."
        if pool.done and f"{subject} gave a sensitivity of {percent(line.sensitivity)}" not in text:
            yield f"The main text lacks {pool.id}."
    if table.disagree.any() != ("usual causes" in abstract):
        yield "The abstract and the table differ on whether the two answers disagree."


#: Where a review of lesions may speak of people.
_OF_PEOPLE = re.compile(
    r"\[Authors:.*?\]|in (at least )?[\d,]+ patients|^Patients$|and not people|[Pp]atient selection"
    r"|other patients or tests"
)


def the_unit_is_named(audited):
    if "unit_of_analysis" not in audited.options:
        return
    for text in every_text(audited):
        if re.search("(?i)people|participant|patient", _OF_PEOPLE.sub("", text)):
            yield f"This calls lesions people: {text[:300]}"
    patients = audited.data.groupby("study").Patients.max().sum()
    if patients and f" {patients:,.0f} patients" not in audited.abstract():
        yield "The abstract miscounts the patients."


def it_is_fit_to_send(audited):
    blocks = audited.document.blocks
    end = next(i for i, b in enumerate(blocks) if i and isinstance(b, Heading) and b.level == 1)
    if (words := sum(len(block.text.split()) for block in blocks[:end])) > 250:
        yield f"The abstract has {words} words."
    notes = [text for items in audited.document.supplement.every(Items) for text in items.texts]
    for text in [*every_text(audited), *notes]:
        if advice := re.search(r"(^|\. )(Or use|Use|Compare|Pass|Check|Fit|Refit) .*", text):
            yield f"This advice is in the paper: {advice[0]}"


CHECKS = [
    it_is_fit_to_send,
    records_count_their_rows,
    results_are_of_their_rows,
    the_account_agrees_with_check,
    the_prose_counts_the_table,
    checks_keep_to_their_baselines,
    each_request_has_a_record,
    the_methods_are_what_was_done,
    differences_keep_to_their_summaries,
    nothing_is_garbled,
    each_threshold_has_two_answers,
    the_unit_is_named,
]


def written(data, options):
    with said() as messages:
        warnings.simplefilter("error", RuntimeWarning)
        review = dta.Review(data, **options)
        paper = Paper(review._plan, review._records(*Job))
        document = manuscript(paper, None, review._origin).build(Unprinted([], 0))
    return Audited(data, options, review, document, messages)


def faults(audited):
    return [fault for check in CHECKS for fault in check(audited)]
