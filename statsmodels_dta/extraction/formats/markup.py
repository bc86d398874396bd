"""Parse XML from a user's file, refusing any that defines entities."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import NoReturn
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from ...errors import DataError


class _EndOfPrologError(Exception):
    """Raised to stop the parser at the first element."""

    pass


def refuse_entities(xml: bytes) -> None:
    """Raise a DataError if ``xml`` defines an entity.

    An entity can expand without limit, or name another file. Definitions come before the first
    element, so only that much is parsed.
    """

    def refuse(*_: object) -> NoReturn:
        raise DataError(
            "The file defines XML entities, which are not read. Save it again from the program "
            "that made it."
        )

    def stop(*_: object) -> NoReturn:
        raise _EndOfPrologError

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    with suppress(_EndOfPrologError, expat.ExpatError):  # the real parser reports bad XML
        parser.Parse(xml, True)


def elements(xml: bytes) -> Iterator[Element]:
    """Yield each element of ``xml`` once it is complete, so that the root comes last."""
    refuse_entities(xml)
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        yield element
