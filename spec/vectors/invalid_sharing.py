"""Archives that each break one rule on bases, repeated extents, segments or further columns."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import zstandard

from spec.vectors.forge import BlockRow, Forge, Row, after, holding

TEXT = b"a line that the next block repeats"
GOOD = holding(b"f", TEXT)
BODY = after(TEXT, TEXT)
WHOLE = (0, 0, len(TEXT))


def with_base(version: int = 2, codec: int = 1, ranges: Any = (WHOLE,), **lies: int) -> bytes:
    """`lies` change what the based block says of the one before it."""
    forge = Forge(version)
    first = forge.block(TEXT)._replace(**lies)
    return _ending(forge, forge.based(BODY, len(TEXT), [first], ranges, codec=codec))


def chain(length: int, declared: int) -> bytes:
    """Each block rests on the one before, and lists at most `declared` in its lineage."""
    forge = Forge(2)
    blocks = [forge.block(TEXT)]
    for _ in range(length):
        blocks.append(forge.based(BODY, len(TEXT), blocks[-1:], [WHOLE], blocks[-declared:-1]))
    return _ending(forge, blocks[-1])


def repeating(times: int) -> bytes:
    forge = Forge(2)
    back = [(1, 2 * len(TEXT) - 1, len(TEXT))] * (times - 1)
    row = replace(holding(b"f", TEXT * times), extents=[(1, 0, len(TEXT)), *back])
    return _ending(forge, forge.block(TEXT), row)


def cases() -> Iterator[tuple[str, bytes]]:
    yield from _bases()
    yield from _segments()
    yield from _columns()
    yield "extents-repeat-too-much", repeating(65)


def _ending(forge: Forge, block: BlockRow, row: Row = GOOD) -> bytes:
    return forge.commit([forge.page([row], [block])])


def _bases() -> Iterator[tuple[str, bytes]]:
    second = 18 + 29 + len(TEXT)
    yield "base-in-version-1", with_base(version=1)
    yield "base-is-itself", with_base(offset=second)
    yield "base-is-later", with_base(offset=second + 200)
    yield "base-is-no-block", with_base(offset=19, length=30)
    yield "base-of-another-size", with_base(size=len(TEXT) + 1)
    yield "base-for-a-codec-without", with_base(codec=0)
    yield "base-without-ranges", with_base(ranges=[])
    yield "base-range-past-its-block", with_base(ranges=[(0, 1, len(TEXT))])
    yield "base-range-in-no-block", with_base(ranges=[WHOLE, (1, 0, 1)])
    yield "base-ranges-too-many", with_base(ranges=[(0, 0, 1)] * 4096 + [WHOLE])
    yield "lineage-too-long", chain(257, 257)
    yield "lineage-not-declared", chain(3, 2)
    forge = Forge(2)
    first = forge.block(TEXT)
    vast = [BlockRow(19 + number, 0, 64 << 20, 0, 0) for number in range(4)]
    yield (
        "lineage-reaches-too-far",
        _ending(forge, forge.based(BODY, len(TEXT), [first], [WHOLE], vast)),
    )
    forge = Forge(2)
    zeros = forge.block(zstandard.compress(bytes(1 << 20)), codec=1, size=1 << 20)
    ranges = [(0, 0, 1 << 20)] * 65
    yield (
        "base-too-large",
        _ending(forge, forge.based(zstandard.compress(TEXT), len(TEXT), [zeros], ranges)),
    )
    forge = Forge(2)
    based = forge.based(BODY, len(TEXT), [forge.block(TEXT)], [WHOLE])
    yield "page-misstates-block-reach", _ending(forge, based._replace(reach=0))
    forge = Forge(2)
    forge.commit([])
    first = forge.block(TEXT)
    forge.start = first.offset + first.length
    yield "base-in-a-gap", _ending(forge, forge.based(BODY, len(TEXT), [first], [WHOLE]))
    forge = Forge(2, required=1)
    forge.based(BODY, len(TEXT), [forge.block(TEXT)], [WHOLE])
    yield "base-in-a-stream", forge.end(TEXT * 2)


def _segments() -> Iterator[tuple[str, bytes]]:
    size = len(TEXT)
    changes: dict[str, dict[str, Any]] = {
        "segments-fall-short": {"segments": [(size - 1, size - 1, 0)]},
        "segment-plain-of-two-sizes": {"segments": [(size, size - 1, 0)]},
        "segment-too-large": {"size": (64 << 20) + 1, "segments": [((64 << 20) + 1, size, 2)]},
        "segment-over-a-hole": {"segments": [(size, size, 2)], "extents": [(1, 0, 1), (0, 0, 0)]},
    }
    for name, change in changes.items():
        forge = Forge(2)
        yield name, _ending(forge, forge.block(TEXT), replace(GOOD, **change))


def _columns() -> Iterator[tuple[str, bytes]]:
    for name, version, further in (
        ("page-column-in-version-1", 1, {200: [1]}),
        ("page-column-unknown", 2, {63: [1]}),
        ("page-column-too-long", 2, {2: [0, 1]}),
        ("page-marks-a-plain-block", 2, {1: [5]}),
    ):
        forge = Forge(version)
        forge.further = dict(further)
        yield name, _ending(forge, forge.block(TEXT))
    for name, version, further in (
        ("commit-column-in-version-1", 1, {128: [1]}),
        ("commit-column-unknown", 2, {63: [1]}),
        ("commit-flag-unknown", 2, {0: [3]}),
    ):
        forge = Forge(version)
        forge.further = dict(further)
        yield name, forge.commit([])
    yield "commit-starts-late-in-version-1", Forge().commit([], generation=5)
