"""Valid archives: some forged to use the format's corners, and some written by vlcar."""

import io
import random
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import pyrage
from xxhash import xxh3_64_intdigest

import vlcar
from fuzz.packed_files import every_kind
from spec.reader.codecs import CODECS
from spec.vectors import forge as kinds
from spec.vectors.describe import IDENTITY, PASSPHRASE
from spec.vectors.forge import Forge, Row, after, holding
from vlcar.codecs.codec import Coded
from vlcar.codecs.general import zstd_bcj
from vlcar.codecs.general.lzma import encode_filtered
from vlcar.container.encryption import slots

SAMPLES = Path(__file__).parents[2] / "samples"


def cases() -> Iterator[tuple[str, bytes]]:
    yield "empty", Forge().commit([])
    yield "every-feature", every_feature(Forge(optional=0x8000))
    yield "every-feature-2", every_feature_2(Forge(2))
    yield "versions", _versions(reproducible=True)
    yield from _encrypted()
    yield "versions-max", _versions(3000, ("max",), reproducible=True)
    yield "transforms", _transformed(9, "jpeg", "png", "pdf", "zip", "gzip", "tar")
    yield "transforms-max", _transformed("max", "png")
    yield "parity", _versions(3000, parity=5, reproducible=True)
    yield "example", _example()
    yield "large-sparse", _large_sparse()
    for codec in (place.split(".")[1].replace("_", "-") for place in CODECS):
        yield f"codec-{codec}", _written(codec, sample_for(codec), (3, 9))
    story = (SAMPLES / "text/lighthouse.txt").read_bytes()
    yield "codec-huffman-long", _written("huffman", story * 12 + _tides(), (3, 9))
    yield "codec-adaptive-window-small", _written("adaptive-window:size=16", story[:600], (3,))
    yield "codec-adaptive-block-small", _written("adaptive-block:size=256", story[:600], (3,))
    yield "codec-lzma-filters", _filters(2, lambda code, number: encode_filtered(code, 9, number))
    yield "codec-zstd-bcj-filters", _filters(20, partial(zstd_bcj.encode_filtered, effort=3))
    for level in (1, 3, 9):
        target = io.BytesIO()
        with vlcar.open(target, "w", level=level, reproducible=True) as archive:
            for codec in ("image", "audio", "fax", "zstd", "lzma"):
                archive.write(codec, sample_for(codec))
        yield f"auto-{level}", target.getvalue()
    yield "stream-empty", vlcar.encode(b"")
    yield "streams-joined", vlcar.encode(story[:300], "huffman") + vlcar.encode(story[300:900])


def every_feature(forge: Forge) -> bytes:
    shared, own = forge.block(b"alpha beta gamma"), forge.block(b"second block")
    forge.record(200, b"a record that a later version may define")
    sparse = replace(
        holding(b"d/sparse", b"second" + bytes(5000) + b" block" + bytes(7)),
        extents=[(2, 0, 6), (0, 0, 5000), (2, 0, 6), (0, 0, 0)],
    )
    first = forge.page(
        [
            Row(b"caf\xe9 \n\\", seconds=-(1 << 40), nanoseconds=999_999_999),
            Row(b"d", kinds.DIRECTORY, mode=0o2755, uid=1000, gid=100, user=b"u", group=b"g"),
            replace(holding(b"d/alpha", b"alpha"), link=1, attributes=b"user.k\0\2\0\0\0v\0"),
            holding(b"d/beta", b"beta", skip=2),
            replace(holding(b"d/copy", b"beta", skip=7), copy=1),
            sparse,
            Row(b"d.fifo", kinds.FIFO, seconds=1 << 40),
            Row(b"disk", kinds.BLOCK_DEVICE, device=259 << 32 | 70000),
            replace(holding(b"implied/link", b"alpha", skip=19), link=1),
            Row(b"null", kinds.CHARACTER_DEVICE, device=1 << 32 | 3),
            Row(b"symlink", kinds.SYMLINK, mode=0o777, target=b"d/../d/beta"),
        ],
        [shared, own],
    )
    forge.commit([first], last_link=1)
    forge.block(b"the remains of an interrupted write")
    del forge.data[-9:]
    forge.start = len(forge.data)
    changes = [Row(b"d/alpha", kinds.DELETED), holding(b"d/beta", b"gamma", skip=22)]
    return forge.commit([first, forge.page(changes, [shared])], action=1, last_link=1)


def every_feature_2(forge: Forge) -> bytes:
    """What version 2 adds: bases, free extents, segments, further columns and a late start."""
    old, edited = b"the first version of some text. ", b"the second version of some text. "
    other, mixed = b"0123456789 and more", b"the second 0123456789 version"
    one, two = forge.block(old), forge.block(other)
    three = forge.based(after(old, edited), len(edited), [one], [(0, 0, len(old))])
    base = edited[:11] + other[:11] + edited[11:19]
    ranges = [(1, 0, 11), (0, 0, 11), (1, 11, 8)]
    four = forge.based(after(base, mixed), len(mixed), [two, three], ranges, [one])
    shuffled = replace(
        holding(b"shuffled", b"more0123012" + old[:3]),
        extents=[(3, 30, 4), (3, 37, 4), (3, 7, 3), (4, 0, 0)],
        copy=2,
    )
    in_segments = replace(holding(b"plain", mixed, 2, 2 * len(mixed) - 1), copy=1)
    in_segments.segments = [(10, 10, 0), (len(mixed) - 10, len(mixed) - 10, 0)]
    forge.further = {200: [1, 2, 3]}
    rows = [holding(b"edited", edited), holding(b"mixed", mixed, 2), in_segments, shuffled]
    page = forge.page(rows, [three, four, two, one])
    forge.generation, forge.further = 6, {128: [1_700_000_000 * 10**9], 201: [7]}
    forge.commit([page])
    forge.further = {127: [1]}
    return forge.commit([page, forge.page([Row(b"edited", kinds.DELETED)])], action=2)


