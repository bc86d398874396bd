"""Each claim of the manuscript is there when it is true, and absent when it is not."""

import io
import re
import zipfile

import docx
import numpy as np
import pandas as pd
import pytest
from support import CELLS, close, load
from test_manuscript import numbers, paper_of, written_up

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.documents.document import Document, Figure, Heading, NumberedTable, Paragraph
from statsmodels_dta.documents.tables import TextTable
from statsmodels_dta.documents.word import as_docx
from statsmodels_dta.extraction.flow import read_flow
from statsmodels_dta.review.folder import as_csv, tables_of
from statsmodels_dta.simulation import ThresholdDesign

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

FEVER, SIMULATED = load("fever")[["study", *CELLS]], load("simulated_review")
SMALL = FEVER[2:10].reset_index(drop=True)


def section(document, heading):
    """The paragraphs under the first heading of that name, down to the next of its level."""
    blocks = document.blocks
    start = next(i for i, b in enumerate(blocks) if isinstance(b, Heading) and b.text == heading)
    texts = []
    for block in blocks[start + 1 :]:
        if isinstance(block, Heading) and block.level <= blocks[start].level:
            break
        texts += [block.text] if isinstance(block, Paragraph) else []
    return " ".join(texts)


def everything(document):
    """Without the references, whose titles are not our words, and the notes to the authors."""
    texts = []
    for block in (block for part in document.parts for block in part.blocks):
        if isinstance(block, NumberedTable) and block.name != "record":
            texts += [block.content.title, block.note, *np.ravel(block.content.lines)]
        elif isinstance(block, Heading | Paragraph | Figure):
            texts.append(block.caption if isinstance(block, Figure) else block.text)
    return " ".join(texts)


@pytest.mark.parametrize(
    ("cutoffs", "options", "said", "is_mixed"),
    [
        (["4 ng/mL", "≥10 ng/ml"] * 4, {}, "(4 to ≥10 ng/mL)", True),
        ([4, 10] * 4, {}, "(4 to 10 [Authors: give the unit])", True),
        ([4, 10] * 4, {"unit": "%"}, "(4 to 10%)", True),
        (["4 mg", "10 IU"] * 4, {}, "(“4 mg” and “10 IU”)", True),
        ([7] * 7 + [None], {"unit": "mm"}, "was 7 mm; none was given for 1 of the 8", False),
    ],
)
def test_the_abstract_says_which_thresholds_were_pooled(cutoffs, options, said, is_mixed):
    _, document = written_up(SMALL.assign(cutoff=cutoffs), **options)
    assert said in section(document, "Abstract")
    assert ("pools different" in section(document, "Abstract")) == is_mixed
    assert ("thresholds were pooled" in section(document, "Limitations")) == is_mixed


def test_nothing_is_claimed_that_was_not_done():
    review, document = written_up(FEVER.assign(rob_PS="low"))
    text = everything(document)
    assert "There are none." in set(review.sensitivity_analyses().note[2:])
    for absent in ("pplicability", "without the influential", "Without influential", "Bayesian"):
        assert absent not in text
    for absent in ("at high risk of bias in any", "We rated", "hreshold (", "does not fit"):
        assert absent not in text
    assert "No study was at high risk" in text and document.subtitle == ""
    assert "could have made a test look" not in section(document, "Plain-language summary")
    assert not re.search(r"(?i)sensitiv|specific|prevalence|index test|threshold|bias",
                         section(document, "Plain-language summary"))  # fmt: skip


def test_the_result_without_biased_studies_is_always_given():
    data = SMALL.assign(rob_PS=["high"] * 2 + ["low"] * 6, ac_PS="high")
    _, document = written_up(data)
    rest = dta.Review(SMALL[2:]).summary_of_findings().iloc[0]
    said = f"Without the 2 studies at high risk of bias, sensitivity was {rest.sensitivity:.1%}"
    assert said in section(document, "Abstract") and said in section(
        document, "Sensitivity analyses"
    )
    assert "applicability in all 8 studies" in section(document, "Limitations")
    _, document = written_up(data.assign(rob_PS="high"))
    assert "Some studies" not in everything(document) and "In all 8 studies" in everything(document)
    assert "We repeated the analysis without the studies at high" not in everything(document)


