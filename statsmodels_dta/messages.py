"""A message as data: text, and terms that each reader words in its own way.

Python's users read ``cov_struct='fixed'``, those of the command line ``--cov-struct fixed``, and
those of a report "no random effects". Text is never searched, so the user's own is left alone.
"""

import os
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

#: Each model's name on the command line, by its class's name. Registering a model fills it in.
MODEL_NAMES: dict[str, str] = {}

#: Options in plain words: by keyword and value, or by keyword with a place for the value.
_OPTIONS = {
    "small_sample": "the small-sample correction",
    "cov_struct=fixed": "no random effects",
    "cov_struct": "{} random effects",
    "cov_type=nonrobust": "the model-based covariance",
    "cov_type": "the {} covariance",
    "cluster": "errors clustered by {}",
    "likelihood": "the {} likelihood",
    "estimator=pseudo": "pseudo-REML",
    "estimator=ml": "maximum likelihood",
    "estimator": "the {} estimator",
    "copula": "the {} copula",
    "rotation": "a rotation of {} degrees",
    "link": "the {} link",
    "prevalence": "a prevalence {}",
    "groups": "tables grouped by study",
    "design": "a design {}",
    "exog": "chosen covariate values",
    "maxiter": "the limit on steps {}",
    "missing": "blanks set to {}",
    "formula": "the covariates {}",
    "shape_formula=~ 0": "no shape parameter",
    "shape_formula": "the shape {}",
    "random=none": "no random effects",
    "random=location": "common scales",
    "random=location-scale": "a model with random scales",
    "random": "random {} effects",
    "threshold": "the thresholds in {}",
    "positive": "{} results as positive",
    "reference": "a known accuracy {}",
    "transform": "the {} transform",
    "round_counts": "rounding",
    "quadas_file": "a file of judgements",
    "quadas_sheet": "the sheet of judgements",
    "variance_by": "variances by {}",
    "pooled": "no random effect on {}",
    "bayes": "a Bayesian fit",
    "reference_sensitivity": "a prior on the reference's sensitivity {}",
    "reference_specificity": "a prior on the reference's specificity {}",
}
#: Keywords that ``Review`` and the models lack.
_FLAGS_ONLY = ("where", "exclude", "corrections")
#: Flags whose work a keyword of another name does.
_IN_PYTHON = {"quadas_file": "Review's quadas=", "quadas_sheet": "Review's quadas_sheet="}


class Option(NamedTuple):
    """A keyword, with its value if one is meant."""

    keyword: str
    value: object = ...

    @property
    def words(self) -> list[str]:
        """The value, as it would be typed after a flag."""
        if self.value is ... or isinstance(self.value, bool):
            return []
        if isinstance(self.value, Mapping):
            return [f"{name}={item}" for name, item in self.value.items()]
        items = self.value if isinstance(self.value, list | tuple) else [self.value]
        return [str(item) for item in items]


class Model(NamedTuple):
    """A model, by the name of its class, and perhaps with one of its options."""

    name: str
    option: Option | None = None


class Call(NamedTuple):
    """Something that only Python has, and the words for it elsewhere."""

    python: str
    plain: str


class Jargon(NamedTuple):
    """What a statistician says, and what a report says."""

    technical: str
    plain: str


class ParameterName(NamedTuple):
    """A name in ``params``, which a report spells out."""

    name: str


class Name(NamedTuple):
    """A header, level or label of the user's table, which a report may print by another name."""

    text: str
    is_quoted: bool = True


Term: TypeAlias = Option | Model | Call | Jargon | ParameterName | Name
Part: TypeAlias = str | Term

MARGIN, MARGINS = Jargon("margin", "measure"), Jargon("margins", "measures")
PROFILE = Call("conf_int(method='profile')", "a profile likelihood")
BAYES = Option("bayes", True)


class Message(str):
    """Text for Python's users, which keeps its parts. An f-string or ``+`` would lose them."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> "Message":
        message = super().__new__(cls, Reader().join(parts))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[type["Message"], tuple[Part, ...]]:
        return type(self), self.parts


class Remedy(Message):
    """Sentences of advice, which a reader leaves out unless it has all that they name."""


class OfParameters(Message):
    """A note that only a reader of the model's parameters needs."""


class OfReading(Message):
    """A note that says which columns were read, and casts no doubt on the result."""


class Unmet(Message):
    """The reason why a filter leaves out a row. Its last part is the filter's ``Name``."""


def joined(separator: str, parts: Iterable[Part]) -> Message:
    """As ``separator.join``, keeping the parts."""
    return Message(*[item for part in parts for item in (separator, part)][1:])


def sentences(texts: Iterable[str]) -> Message:
    """Join those that are not blank with spaces. A remedy may be blank for Python alone."""
    return joined(" ", (text for text in texts if text or isinstance(text, Remedy)))


def without_advice(text: str) -> str:
    if not isinstance(text, Message):
        return text
    parts = [part for part in text.parts if not isinstance(part, Remedy)]
    if isinstance(parts[-1], str) and not isinstance(parts[-1], Message):
        parts[-1] = parts[-1].rstrip()
    return Message(*parts)


def message_of(problem: BaseException | str) -> str:
    """The text of an error or warning, with its parts if it has them."""
    if isinstance(problem, BaseException) and len(problem.args) == 1:
        (text,) = problem.args
        return text if isinstance(text, Message) else str(problem)
    return problem if isinstance(problem, str) else str(problem)


def flag(keyword: str) -> str:
    return "--label" if keyword == "labels" else "--" + keyword.replace("_", "-")


