"""Valid archives for what version 2 allows, but small and ordinary input never brings about."""

import io
import random
import struct
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest import mock

import pyrage
from PIL import Image

import vlcar
from fuzz.packed_files import chunk, prose, scanlines
from spec.reader.deflate import Output, words_for
from spec.reader.deflate_tables import RUN_ORDER
from spec.vectors.describe import IDENTITY, PASSPHRASE
from spec.vectors.forge import DIRECTORY, Forge, Row, holding
from vlcar.codecs.general import mixing, mixing_plan
from vlcar.container import log
from vlcar.container.encryption import slots
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.parity import span, writer
from vlcar.transforms.decompose import decompose

SAMPLES = Path(__file__).parents[2] / "samples"
STAMPS = {b"a": 0x1234_5678_0000_0101, b"b": 0, b"d": 1, b"e": 0x1234_5679_0000_0102}
"""The change stamps in the vector `change-stamps`, by file."""


def cases() -> Iterator[tuple[str, bytes]]:
    yield "sketches", _sketched(reproducible=True)
    yield "encrypted-sketches", _sketched(identities=IDENTITY)
    yield "encrypted-added-key", _added_key()
    yield "parity-columns", _parity_columns()
    yield "unknown-to-readers", _unknown_to_readers()
    yield "stream-2", vlcar.encode(prose(500), "mixing")
    yield "codec-mixing-models", _mixing_models()
    yield "transforms-jpeg", _taken_apart(*jpegs())
    yield "change-stamps", _change_stamps()
    yield "mount-points", _mount_points()
    yield "ignorable-malformed", _malformed_ignorable_records()
    yield "parity-stray-record", _stray_parity_record()
    yield "encrypted-marks-of-zero", _marks_of_zero()
    yield "segments-last-extent-implied", _last_extent_implied()
    yield "transforms-deflate", _taken_apart(_patchwork(), _odd_tables(), _palette_png())


def _sketched(**options: Any) -> bytes:
    """A block of 1 MiB gets a sketch, and the second sketch names the first."""
    target = io.BytesIO()
    for number, mode in enumerate("wa"):
        with vlcar.open(target, mode, **options) as archive:  # type: ignore[call-overload]
            archive.write(f"{number}", prose(32768, number) * 32)
    return target.getvalue()


def _added_key() -> bytes:
    """The first slot is of an unknown kind, and only the second generation has a recipient."""
    usual = Keyring.slots_for
    recipient = str(pyrage.x25519.Identity.from_str(IDENTITY).to_public())
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(slots.COST, memory_kib=64, passes=2),
    ):
        path = Path(folder) / "keys.vlcar"
        with (
            mock.patch.object(Keyring, "slots_for", lambda *a: [slots.Slot(200, b"?"), *usual(*a)]),
            vlcar.open(path, "w", passphrase=PASSPHRASE) as archive,
        ):
            archive.write("hi", b"abc")
        vlcar.keys(path, add_recipients=recipient, passphrase=PASSPHRASE)
        return path.read_bytes()


def _parity_columns() -> bytes:
    """Two tables, and seven columns whose last row is not full, as a large archive has them."""
    target = io.BytesIO()
    with (
        mock.patch.object(
            writer, "plan_span", partial(span.Span, cell_bits=9, parity_rows=2, columns=7)
        ),
        vlcar.open(target, "w", codec="store", parity=1, reproducible=True) as archive,
    ):
        archive.write("text", prose(132_000))
    return target.getvalue()


def _unknown_to_readers() -> bytes:
    """An optional flag, an action, and a commit's column that only a writer must know."""
    forge = Forge(2, optional=0x8000)
    page = forge.page([holding(b"hi", b"abc")], [forge.block(b"abc")])
    forge.further = {127: [1]}
    return forge.commit([page], action=200)


