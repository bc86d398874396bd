"""What the measurement scripts share."""

import argparse
from itertools import chain
from statistics import median

CORRELATIONS = [(0, 0, 0), (0, 0, -0.6), (0.2, -0.2, -0.6), (0.6, -0.6, -0.6), (0.8, -0.8, -0.8)]
KUSS_MEANS = [(0.7, 0.7), (0.9, 0.7), (0.9, 0.9)]
KUSS_ASSOCIATIONS = {"none": 0, "weak": -0.2, "strong": -0.8}


def print_table(header, rows):
    """Print a Markdown table."""
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)


def spread(values, digits=1):
    """Return the median of repeated measurements, with their range in brackets."""
    middle, low, high = (f"{of(values):,.{digits}f}" for of in (median, min, max))
    return f"{middle} ({low} to {high})"


def main(description, parts):
    """Run the named parts of a script, each a function of the sample scale and runner options."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the numbers of samples"
    )
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--checkpoint", help="a folder from which an interrupted run resumes")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        print(f"## {name}\n")
        parts[name](
            lambda count: max(3, round(count * arguments.scale)),
            {"n_jobs": arguments.n_jobs, "checkpoint": arguments.checkpoint},
        )
