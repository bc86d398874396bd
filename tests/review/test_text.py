"""The authors' own text: it fills the gaps in every later run, and is never lost."""

import shutil
import zipfile
from functools import cache

import docx
import pytest
from folders import GAP, headings, page_text, word_text, write_under
from support import load

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.extraction.authors_text import passage_under, with_headings, with_passage
from statsmodels_dta.manuscript.gaps import EVERY_GAP

RICH = (
    "First *slanted* and **heavy**, with [a source](https://example.org/?a=1&b=2).\n\n"
    "### Our subheading\n\n- apple\n- pear\n\n3. third\n4. fourth\n\n"
    "<script>alert(1)</script> [bad](javascript:alert(1)) ![image](https://example.org/i.png) \x0c"
)


@cache
def review():
    return dta.Review(load("telomerase")[:6])


def written(folder):
    return review().write(folder, "svg")


@pytest.fixture(scope="module")
def blank(tmp_path_factory):
    return written(tmp_path_factory.mktemp("blank") / "out")


@pytest.fixture
def folder(blank, tmp_path):
    return shutil.copytree(blank, tmp_path / "out")


def test_the_names_of_the_gaps_never_change():
    """Authors keep files with these headings. A new gap is added to this list."""
    assert sorted(gap.name for gap in EVERY_GAP) == [
        "Abstract conclusions", "Abstract methods", "Abstract results", "Certainty of the evidence",
        "Conclusions", "Definitions", "Discussion", "Flow of studies",
        "Funding and conflicts of interest", "How the risk of bias was judged", "Index test",
        "Limitations", "Participants and setting", "Plain-language background",
        "Plain-language findings", "Plain-language meaning", "Plain-language prevalence",
        "Positive result", "Prevalence in practice", "Protocol and eligibility", "Rationale",
        "Reasons for this update", "Reference standard", "References of included studies",
        "Risk of bias", "Search and data extraction", "Several results from one patient",
        "Target condition", "Unit of the thresholds", "What was counted",
    ]  # fmt: skip
    assert len({gap.mark for gap in EVERY_GAP}) == len(EVERY_GAP)


def test_each_gap_has_a_heading_that_fills_it(folder):
    names = headings(folder)
    assert len(set(GAP.findall(page_text(folder)))) == len(names) > 15
    assert f"{len(names)} gaps remain" in word_text(folder)
    write_under(folder, {name: f"marker{i}x." for i, name in enumerate(names)})
    saved = (folder / "text.md").read_bytes()
    written(folder)
    for read in (page_text, word_text):
        text = read(folder) + read(folder, "supplement")
        assert all(f"marker{i}x" in text for i in range(len(names)))
        assert not GAP.search(text) and "No gap remains" in text and "x.." not in text
    assert (folder / "text.md").read_bytes() == saved and review().gaps == []


def test_formats_are_kept_and_markup_stays_text(folder):
    write_under(
        folder, {"Rationale": RICH, "Limitations": "1. one\n2. two", "Positive result": RICH}
    )
    written(folder)
    page = (folder / "report.html").read_text("utf-8")
    for part in ("<em>slanted</em>", "<strong>heavy</strong>", "<li>pear</li>", '<ol start="3">'):
        assert part in page
    assert page.count('<a href="https://example.org/?a=1&amp;b=2">a source</a>') == 2
    assert "<script" not in page and 'href="javascript' not in page and 'src="https' not in page
    word = docx.Document(folder / "report.docx")
    paragraphs = {paragraph.text: paragraph for paragraph in word.paragraphs}
    runs = {run.text: run for paragraph in word.paragraphs for run in paragraph.runs}
    assert runs["slanted"].italic and runs["heavy"].bold
    assert paragraphs["apple"].style.name == "List Bullet"
    assert paragraphs["Our subheading"].style.name == "Heading 3"
    lists = {text: paragraphs[text]._p.pPr.numPr.numId.val for text in ("third", "fourth", "one")}
    assert lists["third"] == lists["fourth"] != lists["one"]
    assert "https://example.org/?a=1&b=2" in [link.target_ref for link in word.part.rels.values()]
    assert word_text(folder).count("<script>alert(1)</script>") == 2


