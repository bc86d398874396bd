"""Questions, the parts of a test's name and the unit of analysis, in the app's controls."""

import pandas as pd
import pytest
from support import CASES

from statsmodels_dta.app import advice, forms, table_forms
from statsmodels_dta.app.choices import Choices
from statsmodels_dta.app.jobs import Request, Responder
from statsmodels_dta.app.overview import ReviewState
from statsmodels_dta.app.views import VIEWS
from statsmodels_dta.documents.document import Paragraph
from statsmodels_dta.extraction.source import Source, Upload
from statsmodels_dta.review.project.keys import checked
from statsmodels_dta.review.project.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

STAGES = pd.read_csv(CASES / "tests_and_stages.csv")


class Page:
    def __init__(self, data, **keywords):
        source = Source((Upload("table.csv", data.to_csv(index=False).encode()),))
        self.responder, self.choices = Responder(), Choices(Recipe(source, keywords))

    def show(self, place):
        answer = self.responder.answer(Request(self.choices.at(place)))
        assert answer.error == ""
        return answer

    def use(self, place, label, value):
        state = ReviewState(self.choices, self.show(place).table, "10")
        if place == "confirm":
            groups = table_forms.reading(state)
        else:
            groups = [*forms.questions(state), *VIEWS[place].form(state)]
        control = next(c for group in groups for c in group.controls if c.label == label)
        sent = str(list(control.options).index(value)) if control.options else value
        self.choices = control.used(self.choices, sent)

    def press(self, label):
        doubts = self.show("confirm").check.doubts
        button = next(b for doubt in doubts for b in advice.offers(doubt) if b.label == label)
        self.choices = button.used(self.choices, "")


def test_each_question_has_its_own_view_and_choices():
    page = Page(STAGES, prevalence=[0.3])
    page.press("“Stage” divides the questions")
    page.use("findings", "Question", "Severe")
    texts = [block.text for block in page.show("findings").blocks if isinstance(block, Paragraph)]
    assert "of whom 276 had the condition" in texts[0]
    page.use("outcomes", "Prevalence (%)", "5")
    page.use("comparisons", "Set the tests against", "Scan")
    page.use("grade", "Certainty", "low")
    assert checked(page.choices.recipe.choices) == {
        "by": ["Stage"],
        "prevalence": {"Moderate or worse": [0.3], "Severe": [0.05]},
        "comparator": {"Severe": "Scan"},
        "grade": [
            {"question": "Severe", "test": "Scan", "measure": "sensitivity", "certainty": "low"}
        ],
    }
    assert page.show("grade").check.doubts == []


def test_thresholds_are_set_for_the_question_on_show():
    page = Page(STAGES.groupby(["Stage", "Test"]).head(1).assign(Cutoff=5), by=["Stage"], at=[5])
    page.use("thresholds", "Question", "Severe")
    page.use("thresholds", "Report at", "7")
    at = page.choices.keyword("at")
    assert at.pop("Severe: Blood score") == [7] and list(at.values()) == [[5]] * 3


def test_a_second_column_and_a_unit_are_chosen():
    page = Page(STAGES.query("Stage == 'Severe'").assign(Specimen="serum"))
    page.use("confirm", "Name the tests also by", "Specimen")
    page.use("confirm", "The cells count", "lesions")
    check = page.show("confirm").check
    assert "Scan (serum)" in check.tests and check.unit_of_analysis == "lesions"
    page.use("confirm", "Name the tests also by", "")
    assert page.choices.keyword("test") == "Test"
