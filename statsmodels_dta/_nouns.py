"""The nouns for what a two-by-two table may count, such as patients or lesions."""

#: Things of which one person may give several. Each is a noun in the plural.
THINGS = {
    *("lesions", "nodules", "tumours", "tumors", "masses", "polyps", "nodes"),
    *("metastases", "samples", "specimens", "swabs", "smears", "biopsies", "aspirates"),
    *("cultures", "slides", "eyes", "ears", "teeth", "surfaces", "segments"),
    *("vessels", "arteries", "limbs", "legs", "joints", "knees", "hips"),
    *("shoulders", "wrists", "breasts", "kidneys", "ovaries", "lobes", "glands"),
    *("scans", "images", "examinations", "episodes", "visits", "admissions", "pregnancies"),
}
#: Nouns for everyone in a study. A column of men, or of adults, may count only some of its people.
EVERYONE = {"patients", "pts", "participants", "subjects", "people", "persons", "individuals"}
_IRREGULAR = {"tooth": "teeth", "metastasis": "metastases"}


def in_the_plural(word: str) -> str:
    """Return the plural of a noun in ``THINGS`` or ``EVERYONE``. Any other word is returned as it
    is.
    """
    for plural in (f"{word}s", f"{word}es", f"{word.removesuffix('y')}ies"):
        if plural in THINGS | EVERYONE:
            return plural
    return _IRREGULAR.get(word, word)