def test_text_with_no_gap_is_kept_and_reported(folder):
    with (folder / "text.md").open("a", encoding="utf-8") as file:
        file.write("\n# Conclusion\n\nMisspelt.\n\n## Unit of the thresholds\n\nng/mL\n")
    saved = (folder / "text.md").read_bytes()
    with pytest.warns(dta.DTAWarning) as caught:
        written(folder)
    first, second = (str(warning.message) for warning in caught)
    assert "“Conclusion”" in first and "nearest is “Conclusions”" in first
    assert "no longer has that gap" in second and second in word_text(folder)
    assert (folder / "text.md").read_bytes() == saved and "Misspelt" not in page_text(folder)


def test_a_file_as_notepad_saves_it(folder):
    text = "##  conclusions: \r\nCafé.\r\n\r\n## CONCLUSIONS\r\n    More.\r\n"
    (folder / "text.md").write_bytes(text.encode("utf-8-sig"))
    written(folder)
    assert "Café. More." in page_text(folder)
    for encoding in ("cp1252", "utf-16"):
        (folder / "text.md").write_bytes(text.encode(encoding))
        with pytest.raises(dta.DataError, match="text.md.*UTF-8"):
            written(folder)


def test_a_given_file_never_costs_the_folder_its_own(folder, tmp_path):
    write_under(folder, {"Discussion": "Of the folder."})
    saved, given = (folder / "text.md").read_bytes(), tmp_path / "mine.md"
    given.write_text("## Conclusions\nFirst draft.", "utf-8")
    other = dta.Review(load("telomerase")[:6], text=given)
    with pytest.warns(dta.DTAWarning, match="text.md was kept, but not used"):
        other.write(folder, "svg")
    assert (folder / "text.md").read_bytes() == saved and "First draft" in page_text(folder)
    assert "input.zip" in dta.Project.load(folder / "review.toml").choices["text"]
    # Our own copy follows the file that it is of.
    other.write(copy := tmp_path / "copy", "svg")
    given.write_text("## Conclusions\nSecond draft.", "utf-8")
    other.write(copy, "svg")
    assert "Second draft" in (copy / "text.md").read_text("utf-8") and "Rationale" in headings(copy)
    with pytest.raises(FileNotFoundError):
        dta.Review(load("telomerase"), text=tmp_path / "absent.md")


def test_the_text_travels_with_the_folder_and_its_zip(folder, tmp_path, capsys):
    write_under(folder, {"Conclusions": "It travels."})
    archive = shutil.make_archive(str(tmp_path / "sent"), "zip", tmp_path, "out")
    out = tmp_path / "again"
    assert main(["review", archive, "-o", str(out), "--figure-formats", "svg"]) == 0
    assert f"{len(headings(folder)) - 1} gaps remain. Write in {out / 'text.md'}" in (
        capsys.readouterr().out
    )
    assert "It travels." in page_text(out)
    assert 'text = "text.md"' in (out / "review.toml").read_text("utf-8")
    assert zipfile.is_zipfile(out / "input.zip")


def test_one_passage_is_replaced_and_the_rest_is_kept():
    text = with_headings(
        "Stray.\n## A\n<!-- Mine -->\nOld\n## Other\nKept\n## a\nOlder", {"B": "Say."}
    )
    text = with_passage(with_passage(text, "A", "New\n\n## Within"), "B", "Second")
    assert [passage_under(text, name) for name in ("", "A", "B", "Other")] == [
        "Stray.", "New\n\n### Within", "Second", "Kept",
    ]  # fmt: skip
    assert "<!-- Mine -->" in text and "<!-- Say. -->" in text


def test_a_search_strategy_is_printed_exactly_or_with_a_warning(folder):
    search = ["exp *Appendicitis/ or appendic*.tw.", "## p*ediatric OR an*emia", "5. #1 AND #2"]
    search += ["<!-- run twice -->", "#2 NOT animals"]
    passage = "\n".join(["```", *search, "```", "", "1. one", "5. five", "", "See [1](2019)."])
    references = "Ash A. First paper.\nBeech B. Second paper."
    name = "Search and data extraction"
    write_under(folder, {name: passage, "References of included studies": references})
    written(folder)
    for text in (page_text(folder), word_text(folder)):
        assert " ".join(search) in text and "See [1](2019)." in text
    page = (folder / "report.html").read_text("utf-8")
    assert "twice --&gt;\n#2 NOT" in page
    assert '<li value="5">five' in page and "First paper.<br" in page
    write_under(folder, {"Definitions": search[0], "Rationale": "<!-- never closed"})
    with pytest.warns(dta.DTAWarning) as caught:
        written(folder)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "“Definitions” in text.md, some asterisks" in messages and "has no -->" in messages
    assert name not in messages
