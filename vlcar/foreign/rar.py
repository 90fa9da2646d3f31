"""What a rar's headers say that libarchive passes over.

It checks no stored member, takes an encrypted one for plain and a reference for an empty file, and
does not notice a missing end.
"""

import hashlib
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

from vlcar.errors import FormatError
from vlcar.foreign.streams import Corrupt

JUNCTION, COPY = 3, 5

_VERSION_5 = b"Rar!\x1a\x07\1\0"
_OLD_BLOCK, _OLD_FILE = struct.Struct("<2xBHH"), struct.Struct("<I5xI4xB7xI")
_LARGEST_HEADER = 2 << 20
_LEAVES, _STRIPE = 8, 64
_SPLIT = "is one part of a split rar; unpack it with unrar"
_HIDDEN = "has encrypted names; unpack it with unrar"


class Facts(NamedTuple):
    crc: int | None = None
    blake: bytes = b""
    encrypted: bool = False
    reference: int = 0
    target: bytes = b""


class Headers:
    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self._name, self._size = file, name, file.seek(0, os.SEEK_END)
        self.files: list[Facts] = []
        self.is_whole = False
        file.seek(0)
        with suppress(Corrupt, struct.error):
            for facts in self._new() if file.read(8) == _VERSION_5 else self._old():
                self.files.append(facts)
            self.is_whole = True

    def _exactly(self, size: int) -> bytes:
        if not 0 <= size <= _LARGEST_HEADER or len(data := self._file.read(size)) < size:
            raise Corrupt
        return data

    def _pass(self, size: int) -> None:
        if size > self._size - self._file.tell():
            raise Corrupt
        self._file.seek(size, os.SEEK_CUR)

    def _old(self) -> Iterator[Facts]:
        """Before version 2.9, nothing marked the end."""
        self._file.seek(7)
        needs_end = True
        while needs_end or self._file.tell() < self._size:
            kind, flags, size = _OLD_BLOCK.unpack(self._exactly(_OLD_BLOCK.size))
            body = self._exactly(size - _OLD_BLOCK.size)
            data = int.from_bytes(body[:4], "little") if flags & 0x8000 or kind == 0x74 else 0
            if kind == 0x7B:
                return
            if kind == 0x73 and flags & 0x81:
                raise FormatError(f"{self._name}: {_SPLIT if flags & 1 else _HIDDEN}")
            if kind in (0x74, 0x7A):
                _, crc, version, high = _OLD_FILE.unpack_from(body + bytes(4))
                data += high << 32 if flags & 0x100 else 0
                if kind == 0x74:
                    needs_end = version >= 29
                    yield Facts(crc, encrypted=bool(flags & 4))
            self._pass(data)

    def _new(self) -> Iterator[Facts]:
        while True:
            start = _Fields(self._exactly(7)[4:])
            size = start.number()
            fields = _Fields(start.rest + self._exactly(size - len(start.rest)))
            kind, flags = fields.number(), fields.number()
            extra, data = (fields.number() if flags & bit else 0 for bit in (1, 2))
            if kind == 5:
                return
            if kind == 4 or (kind == 1 and fields.number() & 1):
                raise FormatError(f"{self._name}: {_HIDDEN if kind == 4 else _SPLIT}")
            if kind == 2:
                yield _facts(fields, _Fields(fields.rest[-extra:] if extra else b""))
            self._pass(data)


class _Fields:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def rest(self) -> bytes:
        return self._data[self._at :]

    def __bool__(self) -> bool:
        return self._at < len(self._data)

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise Corrupt
        return self._data[self._at - size : self._at]

    def number(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            value |= ((byte := self.take(1)[0]) & 127) << shift
            if byte < 128:
                return value
        raise Corrupt


def _facts(fields: _Fields, extras: _Fields) -> Facts:
    flags, _, _ = fields.number(), fields.number(), fields.number()
    fields.take(4 if flags & 2 else 0)
    facts = Facts(int.from_bytes(fields.take(4), "little") if flags & 4 else None)
    while extras:
        record = _Fields(extras.take(extras.number()))
        kind = record.number()
        if kind == 1:
            facts = facts._replace(encrypted=True)
        elif kind == 2 and not record.number():
            facts = facts._replace(blake=record.take(32))
        elif kind == 5:
            reference, _ = record.number(), record.number()
            facts = facts._replace(reference=reference, target=record.take(record.number()))
    return facts


def checked(pieces: Iterator[bytes], facts: Facts) -> Iterator[bytes]:
    crc, held = 0, b""
    leaves = [_node(leaf, 0, leaf == _LEAVES - 1) for leaf in range(_LEAVES)]
    for piece in pieces:
        crc = zlib.crc32(piece, crc)
        if facts.blake:
            held += piece
            whole = len(held) - len(held) % (_LEAVES * _STRIPE)
            _deal(leaves, held[:whole])
            held = held[whole:]
        yield piece
    _deal(leaves, held)
    (root := _node(0, 1, True)).update(b"".join(leaf.digest() for leaf in leaves))
    if facts.crc not in (None, crc) or facts.blake not in (b"", root.digest()):
        raise Corrupt("is damaged: it does not match its checksum")


def _node(offset: int, depth: int, last: bool) -> hashlib.blake2s:
    """Of BLAKE2sp, whose leaves take the stripes of the content in turn."""
    return hashlib.blake2s(
        fanout=_LEAVES, depth=2, node_offset=offset, node_depth=depth, inner_size=32, last_node=last
    )


def _deal(leaves: list[hashlib.blake2s], data: bytes) -> None:
    for number, leaf in enumerate(leaves):
        starts = range(number * _STRIPE, len(data), _LEAVES * _STRIPE)
        leaf.update(b"".join([data[at : at + _STRIPE] for at in starts]))
