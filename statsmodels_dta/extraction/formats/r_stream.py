"""Cut the code out of an R file, since rdata fails on many functions, fits and environments.

The stream is R's usual big-endian one. Each item starts with flags that give its type, and whether
attributes and a tag follow. A symbol or an environment is written once, and then by its number.
"""

import io
import struct

from .grid import MAX_UNPACKED_BYTES, too_large

#: R's codes for the types of item.
_SYMBOL, _PAIRS, _CLOSURE, _ENVIRONMENT, _PROMISE, _CALL, _SPECIAL, _BUILTIN, _TEXT = range(1, 10)
_DOTS, _BYTECODE, _POINTER, _WEAK, _S4 = 17, 21, 22, 23, 25
_COMPACT, _REUSED, _REUSABLE, _NULL, _REFERENCE = 238, 243, 244, 254, 255
#: The bytes in one element, by type: logical, integer, double, complex and raw.
_SIZES = {10: 4, 13: 4, 14: 8, 15: 16, 24: 1}
_RAW, _EXPRESSIONS = 24, 20
#: Character vectors, lists and expressions.
_OF_ITEMS = (16, 19, _EXPRESSIONS)
#: Well-known environments and markers, with no content.
_EMPTY = (241, 242, 250, 251, 252, 253, _NULL)
#: Persistent objects, packages and namespaces, which are stored by name.
_NAMED = (247, 248, 249)
#: Within bytecode: calls and pair lists that have attributes.
_WITH_ATTRIBUTES = (239, 240)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10

_NOTHING = struct.pack(">i", _NULL)


class _Stream:
    """A reader of R's serialised bytes, which copies the data and skips everything else."""

    def __init__(self, content: bytes) -> None:
        self.file = io.BytesIO(content)
        self.references: list[bytes] = []
        self.copied = 0

    def number(self) -> int:
        """Read the next four bytes as an integer."""
        return struct.unpack(">i", self.file.read(4))[0]

    def item(self) -> bytes:
        """Read the next item, and return its bytes with NULL in place of whatever is not data."""
        flags = self.number()
        kind, head = flags & 255, struct.pack(">i", flags)
        if kind in (_PAIRS, _CLOSURE, _PROMISE, _CALL, _DOTS):
            pairs = self._pairs(flags)
            return pairs if kind == _PAIRS else _NOTHING
        if kind == _REFERENCE:
            copy = self.references[(flags >> 8 or self.number()) - 1]
            self.copied += len(copy)
            if self.copied > MAX_UNPACKED_BYTES:
                raise too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked")
            return copy
        if kind == _SYMBOL:
            self.references.append(head + self.item())
            return self.references[-1]
        if kind == _COMPACT:  # its class, state and attributes
            return head + self.item() + self.item() + self.item()
        if kind in (*_SIZES, *_OF_ITEMS, _TEXT):
            length = self.number()
            if kind in _OF_ITEMS:
                body = b"".join([self.item() for _ in range(length)])
            else:
                body = self.file.read(max(length, 0) * _SIZES.get(kind, 1))
            attributes = self.item() if flags & _HAS_ATTRIBUTES else b""
            whole = head + struct.pack(">i", length) + body + attributes
            return _NOTHING if kind in (_RAW, _EXPRESSIONS) else whole
        self._skip(flags)
        return _NOTHING

    def _pairs(self, flags: int) -> bytes:
        """Read a linked list and return its bytes. A loop is used, as it may be too long to
        recurse.
        """
        parts = []
        while True:
            count = 1 + bool(flags & _HAS_ATTRIBUTES) + bool(flags & _HAS_TAG)
            parts += [struct.pack(">i", flags), *[self.item() for _ in range(count)]]
            flags = self.number()
            if flags & 255 != _PAIRS:
                self.file.seek(-4, io.SEEK_CUR)
                return b"".join([*parts, self.item()])

    def _items(self, count: int) -> None:
        """Read past ``count`` items."""
        for _ in range(count):
            self.item()

    def _skip(self, flags: int) -> None:
        """Read past an item that is not data, whose ``flags`` have already been read."""
        kind = flags & 255
        if kind in (_ENVIRONMENT, _POINTER, _WEAK, *_NAMED):
            self.references.append(_NOTHING)
        if kind == _ENVIRONMENT:  # a lock, then its parent, frame, hash table and attributes
            self.number()
            self._items(4)
            return
        if kind in _NAMED:
            self.number()
            self._items(self.number())
        elif kind in (_SPECIAL, _BUILTIN):
            self.file.read(self.number())
        elif kind == _POINTER:
            self._items(2)
        elif kind == _BYTECODE:
            self.number()
            self._bytecode()
        elif kind not in (*_EMPTY, _WEAK, _S4):
            raise ValueError(f"it has an object of the unknown type {kind}")
        if flags & _HAS_ATTRIBUTES:
            self.item()

    def _bytecode(self) -> None:
        """Read past compiled code and its constants."""
        self.item()
        for _ in range(self.number()):
            kind = self.number()
            if kind == _BYTECODE:
                self._bytecode()
            else:
                self._constant(kind)

    def _constant(self, kind: int) -> None:
        """Read past one constant of compiled code, whose type is ``kind``."""
        while kind in (_PAIRS, _CALL, _REUSABLE, *_WITH_ATTRIBUTES):
            if kind == _REUSABLE:
                self.number()
                kind = self.number()
            self._items(1 + (kind in _WITH_ATTRIBUTES))  # any attributes, and the tag
            self._constant(self.number())
            kind = self.number()
        if kind == _REUSED:
            self.number()
        else:
            self.item()


def data_only(content: bytes) -> bytes:
    """Return the bytes of a workspace or a saved object, with NULL in place of any code.

    A file that is not in R's usual binary form is returned as it is.
    """
    if not content.startswith((b"RDX", b"X\n")):
        return content
    stream = _Stream(content)
    stream.file.seek(content.index(b"X\n") + 2)
    version = [stream.number() for _ in range(3)][0]
    if version == 3:  # the name of the encoding
        stream.file.read(stream.number())
    return content[: stream.file.tell()] + stream.item()
