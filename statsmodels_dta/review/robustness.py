"""Sensitivity analyses: a test's summary without some studies, and under other models."""

from typing import Any

import pandas as pd

from ..diagnostics.influence import MOST_REFITS, Influence
from ..display import plural
from ..errors import listing
from ..files.headers import find_column
from ..models.copula import CopulaBetaBinomial
from ..models.hybrid import HybridGLMM
from ..models.normal import BivariateNormal
from .ladder import FAILED, FEWEST, Summary, attempt, largest_tables, quietly, summarise
from .plan import Plan, high_risk

MAIN = "Main analysis"


def _influential(main: Summary) -> Any:
    assert main.results is not None
    with quietly():
        influence = Influence(main.results._fit, 1, False, MOST_REFITS)
    distance = influence.cooks_distance
    return main.rows["study"].isin(distance.index[distance > influence.cooks_threshold]).to_numpy()


def _without(main: Summary, left_out: Any) -> Summary:
    if not left_out.any():
        return main._replace(reason="There are none.")
    if left_out.all():
        return Summary(main.rows[:0], None, FAILED, "No study is left.")
    rest, labels = summarise(main.rows[~left_out]), main.rows["study"][left_out].unique()
    lost = f"Left out {plural(int(left_out.sum()), 'table')}: {listing(labels, 1000)}."
    return rest._replace(reason=f"{lost} {rest.reason}" if rest.model != main.model else lost)


def _other_models(rows: pd.DataFrame) -> dict[str, Summary]:
    single, found = largest_tables(rows), {}
    models: list[tuple[str, str, Any]] = [
        ("Normal approximation", "normal", BivariateNormal),
        ("Beta-binomial copula model", "copula", CopulaBetaBinomial),
    ]
    if find_column(rows.columns, "design") is not None:
        models.append(("Hybrid model, with prevalence", "hybrid", HybridGLMM))
    note = "Each study's largest table was used." * (len(single) < len(rows))
    if note:
        found["One table from each study"] = summarise(single)._replace(reason=note)
    for analysis, name, model in models:
        results = attempt(model, single)
        found[analysis] = (
            Summary(single, None, FAILED, results)
            if isinstance(results, str)
            else Summary(single, results, name, note)
        )
    return found


def analyses_of(plan: Plan, main: Summary) -> dict[str, Summary]:
    """The main summary, then each analysis that its studies allow."""
    found, rows = {MAIN: main._replace(reason="")}, main.rows
    if main.results is None:
        return found
    if any(name.startswith("rob") for name in plan.judged):
        found["Without high-risk studies"] = _without(main, high_risk(rows))
    if main.studies > FEWEST and not main.is_fallback:
        found["Without influential studies"] = _without(main, _influential(main))
    if named := plan.options["without"]:
        found["Without the named studies"] = _without(main, rows["study"].isin(named).to_numpy())
    return found | (_other_models(rows) if main.studies >= FEWEST else {})
