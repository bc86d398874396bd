"""A message has keywords in Python, flags on the command line, and neither in a report."""

import ast
import html
import re

import pytest
from support import ROOT, load

from statsmodels_dta.cli import main, options
from statsmodels_dta.messages import for_report

CASES = [
    ("Choose one with sheet=.", "Choose one with --sheet.", "Choose one with the sheet option."),
    (
        "Use BivariateGLMM with cov_struct='fixed'.",
        "Use --model bivariate --cov-struct fixed.",
        "Use the bivariate model with no random effects.",
    ),
    (
        "Riley's fit. small_sample=True helps.",
        "Riley's fit. --small-sample helps.",
        "Riley's fit. The small-sample correction helps.",
    ),
    (
        "Map columns={'tp': 'my hits'}.",
        "Map --columns 'tp=my hits'.",
        "Map the columns option tp=my hits.",
    ),
    ("Study 'link=1 HybridGLMM' is odd.",) * 3,
]


@pytest.mark.parametrize(("python", "command", "report"), CASES)
def test_rewording(python, command, report):
    assert (options.in_flags(python), for_report(python)) == (command, report)


def test_no_message_keeps_a_keyword_that_has_a_flag():
    flags = [*options.READING, *options.MODEL, *options.FIT]
    keyword = re.compile(rf"(?<![\w'-])({'|'.join(flags)})=")
    for path in (ROOT / "statsmodels_dta").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_sentence = isinstance(node, ast.Constant) and str(node.value).endswith(".")
            if is_sentence and "`" not in node.value:
                reworded = re.sub(r"--(columns|designs) \S+", "", options.in_flags(node.value))
                assert not keyword.search(reworded), node.value
                assert " --" not in node.value or path.parent.name == "cli", node.value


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
