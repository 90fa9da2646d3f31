"""Archives that each break one rule of the container, although their checksums are right."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import zstandard

from spec.vectors.forge import DIRECTORY, SYMLINK, Forge, Row, holding

TEXT = b"twelve bytes"
GOOD = holding(b"f", TEXT)


def with_rows(*rows: Row, **wrong: int) -> bytes:
    forge = Forge()
    block = forge.block(TEXT)
    return forge.commit(
        [forge.page(rows, [block] if any(r.extents for r in rows) else [], **wrong)]
    )


def with_block(body: bytes, parameters: bytes = b"", **fields: int) -> bytes:
    forge = Forge()
    return forge.commit([forge.page([GOOD], [forge.block(body, parameters, **fields)])])


def cases() -> Iterator[tuple[str, bytes]]:
    yield from _framing()
    yield from _members()
    yield from _pages()
    yield from _commits()
    yield from _streams()


def _framing() -> Iterator[tuple[str, bytes]]:
    forge = Forge(version=2)
    forge.further = {0: [0]}
    yield "newer-version", forge.commit([])  # than its commit's
    yield "version-3", Forge(version=3).commit([])
    yield "unknown-required-flag", Forge(required=2).commit([])
    yield "no-commit", bytes(Forge().data)
    yield "bytes-after-commit", Forge().commit([]) + b"more"
    for name, kind, wrong in (
        ("unknown-record", 5, {}),
        ("end-in-archive", 4, {}),
        ("record-too-long", 128, {"length": 2**32 - 1}),
        ("record-runs-into-commit", 128, {"length": 20}),
        ("record-checksum", 128, {"checksum": 1}),
    ):
        forge = Forge()
        forge.record(kind, bytes(16), **wrong)
        yield name, forge.commit([])
    yield "unknown-codec", with_block(TEXT, codec=200)
    yield "block-of-no-bytes", with_block(b"", size=0)
    yield "block-too-large", with_block(zstandard.compress(TEXT), codec=1, size=(64 << 20) + 1)
    yield "block-shorter-than-its-size", with_block(TEXT, size=13)
    yield "block-parameters-run-out", with_block(TEXT, count=200)
    yield (
        "zstd-frame-of-another-size",
        with_block(zstandard.compress(bytes(1 << 20)), codec=1, size=12),
    )


def _members() -> Iterator[tuple[str, bytes]]:
    changes: dict[str, dict[str, Any]] = {
        "name-absolute": {"name": b"/etc/f"},
        "name-leads-out": {"name": b"../f"},
        "name-leads-out-later": {"name": b"d/../../f"},
        "name-with-dot": {"name": b"./f"},
        "name-empty": {"name": b""},
        "name-too-long": {"name": b"n" * ((1 << 20) + 1)},
        "type-unknown": {"type": 7},
        "directory-with-content": {"type": DIRECTORY},
        "file-with-target": {"target": b"t"},
        "nanoseconds-too-many": {"nanoseconds": 10**9},
        "mode-too-large": {"mode": 0o10000},
        "owner-too-large": {"uid": 1 << 32},
        "size-too-large": {"size": 1 << 63, "extents": [(0, 0, 0)]},
        "member-checksum": {"checksum": 1},
        "attribute-runs-out": {"attributes": b"user.a\0\xff\xff\xff\xffv"},
        "extent-past-its-block": {"size": 13},
        "extent-before-its-block": {"extents": [(1, 1, 0)]},
        "extent-in-no-block": {"extents": [(2, 0, 0)]},
        "extents-fall-short": {"extents": [(1, 0, 6)]},
    }
    for name, change in changes.items():
        yield name, with_rows(replace(GOOD, **change))
    twice = holding(b"f", TEXT * 2)
    yield "extents-overlap", with_rows(replace(twice, extents=[(1, 0, 12), (1, 23, 0)]))
    yield "symlink-without-target", with_rows(Row(b"s", SYMLINK))
    yield "file-through-symlink", with_rows(Row(b"s", SYMLINK, target=b".."), holding(b"s/f", TEXT))
    yield "names-out-of-order", with_rows(Row(b"a"), Row(b"c"), Row(b"b"))
    yield "name-twice", with_rows(Row(b"a"), Row(b"a"))


def _pages() -> Iterator[tuple[str, bytes]]:
    for field in ("members", "blocks", "extents", "names_size", "frame_length", "details_size"):
        yield f"page-{field.replace('_', '-')}-huge", with_rows(GOOD, **{field: 2**32 - 1})
    for field, value in (("offset", 1 << 40), ("length", 30), ("size", 64 << 20), ("codec", 1)):
        forge = Forge()
        block = forge.block(TEXT)._replace(**{field: value})
        yield f"page-misstates-block-{field}", forge.commit([forge.page([GOOD], [block])])
    forge = Forge()
    block = forge.block(TEXT)
    pages = [
        forge.page([GOOD], [block]),
        forge.page([replace(GOOD, name=b"g")], [block._replace(codec=1)]),
    ]
    yield "pages-disagree-about-a-block", forge.commit(pages)


def _commits() -> Iterator[tuple[str, bytes]]:
    lies: dict[str, Any] = {"offset": 1 << 40, "members": 2, "size": 0, "linked": 1, "last": b"g"}
    for field, value in lies.items():
        forge = Forge()
        page = forge.page([GOOD], [forge.block(TEXT)])
        yield f"commit-misstates-page-{field}", forge.commit([page._replace(**{field: value})])
    forge = Forge()
    yield "commit-lists-page-twice", forge.commit([forge.page([Row(b"a")])] * 2)
    forge = Forge()
    forge.commit([])
    page = forge.page([Row(b"a")])
    yield "commit-lists-page-in-a-gap", forge.commit([page], start=len(forge.data))
    yield "commit-pages-huge", Forge().commit([], pages=2**32 - 1)
    yield "commit-list-huge", Forge().commit([], list_size=2**32 - 1)
    yield "commit-points-to-itself", Forge().commit([], generation=2, previous=18)
    for name, wrong in (
        ("commit-skips-generation", {"generation": 3}),
        ("commit-generation-huge", {"generation": 2**32 - 1}),
        ("commit-points-forward", {"previous": 1 << 40}),
        ("commit-starts-in-the-one-before", {"start": 19}),
    ):
        forge = Forge()
        forge.commit([])
        yield name, forge.commit([], **wrong)


def _streams() -> Iterator[tuple[str, bytes]]:
    forge = Forge(required=1)
    forge.block(TEXT)
    yield "stream-without-end", bytes(forge.data)
    yield "stream-then-garbage", forge.end(TEXT) + b"garbage"
    yield "stream-lacks-a-block", Forge(required=1).end(TEXT)
    forge = Forge(required=1)
    forge.page([Row(b"a")])
    yield "stream-with-page", forge.end(b"")
