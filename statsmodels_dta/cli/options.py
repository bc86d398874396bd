"""The flags of each command. A flag's name is that of the keyword that it sets."""

from ..declarations import Topic
from ..flags import Flag
from ..options import flags_of, keys_of

FORMATS = ("text", "json", "csv", "latex", "html")

READING = flags_of(keys_of(Topic.READING))
PRIORS = {
    f"reference_{name}": Flag(
        f"two proportions, between which the reference's {name} is 95%% sure to lie",
        metavar="P",
        type=float,
        gather=tuple,
    )
    for name in ("sensitivity", "specificity")
} | flags_of(["priors"])
ROLES = flags_of(keys_of(Topic.FILES, Topic.ROLES)) | {
    "one_test": Flag("no column names tests: every row is of the same one", action="store_true")
}
ANALYSES = flags_of(name for name in keys_of(Topic.ANALYSES) if name not in PRIORS)
MANUSCRIPT = flags_of(keys_of(Topic.MANUSCRIPT))
