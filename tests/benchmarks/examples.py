"""Write the simulated datasets that ship with the package."""

from pathlib import Path

import numpy as np

import statsmodels_dta as dta
from statsmodels_dta.cells.quadas import DOMAINS


def review():
    rng = np.random.default_rng(3)
    design = dta.simulation.MultilevelDesign(18, (0.72, 0.84, 0.9), (0.93, 0.88, 0.8), tests=(1, 3))
    data = design.sample(rng)
    study = data["study"] - 1
    data["test"] = "Test " + data["test"]
    data["setting"] = rng.choice(["Primary care", "Hospital"], 18)[study]
    data["year"] = rng.integers(2005, 2025, 18)[study]
    for domain in DOMAINS:
        data[domain] = rng.choice(["low", "high", "unclear"], 18, p=[0.72, 0.08, 0.2])[study]
    return data


if __name__ == "__main__":
    for name, data in {"review": review()}.items():
        data["study"] = "Simulated " + data["study"].astype(str)
        data.to_csv(Path(dta.datasets.__file__).with_name(f"simulated_{name}.csv"), index=False)
