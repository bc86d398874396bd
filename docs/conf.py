"""Build the manual as a site. What only Sphinx reads is here, so the pages stay plain Markdown."""

import inspect
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import statsmodels_dta as dta
from statsmodels_dta.diagnostics.influence import Influence
from statsmodels_dta.extraction.check import TableCheck
from statsmodels_dta.measures.prediction import Prediction
from statsmodels_dta.results.marginal_effects import MarginalEffects
from statsmodels_dta.summaries.regression import RegressionTable

project, release = "statsmodels-dta", dta.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme, html_title = "pydata_sphinx_theme", project
html_theme_options = {"header_links_before_dropdown": 6, "navbar_align": "left"}
html_show_sourcelink = html_copy_source = html_show_copyright = False
html_sidebars = {"gallery": [], "code": []}
html_math_renderer = "mathml"
html_show_search_summary = False  # a browser cannot fetch them from disk
toc_object_entries_show_parents = "hide"

#: Under each page, those beneath it, with any shorter title for the menus.
CONTENTS = {
    "index": [
        "Clinicians <clinicians>",
        "Python <guide>",
        *("models", "gallery", "reference", "validation/index", "install", "code"),
    ],
    "clinicians": ["app", "review", "manuscript", "project", "files"],
    "guide": [
        *("regression", "bayes", "inference", "computation"),
        *("what_if", "simulation", "migrating"),
    ],
    "models": [
        *("bivariate", "multilevel", "hsroc", "threshold", "latent"),
        *("hybrid", "copula", "normal", "multivariate", "univariate"),
    ],
    "reference": ["api/*"],
    "install": ["upgrading"],
    "validation/index": [
        "Real reviews <real_reviews>",
        *("Convergence <convergence>", "Coverage <coverage>", "Error rates <error_rates>"),
        *("Robustness <robustness>", "The papers <papers>", "departures", "speed", "rules"),
    ],
}
#: Classes that users are given, but do not make.
RETURNED = [Influence, MarginalEffects, Prediction, RegressionTable, TableCheck]
MODEL_METHODS = "from_formula, fit, fit_bayes, fit_constrained, predict, loglike, loglikeobs, "
MODEL_METHODS += "score, score_obs, hessian, information"


def members(cls):
    """Ours, and not those of statsmodels' base classes."""
    if hasattr(cls, "from_formula"):
        return MODEL_METHODS
    bases = [cls] if cls is dta.BayesResults else cls.__mro__
    ours = [base for base in bases if base.__module__.startswith(dta.__name__)]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    return ", ".join(sorted(name for name in names if inspect.getdoc(getattr(cls, name))))


def entry(module, name, thing):
    if not inspect.isclass(thing):
        return f".. autofunction:: {module}.{name}\n"
    listed = members(thing)
    options = f"   :members: {listed}\n   :inherited-members:\n" if listed else ""
    return f".. autoclass:: {module}.{name}\n{options}"


def write_reference(app):
    """A page for each public name of the package, from the docstrings."""
    pages = {cls.__name__: [entry(cls.__module__, cls.__name__, cls)] for cls in RETURNED}
    for name in set(dta.__all__) - {"__version__", "ConvergenceWarning"}:
        thing = getattr(dta, name)
        if inspect.ismodule(thing):
            pages[name] = [entry(thing.__name__, n, getattr(thing, n)) for n in thing.__all__]
        elif not (inspect.isclass(thing) and issubclass(thing, Exception)):
            pages[name] = [entry(dta.__name__, name, thing)]
        else:
            pages.setdefault("errors", []).append(f".. autoexception:: {dta.__name__}.{name}\n")
    folder = Path(app.srcdir, "api")
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for name, entries in pages.items():
        text = "\n".join([name, "=" * len(name), "", *sorted(entries)])
        (folder / f"{name}.rst").write_text(text, "utf-8")


def add_contents(app, name, source):
    if name in CONTENTS:
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", *CONTENTS[name], "```"])


def as_mathml(translator, node):
    """Browsers draw MathML themselves, so no script is fetched."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f'<p style="overflow-x: auto">{mathml}</p>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_contents)
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
