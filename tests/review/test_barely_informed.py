"""A measure that almost nobody informs is not summarised."""

import audit
import pytest
from support import close, load, said

import statsmodels_dta as dta

WHY = (
    "no summary of specificity, since the studies together have fewer than 5 without the condition"
)


def cases(people, rows=slice(None)):
    """Fever's studies, of which some have so few people without the condition between them."""
    data = load("fever").drop(columns="firsttemp").assign(test="Ear thermometer")
    data.loc[rows, ["fp", "tn"]] = 0
    data.loc[0, "tn"] = people
    return data


def test_the_other_measure_is_reported_alone():
    manuscript = audit.written(cases(1), {})
    findings = manuscript.review.summary_of_findings().iloc[0]
    alone = dta.UnivariateGLMM(cases(1), measure="sensitivity").fit(small_sample=True).accuracy()
    close(findings[["sensitivity", "sensitivity_lower"]], alone.iloc[0, [0, 2]], 1e-9)
    assert findings[["specificity", "specificity_lower"]].isna().all()
    with said():
        assert WHY in " ".join(str(manuscript.review.summary()).split())
    assert any(WHY in message for message in manuscript.warnings)
    assert WHY in " ".join(dta.check_table(cases(1), study="study").notes)
    assert audit.faults(manuscript) == []
    diseased = int(cases(1)[["tp", "fn"]].sum().sum())
    assert f"with {diseased + 1:,} participants, of whom {diseased:,} had" in manuscript.text()
    assert "Where a study had both groups, the share with" in manuscript.text()
    assert "rested on fewer than 5 participants" in manuscript.text()


@pytest.mark.parametrize(
    ("data", "options"),
    [(cases(5), {}), (cases(1), {"measures": ["sensitivity", "specificity"]}), (cases(1)[:1], {})],
    ids=["five people", "asked for", "one study"],
)
def test_both_are_kept(data, options):
    checked = dta.check_table(data, study="study", **options)
    assert checked.measures == ["sensitivity", "specificity"]


def test_the_same_people_at_several_thresholds_count_once():
    data = cases(2).loc[[0, 0, 0, 2, 3]].assign(reader=[1, 2, 3, 1, 1])
    with said():
        assert dta.check_table(data).measures == ["sensitivity"]


def test_a_subgroup_too():
    data = cases(2, slice(5)).assign(kind=["cases"] * 6 + ["both"] * 17)
    manuscript = audit.written(data, {"subgroups": ["kind"]})
    with said():
        table = manuscript.review.subgroup_analyses().set_index("subgroup")
    assert table["specificity"].isna().to_dict() == {"both": False, "cases": True}
    assert table["sensitivity"].notna().all()
    assert audit.faults(manuscript) == []
    assert table["pvalue_specificity"].isna().all() and table["pvalue_sensitivity"].notna().all()
    assert WHY in table["note"]["cases"] and WHY not in table["note"]["both"]
    assert f"where the kind was cases, there is {WHY}" in manuscript.text()
    assert any("'kind' is 'cases'" in text and WHY in text for text in manuscript.warnings)


@pytest.mark.parametrize(
    "options", [{"model": "hsroc"}, {"measures": ["sensitivity", "specificity"]}]
)
def test_a_request_that_needs_both_keeps_both_and_warns(options):
    data = cases(0).iloc[:6].assign(fp=[1, 0, 0, 0, 0, 0], tn=[0, 1, 1, 1, 0, 0])
    with said() as messages:
        findings = dta.Review(data, **options).summary_of_findings()
    assert findings["specificity"].notna().all()
    assert any("summary of specificity says almost nothing" in text for text in messages)
