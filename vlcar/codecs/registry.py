"""The codecs by name and id. A codec's module is imported when it is first used."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import NamedTuple

from vlcar.codecs.codec import Codec
from vlcar.errors import FormatError, UsageError, printable

AUTO = "auto"

# A released id never changes meaning.
_CODECS = (
    (0, "store", "store.STORE"),
    (1, "zstd", "zstd.ZSTD"),
    (2, "lzma", "lzma.LZMA"),
    (3, "shannon-fano", "shannon_fano.SHANNON_FANO"),
    (4, "huffman", "huffman.HUFFMAN"),
    (5, "adaptive", "adaptive.ADAPTIVE"),
    (6, "adaptive-window", "adaptive.WINDOW"),
    (7, "adaptive-two-pass", "adaptive.TWO_PASS"),
    (8, "adaptive-block", "adaptive.BLOCK"),
    (9, "tuple2", "tuples.TUPLE2"),
    (10, "tuple3", "tuples.TUPLE3"),
    (11, "tuple4", "tuples.TUPLE4"),
    (12, "fax", "fax.FAX"),
    (13, "bwt", "bwt.BWT"),
    (14, "image", "image.IMAGE"),
    (15, "audio", "audio.AUDIO"),
)
IDS = {name: number for number, name, _ in _CODECS}
_NAMES = {number: name for number, name, _ in _CODECS}
_PLACES = {name: place for _, name, place in _CODECS}


class Choice(NamedTuple):
    """A codec's name, or `auto`, with its options."""

    name: str
    options: Mapping[str, int] = {}


@cache
def load(name: str) -> Codec:
    module, attribute = _PLACES[name].split(".")
    codec: Codec = getattr(import_module(f"vlcar.codecs.{module}"), attribute)
    return codec


def name_of(number: int) -> str:
    return _NAMES.get(number) or f"unknown-{number}"


def by_id(number: int) -> Codec:
    if number not in _NAMES:
        raise FormatError(f"uses codec {number}, which this vlcar does not know; upgrade vlcar")
    return load(_NAMES[number])


def parse(text: str) -> Choice:
    """Read `NAME` or `NAME:KEY=VALUE,KEY=VALUE`."""
    name, _, rest = text.partition(":")
    if name != AUTO and name not in IDS:
        raise UsageError(f"no codec '{printable(name)}'; choose from {', '.join([AUTO, *IDS])}")
    ranges = load(name).options if rest and name != AUTO else {}
    options = {}
    for item in filter(None, rest.split(",")):
        key, _, value = item.partition("=")
        if key not in ranges:
            offer = f"it has {', '.join(ranges)}" if ranges else "it has none"
            raise UsageError(f"codec {name} has no parameter '{printable(key)}'; {offer}")
        allowed = ranges[key]
        if not (value.isdecimal() and len(value) < 20 and int(value) in allowed):
            raise UsageError(f"{name}:{key} takes a number from {allowed[0]} to {allowed[-1]}")
        options[key] = int(value)
    return Choice(name, options)
