"""Seeded reviews that cross the features, for ``audit.py`` to check.

A study has the same people in all its tables, so the audit can count them without our help.
"""

import numpy as np
import pandas as pd
from scipy import special

SUBGROUP, TREND, THRESHOLDS = "Cov: Setting", "mean_age", [5, 8, 10, 15, 20]


def _counts(rng, people, logits, shifts):
    """Return the positive results at each of some rising thresholds, among the same people."""
    draws = rng.random(people)
    return [int((draws < special.expit(logits - shift)).sum()) for shift in shifts]


def _tables(rng, study, test, kind):
    """Return one study's tables of one test. ``kind`` says what is unusual about the test."""
    thresholds = [np.nan]
    if kind["thresholds"] == "several":
        thresholds = np.sort(rng.choice(THRESHOLDS, rng.integers(1, 4), replace=False))
    elif kind["thresholds"] == "one":
        thresholds = [10]
    if kind["has_blanks"] and rng.random() < 0.25:
        thresholds = [np.nan]
    shifts = np.nan_to_num(1.2 * np.log(np.divide(thresholds, 10)))
    rows = []
    for reader in range(2 if kind["has_readers"] and rng.random() < 0.4 else 1):
        sens, spec = kind["logits"] + study["effects"] + rng.normal(0, 0.25, 2)
        positives = zip(
            thresholds,
            _counts(rng, study["diseased"], sens, shifts),
            _counts(rng, study["healthy"], -spec, shifts),
            strict=True,
        )
        for threshold, tp, fp in positives:
            cells = {"tp": tp, "fp": fp, "fn": study["diseased"] - tp, "tn": study["healthy"] - fp}
            if kind["lacks_healthy"]:
                cells |= {"fp": np.nan, "tn": np.nan}
            about = {"test": test, "threshold": threshold, "reader": f"Reader {reader + 1}"}
            rows.append({"study": study["label"], **about, **cells, **study["columns"]})
    return rows


def _study(rng, number):
    columns = {
        SUBGROUP: rng.choice(["Clinic: rural", "Ward vs home", None], p=[0.5, 0.4, 0.1]),
        TREND: round(rng.normal(55, 8), 1),
        "rob_PS": rng.choice(["low", "high", "unclear"], p=[0.5, 0.3, 0.2]),
        "non_evaluable_diseased": rng.integers(0, 4),
        "non_evaluable_healthy": rng.integers(0, 6),
        "auc": round(rng.uniform(0.7, 0.95), 2) if rng.random() < 0.6 else np.nan,
    }
    return {
        "label": f"Study {number + 1}",
        "diseased": int(rng.integers(15, 120)),
        "healthy": int(rng.integers(30, 300)),
        "effects": rng.normal(0, 0.5, 2),
        "columns": columns,
    }


def _table(rng, has_thresholds):
    studies = [
        _study(rng, i)
        for i in range(rng.choice([2, 3, 5, 8, 12, 16], p=[0.05, 0.1, 0.15, 0.25, 0.3, 0.15]))
    ]
    count, rows = rng.choice([1, 2, 3, 5], p=[0.3, 0.35, 0.3, 0.05]), []
    for i, test in enumerate(["Assay A", "Assay B", "Assay C", "Assay D", "Assay E"][:count]):
        logits = rng.normal([1.6, 1.9], 0.4)
        if has_thresholds:
            thresholds = rng.choice(["several", "one"], p=[0.9, 0.1] if i == 0 else [0.3, 0.7])
        else:
            thresholds = "none"
        # It may make few errors. A threshold model's posterior is slow, so it seldom does then.
        if rng.random() < (0.04 if thresholds == "several" else 0.25):
            logits[rng.integers(2)] = rng.uniform(4.5, 7)
        kind = {
            "logits": logits,
            "thresholds": thresholds,
            "has_blanks": has_thresholds and rng.random() < 0.5,
            "has_readers": not has_thresholds and rng.random() < 0.2,
            "lacks_healthy": i > 0 and rng.random() < 0.12,
        }
        share = 1 if i == 0 else rng.choice([0.3, 0.6, 1])
        assessed = [study for study in studies if rng.random() < share] or studies[:1]
        if i == 0 and count > 1 and len(studies) > 5:
            assessed = assessed[2:]
        rows += [row for study in assessed for row in _tables(rng, study, test, kind)]
    return pd.DataFrame(rows).sort_values("study", kind="stable", ignore_index=True)


