"""What becomes of the choices when another table is opened."""

from dataclasses import replace

from ..extraction.source import Source
from . import roles
from .choices import Choices, Setting

#: The choices that rest on what a table holds, in words. ``about`` and ``value`` are the setting's.
_OF_THE_TABLE = {
    "role": "“{about}” has the role “{value}”",
    "was": "“{about}” is not taken as “{value}”",
    "one_test": "All rows are of one test",
    "all_sheets": "Each sheet is one test",
    "labels_confirmed": "Each label is a separate study",
    "where": "Keep only {about}",
    "seen": "“{about}” only describes the rows",
    "sheet": "Read the sheet “{about}”",
    "quadas_sheet": "The judgements are in the sheet “{value}”",
    "encoding": "The encoding is {value}",
    "delimiter": "The separator is “{value}”",
    "decimal": "The decimal mark is “{value}”",
    "round_counts": "Round the counts",
    "model": "The model is {value}",
}


def with_source(choices: Choices, source: Source) -> Choices:
    if choices.earlier is not None and not choices.settings:  # the last table was never taken up
        choices = choices.earlier
    if not choices.source.files or source == choices.source:
        return replace(choices, source=source, place="confirm", is_confirmed=False)
    has_choices = choices.settings or choices.held or choices.judgements
    earlier = replace(choices, earlier=None) if has_choices else None
    return Choices(source, place="confirm", earlier=earlier)


def as_new_review(choices: Choices) -> Choices:
    return replace(choices, earlier=None)


def as_correction(choices: Choices) -> Choices:
    """Names, analyses and judgements carry over. Any choice for the new table outranks them."""
    if (earlier := choices.earlier) is None:
        return choices
    keys = {setting.key for setting in choices.settings}
    old = [setting for setting in (*earlier.held, *earlier.settings) if setting.key not in keys]
    kept = [setting for setting in old if setting.key.name not in _OF_THE_TABLE]
    return replace(
        choices,
        judgements=choices.judgements or earlier.judgements,
        settings=(*kept, *choices.settings),
        earlier=None,
        held=tuple(setting for setting in dict.fromkeys(old) if setting not in kept),
    )


def in_words(setting: Setting) -> str:
    (name, about), value = setting
    shown = roles.NAMES.get(value, value) if name in ("role", "was") else value
    return _OF_THE_TABLE[name].format(about=about, value=shown)


def dropping(choices: Choices, setting: Setting) -> Choices:
    return replace(choices, held=tuple(own for own in choices.held if own != setting))


def applying(choices: Choices, setting: Setting) -> Choices:
    return dropping(choices, setting).changed(*setting)
