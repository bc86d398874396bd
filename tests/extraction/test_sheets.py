"""Small files, each with one of the faults that real ones have."""

import io
import re
import shlex

import pandas as pd
import pytest
from support import CELLS, DATA, SHEETS, case, clean, close, said

import statsmodels_dta as dta
from statsmodels_dta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")


def check(name, **options):
    return dta.check_table(next(SHEETS.glob(f"{name}.*")), **options)


def sheet(name):
    return pd.read_csv(SHEETS / f"{name}.csv")


def tidy():
    return pd.read_csv(DATA / "inputs" / "clean.csv")


def text_of(path):
    return re.sub(r"(?s)<svg.*?</svg>|<[^>]+>", " ", path.read_text("utf-8"))


@pytest.mark.parametrize(
    "name", ["two_stacked_tables", "excluded_rows", "stages_as_thresholds", "mixed_thresholds"]
)
def test_the_first_flag_of_the_gravest_doubt_settles_it(name, capsys):
    file = str(SHEETS / f"{name}.csv")
    main(["check", file])
    doubt = re.search(r"\n  1\. (.*)", capsys.readouterr().out)[1]
    flags = shlex.split(re.search(r"pass (--.*?) \(\d+ studies\)", doubt)[1])
    assert main(["check", file, *flags]) == 0
    assert doubt not in capsys.readouterr().out


def test_a_second_title_is_quoted_and_can_name_a_second_test():
    assert "'Table B: scan on day five'" in check("two_stacked_tables").doubts[0]
    settled = check("two_stacked_tables", test="table title")
    assert list(settled.tests.values()) == [5, 5] and not settled.doubts


def test_rows_marked_as_excluded(capsys):
    doubts = check("excluded_rows").doubts
    assert "'Include'" in doubts[0] and "'Brisco 2012' and 'Lomax 2022'" in doubts[-1]
    data = sheet("excluded_rows").query("Include == 'yes'")
    assert not dta.check_table(data).doubts
    close(dta.Review(data).fits["Index test"].predict().iloc[0], [0.605, 0.884], atol=5e-4)


@pytest.mark.parametrize(
    ("header", "kept", "lost"),
    [("Exclude?", "", "x"), ("Included in MA", 1, 0), ("Incluido", "Sí", "No"),
     ("纳入", "是", "否"), ("Reason for exclusion", "", "wrong design"),
     ("Status", "ok", "Duplicate of Birch")],
)  # fmt: skip
def test_other_ways_to_mark_rows(header, kept, lost):
    (doubt,) = dta.check_table(tidy().assign(**{header: [kept] * 6 + [lost] * 2})).doubts
    assert repr(header) in doubt and "2 rows" in doubt


@pytest.mark.parametrize("header", ["HIV patients included", "Blinded", "Excluded patients"])
def test_a_column_that_describes_studies_marks_no_rows(header):
    assert not dta.check_table(tidy().assign(**{header: ["yes"] * 6 + ["no"] * 2})).doubts


@pytest.mark.parametrize("options", [{}, {"threshold": "Threshold"}, {"test": False}])
def test_stages_of_a_disease_are_no_thresholds(options):
    doubt = check("stages_as_thresholds", **options).doubts[0]
    assert "target conditions" in doubt and "'Stage'" in doubt


def test_mixed_thresholds_are_a_doubt_and_stay_in_the_manuscript():
    (doubt,) = check("mixed_thresholds").doubts
    assert all(words in doubt for words in ("'Kit cut-off'", "4 to 100", "hsroc", "threshold="))
    for model in ("bivariate", "hsroc"):
        assert not check("mixed_thresholds", model=model).doubts
        summary = dta.Review(sheet("mixed_thresholds"), model=model).summary()
        assert "thresholds (4 to 100 [Authors: give the unit])" in " ".join(summary.split())


def test_a_column_that_equals_a_group_size_checks_the_cells():
    found = check("groups_swapped")
    assert any("'Brisco 2012', 'Elstow 2015'" in note for note in found.notes)
    assert list(found.columns.query("use == 'checked'").column.str[2:]) == [
        *("Total", "Positive", "Negative")
    ]


def test_a_rate_under_any_header_finds_exchanged_cells():
    data = tidy().set_axis(["study", *CELLS], axis=1)
    data["Чувств."] = (100 * data.tp / (data.tp + data.fn)).round(1)
    assert not dta.check_table(data).doubts
    data.loc[1, ["fp", "fn"]] = data.loc[1, ["fn", "fp"]].to_numpy()
    (doubt,) = dta.check_table(data).doubts
    assert f"exchanged for {data.study[1]!r}" in doubt


