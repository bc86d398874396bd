"""Load the example datasets, which are published reviews and a simulated one."""

from __future__ import annotations

from importlib import resources
from typing import TYPE_CHECKING

from .._lazy import Deferred
from ..errors import check_choice

if TYPE_CHECKING:
    import pandas as pd
else:
    pd = Deferred("pandas")

__all__ = ["citation", "load", "names"]

_BURKE = (
    "As printed by Burke DL, Ensor J, Snell KIE, van der Windt D, Riley RD (2018). Guidance for "
    "deriving and presenting percentage study weights in meta-analysis of test accuracy studies."
)
_CITATIONS = {
    "alzheimer": "Hamza TH, van Houwelingen HC, Stijnen T (2008). J Clin Epidemiol 61:41-51. "
    + _BURKE,
    "fever": "Craig JV et al. (2002). Lancet 360:603-609; Dodd SR et al. (2006). J Clin Epidemiol "
    "59:354-357. " + _BURKE + " The column firsttemp is inferred from the zero weights in their "
    "Table 5.",
    "melanoma_ct": "Xing Y et al. (2011). J Natl Cancer Inst 103:129-142; CT for distant "
    "metastasis. As printed by Chen Y, Liu Y, Ning J, Cormier J, Chu H (2015). J R Stat Soc C "
    "64:469-489.",
    "periodontal": "Berkey CS, Hoaglin DC, Antczak-Bouckoms A, Mosteller F, Colditz GA (1998). "
    "Stat Med 17:2537-2550.",
    "simulated_review": "A simulated review of three tests, with no real study in it. Its counts "
    "come from simulation.MultilevelDesign, and its settings and QUADAS-2 judgements are random.",
    "telomerase": "Glas AS et al. (2003). J Urol 169:1975-1982. As printed by Kuss O, Hoyer A, "
    "Solms A (2014). Stat Med 33:17-30.",
}


def names() -> list[str]:
    """Return the names that ``load`` accepts.

    Returns
    -------
    list of str
        The datasets.
    """
    return list(_CITATIONS)


def citation(name: str) -> str:
    """Return the source to credit for a dataset.

    Parameters
    ----------
    name
        One of ``names()``.

    Returns
    -------
    str
        A reference.
    """
    check_choice("name", name, _CITATIONS)
    return _CITATIONS[name]


def load(name: str) -> pd.DataFrame:
    """Return a fresh copy of a dataset, with its source in ``attrs["citation"]``.

    Parameters
    ----------
    name
        One of ``names()``.

    Returns
    -------
    DataFrame
        A row for each two-by-two table, or for each trial.

    Examples
    --------
    >>> dta.datasets.load("fever").head(2)
           study  tp  fp  fn   tn  firsttemp
    0  Akinyinka  77  14  28  259          0
    1   Bernardo   0   2   3   33          0
    """
    source = citation(name)
    with resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        data = pd.read_csv(file)
    data.attrs["citation"] = source
    return data