def quoted(word: str) -> str:
    """As it is typed in sh, cmd and PowerShell alike; or if they cannot agree, on this system."""
    if re.fullmatch(r"[\w./:=+-]+", word, re.ASCII):
        return word
    if not re.search(r"""["$`“”]|!(?!=)|\\(\\|$)""", word):
        return f'"{word}"'
    if os.name != "nt":
        return shlex.quote(word)
    if re.search("[$`“”]", word):  # PowerShell would read these within double quotes
        return "'" + word.replace("'", "''") + "'"
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{doubled}"'


class Reader:
    """Python's user."""

    def has(self, term: Term) -> bool:
        return not (isinstance(term, Option) and term.keyword in _FLAGS_ONLY)

    def name(self, name: Name) -> str:
        return repr(name.text) if name.is_quoted else name.text

    def word(self, term: Term) -> str:
        if isinstance(term, Option) and term.keyword == BAYES.keyword:
            return "fit_bayes()"
        if isinstance(term, Option) and term.keyword == "cluster":
            return f"cov_type='cluster', cov_kwds={{'groups': {term.value!r}}}"
        if isinstance(term, Option) and term.keyword in _IN_PYTHON:
            return _IN_PYTHON[term.keyword]
        if isinstance(term, Option):
            return f"{term.keyword}=" if term.value is ... else f"{term.keyword}={term.value!r}"
        if isinstance(term, Model) and term.option:
            return f"{term.name} with {self.word(term.option)}"
        return term[0]

    def opening(self, term: Term) -> str:
        """The term at the start of a sentence."""
        return self.word(term)

    def can_follow(self, advice: Message) -> bool:
        inner = [part for part in advice.parts if isinstance(part, Message)]
        terms = [part for part in advice.parts if not isinstance(part, str)]
        return all(map(self.has, terms)) and all(map(self.can_follow, inner))

    def join(self, parts: Iterable[Part], text: str = "") -> str:
        """``text`` is what comes before them."""
        for part in parts:
            if isinstance(part, Remedy) and not self.can_follow(part):
                text = text.rstrip()
            elif isinstance(part, Message):
                text = self.join(part.parts, text)
            elif isinstance(part, str):
                text += part
            elif isinstance(part, Name):
                text += self.name(part)
            elif not text or text.endswith(". "):
                text += self.opening(part)
            else:
                text += self.word(part)
        return text

    def read(self, message: str) -> str:
        return self.join([message])


@dataclass(frozen=True)
class ReportReader(Reader):
    """``names`` has the words for a fit's parameters, and ``printed`` gives the authors' names."""

    names: Mapping[str, str] = field(default_factory=dict)
    printed: Callable[[str], str] = str

    def name(self, name: Name) -> str:
        return super().name(name._replace(text=self.printed(name.text)))

    def word(self, term: Term) -> str:
        if isinstance(term, Option):
            value = " and ".join(term.words)
            form = _OPTIONS.get(f"{term.keyword}={value}") or _OPTIONS.get(term.keyword)
            form = form or f"the {term.keyword.replace('_', ' ')} option {{}}"
            return " ".join(form.format(value).split())
        if isinstance(term, Model):
            model = f"the {MODEL_NAMES[term.name]} model"
            return f"{model} with {self.word(term.option)}" if term.option else model
        if isinstance(term, ParameterName):
            return f"the {self.names[term.name]}" if term.name in self.names else term.name
        return self.name(term) if isinstance(term, Name) else term.plain

    def opening(self, term: Term) -> str:
        words = self.word(term)
        return words[0].upper() + words[1:]


@dataclass(frozen=True)
class JournalReader(ReportReader):
    """The reader of a published paper, who has no use for advice on the software."""

    def can_follow(self, advice: Message) -> bool:
        return False


@dataclass(frozen=True)
class CommandReader(Reader):
    """The user of one command, which has the flags of some ``keywords``, and some ``models``."""

    keywords: Collection[str]
    models: Collection[str]

    def has(self, term: Term) -> bool:
        if isinstance(term, Option):
            return term.keyword in self.keywords
        if isinstance(term, Model):
            has_option = term.option is None or self.has(term.option)
            return MODEL_NAMES.get(term.name) in self.models and has_option
        return True

    def _is_in_words(self, term: Term) -> bool:
        return isinstance(term, Call) or not self.has(term)

    def word(self, term: Term) -> str:
        if self._is_in_words(term):
            return ReportReader().word(term)
        if isinstance(term, Model):
            model = f"--model {MODEL_NAMES[term.name]}"
            return f"{model} {self.word(term.option)}" if term.option else model
        if not isinstance(term, Option):
            return term[0]
        if term.keyword == "test" and term.value is False:
            return "--one-test"
        if term.keyword == "auc" and term.value is False:
            return "--auc False"
        if term.keyword in _FLAGS_ONLY and term.words:  # these take one word each time
            return " ".join(f"{flag(term.keyword)} {quoted(word)}" for word in term.words)
        return " ".join([flag(term.keyword), *map(quoted, term.words)])

    def opening(self, term: Term) -> str:
        return ReportReader().opening(term) if self._is_in_words(term) else self.word(term)


def for_report(
    text: str, names: Mapping[str, str] | None = None, printed: Callable[[str], str] = str
) -> str:
    return ReportReader(names or {}, printed).read(text)


def for_journal(
    text: str, names: Mapping[str, str] | None = None, printed: Callable[[str], str] = str
) -> str:
    """Word a message as ``for_report`` does, but without any advice to the authors."""
    return JournalReader(names or {}, printed).read(text)
