"""The interface of a codec, and the values that it takes and returns."""

import sys
from collections.abc import Callable, Mapping
from typing import NamedTuple

from vlcar.levels import DEFAULT, LEVELS, Level
from vlcar.support.buffer import Buffer

MAX_BLOCK = 64 << 20


class FileSpan(NamedTuple):
    """A range of a block that comes from a file whose header was understood."""

    offset: int
    """Where the range starts in the block."""
    length: int
    position: int
    """Where it starts in its file."""
    layout: object
    """What the header says. It is only a hint, and each codec ignores those of the others."""


class EncodeRequest(NamedTuple):
    """How to code one block, and what is known about it."""

    level: int = DEFAULT
    options: Mapping[str, int] = {}
    """The options that the user gave, already checked against the codec's ranges."""
    kind: str = ""
    """The kind of content that `recognise` found."""
    pieces: tuple[FileSpan, ...] = ()
    """The ranges of the block whose layout is known."""
    base: Buffer = b""
    """Earlier content to delta-code against. Only a codec with `decode_after` is given any."""
    base_share: float = 1
    """About how much of the block has long matches in the base, from 0 to 1."""
    prefers_speed: bool = False
    """Whether sharing has saved so much of the archive that some size may be traded for time."""
    gauge: bytearray | None = None
    """A progress counter of eight bytes, which a slow codec may `advance` for another thread."""
    idle: Callable[[], int] = int
    """Returns how many of the writer's threads are idle. That never changes the result."""
    is_lean: bool = False
    """Whether to give up a little size for much less memory."""

    @property
    def effort(self) -> Level:
        return LEVELS[self.level]


def advance(gauge: bytearray | None, done: int) -> None:
    """Raise a progress counter to `done` bytes. It never goes down."""
    if gauge is not None:
        gauge[:] = max(done, int.from_bytes(gauge, sys.byteorder)).to_bytes(8, sys.byteorder)


class Coded(NamedTuple):
    """A codec's output. The parameters are at most 255 bytes."""

    parameters: bytes
    body: Buffer


class CodeTable(NamedTuple):
    """A code table as a block stores it."""

    label: str
    lengths: Mapping[int, int] | Mapping[bytes, int]


class Anatomy(NamedTuple):
    """How a block's bits are spent. What is neither table nor code is framing and padding."""

    tables: tuple[CodeTable, ...]
    table_bits: int
    code_bits: int


class Codec(NamedTuple):
    """A way to code a block of 1 to MAX_BLOCK bytes.

    `encode` takes any bytes, may enlarge them, and gives the same result on every machine.
    `decode(parameters, body, size)` returns exactly `size` bytes or raises DamageError. For an id
    that a later release may have assigned, such as a filter's, it raises FormatError.
    """

    encode: Callable[[Buffer, EncodeRequest], Coded]
    decode: Callable[[bytes, Buffer, int], Buffer]
    options: Mapping[str, range] = {}
    """The values that each of its parameters may take."""
    dissect: Callable[[bytes, Buffer, int], Anatomy] | None = None
    """Takes the arguments of `decode`, and returns the block's tables for `vlcar explain`."""
    decode_after: Callable[[bytes, Buffer, int, Buffer], Buffer] | None = None
    """Decodes a block that was coded with a base, which comes last."""
    decode_into: Callable[[bytes, Buffer, memoryview], None] | None = None
    """Decodes into the caller's memory. Only a codec so fast that a copy slows it needs this."""
