"""Audit seeded reviews that cross the features, and print every fault."""

import sys
from pathlib import Path

import numpy as np
from common import main, print_table
from joblib import Parallel, delayed

TESTS = str(Path(__file__).parents[1])


def audited(seed, is_divided=False):
    """Return one review's faults, its number of records, and how far its differences reach."""
    sys.path.insert(0, TESTS)
    import audit
    import audit_questions
    from audit_reviews import divided, generated

    try:
        if is_divided:
            review = audit.written(*divided(seed))
            faults, excesses = audit_questions.faults(review), []
        else:
            review = audit.written(*generated(seed))
            faults = audit.faults(review)
            excesses = [excess for _, excess in audit.excesses(review)]
    except Exception as error:  # a crash is a fault like any other
        print(f"Seed {seed}: {error!r}", flush=True)
        return 1, 0, []
    for fault in faults:
        print(f"Seed {seed}: {fault}", flush=True)
    return len(faults), len(review.records), excesses


def questions(samples, options):
    """Set reviews of two questions beside the separate reviews of their rows."""
    seeds = range(samples(40))
    results = Parallel(options["n_jobs"])(delayed(audited)(seed, True) for seed in seeds)
    faults, records, _ = zip(*results, strict=True)
    print_table(["Reviews", "Records", "Faults"], [[len(results), sum(records), sum(faults)]])


def reviews(samples, options):
    results = Parallel(options["n_jobs"])(map(delayed(audited), range(samples(300))))
    faults, records, excesses = zip(*results, strict=True)
    excesses = np.concatenate(excesses)
    header = ["Reviews", "Records", "Faults", "Differences", "Beyond the margin, and said to be"]
    row = [len(results), sum(records), sum(faults), len(excesses), (excesses > 0.02).sum()]
    print_table([*header, "The furthest, in points"], [[*row, f"{100 * excesses.max():.1f}"]])


if __name__ == "__main__":
    main(__doc__, {"reviews": reviews, "questions": questions})
