"""The HTML report, and users' text in every output format."""

import csv
import hashlib
import io
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import docx
import pytest
from driver import chromium
from support import bivariate, fitted, load

from statsmodels_dta.cli import main

LABELS = [
    "<script>document.title='ran'</script>",
    "=1+1",
    '@SUM(A1), "quoted"',
    "-2+3",
    "+44",
    r"50% & $5 #1 a_b {x} ~^\input{nothing}",
    "[1] Müller, Ðorđević, Łąka `q` <|>",
    "* 张伟 β ≥ ½ 😀",
    "{{ 7 * 7 }}",
    "two\nlines",
]


def awkward():
    return load("telomerase").assign(study=LABELS, kit=["<b>&_%", "=x"] * 5)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    text = awkward().to_csv(index=False) + "Unreported 2020,NR,NR,NR,NR,=x\nTotal,325,57,99,374,\n"
    (folder / "review.csv").write_text(text, encoding="utf-8")
    arguments = [
        "report",
        str(folder / "review.csv"),
        "-o",
        str(folder / "report.html"),
        "--formula",
        "~ kit",
        "--prevalence",
        "0.2",
    ]
    assert main(arguments) == 0
    return folder / "report.html"


def test_the_report_is_complete_and_self_contained(report):
    page = Page(report.read_text("utf-8"))
    images = [link for link in page.links if not link.startswith("#")]
    assert len(images) == 7 and all(link.startswith("data:image/svg") for link in images)
    assert len(page.links) - 7 == page.tags.count("h2") - 1  # the contents
    assert re.findall(r"Figure (\d+)\.", page.text) == list("1234567")
    assert not {"script", "link", "b"} & set(page.tags)
    checksum = hashlib.sha256(report.with_name("review.csv").read_bytes()).hexdigest()
    for part in (
        *LABELS[:-1], "Where kit=<b>&_%, the test finds", "left out, as a total", "Unreported 2020",
        "Coefficients", "Study weights", "prediction interval", "Cook's distance", "Chu H, Cole SR",
        "--prevalence 0.2", "statsmodels 0.", checksum,
    ):  # fmt: skip
        assert part in page.text


def test_the_report_in_a_browser(report, tmp_path):
    browser = chromium()
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [*command, "--dump-dom", report.as_uri()], capture_output=True, timeout=120
    ).stdout.decode()
    assert "<title>Meta-analysis of diagnostic test accuracy</title>" in dom
    assert "&lt;script&gt;" in dom and "<script" not in dom
    subprocess.run(
        [*command, f"--print-to-pdf={tmp_path / 'r.pdf'}", report.as_uri()],
        capture_output=True,
        timeout=120,
    )
    assert 4 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) <= 12


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("hybrid", "composite likelihood"),
        ("fixed", "no random effects"),
        ("clayton_90", "rotated by 90"),
        ("normal_mm", "method of moments"),
        ("effects_riley", "overall correlation"),
    ],
)
@pytest.mark.pictures
def test_to_html_for_each_kind_of_model(name, phrase, tmp_path):
    html = fitted(name).to_html(tmp_path / "page.html")
    assert html == (tmp_path / "page.html").read_text("utf-8")
    assert phrase in Page(html[html.index("<h2>Methods") :]).text


def test_labels_stay_text_in_csv_and_html():
    summary = bivariate(awkward(), "~ kit").summary()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert {f"'{label}" for label in LABELS[1:5]} <= set(cells) and "-1.0000" in cells
    for html in (summary.as_html(), summary.tables[-1].as_html()):
        assert LABELS[0] in Page(html).text and "script" not in Page(html).tags


def test_latex_compiles(tmp_path):
    latex = bivariate(awkward(), "~ kit").summary().as_latex()
    assert latex.isascii() and r"M\"{u}ller" in latex and r"50\% \& \$5 \#1 a\_b" in latex
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")
    (tmp_path / "s.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{latex}\end{{document}}", "utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "s.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-800:]


@pytest.mark.parametrize("name", ["hybrid", "multilevel", "gauss", "variance_by", "effects_reml"])
def test_a_report_speaks_to_a_clinician(name):
    html = fitted(name, "test").to_html(prevalence=None if "effects" in name else 0.2)
    text = Page(html[html.index("<body>") :]).text
    assert not re.findall(r"median study|margin|nonrobust|\w+_Intercept|tau_\w+|right about", text)
    assert ("Typical study:" in text) == ("typical study" in text)
    columns = re.findall(r"<th>(\w+)</th>", html[html.index("<h2>Data") :].partition("</thead>")[0])
    assert "test" in columns and "year" not in columns and ("s1" in columns) == ("effects" in name)


def test_weights_that_are_zero_by_design_are_left_out():
    html = fitted("hybrid").to_html()
    weights = html[html.index("<h2>Study weights") :].partition("</table>")[0]
    assert weights.count("<td></td>") == (~fitted("hybrid").model._studies.cohort).sum() > 0


def test_the_report_in_word(tmp_path):
    awkward().to_csv(tmp_path / "review.csv", index=False)
    assert main(["report", str(tmp_path / "review.csv"), "-o", str(tmp_path / "r.docx")]) == 0
    word = docx.Document(tmp_path / "r.docx")
    cells = {cell.text for table in word.tables for row in table.rows for cell in row.cells}
    assert {*LABELS[:-1], "two lines", "76.7%"} <= cells
    captions = [p.text.split(".")[0] for p in word.paragraphs if p.style.name == "Caption"]
    assert [c for c in captions if "Table" in c] == [
        f"Table {i + 1}" for i in range(len(word.tables))
    ]
    assert len(word.inline_shapes) == sum("Figure" in caption for caption in captions) == 5