def test_a_mean_is_set_beside_a_mean_and_no_model_check_alarms_the_abstract():
    data = dta.simulation.HybridDesign(40, specificity=0.93, tau=(0.5, 0.5, 1.8)).sample(3)[CELLS]
    review, document = written_up(data)
    rows = review.sensitivity_analyses().set_index("analysis")
    copula = rows.loc["Beta-binomial copula model"]
    assert rows.specificity["Main analysis"] - copula.specificity > 0.05
    assert "far" not in copula.note and "model" not in section(document, "Results")


def test_thresholds_have_a_table_a_rule_and_any_misfit():
    data = ThresholdDesign(8, diseased=(300, 500)).sample(1)
    review, document = written_up(data, threshold="cutoff", unit="mg/L")
    common, fit = document.files["common_thresholds"], review.fits["Index test"]
    close(common.sensitivity, fit.predict({"cutoff": common.threshold})["sensitivity"], 1e-9)
    assert list(common.studies) == list(data.groupby("cutoff").size()[common.threshold])
    assert re.search(r"greatest at a threshold of \S+ mg/L \(95% CI", everything(document))
    assert "both within 5 percentage points" in section(document, "Statistical analysis")
    assert "does not fit" not in everything(document)
    analyses = review.sensitivity_analyses()
    assert analyses.tables[0] == len(data) and analyses.tables.iloc[-1] == analyses.studies.iloc[-1]
    flat = data.assign(
        tp=data.groupby("study").tp.transform(lambda own: own.mask(own < own.max(), own.min()))
    )
    flat["fn"] = data.tp + data.fn - flat.tp
    assert "does not fit" in section(written_up(flat, threshold="cutoff")[1], "Abstract")
    texts = [t.get_text() for t in fit.plot_forest(threshold=1.234).axes[0].texts]
    assert [t for t in texts if "1.234" in t] == ["Summary at threshold 1.234"]


def test_subgroups_lead_with_estimates_and_unknown_is_none():
    data = FEVER.assign(site=["ear"] * 10 + ["mouth"] * 10 + ["Not specified"] * 3)
    with pytest.warns(dta.AlteredDataWarning, match="taken as missing"):
        review, document = written_up(data, subgroups="site", labels={"ear": "aural"})
    found = review.subgroup_analyses()
    assert list(found.subgroup) == ["ear", "mouth"]
    text = section(document, "Heterogeneity")
    assert re.search(rf"{found.sensitivity[0]:.1%} \(.*?\) where (it|the site) was aural", text)
    assert "not known for 3 of the 23 studies" in text


def test_a_comparison_has_its_head_to_head_studies():
    data = SIMULATED.query("test != 'Test C'")[["study", "test", *CELLS]]
    review, document = written_up(data, prevalence=0.2)
    line = review.comparisons().set_index("measure").loc["sensitivity_difference"]
    paired = data[data.study.duplicated(keep=False)]
    own = dta.MultilevelGLMM.from_formula("~ test", paired).fit().accuracy()["estimate"]
    close(document.files["head_to_head"].sensitivity[::-1], own.xs("sensitivity", level=1), 1e-6)
    said = re.search(
        r"assessed both Test B and Test A, the differences were (\S+)", everything(document)
    )
    close(numbers(said[1]), [100 * line.direct], 0.0501)
    missed = document.files["differences_per_1000"].body[1][1]
    close(numbers(missed), [-200 * line.estimate, -200 * line.upper, -200 * line.lower], 0.5)
    assert "linked_roc" in [f.name for f in document.every(Figure)]
    assert "confound" not in section(document, "Limitations")
    _, document = written_up(data.drop_duplicates("study", keep="last"))
    assert "confound" in section(document, "Limitations")
    assert "linked_roc" not in [f.name for f in document.every(Figure)]
    assert "adjusted for which" not in everything(document)


