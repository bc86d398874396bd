"""Every public name says what it takes and returns, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest
from statsmodels.base.model import GenericLikelihoodModel
from support import ROOT

import statsmodels_dta as dta


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("statsmodels_dta")


def public():
    """Each function, class and member once, by a name under which users meet it."""
    found = {}
    for module in (dta, dta.graphics, dta.simulation, dta.datasets):
        for thing in filter(is_ours, (getattr(module, name) for name in module.__all__)):
            found[thing] = thing.__name__
    for cls in [*filter(inspect.isclass, found)]:
        is_model = hasattr(cls, "from_formula")
        for name, member in inspect.getmembers(cls):
            member = getattr(member, "fget", None) or getattr(member, "func", member)
            member = getattr(member, "__func__", member)
            is_listed = re.fullmatch(MODEL_METHODS, name) if is_model else name[0] != "_"
            if is_listed and inspect.isfunction(member) and is_ours(member):
                found.setdefault(member, f"{cls.__name__}.{name}")
    return found


MODEL_METHODS = "from_formula|fit(_bayes|_constrained)?|loglike.*|score.*|hessian|predict"
PUBLIC = public()


def section(text, name):
    found = re.search(rf"^{name}\n-+\n(.*?)(?:\n\n|\Z)", text, re.M | re.S)
    return found[1] if found else ""


def faults(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text:
        return ["no docstring"]
    if inspect.isclass(thing) and issubclass(thing, BaseException | dta.DTAResults):
        return []
    signature = inspect.signature(thing)
    taken = set(signature.parameters) - {"self", "cls", "unknown"}
    headings = re.findall(r"^\S.*", section(text, "Parameters"), re.M)
    found = sorted(taken ^ set(re.findall(r"\w+", " ".join(headings))))
    gives = not re.search("^None$|NoReturn", str(signature.return_annotation))
    if (
        gives
        and inspect.isfunction(thing)
        and not is_attribute(thing)
        and not section(text, "Returns")
    ):
        found.append("Returns")
    return found


def is_attribute(function):
    owner, _, name = function.__qualname__.rpartition(".")
    member = vars(getattr(inspect.getmodule(function), owner))[name] if owner else None
    return isinstance(member, property | cached_property)


def test_each_public_name_gives_its_parameters_and_what_it_returns():
    assert len(PUBLIC) > 150
    assert {name: faults(thing) for thing, name in PUBLIC.items() if faults(thing)} == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    "thing", [thing for thing in PUBLIC if ">>>" in (thing.__doc__ or "")], ids=PUBLIC.get
)
def test_example(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(thing.__doc__, {"dta": dta}, "", None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples).failed == 0


MODELS = [thing for thing in PUBLIC if hasattr(thing, "from_formula")]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_help_shows_an_alias_by_its_name(model):
    for method in (model.__init__, model.from_formula, model.fit):
        signature = str(inspect.signature(method))
        assert "pandas." not in signature and "numpy." not in signature
        assert len(signature) < 900


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_a_model_offers_only_the_members_in_the_reference(model):
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    listed = set(re.findall(r"\w+", reference.partition("## DTAResults")[0]))
    offered = {name for name in dir(model) if not name.startswith("_")}
    assert offered - set(dir(GenericLikelihoodModel)) <= listed


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_from_formula_describes_each_of_its_keywords(model):
    lines = section(inspect.getdoc(model.from_formula), "Parameters").splitlines()
    names = [i for i, line in enumerate(lines) if not line.startswith(" ")]
    described = ", ".join(lines[i] for i in names if lines[i + 1].strip()).split(", ")
    assert set(described) == set(inspect.signature(model.from_formula).parameters) - {"unknown"}
