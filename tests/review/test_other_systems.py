"""Labels, output and advice, in other scripts, encodings and shells."""

import io
import os
import shlex
import sys

import pytest
from matplotlib.text import Text
from support import CASES, bivariate, case, said

import statsmodels_dta as dta
from statsmodels_dta import messages
from statsmodels_dta.cli import main
from statsmodels_dta.graphics import fonts

SCRIPTS = str(CASES / "labels_in_other_scripts.csv")


def test_labels_get_a_font_or_a_warning():
    with said() as warned:
        figure = bivariate(case("labels_in_other_scripts")).plot_forest()
        figure.savefig(io.BytesIO(), format="pdf")
    (label,) = [text for text in figure.findobj(Text) if text.get_text() == "张 2019"]
    has_font = any(fonts._has(family, "张") for family in label.get_fontfamily())
    # A machine may have fonts for some of the scripts and not for others.
    assert any("CJK, " in text or "(CJK)" in text or ", CJK" in text for text in warned) != has_font
    assert all("Noto Sans CJK" in text for text in warned)


def test_a_character_that_no_font_has():
    data = case("long_label").assign(Study=[f"\U0010fffd {i}" for i in range(8)])
    with pytest.warns(dta.DTAWarning, match="No installed font"):
        dta.graphics.plot_quadas(data)


def test_a_long_label_is_shortened_only_in_figures():
    data = case("long_label")
    figure, usual = (
        dta.graphics.plot_quadas(d) for d in (data, data.assign(Study=list("abcdefgh")))
    )
    assert figure.get_figheight() == usual.get_figheight() and figure.get_figwidth() < 9
    results = bivariate(data)
    assert max(len(text.get_text()) for text in results.plot_forest().findobj(Text)) <= 60
    assert data["Study"][0].strip() in results.to_html()


def test_output_in_windows_1252(monkeypatch, tmp_path):
    out, err = (io.TextIOWrapper(io.BytesIO(), "cp1252") for _ in range(2))
    monkeypatch.setattr(sys, "stdout", out)
    monkeypatch.setattr(sys, "stderr", err)
    assert main(["fit", SCRIPTS, "--format", "csv"]) == 0
    err.flush()
    assert b"[U+5F20] 2019" in out.buffer.getvalue() and b"PYTHONUTF8" in err.buffer.getvalue()
    assert main(["fit", SCRIPTS, "-o", str(tmp_path / "fit.csv")]) == 0
    text = (tmp_path / "fit.csv").read_text("utf-8")
    assert text.startswith("\ufeff") and "张 2019" in text


def test_advice_is_quoted_for_every_shell(monkeypatch):
    words = ["Index test", "~ a + b", "O'Neil", "a!=b", "a,b", "R&D", "C:\\my data\\a.csv"]
    assert [messages.quoted(word) for word in words] == [f'"{word}"' for word in words]
    words += ["$HOME", 'say "no"', "a`b", "plain", "end\\"]
    assert shlex.split(" ".join(map(messages.quoted, words))) == words
    with monkeypatch.context() as patch:
        patch.setattr(os, "name", "nt")
        found = messages.quoted('say "no"'), messages.quoted("US$ it's")
    assert found == ('"say ""no"""', "'US$ it''s'")