def _change_stamps() -> bytes:
    """Each kind of stamp, with a directory between them; then a column of the wrong length."""
    forge = Forge(2)
    stamps = [0, *STAMPS.values()]
    forge.further = {128: [before ^ stamp for before, stamp in pairwise(stamps)]}
    first = forge.page([Row(b"a"), Row(b"b"), Row(b"c", DIRECTORY), Row(b"d"), Row(b"e")])
    forge.further = {128: [7, 7]}
    return forge.commit([first, forge.page([Row(b"f")])])


def _mount_points() -> bytes:
    """Values that are no text in the first generation, and two mount points in the second."""
    forge = Forge(2)
    page = forge.page([Row(b"mnt", DIRECTORY), Row(b"mnt/disk", DIRECTORY)])
    forge.further = {131: [1 << 63, 256, 65]}
    forge.commit([page])
    forge.further = {131: [*b"/\0/mnt/disk\0"]}
    return forge.commit([page])


def _malformed_ignorable_records() -> bytes:
    """A parity record that no commit relies on, and sketches: one malformed, and one missing."""
    forge = Forge(2)
    page = forge.page([holding(b"hi", b"abc")], [forge.block(b"abc")])
    forge.record(128, b"no parity")
    forge.further = {130: [*forge.record(192, b"no sketch"), 0]}
    forge.commit([page])
    forge.further = {130: [1 << 40, 99, 5]}
    return forge.commit([page])


def _stray_parity_record() -> bytes:
    """A malformed parity record in the body of a valid span."""
    forge = Forge(2)
    forge.record(128, b"no parity")
    forge.commit([])
    target = io.BytesIO(forge.data)
    with vlcar.open(target, "a", parity=5, reproducible=True) as archive:
        archive.write("hi", b"abc")
    return target.getvalue()


def _marks_of_zero() -> bytes:
    """Pages and commits of an encrypted archive give the mark 0 for the records that they name."""
    target = io.BytesIO()
    with mock.patch.object(log, "mark_of", lambda _: 0):
        for number, mode in enumerate("wa"):
            with vlcar.open(target, mode, identities=IDENTITY) as archive:  # type: ignore[call-overload]
                archive.write(f"{number}", prose(100, number))
    return target.getvalue()


def _last_extent_implied() -> bytes:
    """A transformed member's second extent has the length 0: the rest of its material."""
    data = _gzip(zlib.compress(prose(2000), wbits=-15))
    apart = decompose(data, 9)
    assert apart
    material = b"".join(piece for piece, _ in apart.pieces)
    forge = Forge(2)
    blocks = [forge.block(material[:100]), forge.block(material[100:])]
    segment = len(data), len(material), apart.flags
    row = replace(holding(b"f.gz", data), extents=[(1, 0, 100), (2, 0, 0)], segments=[segment])
    return forge.commit([forge.page([row], blocks)])