def generated(seed):
    """Return a table, and the options of its review."""
    rng = np.random.default_rng(seed)

    def sometimes(chance):
        return rng.random() < chance

    has_thresholds = sometimes(0.25)
    data, options = _table(rng, has_thresholds), {"test": "test"}
    tests = sorted(data["test"].unique())
    unused = [name for name in ("rob_PS", "auc") if sometimes(0.5)]
    if sometimes(0.8):
        unused += ["non_evaluable_diseased", "non_evaluable_healthy"]
    unused += [
        name
        for name in ("threshold", "reader")
        if data[name].nunique() < 2 and (name == "reader" or data[name].isna().all())
    ]
    if "threshold" not in unused:
        options["threshold"] = "threshold"
        if sometimes(0.7):
            options["at"] = [10, 15] if sometimes(0.3) else 10
    elif sometimes(0.12):
        options["model"] = "hsroc"
    elif sometimes(0.1):
        options["measures"] = "sensitivity"
    options["subgroups"] = [name for name in (SUBGROUP, TREND) if sometimes(0.3)]
    unused += [name for name in (SUBGROUP, TREND) if name not in options["subgroups"]]
    has_pair = "measures" not in options
    choices = {
        "prevalence": (0.4, [0.1, 0.6]),
        "decision_thresholds": (0.3 * (has_pair and "model" not in options), [0.05, 0.3]),
        "reference": (0.08 * has_pair, (0.95, 0.97)),
        "conventional": (0.3, True),
        "without": (0.3, rng.choice(data["study"].unique())),
        "comparator": (0.3 * (len(tests) > 1), rng.choice(tests)),
        "compare": (0.2 * (len(tests) > 2), tests[:2]),
        "estimation": (0.15, "likelihood" if has_thresholds or sometimes(0.7) else "bayes"),
        "alpha": (0.1, 0.1),
        "labels": (0.3, {"Assay A": "Quick assay"}),
        "condition": (0.3, "gout"),
    }
    options |= {name: value for name, (chance, value) in choices.items() if sometimes(chance)}
    if "estimation" not in options and sometimes(0.08):
        options["priors"] = {"tau": 2}
    if sometimes(0.2):
        options["unit_of_analysis"] = "lesions"
        people = (data.tp + data.fn + data.fp + data.tn).groupby(data.study).transform("max")
        data["Patients"] = (people * 0.7).round()
    return data.drop(columns=unused), options


def divided(seed):
    """Return a table of two questions whose tests are named by two columns, and its options.

    The second question has some of the same people, with the condition and its absence exchanged.
    """
    data, options = generated(seed)
    rng = np.random.default_rng([seed, 1])
    studies, tests = data.study.unique(), data.test.unique()
    kept = rng.choice(studies, max(1, round(len(studies) * rng.choice([0.1, 0.6, 1]))), False)
    second = data[data.study.isin(kept) & data.fp.notna()]
    if len(tests) > 1 and rng.random() < 0.4 and (second.test != tests[-1]).any():
        second = second[second.test != tests[-1]]
    second = second.rename(columns={"tp": "tn", "tn": "tp", "fp": "fn", "fn": "fp"})
    data = pd.concat([data.assign(Stage="Any"), second.assign(Stage="Absent")], ignore_index=True)
    data = data.rename(columns={"test": "marker"})
    options |= {"by": "Stage", "test": ["marker", "specimen"]}
    for name in ("comparator", "compare", "labels"):
        if isinstance(given := options.get(name), dict):
            options[name] = {f"{old} (serum)": new for old, new in given.items()}
        elif given is not None:
            options[name] = np.char.add(given, " (serum)").tolist()
    if "prevalence" in options:
        options["prevalence"] = {"Any": options["prevalence"]}
    return data.assign(specimen="serum"), options
