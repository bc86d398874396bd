"""Time the app's first findings, and take the manual's pictures of it. It needs Chromium."""

import sys
import tempfile
import time
from pathlib import Path

from common import main, print_table, spread

import statsmodels_dta as dta

sys.path.append(str(Path(__file__).parents[1]))
from driver import User, browsing, running  # noqa: E402

FIGURES = Path(__file__).parents[2] / "docs" / "figures"


def findings(scale, options):
    """From the click on "Analyse" to the table, for 30 studies of three tests."""
    design = dta.simulation.MultilevelDesign(30, (0.7, 0.85, 0.8), (0.9, 0.8, 0.85), tests=(1, 3))
    rows = []
    with tempfile.TemporaryDirectory() as folder, running() as server, browsing() as browser:
        for seed in range(3):
            data, path, user = design.sample(seed), Path(folder, "in.csv"), User(browser, server)
            data.to_csv(path, index=False)
            user.open(path)
            start = time.perf_counter()
            user.click("Analyse")
            shown = time.perf_counter()
            dta.Review(data).summary_of_findings()
            rows.append([shown - start, time.perf_counter() - shown])
    columns = [spread(seconds) for seconds in zip(*rows, strict=True)]
    print_table(["The page (s)", "Python (s)"], [columns])


def pictures(scale, options):
    with running() as server, browsing() as browser:
        user = User(browser, server, 1200)

        def take(name, height):
            user.page.mouse.move(0, 0)
            user.page.set_viewport_size({"width": 1200, "height": height})
            user.page.screenshot(path=FIGURES / f"app_{name}.png")

        user.choose("Example", "Ear thermometers for fever in children")
        take("confirm", 520)
        user.click("Analyse")
        take("findings", 900)
        user.click("Per 1,000 people")
        user.type("Prevalence (%), typed", "20")
        take("outcomes", 760)


if __name__ == "__main__":
    main(__doc__, {"findings": findings, "pictures": pictures})
