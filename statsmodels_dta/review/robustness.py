"""Sensitivity analyses: a test's summary without some studies, and under other models."""

from typing import Any

from ..diagnostics.influence import Influence, most_refits
from ..display import plural
from ..errors import NotSupportedError, listing
from ..messages import for_report
from ..models.latent import LatentClassGLMM
from .ladder import FAILED, FEWEST, Summary, attempt, largest_tables, quietly, summarise
from .plan import Plan, high_risk

MAIN, IMPERFECT = "Main analysis", "Allowing for an imperfect reference"


def _influential(main: Summary) -> Any:
    assert main.results is not None
    with quietly():
        influence = Influence(main.results._fit, 1, False, most_refits(main.results._fit))
    distance = influence.cooks_distance
    return main.rows["study"].isin(distance.index[distance > influence.cooks_threshold]).to_numpy()


def _without(plan: Plan, main: Summary, left_out: Any) -> Summary:
    if not left_out.any():
        return main._replace(reason="There are none.")
    if left_out.all():
        return Summary(main.rows[:0], None, FAILED, "No study is left.")
    rest, labels = (
        plan.approach.summarise(main.rows[~left_out], main),
        main.rows["study"][left_out].unique(),
    )
    lost = f"Left out {plural(int(left_out.sum()), 'table')}: {listing(labels, 1000)}."
    return rest._replace(reason=f"{lost} {rest.reason}" if rest.model != main.model else lost)


def _other_models(plan: Plan, main: Summary) -> dict[str, Summary]:
    single, found = largest_tables(plan.approach.comparable(main)), dict[str, Summary]()
    if single.empty:
        return found
    note = "One table of each study was used." * (len(single) < len(main.rows))
    note += " Only those near the threshold count." * (main.threshold is not None)
    if note and plan.approach.has_point:
        found["One table from each study"] = summarise(single)._replace(reason=note)
    models = plan.approach.other_models(single)
    if plan.options["reference"] is not None:
        models[IMPERFECT] = "latent-class", LatentClassGLMM, {"reference": plan.known_reference}
    for analysis, (name, model, options) in models.items():
        if not isinstance(results := attempt(model, single, **options), str):
            said = " ".join([note, *map(for_report, results._fit.cautions)]).strip()
            found[analysis] = Summary(single, results, name, said, main.specificity)
            try:
                found[analysis].measures()
            except NotSupportedError:
                results = "That model gives no curve for these studies."
        if isinstance(results, str):
            found[analysis] = Summary(single, None, FAILED, results)
    return found


def analyses_of(plan: Plan, main: Summary) -> dict[str, Summary]:
    """The main summary, then each analysis that its studies allow."""
    found, rows = {MAIN: main._replace(reason="")}, main.rows
    if main.results is None:
        return found
    if any(name.startswith("rob") for name in plan.judged):
        found["Without high-risk studies"] = _without(plan, main, high_risk(rows))
    if main.studies > FEWEST and not main.is_fallback:
        found["Without influential studies"] = _without(plan, main, _influential(main))
    if named := plan.options["without"]:
        found["Without the named studies"] = _without(
            plan, main, rows["study"].isin(named).to_numpy()
        )
    return found | (_other_models(plan, main) if main.studies >= FEWEST else {})