def _mixing_models() -> bytes:
    """Each model with a shape, alone and from a base."""
    forge, text = Forge(2), prose(300)
    calls = b"".join(b"\x48\x89\xc7\xe8" + struct.pack("<i", 900 - 8 * n) for n in range(40))
    links = b"".join(struct.pack("<II", 0x94000400 - 2 * n, 0xAA0003E9) for n in range(40))
    lines = scanlines(8, 10, 3)
    pictures = [mixing_plan.Picture(4), mixing_plan.Picture(len(lines), 25, 3)]
    shape = mixing_plan.shape_for([1 + 9000 // (1 + symbol) for symbol in range(256)])
    rows, table = [], []
    for model, data in enumerate((text, calls, b"lead" + lines, links)):
        plan = mixing_plan.MixingPlan(
            model, shape, pictures if model == mixing_plan.SCANLINES else ()
        )
        given, body = mixing.encode_planned(data, plan)
        table.append(first := forge.block(bytes(body), given, codec=18, size=len(data)))
        edited = data[:96] + bytes(8) + data[104:]
        given, body = mixing.encode_planned(edited, plan, data)
        whole = [(0, 0, len(data))]
        table.append(forge.based(bytes(body), len(data), [first], whole, (), 18, given))
        rows.append(holding(b"%d" % model, data, len(table) - 1))
        rows.append(holding(b"%d-based" % model, edited, len(table)))
    return forge.commit([forge.page(rows, table)])


def jpegs() -> Iterator[bytes]:
    """Colour with restarts, progressive, saved twice, and cut off."""

    def saved(image: Image.Image, **options: Any) -> bytes:
        image.save(file := io.BytesIO(), "JPEG", **options)
        return file.getvalue()

    picture = harbour(75, 53, 0.12)
    yield saved(picture, restart_marker_blocks=2)
    yield saved(picture, progressive=True)
    once = saved(harbour(200, 160, 0.5).convert("L"), quality=70)
    yield saved(Image.open(io.BytesIO(once)), quality=100)
    yield saved(picture, quality=90)[:-300]


def harbour(width: int, height: int, noise: float) -> Image.Image:
    smooth = Image.open(SAMPLES / "pictures/harbour.ppm").resize((width, height))
    grain = Image.frombytes("RGB", smooth.size, random.Random(1).randbytes(3 * width * height))
    return Image.blend(smooth, grain, noise)


def _patchwork() -> bytes:
    """A gzip file of blocks from encoders that differ, so that no model predicts it."""
    text, stream, ways = prose(6000), b"", ((9, 0), (0, 0), (1, 0), (6, zlib.Z_FIXED), (4, 1))
    for number, (level, strategy) in enumerate(ways):
        done = text[: 1200 * number]
        packer = zlib.compressobj(level, zlib.DEFLATED, -15, 8, strategy, done or b"\0")
        stream += packer.compress(text[len(done) :][:1200])
        stream += packer.flush(zlib.Z_SYNC_FLUSH if number < len(ways) - 1 else zlib.Z_FINISH)
    return _gzip(stream)


def _odd_tables() -> bytes:
    """Nearly flat codes that are sent without runs, and matches that no search would choose."""
    literals, distances = [8] * 226 + [9] * 60, [4] * 2 + [5] * 28
    out, words = Output(9999), words_for(literals) | words_for(distances, 288)
    for value, width in (0b101, 3), (29, 5), (29, 5), (15, 4):
        out.number(value, width)
    runs = [2 * (symbol in (4, 5, 8, 9)) for symbol in range(19)]
    for symbol in RUN_ORDER:
        out.number(runs[symbol], 3)
    out.spell(words_for(runs), [(length, 0, 0) for length in literals + distances])
    for number in range(12):
        out.spell(words, [(byte, 0, 0) for byte in prose(90, number)])
        out.spell(words, [(257 + number % 8, 0, 0), (288 + number % 4, 0, 0)])
    out.spell(words, [(256, 0, 0)])
    out.pad(0)
    return _gzip(bytes(out.data))


def _gzip(stream: bytes) -> bytes:
    text = zlib.decompress(stream, -15)
    trailer = struct.pack("<II", zlib.crc32(text), len(text))
    return b"\x1f\x8b\x08" + bytes(6) + b"\x03" + stream + trailer


def _palette_png() -> bytes:
    chance = random.Random(1)
    lines = b"".join(
        b"\0" + bytes(chance.choices(b"\1\x25\x70", (6, 2, 1), k=70)) for _ in range(90)
    )
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", 70, 90, 8, 3, 0, 0, 0))
        + chunk(b"PLTE", bytes(range(256)) * 3)
        + chunk(b"IDAT", zlib.compress(lines, 1))
        + chunk(b"IEND", b"")
    )


def _taken_apart(*files: bytes) -> bytes:
    """Each file is one segment, whether or not that makes it smaller."""
    forge, rows, table = Forge(2), [], []
    for number, data in enumerate(files):
        apart = decompose(data, 9)
        assert apart, number
        table.append(forge.block(material := b"".join(piece for piece, _ in apart.pieces)))
        segment = len(data), len(material), apart.flags
        rows.append(replace(holding(b"%d" % number, data, number + 1), segments=[segment]))
    return forge.commit([forge.page(rows, table)])
