"""Time whole commands. It needs Linux and the reference reviews, and "release" needs git."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from common import main, print_table, spread

from statsmodels_dta import Review
from statsmodels_dta.datasets import load

ROOT = Path(__file__).parents[2]
REVIEWS = ROOT.parent / "shared" / "data" / "reviews"
RELEASE = "d23f757"
REVIEW = "review in.csv --prevalence 0.1"


ONE_CORE = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"


def memory(pid):
    """Of a process and its children, with shared pages counted once."""
    try:
        own = re.search(r"Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text("utf-8"))
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text("utf-8").split()
    except OSError:
        return 0
    return (int(own[1]) / 1000 if own else 0) + sum(map(memory, children))


@contextmanager
def running(source, data, command, first):
    script = f"{first}\nfrom statsmodels_dta.cli import main\nraise SystemExit(main())"
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "in.csv"), index=False)
        with subprocess.Popen(
            [sys.executable, "-c", script, *command.split(), "-o", output(command)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(source)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            yield process
        assert process.returncode == 0


def seconds(source, data, command, first=""):
    """With start-up."""
    with running(source, data, command, first) as process:
        start = time.perf_counter()
        process.wait()
        return time.perf_counter() - start


def megabytes(source, data, command):
    """The peak of all its processes together. Looking slows them, so this is a run of its own."""
    peak = 0
    with running(source, data, command, "") as process:
        while process.poll() is None:
            peak = max(peak, memory(process.pid))
            time.sleep(0.05)
    return peak


def output(command):
    return "out" if command.startswith("review") else "out.html"


def read(name):
    return pd.read_csv(REVIEWS / f"{name}.csv")


def whole(scale, options):
    network = read("hpv_network")
    cases = [
        ("`review` of fever", load("fever"), REVIEW),
        ("`review` of hpv_network", network, REVIEW),
        ("The same, with PDFs alone", network, f"{REVIEW} --figure-formats pdf"),
        ("Thresholds: hba1c", read("hba1c"), "review in.csv --threshold threshold"),
    ]

    def row(name, data, command):
        runs = [[seconds(ROOT, data, command, first) for first in (ONE_CORE, "")] for _ in range(3)]
        alone, shared = np.transpose(runs)
        return [name, spread(alone, 0), spread(alone / shared)]

    compileall.compile_dir(ROOT / "statsmodels_dta", quiet=1)
    print_table(
        ["Command", "Seconds on one core", "Times as fast on two"], (row(*case) for case in cases)
    )


def against_the_release(scale, options):
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", release], input=archive, check=True)
        for source in (release, ROOT):
            compileall.compile_dir(Path(source, "statsmodels_dta"), quiet=1)
        data, sources = read("hpv_network"), (release, ROOT)
        old, new = np.transpose([[seconds(s, data, REVIEW) for s in sources] for _ in range(3)])
        sizes = [f"{megabytes(source, data, REVIEW):.0f}" for source in sources]
    print_table(
        ["Command", "Times as long", f"{RELEASE} (MB)", "Now (MB)"],
        [["`review` of hpv_network", spread(new / old, 2), *sizes]],
    )


def questions(scale, options):
    """Time twelve questions of three tests as one review, and as twelve."""
    data = load("simulated_review")[["study", "test", "tp", "fp", "fn", "tn"]]
    parts = [data.assign(tp=data.tp + i, stage=f"Stage {i}") for i in range(12)]

    def timed(table, **keywords):
        start = time.process_time()
        Review(table, **keywords).summary()
        return time.process_time() - start

    timed(parts[0])  # the first review also loads the modules
    whole = pd.concat(parts, ignore_index=True)
    ratios = [
        timed(whole, by="stage") / sum(timed(part.drop(columns="stage")) for part in parts)
        for _ in range(3)
    ]
    print_table(["One review, over twelve"], [[spread(ratios, 2)]])


def start(scale, options):
    def taken(*arguments):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began

    table = str(ROOT / "tests" / "data" / "inputs" / "clean.csv")
    commands = {"`--version`": ["--version"], "`--help`": ["--help"], "`check`": ["check", table]}
    doubtful = str(ROOT / "tests" / "data" / "sheets" / "excluded_rows.csv")
    commands["`check`, with remedies to try"] = ["check", doubtful]
    rows = []
    for name, words in commands.items():
        ratios = [
            taken("-m", "statsmodels_dta", *words) / taken("-c", "import pandas") for _ in range(9)
        ]
        rows.append([name, spread(ratios, 2)])
    print_table(["Command", "Times as long as importing pandas"], rows)


if __name__ == "__main__":
    main(
        __doc__,
        {"whole": whole, "start": start, "release": against_the_release, "questions": questions},
    )