def test_different_people_are_added_and_others_are_a_lower_bound():
    found = check("disjoint_subgroups", subgroups="age")
    assert found.diseased + found.healthy == sheet("disjoint_subgroups")[CELLS].sum().sum() == 741
    assert not found.is_lower_bound
    unknown = dta.check_table(sheet("disjoint_subgroups").rename(columns={"age": "batch"}))
    assert "at least 686 patients" in unknown.summary()


def test_a_folder_counts_people_and_claims_only_the_judgements_it_has(tmp_path):
    review = dta.Review(SHEETS / "disjoint_subgroups.csv", subgroups="age", estimation="likelihood")
    report = text_of(review.write(tmp_path / "out") / "report.html")
    assert "741 participants" in report and "Risk of bias was assessed with QUADAS-2" in report
    assert "applicability were assessed" not in report
    for name in ("rows", "columns"):
        saved = pd.read_csv(tmp_path / "out" / "tables" / f"{name}.csv", keep_default_na=False)
        assert saved.to_numpy().tolist() == getattr(review, name).to_numpy().tolist()


def test_a_study_of_one_group_is_named_and_given_no_other():
    assert any("specificity only: 'Elstow 2015'" in note for note in check("half_blank").notes)
    results = dta.BivariateGLMM.from_formula("~ 1", dta.read_studies(SHEETS / "half_blank.csv"))
    line = re.search(r"(?s)>Elstow 2015</t.*?</tr>", results.fit().to_html())[0]
    assert "not reported" in line and ">0<" not in line


def test_further_counts_are_named_with_the_way_to_use_them():
    (note,) = check("further_counts").notes
    assert "'TPdeath'" in note and "columns=" in note
    columns = {cell: f"{cell.upper()}death" for cell in CELLS}
    data = dta.read_studies(SHEETS / "further_counts.csv", columns=columns)
    assert data.tp.tolist() == sheet("further_counts").TPdeath.tolist()


@pytest.mark.parametrize("name", ["empty_id", "numeric_id"])
def test_an_author_and_year_are_preferred_to_an_id(name):
    names = [f"{row.Author} {row.Year}" for row in sheet(name).itertuples()]
    assert list(check(name).rows.study) == list(dta.check_table(sheet(name)).rows.study) == names


def test_an_id_still_joins_rows_and_still_leaves_a_study_out(capsys):
    data = sheet("numeric_id").dropna()
    data.loc[1, "study_id"] = data.study_id[0]
    assert dta.check_table(data).studies == len(data) - 1
    assert main(["check", str(SHEETS / "numeric_id.csv"), "--exclude", "17"]) == 0
    assert "'Arkwell 2011'" in capsys.readouterr().out


def test_revman_tests_of_one_name_stay_apart():
    assert len(check("revman_same_name").tests) == 3


def test_two_groups_of_judgements_that_match_a_test_are_a_doubt():
    (doubt,) = check("revman_two_groups_match").doubts
    assert "'xpert', 'ultra'" in doubt


@pytest.mark.pictures
def test_quadas_3_keeps_its_own_words(tmp_path):
    found = check("quadas3")
    assert (found.quadas_tool, found.doubts, found.roles["test"]) == ("QUADAS-3", [], None)
    review = dta.Review(SHEETS / "quadas3.csv", estimation="likelihood")
    judged = review.judgements()
    assert judged.shape == (8, 9) and (judged.rob_IT == "unclear").all()
    folder = review.write(tmp_path / "out")
    files = [*folder.glob("*.html"), *folder.glob("tables/*.csv"), *folder.glob("figures/*.svg")]
    written = re.sub(r' id="[^"]*"', "", " ".join(path.read_text("utf-8") for path in files))
    assert not re.search(r"(?i)QUADAS-2|unclear|flow and|patient selection", written)
    assert "Target condition" in written and "insufficient information" in written


def test_quadas_c_is_never_applicability():
    data = sheet("quadas3").iloc[:, :9]
    data[["QUADAS-C participants", "QUADAS-C index test"]] = "High"
    assert not [role for role in dta.check_table(data).roles if role.startswith("ac_")]


def test_rates_find_the_sizes_that_make_them_whole():
    data, given = dta.read_studies(SHEETS / "rates_with_other_sizes.csv"), "rates_with_other_sizes"
    assert (data.tp == (sheet(given).n_sick * sheet(given).Sensitivity).round()).all()
    assert (data.fp + data.tn == sheet(given).n_ctrl).all()


