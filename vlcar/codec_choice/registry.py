"""The codecs by name and id. A codec's module is imported when it is first used."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import NamedTuple

from vlcar.codecs.codec import Codec
from vlcar.errors import FormatError, UsageError, printable
from vlcar.levels import LEVELS

AUTO = "auto"

DECODING_MEMORY = 6
"""About the most bytes that decoding takes for each byte of a block."""

_QUICK_MEMORY, _SEARCH_MEMORY, _MIXING_MEMORY = 4, 15, 26


class CodecRow(NamedTuple):
    """What is known about a codec without importing it."""

    number: int
    """A released id never changes meaning."""
    name: str
    location: str
    """The module under `vlcar.codecs`, and the name in it."""
    block_mib: int = 8
    """The size of its blocks when it is named, or 0 for the level's."""
    memory: int = _SEARCH_MEMORY
    """About the most bytes that coding takes for each byte of a block."""
    kinds: tuple[str, ...] = ()
    """The kinds of content whose recognition it uses."""
    quick_mib: int = 0
    """If not 0, `auto` uses it for its kinds, in blocks of this size at the levels that do not
    search. Larger blocks would gain nothing, and leave threads idle."""
    decoding: int = DECODING_MEMORY
    """About the most bytes that decoding takes for each byte of a block."""
    slow: bool = False
    """Whether decoding a block again costs far more than caching it."""


_ROWS = (
    CodecRow(0, "store", "general.store.STORE"),
    CodecRow(1, "zstd", "general.zstd.ZSTD", 0, _QUICK_MEMORY),
    CodecRow(2, "lzma", "general.lzma.LZMA", 0, kinds=("program",), slow=True),
    CodecRow(3, "shannon-fano", "prefix.shannon_fano.SHANNON_FANO"),
    CodecRow(4, "huffman", "prefix.huffman.HUFFMAN", block_mib=4),
    CodecRow(5, "adaptive", "prefix.adaptive.ADAPTIVE"),
    CodecRow(6, "adaptive-window", "prefix.adaptive.WINDOW"),
    CodecRow(7, "adaptive-two-pass", "prefix.adaptive.TWO_PASS"),
    CodecRow(8, "adaptive-block", "prefix.adaptive.BLOCK"),
    CodecRow(9, "tuple2", "prefix.tuples.TUPLE2"),
    CodecRow(10, "tuple3", "prefix.tuples.TUPLE3"),
    CodecRow(11, "tuple4", "prefix.tuples.TUPLE4"),
    CodecRow(12, "fax", "prefix.fax.FAX", kinds=("binary",)),
    CodecRow(13, "bwt", "general.bwt.BWT", 0, slow=True),
    CodecRow(14, "image", "media.image.IMAGE", kinds=("image",), quick_mib=4),
    CodecRow(15, "audio", "media.audio.AUDIO", kinds=("audio",), quick_mib=4),
    CodecRow(16, "floats", "numeric.floats.FLOATS", 0, kinds=("floats",)),
    CodecRow(17, "table", "numeric.table.TABLE", 0, kinds=("table", "log", "dump")),
    CodecRow(
        18,
        "mixing",
        "general.mixing.MIXING",
        0,
        _MIXING_MEMORY,
        decoding=_MIXING_MEMORY,
        slow=True,
    ),
    CodecRow(19, "repeats", "long_range.repeats.REPEATS", 0, decoding=7, slow=True),
    CodecRow(20, "zstd-bcj", "general.zstd_bcj.ZSTD_BCJ", 0, _QUICK_MEMORY, kinds=("program",)),
)
IDS = {row.name: row.number for row in _ROWS}
SLOW_IDS = {row.number for row in _ROWS if row.slow}
PREFIX_CODECS = tuple(row.name for row in _ROWS if row.location.startswith("prefix."))
_NAMES = {row.number: row.name for row in _ROWS}
_BY_NAME = {row.name: row for row in _ROWS}
SPECIALISTS = {kind: row for row in _ROWS if row.quick_mib for kind in row.kinds}
"""The codecs that `auto` chooses by a file's header, by the kind of content."""


class CodecChoice(NamedTuple):
    """A codec's name, or `auto`, with its options."""

    name: str
    options: Mapping[str, int] = {}

    @property
    def uses_kinds(self) -> bool:
        """Whether the codec gains from having each file's kind recognised."""
        return self.name == AUTO or bool(_BY_NAME[self.name].kinds)


def block_size(codec: str, level: int, kind: str) -> int:
    """Return the largest size of a block of this kind of content."""
    effort = LEVELS[level]
    codec_mib = 0
    if codec != AUTO:
        codec_mib = _BY_NAME[codec].block_mib
    elif kind in SPECIALISTS and not effort.searches:
        codec_mib = SPECIALISTS[kind].quick_mib
    return (codec_mib or effort.block_mib) << 20


def coding_memory(codec: str, level: int) -> int:
    """Return about the most memory that coding one block takes."""
    if codec != AUTO:
        per_byte = _BY_NAME[codec].memory
    elif LEVELS[level].mixes:
        per_byte = _MIXING_MEMORY
    elif LEVELS[level].searches:
        per_byte = _SEARCH_MEMORY
    else:
        per_byte = _QUICK_MEMORY
    return block_size(codec, level, "") * per_byte


def decoding_memory(number: int, size: int) -> int:
    """Return about the most memory that decoding a block with this codec id and size takes."""
    return size * (_BY_NAME[_NAMES[number]].decoding if number in _NAMES else DECODING_MEMORY)


@cache
def load(name: str) -> Codec:
    """Import the codec of this name."""
    module, attribute = _BY_NAME[name].location.rsplit(".", 1)
    codec: Codec = getattr(import_module(f"vlcar.codecs.{module}"), attribute)
    return codec


def name_of(number: int) -> str:
    return _NAMES.get(number) or f"unknown-{number}"


def by_id(number: int) -> Codec:
    """Import the codec with an id from an archive. Raise FormatError if the id is unknown."""
    if number not in _NAMES:
        raise FormatError(f"uses codec {number}, which this vlcar does not know; upgrade vlcar")
    return load(_NAMES[number])


def parse(text: str) -> CodecChoice:
    """Parse a choice of codec, written as `NAME` or `NAME:KEY=VALUE,KEY=VALUE`."""
    name, _, rest = text.partition(":")
    if name != AUTO and name not in IDS:
        raise UsageError(f"no codec '{printable(name)}'; choose from {', '.join([AUTO, *IDS])}")
    ranges = load(name).options if rest and name != AUTO else {}
    options = {}
    for item in filter(None, rest.split(",")):
        key, _, value = item.partition("=")
        if key not in ranges:
            available = f"it has {', '.join(ranges)}" if ranges else "it has none"
            raise UsageError(f"codec {name} has no parameter '{printable(key)}'; {available}")
        allowed = ranges[key]
        if not (value.isdecimal() and len(value) < 20 and int(value) in allowed):
            raise UsageError(f"{name}:{key} takes a number from {allowed[0]} to {allowed[-1]}")
        options[key] = int(value)
    return CodecChoice(name, options)
