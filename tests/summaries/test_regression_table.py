"""Fits side by side: in our table, in those of other packages, and at the prompt."""

import csv
import io
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary2 import summary_col
from support import build, close, fitted, load, rich_review

import statsmodels_dta as dta
from statsmodels_dta.cli import main

NASTY = "=<b>50% & {x}_\\"


def nested():
    return [fitted("bivariate", x) for x in ("1", "year", "C(test) + year")]


def test_terms_are_aligned_in_blocks():
    fits = [*nested(), fitted("hybrid", "test")]
    frame = dta.regression_table(fits, list("ABCD")).to_frame()
    blocks = ["Prevalence", "Sensitivity", "Specificity", "Heterogeneity", "Association", "Fit"]
    assert frame.index.unique("block").tolist() == blocks
    row = frame.loc["Specificity", "test: b vs a", "se"]
    close(row[2:].astype(float), [fits[2].bse["spec_C(test)[T.b]"], fits[3].bse["spec_test[T.b]"]])
    assert row[:2].isna().all()
    assert frame.loc["Fit", "AIC", "value"].tolist() == [fit.aic for fit in fits]
    share = 1 - (fits[2].params["tau_sens"] / fits[0].params["tau_sens"]) ** 2
    close(
        frame.loc[("Fit", "Heterogeneity explained, sensitivity (%)", "value"), "C"],
        100 * share,
        1e-4,
    )


def test_levels_with_different_references_are_different_rows():
    fits = [fitted("bivariate", x) for x in ("test", "C(test, Treatment('b'))")]
    terms = dta.regression_table(fits).to_frame().loc["Sensitivity"].index.unique("term")
    assert {"test: c vs a", "test: c vs b"} < set(terms)


def test_odds_ratios_stars_labels_and_drop():
    fits = [fitted("bivariate", "test"), fitted("probit", "test")]
    options = {"labels": {"test": "Kit"}, "drop": ["Intercept", "Association"], "below": "ci"}
    table = dta.regression_table(fits, odds_ratios=True, stars=True, **options)
    frame, name = table.to_frame(), "sens_test[T.b]"
    found = frame.loc["Sensitivity (odds ratios)", "Kit: b vs a"]["(1)"].astype(float)
    close(found, np.exp([fits[0].params[name], *fits[0].conf_int().loc[name]]), 1e-12)
    assert frame.loc[("Sensitivity", "Kit: b vs a", "estimate"), "(2)"] == fits[1].params[name]
    lines = table.as_text().splitlines()
    assert not any("Intercept" in line or "Correlation" in line for line in lines)
    assert [line.count("*") for line in lines if "Tau" in line] == [0, 0]
    assert (
        0.01 < fits[0].pvalues[name] < 0.05
        and f"{np.exp(fits[0].params[name]):.3f}**" in lines[5].split()
    )
    with pytest.raises(ValueError, match="No row is called 'age'"):
        dta.regression_table(fits, drop="age")


def test_it_says_what_cannot_be_compared():
    assert len(dta.regression_table(nested()).notes) == 1
    fewer = build("bivariate", "1", rich_review()[1:]).fit()
    notes = " ".join(dta.regression_table([fitted("bivariate"), fewer, fitted("normal_ml")]).notes)
    assert "different rows: (2) lacks 'Study 1'" in notes and "likelihood types differ" in notes


def awkward():
    data = rich_review()
    data["test"] = data.test.replace({"b": NASTY})
    fits = [build(name, "test + year", data).fit() for name in ("hybrid_full", "hsroc", "gauss")]
    return dta.regression_table(fits, [NASTY, "B", "C"], stars=True, title=NASTY)


