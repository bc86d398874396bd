"""Messages that are worded differently for Python's users, the command line and a report.

A ``Message`` is a sequence of texts and terms, such as an ``Option``. A ``Reader`` turns each term
into words: Python's users read ``cov_struct='fixed'``, those of the command line ``--cov-struct
fixed``, and those of a report "no random effects". The texts are never searched or altered, so a
user's own labels are left alone.
"""

import os
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

#: Each model's name on the command line, by its class's name. Registering a model fills it in.
MODEL_NAMES: dict[str, str] = {}

#: How a report words an option. A key is a keyword with one value; or a keyword alone, whose words
#: have a place for the value.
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
#: Options of the command line that ``Review`` and the models do not take.
_FLAGS_ONLY = ("where", "exclude", "corrections")
#: Flags for which Python has a keyword of another name.
_IN_PYTHON = {"quadas_file": "Review's quadas=", "quadas_sheet": "Review's quadas_sheet="}


class Option(NamedTuple):
    """A keyword, with its value if one is meant."""

    keyword: str
    value: object = ...

    @property
    def words(self) -> list[str]:
        """The option's value as the words that would be typed after its flag."""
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
    """A call that only Python has, and the plain words that other readers get in its place."""

    python: str
    plain: str


class Jargon(NamedTuple):
    """A technical term for users of the software, and the plainer word that a report has for it."""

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
    """A string, worded for Python's users, that keeps the ``parts`` from which it was built.

    Another ``Reader`` can word those parts again. An f-string or ``+`` gives a plain string without
    them, so extend a message by nesting it in another.
    """

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> "Message":
        message = super().__new__(cls, Reader().join(parts))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[type["Message"], tuple[Part, ...]]:
        return type(self), self.parts


class Remedy(Message):
    """Sentences of advice. A reader leaves them out if they name an option that its user lacks."""


class OfParameters(Message):
    """A note that only a reader of the model's parameters needs."""


class OfReading(Message):
    """A note that says which columns were read, and casts no doubt on the result."""


class Unmet(Message):
    """The reason why a filter leaves out a row. Its last part is the filter's ``Name``."""


def joined(separator: str, parts: Iterable[Part]) -> Message:
    """Join ``parts`` as ``separator.join`` would, but into a message that keeps them."""
    return Message(*[item for part in parts for item in (separator, part)][1:])


def sentences(texts: Iterable[str]) -> Message:
    """Join ``texts`` with spaces, leaving out blank ones.

    A remedy is always kept, since one that is blank for Python's users may not be for others.
    """
    return joined(" ", (text for text in texts if text or isinstance(text, Remedy)))


def without_advice(text: str) -> str:
    """Return a message without the remedies among its parts. A plain string is returned as
    it is.
    """
    if not isinstance(text, Message):
        return text
    parts = [part for part in text.parts if not isinstance(part, Remedy)]
    if isinstance(parts[-1], str) and not isinstance(parts[-1], Message):
        parts[-1] = parts[-1].rstrip()
    return Message(*parts)


def message_of(problem: BaseException | str) -> str:
    """Return the text of an error or warning, as a ``Message`` if it was raised with one."""
    if isinstance(problem, BaseException) and len(problem.args) == 1:
        (text,) = problem.args
        return text if isinstance(text, Message) else str(problem)
    return problem if isinstance(problem, str) else str(problem)


def flag(keyword: str) -> str:
    """Return the command line's flag for a keyword, such as "--cov-type" for ``cov_type``."""
    return "--label" if keyword == "labels" else "--" + keyword.replace("_", "-")


def quoted(word: str) -> str:
    """Quote a word so that sh, cmd and PowerShell all read it alike.

    If no form suits all three, the word is quoted for the shell of this operating system.
    """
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
    """Words messages for a user of Python. Subclasses word them for other readers."""

    def has(self, term: Term) -> bool:
        """Return whether this reader's user can make use of a term, such as an option."""
        return not (isinstance(term, Option) and term.keyword in _FLAGS_ONLY)

    def name(self, name: Name) -> str:
        """Return the words for a header, level or label of the user's table."""
        return repr(name.text) if name.is_quoted else name.text

    def word(self, term: Term) -> str:
        """Return the words for a term within a sentence."""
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
        """Return the words for a term at the start of a sentence."""
        return self.word(term)

    def can_follow(self, advice: Message) -> bool:
        """Return whether the user has every option and model that some advice names."""
        inner = [part for part in advice.parts if isinstance(part, Message)]
        terms = [part for part in advice.parts if not isinstance(part, str)]
        return all(map(self.has, terms)) and all(map(self.can_follow, inner))

    def join(self, parts: Iterable[Part], text: str = "") -> str:
        """Word each of ``parts``, and return them after the ``text`` that has been worded
        so far.
        """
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
        """Return a message as plain text, in this reader's words."""
        return self.join([message])


@dataclass(frozen=True)
class ReportReader(Reader):
    """Words messages for the reader of a report, without any code.

    ``names`` has the words for a fit's parameters. ``printed`` turns a header or level into the
    name that the authors want printed.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    printed: Callable[[str], str] = str

    def name(self, name: Name) -> str:
        """Return the name that the authors want printed for a header, level or label."""
        return super().name(name._replace(text=self.printed(name.text)))

    def word(self, term: Term) -> str:
        """Return a term in plain words, such as "the probit link"."""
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
        """Return a term in plain words, with a capital letter."""
        words = self.word(term)
        return words[0].upper() + words[1:]


@dataclass(frozen=True)
class JournalReader(ReportReader):
    """Words messages for the reader of a published paper, who has no use for advice on the
    software.
    """

    def can_follow(self, advice: Message) -> bool:
        """Return False, so that every remedy is left out."""
        return False


@dataclass(frozen=True)
class CommandReader(Reader):
    """Words messages for the user of one command, which offers only some ``keywords`` and
    ``models``.
    """

    keywords: Collection[str]
    models: Collection[str]

    def has(self, term: Term) -> bool:
        """Return whether the command offers the option or the model that a term names."""
        if isinstance(term, Option):
            return term.keyword in self.keywords
        if isinstance(term, Model):
            has_option = term.option is None or self.has(term.option)
            return MODEL_NAMES.get(term.name) in self.models and has_option
        return True

    def _is_in_words(self, term: Term) -> bool:
        """Return whether a term cannot be typed in this command, and so is put in plain words."""
        return isinstance(term, Call) or not self.has(term)

    def word(self, term: Term) -> str:
        """Return a term as it would be typed, such as "--link probit"; or else in plain words."""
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
        """Return a term for the start of a sentence. A flag gets no capital letter."""
        return ReportReader().opening(term) if self._is_in_words(term) else self.word(term)


def for_report(
    text: str, names: Mapping[str, str] | None = None, printed: Callable[[str], str] = str
) -> str:
    """Word a message for a report. ``names`` and ``printed`` are as in ``ReportReader``."""
    return ReportReader(names or {}, printed).read(text)


def for_journal(
    text: str, names: Mapping[str, str] | None = None, printed: Callable[[str], str] = str
) -> str:
    """Word a message as ``for_report`` does, but without any advice to the authors."""
    return JournalReader(names or {}, printed).read(text)
