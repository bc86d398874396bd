"""Declare the groups of flags that need no model to be loaded.

Each group maps a keyword to its ``Flag``. A flag is named after the keyword that it sets.
"""

from ..declarations import Topic
from ..flags import Flag
from ..options import flags_of, keys_of

#: The formats in which ``fit`` can print a summary.
FORMATS = ("text", "json", "csv", "latex", "html")

#: The flags that say how to read a file.
READING = flags_of(keys_of(Topic.READING))
#: The flags that set priors.
PRIORS = {
    f"reference_{name}": Flag(
        f"two proportions, between which the reference's {name} is 95%% sure to lie",
        metavar="P",
        type=float,
        gather=tuple,
    )
    for name in ("sensitivity", "specificity")
} | flags_of(["priors"])
#: The flags that name a review's further files, and say what its columns mean.
ROLES = flags_of(keys_of(Topic.FILES, Topic.ROLES)) | {
    "one_test": Flag("no column names tests: every row is of the same one", action="store_true")
}
#: The flags that choose a review's analyses.
ANALYSES = flags_of(name for name in keys_of(Topic.ANALYSES) if name not in PRIORS)
#: The flags that affect only a review's manuscript.
MANUSCRIPT = flags_of(keys_of(Topic.MANUSCRIPT))