def test_tests_without_counts_are_not_tests():
    found = check("tests_without_counts")
    assert len(found.tests) == 2 and any("no counts in any row" in note for note in found.notes)


def test_a_subheader_is_left_out():
    found = check("subheader")
    assert found.studies == 5 and list(found.rows.row[~found.rows.used]) == [2]


def test_a_table_without_counts_says_so():
    with pytest.raises(dta.DataError, match="have no counts"):
        check("no_counts")


@pytest.mark.parametrize("name", ["spaces_then_doubled_tabs.txt", "headers_in_portuguese.csv"])
def test_files_that_are_clean(name):
    with said() as messages:
        data = dta.read_studies(SHEETS / name)
    assert data[CELLS].to_numpy().tolist() == [row[1:] for row in clean()] and not messages


@pytest.mark.parametrize(
    "header",
    ["Étude;Vrais positifs;Faux positifs;Faux négatifs;Vrais négatifs", "Studie;RP;FP;FN;RN",
     "Studie;Richtig positiv;Falsch positiv;Falsch negativ;Richtig negativ", "Estudio;VP;FP;FN;VN",
     "Studio;Veri positivi;Falsi positivi;Falsi negativi;Veri negativi",
     "Autor;Verdaderos positivos (VP);Falsos positivos (FP);FN;Verdaderos negativos (n)",
     "研究;真阳性;假阳性;假阴性;真阴性"],
)  # fmt: skip
def test_headers_in_other_languages(header):
    data = dta.read_studies(io.StringIO(f"{header}\nA;1;2;3;4"))
    assert data.iloc[0, :5].tolist() == ["A", 1, 2, 3, 4]


def test_a_titre_is_a_threshold_and_unreadable_ones_cost_only_their_test():
    assert not check("titres", threshold="Cutoff").doubts
    data = sheet("titres")
    data.loc[data.Test == "Titre", "Cutoff"] = "faint line"
    (doubt,) = dta.check_table(data, threshold="Cutoff").doubts
    assert "'Titre' could not be read" in doubt
    review = dta.Review(data, threshold="Cutoff", estimation="likelihood")
    assert list(review.fits) == ["ELISA", "Titre"]
    assert "thresholds could not be read as numbers" in " ".join(review.summary().split())


def test_labels_that_nearly_match_with_the_same_patients():
    data = tidy().set_axis(["study", *CELLS], axis=1)
    data.loc[8] = ["Birchal 2011", *(data.iloc[1, 1:] + [1, 1, -1, -1])]
    data.loc[1, "study"] = "Birchall 2011"
    (doubt,) = dta.check_table(data).doubts
    assert "'Birchall 2011' and 'Birchal 2011'" in doubt


def test_a_role_against_its_header_is_a_doubt():
    with said() as messages:
        dta.read_studies(DATA / "inputs" / "clean.csv", columns={"fp": "FN", "fn": "FP"})
    assert any("its header says fn" in message for message in messages)


def test_a_flag_that_settles_one_doubt_hides_no_other():
    data = sheet("mixed_thresholds")
    data["Include"] = ["no"] + ["yes"] * (len(data) - 1)
    assert ["'Include'" in doubt for doubt in dta.check_table(data).doubts] == [True, False]
    for options in ({"model": "hsroc"}, {"threshold": "Kit cut-off"}, {"study": "Study"}):
        assert "'Include'" in dta.check_table(data, test=False, **options).doubts[0]


def test_no_advice_to_take_a_rate_or_a_year_for_a_threshold_or_a_test():
    data = case("thresholds_without_a_column").rename(columns=str.lower)
    data["Spe"] = (data.tn / (data.fp + data.tn)).round(3)
    data["PubYear"] = 2000 + data.groupby("study").cumcount()
    assert not re.search("='(Spe|PubYear)'", " ".join(dta.check_table(data).doubts))


def test_a_rate_that_contradicts_most_rows_is_a_doubt():
    data = tidy().assign(Sensitivity=lambda d: (d.TP / (d.TP + d.FP)).round(2))
    (doubt,) = dta.check_table(data).doubts
    assert "equals the positive predictive value" in doubt


def test_a_count_of_excluded_patients_marks_no_rows():
    assert not dta.check_table(tidy().assign(**{"Excluded (n)": [0] * 6 + [1] * 2})).doubts