def test_text_stays_text(tmp_path):
    docx, table = pytest.importorskip("docx"), awkward()
    assert "<b>" not in table.as_html() and "&lt;b&gt;50% &amp;" in table.as_html()
    rows = list(csv.reader(io.StringIO(table.as_csv())))
    assert rows[0][3] == f"'{NASTY}" and len(set(map(len, rows))) == 1
    table.to_docx(tmp_path / "table.docx")
    assert docx.Document(tmp_path / "table.docx").tables[0].cell(0, 1).text == NASTY


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_and_fits_the_page(tmp_path):
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("LaTeX lacks booktabs")
    body = awkward().as_latex("tab:a") + dta.regression_table(nested(), below="ci").as_latex()
    page = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "table.tex").write_text(page, "utf-8")
    log = subprocess.check_output(
        ["pdflatex", "-halt-on-error", "table.tex"], cwd=tmp_path, text=True
    )
    assert "Overfull" not in log and "too large" not in log and "(continued)" in body


def test_the_command_line(tmp_path, capsys):
    load("fever").assign(team=np.arange(23) // 2).to_csv(tmp_path / "review.csv", index=False)
    command = ["fit", str(tmp_path / "review.csv"), "--formula", "~ 1", "--formula", "~ firsttemp"]
    assert main([*command, "--stars", "--cluster", "team"]) == 0
    data = pd.read_csv(tmp_path / "review.csv")
    fits = [
        dta.BivariateGLMM.from_formula(x, data).fit(cov_type="cluster", cov_kwds={"groups": "team"})
        for x in ("~ 1", "~ firsttemp")
    ]
    assert capsys.readouterr().out.strip() == dta.regression_table(fits, stars=True).as_text()
    assert main([*command, "--json"]) == 0 and len(json.loads(capsys.readouterr().out)["fits"]) == 2
    assert main([*command, "-o", str(tmp_path / "table.tex")]) == 0
    assert r"\toprule" in (tmp_path / "table.tex").read_text("utf-8")
    assert main([*command, "-o", str(tmp_path / "table.docx")]) == 0
    assert (tmp_path / "table.docx").read_bytes().startswith(b"PK")


def test_summary_col():
    fits = nested()
    table = summary_col(fits, stars=True, regressor_order=list(fits[-1].params.index)).tables[0]
    assert list(table) == ["Accuracy I", "Accuracy II", "Accuracy III"]
    assert "*" not in "".join(table.loc["tau_sens"]) and "*" in table.loc["sens_Intercept"].iloc[0]
    assert table.loc["Studies"].tolist() == ["24"] * 3


def test_maketables():
    maketables, fits = pytest.importorskip("maketables"), nested()
    plain = maketables.ETable(fits, coef_fmt="b:.3f*").df.droplevel(0)
    assert plain.loc["tau_sens"].tolist() == [f"{fit.params['tau_sens']:.3f}" for fit in fits]
    table = maketables.ETable(
        [fit.for_maketables() for fit in fits], coef_fmt="b:.3f"
    ).df.droplevel(0)
    assert table.loc["sensitivity, year"].iloc[1] == f"{fits[1].params['sens_year']:.3f}"
    close(table.loc["AIC"].astype(float), [fit.aic for fit in fits], 1e-3)


def test_at_the_prompt():
    results = fitted("bivariate", "year")
    assert repr(results.model) == "<Bivariate GLMM: ~ year; 24 studies>"
    assert (
        f"{results.params['sens_year']:.4f}" in repr(results) and "<table" in results._repr_html_()
    )
    review = dta.Review(load("fever").assign(test=NASTY), test="test")
    assert NASTY in repr(review) and "&lt;b&gt;" in review._repr_html_() and "70.7%" in repr(review)
    with pytest.warns(dta.DTAWarning, match="probably meant prevalence=0.2"):
        fitted("bivariate").accuracy(0.2)


def test_weights_do_not_bury_a_large_review():
    results = dta.BivariateGLMM(dta.simulation.HybridDesign(100).sample(1)).fit()
    weights = results.summary().tables[-1]
    assert len(weights.body) == 11 and weights.body[-1][0] == "The other 90"
    close(sum(float(row[1]) for row in weights.body), 100, 0.55)