def _versions(size: int = 20_000, levels: Any = (3, 9), **options: Any) -> bytes:
    target, text = io.BytesIO(), _tides()[:size]
    for edit in range(4):
        mode = "a" if edit else "w"
        with vlcar.open(target, mode, level=levels[edit % len(levels)], **options) as archive:  # type: ignore[call-overload]
            text = text[: size // 5 * edit] + b"an edit" + text[size // 5 * edit :]
            archive.write("tides.csv", text)
    return target.getvalue()


def _transformed(level: Any, *wanted: str) -> bytes:
    files = [data for kind, data in every_kind().items() if any(word in kind for word in wanted)]
    target = io.BytesIO()
    with vlcar.open(target, "w", level=level, reproducible=True) as archive:
        for number, data in enumerate(files[: 1 if level == "max" else None]):
            archive.write(f"{number}", data)
    return target.getvalue()


def _encrypted() -> Iterator[tuple[str, bytes]]:
    """With a passphrase that is cheap to derive, so that the vectors are quick to check."""
    recipient = str(pyrage.x25519.Identity.from_str(IDENTITY).to_public())
    with mock.patch.dict(slots.COST, memory_kib=64, passes=2):
        made = {
            "encrypted-passphrase": _versions(passphrase=PASSPHRASE),
            "encrypted-recipient": _versions(identities=IDENTITY),
            "encrypted-parity": _versions(3000, identities=IDENTITY, parity=5),
            "encrypted-proof": _accepted(recipient),
            "encrypted-stream": vlcar.encode(
                _tides()[:900], passphrase=PASSPHRASE, recipients=recipient
            ),
        }
    return iter(made.items())


def _accepted(recipient: str) -> bytes:
    """Return an archive made for a public key, with a second generation that adds its proof."""
    with tempfile.TemporaryDirectory() as folder:
        with vlcar.open(path := Path(folder, "a.vlcar"), "w", recipients=recipient) as archive:
            archive.write("hi", b"abc", mtime_ns=0)
        vlcar.keys(path, identities=IDENTITY, trust=True)
        return path.read_bytes()


def _example() -> bytes:
    """The archive that FORMAT.md works through."""
    target = io.BytesIO()
    with vlcar.open(target, "w", reproducible=True) as archive:
        archive.write("hi", b"abc")
    return target.getvalue()


def sample_for(codec: str) -> bytes:
    """Return a few hundred bytes of the kind that the codec is for."""
    if codec == "image":
        pixels = (SAMPLES / "pictures/harbour.ppm").read_bytes()[15:]
        return b"P6\n24 20\n255\n" + b"".join(pixels[576 * y + 402 :][:72] for y in range(20, 40))
    if codec == "audio":
        return (SAMPLES / "sound/bell.wav").read_bytes()[:1244]
    if codec == "fax":
        return (
            b"P4\n864 12\n" + (SAMPLES / "pictures/notice.pbm").read_bytes()[11:][108 * 66 :][:1296]
        )
    if codec in ("lzma", "bwt") or codec.startswith("tuple"):
        return _tides()[:1501]
    return (SAMPLES / "text/lighthouse.txt").read_bytes()[:500]


def _tides() -> bytes:
    return (SAMPLES / "records/tides.csv").read_bytes()


def _filters(codec: int, encode: Callable[[bytes, int], Coded]) -> bytes:
    """Code the same jumble of x86 and ARM64 instructions behind each filter."""
    chance, code = random.Random(1), b""
    for _ in range(200):
        distance = chance.choice((64, 900, 3000)) - len(code)
        start = chance.choice((b"\x48\x89\xc7\xe8", b"\x90\x90\x0f\x84", b"\x90\x48\x8d\x05"))
        code += start + distance.to_bytes(4, "little", signed=True)
        code += (0x94000000 | distance >> 2 & 0x3FFFFFF).to_bytes(4, "little")  # BL
        code += chance.choice((b"\x20\0\0\xb0", b"\xe8\xd6\x12\x55", b"\xe9\x03\x00\xaa"))
    forge = Forge()
    coded = [encode(code, number) for number in range(4)]
    table = [forge.block(bytes(body), given, codec=codec, size=len(code)) for given, body in coded]
    rows = [holding(b"filter-%d" % number, code, number + 1) for number in range(4)]
    return forge.commit([forge.page(rows, table)])


def _written(codec: str, content: bytes, levels: tuple[int, ...]) -> bytes:
    target = io.BytesIO()
    for level in levels:
        mode = "a" if target.tell() else "w"
        with vlcar.open(target, mode, codec=codec, level=level, reproducible=True) as archive:  # type: ignore[call-overload]
            archive.write(f"level-{level}", content)
    return target.getvalue()


def _large_sparse() -> bytes:
    forge = Forge()
    row = Row(b"sparse", size=1 << 40, checksum=xxh3_64_intdigest(b"island"))
    row.extents = [(0, 0, 1 << 39), (1, 0, 6), (0, 0, 0)]
    return forge.commit([forge.page([row], [forge.block(b"island")])])
