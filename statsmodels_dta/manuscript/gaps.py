"""List the gaps of a manuscript, which are the places that only its authors can fill.

The authors write a *passage* for each gap in the file text.md, under a heading that is the gap's
name. They keep that file for years, so a name never changes.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

from ..display import capitalised, one_line


class Basis(Enum):
    """What a passage is likely to describe, so that it must be reread when that changes."""

    STUDIES = auto()
    RESULTS = auto()


@dataclass(frozen=True)
class Gap:
    """One place in the manuscript for the authors' own text."""

    #: The gap's heading in text.md.
    name: str
    #: The words that tell the authors what to write.
    request: str
    #: Whether the passage is a few words that complete one of our sentences.
    is_phrase: bool = False
    #: What the passage probably describes, so that an update can ask for it to be reread.
    rests_on: tuple[Basis, ...] = ()

    @property
    def mark(self) -> str:
        """The text that stands in the prose until the gap is filled."""
        return f"[Authors: {self.request}]"

    @property
    def prompt(self) -> str:
        """The request as it stands in text.md and in the app."""
        ending = ", in a few words that complete a sentence." if self.is_phrase else "."
        return capitalised(self.request) + ending

    def of(self, subject: str) -> "Gap":
        """Return this gap for one test or question, or unchanged if ``subject`` is blank."""
        if not subject:
            return self
        subject = one_line(subject)
        # A square bracket would end the mark, and "-->" would end the comment around the prompt.
        printed = subject.replace("[", "(").replace("]", ")").replace("--", "–")
        return replace(self, name=f"{self.name}: {subject}", request=f"{self.request} ({printed})")


_STUDIES, _RESULTS = (Basis.STUDIES,), (Basis.RESULTS,)
_BOTH = (Basis.STUDIES, Basis.RESULTS)

INDEX_TEST = Gap("Index test", "name the index test", is_phrase=True)
CONDITION = Gap("Target condition", "name the target condition", is_phrase=True)
REFERENCE_STANDARD = Gap("Reference standard", "name the reference standard", is_phrase=True)
SETTING = Gap("Participants and setting", "describe the participants and setting", is_phrase=True)
COUNTED = Gap("What was counted", "people, or lesions", is_phrase=True)
ABSTRACT_METHODS = Gap(
    "Abstract methods", "give the eligibility criteria, sources and search dates", rests_on=_STUDIES
)
ABSTRACT_RESULTS = Gap(
    "Abstract results", "give the results that matter most, with intervals", rests_on=_BOTH
)
ABSTRACT_CONCLUSIONS = Gap(
    "Abstract conclusions", "give limitations, meaning, funding and registration", rests_on=_BOTH
)
PLAIN_BACKGROUND = Gap(
    "Plain-language background",
    "say in plain words what the condition is, and why a good test for it matters",
)
PLAIN_FINDINGS = Gap(
    "Plain-language findings",
    "say in plain words what was found for the questions that matter most",
    rests_on=_BOTH,
)
PLAIN_MEANING = Gap(
    "Plain-language meaning",
    "say to whom the results apply, what they mean for them, and how up to date they are",
    rests_on=_BOTH,
)
WHY_UPDATED = Gap(
    "Reasons for this update",
    "give the date of this version, and the reasons for its changes",
    rests_on=_BOTH,
)
RATIONALE = Gap(
    "Rationale", "give the rationale, the clinical pathway, and the role of the index test in it"
)
PROTOCOL = Gap(
    "Protocol and eligibility",
    "give the protocol and its registration, and the eligibility criteria",
)
SEARCH = Gap(
    "Search and data extraction",
    "give the sources, the search and its date, and how studies and data were taken",
    rests_on=_STUDIES,
)
DEFINITIONS = Gap(
    "Definitions", "define the target condition, the index test and the reference standard"
)
JUDGES = Gap("How the risk of bias was judged", "say who judged the risk of bias, and how")
FLOW = Gap(
    "Flow of studies",
    "give the numbers screened and excluded, with reasons and a flow diagram",
    rests_on=_STUDIES,
)
QUALITY = Gap(
    "Risk of bias",
    "assess the risk of bias and applicability; the table has no QUADAS judgements",
    rests_on=_STUDIES,
)
CERTAINTY = Gap(
    "Certainty of the evidence",
    "judge the five GRADE domains, or say why they were not judged",
    rests_on=_BOTH,
)
DISCUSSION = Gap(
    "Discussion", "summarise the evidence, and set it beside other reviews", rests_on=_BOTH
)
INDEPENDENCE = Gap(
    "Several results from one patient",
    "if lesions were counted, say that one patient's were taken as independent",
)
LIMITATIONS = Gap(
    "Limitations", "add the limitations of the search and of the review", rests_on=_STUDIES
)
CONCLUSIONS = Gap(
    "Conclusions",
    "give the conclusions, and the implications for practice and research",
    rests_on=_RESULTS,
)
FUNDING = Gap(
    "Funding and conflicts of interest",
    "give the sources of funding, the funders' role, and any conflicts",
)
STUDY_REFERENCES = Gap(
    "References of included studies",
    "list the references of the included studies that have none here",
    rests_on=_STUDIES,
)
#: A review of several tests has this gap for each test.
UNIT = Gap("Unit of the thresholds", "give the unit", is_phrase=True)
#: A review of several questions has these three gaps for each question.
POSITIVE_RESULT = Gap("Positive result", "say what counted as a positive result", rests_on=_STUDIES)
PREVALENCE = Gap("Prevalence in practice", "give the prevalence where the test would be used")
PLAIN_PREVALENCE = Gap(
    "Plain-language prevalence", "say in plain words how common the condition is in your patients"
)
OF_EACH_QUESTION = [POSITIVE_RESULT, PREVALENCE, PLAIN_PREVALENCE]

#: All the gaps that are defined above.
EVERY_GAP = [value for value in list(globals().values()) if isinstance(value, Gap)]
