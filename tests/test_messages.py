"""A message has keywords in Python, flags on the command line, and neither in a report."""

import ast
import html
import pickle
import re
import shlex

import pytest
from support import ROOT, load

from statsmodels_dta.cli import fit_flags, main, options, parser
from statsmodels_dta.messages import MODEL_NAMES, Message, Model, Option, Remedy, for_report

CASES = [
    (
        Message("Choose one with ", Option("sheet"), "."),
        "Choose one with sheet=.",
        "Choose one with --sheet.",
        "Choose one with the sheet option.",
    ),
    (
        Remedy("Use ", Model("BivariateGLMM", Option("cov_struct", "fixed")), "."),
        "Use BivariateGLMM with cov_struct='fixed'.",
        "Use --model bivariate --cov-struct fixed.",
        "Use the bivariate model with no random effects.",
    ),
    (
        Message("Riley's fit. ", Option("small_sample", True), " helps."),
        "Riley's fit. small_sample=True helps.",
        "Riley's fit. --small-sample helps.",
        "Riley's fit. The small-sample correction helps.",
    ),
    (
        Message("Map ", Option("columns", {"tp": "my hits"}), "."),
        "Map columns={'tp': 'my hits'}.",
        'Map --columns "tp=my hits".',
        "Map the columns option tp=my hits.",
    ),
    ("Study link=1 HybridGLMM has a wide margin.",) * 4,
]
SOURCES = [
    ast.parse(path.read_text("utf-8"))
    for path in sorted((ROOT / "statsmodels_dta").rglob("*.py"))
    if path.parent.name not in ("cli", "simulation") and path.name != "messages.py"
]


@pytest.mark.parametrize(("message", "python", "command", "report"), CASES)
def test_each_reader_words_the_terms(message, python, command, report):
    for copy in (message, pickle.loads(pickle.dumps(message))):
        assert (copy, parser.reader_of("fit").read(copy)) == (python, command)
        assert for_report(copy) == report


def test_advice_that_a_command_cannot_follow_is_left_out():
    message = Message("Too few. ", Remedy("Use ", Option("random", "location"), "."))
    assert parser.reader_of("fit").read(message) == "Too few. Use --random location."
    assert parser.reader_of("review").read(message) == "Too few."


def written_terms():
    """Every option and model that the source names with literal values."""
    for node in (node for tree in SOURCES for node in ast.walk(tree)):
        name = getattr(getattr(node, "func", None), "id", None)
        if name in ("Option", "Model", "ModelName"):
            known = {"Option": Option, "Model": Model, "ModelName": Model, "__builtins__": {}}
            try:
                yield eval(ast.unparse(node), known)
            except (NameError, TypeError):  # its value is computed
                if name == "Option" and isinstance(node.args[0], ast.Constant):
                    yield Option(node.args[0].value)


def accepts(command, words, capsys):
    """Whether the parser takes these words, but for a value that the advice leaves to the user."""
    try:
        parser.build_parser([command]).parse_args([command, "file.csv", *words])
    except SystemExit:
        return "expected" in capsys.readouterr().err
    return True


@pytest.mark.parametrize("command", ["review", "check", "report", "fit"])
def test_every_flag_that_a_command_advises_is_one_that_it_accepts(command, capsys):
    worded = {parser.reader_of(command).word(term) for term in written_terms()}
    flags = sorted(text for text in worded if text.startswith("--"))
    assert len(flags) > 20 and not any("--" in text for text in worded - set(flags))
    assert [text for text in flags if not accepts(command, shlex.split(text), capsys)] == []


def test_no_sentence_names_an_option_or_a_model_as_plain_text():
    keywords = [
        *options.READING,
        *fit_flags.MODEL,
        *fit_flags.FIT,
        *options.ROLES,
        *options.ANALYSES,
    ]
    models = [name for name in MODEL_NAMES if name != "HSROC"]  # which is also its name in prose
    named = re.compile(rf"(?<![\w'`(-])(({'|'.join(keywords)})=|({'|'.join(models)})\b|--[a-z])")
    for tree in SOURCES:
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in set(ast.walk(tree)) - docstrings:
            if isinstance(node, ast.Constant) and str(node.value).endswith("."):
                assert not named.search(node.value), node.value


def test_review_advises_only_its_own_flags(tmp_path, capsys):
    """The fits have advice of their own, which is for the user of ``fit``."""
    data = load("melanoma_ct").assign(study=list("aabcdefghijk"))
    data.to_csv(tmp_path / "review.csv", index=False)
    assert main(["review", str(tmp_path / "review.csv"), "-o", str(tmp_path / "out")]) == 0
    said = " ".join(capsys.readouterr()) + (tmp_path / "out" / "report.html").read_text("utf-8")
    advised = set(re.findall(r"(?<= )--model \w+|(?<= )--[a-z][a-z-]+", said))
    assert advised and all(accepts("review", text.split(), capsys) for text in advised)


def test_each_reader_gets_its_own_words(tmp_path, capsys):
    data = load("melanoma_ct").assign(study=list("aabcdefghijk"))
    data.to_csv(tmp_path / "review.csv", index=False)
    assert main(["fit", str(tmp_path / "review.csv")]) == 0
    text = " ".join(capsys.readouterr().out.partition("Notes:")[2].split())
    assert "--small-sample" in text and "--model multilevel" in text and "=" not in text
    assert main(["report", str(tmp_path / "review.csv"), "-o", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    prose = html.unescape(" ".join(re.findall(r'<(?:li|p class="note")>(?!<a )(.*)', page)))
    assert "the small-sample correction" in prose and not re.search("=|--|GLMM", prose)
