"""XML from a user's file, which may not define entities."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import NoReturn
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from ...errors import DataError


class _EndOfPrologError(Exception):
    pass


def refuse_entities(xml: bytes) -> None:
    """An entity can expand without limit, or name another file. They come before any element."""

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
    """Each element once it is complete, so the root comes last."""
    refuse_entities(xml)
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        yield element
