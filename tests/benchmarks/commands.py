"""Time whole commands beside an earlier release. It needs git and the reference reviews."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import main, print_table

from statsmodels_dta.simulation import ThresholdDesign

ROOT = Path(__file__).parents[2]
REVIEWS = ROOT.parent / "shared" / "data" / "reviews"
RELEASE = "75de63f"


class Cost(NamedTuple):
    """With start-up. The memory is that of the largest process."""

    seconds: float
    megabytes: float


def cost(source, data, command):
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "in.csv"), index=False)
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "statsmodels_dta", *command.split(), "-o", output(command)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(source)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0
        unit = 1e6 if sys.platform == "darwin" else 1e3
        return Cost(time.perf_counter() - start, usage.ru_maxrss / unit)


def output(command):
    return "out" if command.startswith("review") else "out.html"


def against_the_release(scale, options):
    network, pap, hba1c = (
        pd.read_csv(REVIEWS / f"{n}.csv") for n in ("hpv_network", "pap", "hba1c")
    )
    cutoffs = "review in.csv --threshold cutoff"
    large = ThresholdDesign(14, diseased=(300, 3000), healthy=(1000, 20000))
    many = ThresholdDesign(12, thresholds=tuple(range(8, 58)), reported=(50, 50))
    cases = [
        ("`review` of hpv_network", network, "review in.csv --prevalence 0.1", 3),
        ("Latent-class `report` of pap", pap, "report in.csv --model latent-class", 3),
        ("Thresholds: hba1c", hba1c, "review in.csv --threshold threshold", 3),
        ("Thresholds: 52 simulated rows", ThresholdDesign().sample(0), cutoffs, 3),
        ("Thresholds: 46 rows of very large studies", large.sample(0), cutoffs, 1),
        ("Thresholds: 50 in each study", many.sample(0), cutoffs, 1),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", release], input=archive, check=True)
        for source in (release, ROOT):
            compileall.compile_dir(Path(source, "statsmodels_dta"), quiet=1)
        for name, data, command, repeats in cases:
            runs = [[cost(s, data, command) for s in (release, ROOT)] for _ in range(repeats)]
            old, new = (Cost(*own) for own in np.median(runs, 0))
            times = f"{old.seconds:.1f}", f"{new.seconds:.1f}", f"{new.seconds / old.seconds:.2f}"
            rows.append([name, *times, f"{old.megabytes:.0f}", f"{new.megabytes:.0f}"])
    print_table(
        ["Command", f"{RELEASE} (s)", "Now (s)", "Ratio", f"{RELEASE} (MB)", "Now (MB)"], rows
    )


def large(scale, options):
    network = pd.read_csv(REVIEWS / "hpv_network.csv")
    copies = pd.concat(network.assign(study=network.study + f" {i}") for i in range(10))
    found = cost(ROOT, copies, "review in.csv --prevalence 0.1")
    row = [
        f"Ten copies of hpv_network, {len(copies):,} tables",
        *(f"{value:.0f}" for value in found),
    ]
    print_table(["Review", "Seconds", "MB"], [row])


def start(scale, options):
    def seconds(*arguments):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began

    table = str(ROOT / "tests" / "data" / "inputs" / "clean.csv")
    commands = {"`--version`": ["--version"], "`--help`": ["--help"], "`check`": ["check", table]}
    rows = []
    for name, words in commands.items():
        ratios = [
            seconds("-m", "statsmodels_dta", *words) / seconds("-c", "import pandas")
            for _ in range(9)
        ]
        rows.append([name, f"{np.median(ratios):.2f}"])
    print_table(["Command", "Times as long as importing pandas"], rows)


if __name__ == "__main__":
    main(__doc__, {"release": against_the_release, "large": large, "start": start})
