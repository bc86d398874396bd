"""How often a review says that a threshold's own studies disagree with the threshold model."""

import numpy as np
import pandas as pd
from common import main, print_table
from extensions import percents, repeated
from scipy import special

import statsmodels_dta as dta

THRESHOLDS, CHOSEN = np.array([10, 15, 20, 25, 35, 50]), 25
#: The mean logarithms of the result, in those with the condition and in those without.
LOCATIONS, SCALE = np.log([40, 13]), 0.45


def counts(rng, sizes):
    """Return one study's positive results at every threshold, among those with and without."""
    people = np.exp(rng.uniform(*np.log(sizes))) * np.array([0.4, 0.6])
    locations = rng.multivariate_normal(LOCATIONS, 0.3**2 * np.array([[1, 0.5], [0.5, 1]]))
    scales = SCALE * np.exp(rng.normal(0, 0.2, 2))
    results = [
        rng.logistic(location, scale, round(count))
        for location, scale, count in zip(locations, scales, people, strict=True)
    ]
    tp, fp = ((values[:, None] > np.log(THRESHOLDS)).sum(0) for values in results)
    diseased, healthy = map(len, results)
    cells = {"tp": tp, "fp": fp, "fn": diseased - tp, "tn": healthy - fp}
    return pd.DataFrame({"threshold": THRESHOLDS, **cells})


def generated(rng, studies, reporting, sizes, is_selective):
    """Some studies report the chosen threshold, and each reports up to two others at random.

    If reporting ``is_selective``, those that report it are the ones least sensitive there.
    """
    tables = [counts(rng, sizes).assign(study=i) for i in range(studies)]
    if is_selective:
        tables.sort(key=lambda table: (table.tp / (table.tp + table.fn))[3])
    others = THRESHOLDS[THRESHOLDS != CHOSEN]
    for i, table in enumerate(tables):
        reported = list(rng.choice(others, rng.integers(i >= reporting, 3), replace=False))
        if i < reporting:
            reported.append(CHOSEN)
        tables[i] = table[table.threshold.isin(reported)]
    return pd.concat(tables, ignore_index=True)


def judged(design, rng):
    review = dta.Review(generated(rng, *design), threshold="threshold", at=CHOSEN, study="study")
    row = review.threshold_summaries().iloc[0]
    truth = special.expit((LOCATIONS[0] - np.log(CHOSEN)) / SCALE)
    return row.disagree, row.sensitivity_lower <= truth <= row.sensitivity_upper


def alarms(samples, options):
    usual, lopsided = (100, 400), (30, 5000)
    designs = {
        "8 studies, of which 4": (8, 4, usual, False),
        "20 studies, of which 3": (20, 3, usual, False),
        "20 studies, of which 10": (20, 10, usual, False),
        "20 studies, of which 18": (20, 18, usual, False),
        "20 studies of 30 to 5,000 people, of which 10": (20, 10, lopsided, False),
        "20 studies, of which the 10 least sensitive": (20, 10, usual, True),
    }
    rows = (
        [name, *percents(repeated(judged, samples(100), options, design))]
        for name, design in designs.items()
    )
    print_table(["Studies that report the threshold", "Said to disagree", "The pool covers"], rows)


if __name__ == "__main__":
    main(__doc__, {"alarms": alarms})
