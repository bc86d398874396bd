"""Add the elements of a Word file directly as XML, since python-docx slows as a document grows.

A *run* is Word's name for a stretch of text in one format.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from docx.document import Document as WordFile
    from docx.oxml.xmlchemy import BaseOxmlElement as Element

#: The namespace of Word's elements.
W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"


def child(parent: Element, tag: str, **attributes: str) -> Element:
    """Add an element at the end of ``parent``, and return it."""
    element = parent.makeelement(W + tag, {W + name: text for name, text in attributes.items()})
    parent.append(element)
    return element


def last_added(word: WordFile) -> Element:
    """Return the paragraph or table that was added last. Only the page's settings follow it."""
    return word.element.body[-2]


def set_style(paragraph: Element, style: str | None, keep: bool) -> None:
    """Give an empty paragraph its style. ``keep`` holds it on one page with the next paragraph."""
    settings = child(paragraph, "pPr")
    if style:
        child(settings, "pStyle", val=style.replace(" ", ""))  # a style's id has no spaces
    if keep:
        child(settings, "keepNext")


def add_paragraph(word: WordFile, style: str | None, keep: bool = False) -> Element:
    """Add an empty paragraph at the end of the file, and return it."""
    settings = word.element.body[-1]
    settings.addprevious(paragraph := settings.makeelement(W + "p"))
    set_style(paragraph, style, keep)
    return paragraph


def add_run(parent: Element, style: str | None = None) -> Element:
    """Add an empty run to a paragraph or a link, and return it."""
    run = child(parent, "r")
    if style:
        child(child(run, "rPr"), "rStyle", val=style.replace(" ", ""))
    return run


def add_text(parent: Element, text: str, style: str | None = None) -> Element:
    """Add a run of text to a paragraph or a link, and return the run."""
    run = add_run(parent, style)
    element = child(run, "t")
    element.text = text
    if text != text.strip():
        element.set("{http://www.w3.org/XML/1998/namespace}space", "preserve")
    return run