def test_printed_names_stay_out_of_the_files_of_data():
    names = {"Test A": "Scan", "setting": "Place", "setting: Hospital": "Ward", "test": "Kit"}
    data = SIMULATED.query("test != 'Test C'")
    review, document = written_up(data, subgroups="setting", labels=names)
    assert not re.search("Test A|Hospital|the setting was", everything(document))
    files = b"".join(map(as_csv, tables_of(paper_of(review), review._origin).values())).decode()
    assert not re.search("Scan|Place|Ward", files + str(review.to_dict()))
    with pytest.raises(dta.DataError, match="cannot rename 'Test D'"):
        dta.check_table(data, labels={"Test D": "x"})


def test_the_flow_must_add_up(capsys):
    given = {
        "identified": {"A": 70, "B": 30},
        "duplicates": 10,
        "excluded": 60,
        "reports_excluded": 7,
    }
    assert list(read_flow(given, 23).counts.values()) == [100, 10, 90, 60, 30, 0, 30, 7, 23, 23]
    assert (
        read_flow({"identified": 100, "screened": 90, "assessed": 30}, 23).counts["excluded"] == 60
    )
    for wrong, said in (
        ({"screened": 91}, "do not add up"),
        ({"reports_excluded": 6}, "leave 24 reports, but 23"),
        ({"excluded": 95}, "do not add up"),
        ({"included": 20}, "the table has 23"),
        ({"duplicates": -1}, "whole number"),
        ({"found": 1}, "not 'found'"),
    ):
        with pytest.raises(dta.DataError, match=said):
            read_flow(given | wrong, 23)
    _, document = written_up(FEVER, flow=given)
    assert document.every(Figure)[0].stem == "figure_01_flow"
    assert "give the numbers screened" not in everything(document)
    flags = ["--flow", "identified=100", "excluded=70", "reports_excluded:No table=8"]
    assert main(["check", "--example", "fever", *flags]) == 2
    assert "--flow, the counts do not add up" in capsys.readouterr().err


def test_the_funnel_plot_draws_the_points_that_were_tested():
    fit = dta.MultilevelGLMM(SIMULATED).fit()
    (points,) = [line for line in fit.plot_funnel().axes[0].lines if line.get_gid() == "studies"]
    odds, spread = points.get_data()
    assert len(odds) == SIMULATED.study.nunique()
    weights = dta.deeks_test(fit).points["ess"].to_numpy()
    close(np.polyfit(spread, np.log(odds), 1, w=weights**0.5)[0], dta.deeks_test(fit).slope, 1e-9)


def test_figures_tell_rows_apart_and_share_one_scale():
    data = pd.concat(
        [SMALL.assign(Reader="junior"), SMALL.assign(Reader="senior", fp=SMALL.fp + 3)]
    )
    review = dta.Review(data, test=False)
    assert "senior" in [t.get_text() for t in review.fits["Index test"].plot_forest().axes[0].texts]
    fits = {"a": dta.BivariateGLMM(SMALL).fit(), "b": dta.BivariateGLMM(SMALL[CELLS] * 4).fit()}
    panels = dta.graphics.plot_sroc(fits, studies="size", panels=True).axes
    small, large = ([oval.width for oval in axes.patches] for axes in panels)
    close(large, 2 * np.array(small), 1e-12)


def test_characteristics_prefer_what_a_reader_needs():
    columns = {f"Trait {i}": ["a", "b"] * 4 for i in range(5)} | {"Covidence ID": range(8)}
    columns |= {"Reference standard": "biopsy", "Setting": "ward", "Cut-off": 5}
    chosen = dta.check_table(SMALL.assign(**columns)).characteristics
    assert chosen == ["Cut-off", "Reference standard", "Setting", "Trait 0", "Trait 1"]


def test_word_splits_a_wide_table_and_never_shrinks_it():
    document = Document("T", "")
    document.table(TextTable("Wide", ["Test", *["Immunochromatography"] * 12], [["x"] * 13]))
    content = as_docx(document)
    tables = docx.Document(io.BytesIO(content)).tables
    assert len(tables) > 1 and sum(len(own.columns) - 1 for own in tables) == 12
    assert all(sum(column.width.inches for column in own.columns) <= 7.01 for own in tables)
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert b"<w:sz " not in archive.read("word/document.xml")
    (mode,) = re.findall(rb'<[^<]*"compatibilityMode"[^>]*>', archive.read("word/settings.xml"))
    assert b'w:val="15"' in mode
