"""Fuzzing the transforms: damaged files for the finders, and damaged material for the rebuilder.

Decomposing must never raise. Rebuilding must end in bytes, a DamageError or, for an unknown step,
a FormatError, and agree with the independent reader.
"""

import random
import time
from contextlib import suppress
from functools import cache

from fuzz import packed_files
from fuzz.run import FINDINGS, Finding
from fuzz.sanitized import run_sanitized
from spec.reader import recipe as independent
from spec.reader.bits import Invalid
from vlcar.errors import DamageError, FormatError
from vlcar.transforms import registry, windows
from vlcar.transforms.decompose import decompose
from vlcar.transforms.deflate_tables import tables
from vlcar.transforms.long_stream import LongStream
from vlcar.transforms.outlook import first_level
from vlcar.transforms.rebuilding import rebuild
from vlcar.transforms.recipe import write_material
from vlcar.transforms.signatures import SignatureSet
from vlcar.transforms.stream_search import StreamSearch

_FRAGMENTS = [
    *(b"", b"\0", b"\xff" * 4, b"PK\3\4", b"PK\1\2", b"\x1f\x8b\x08\x1e", b"\xff\xd8\xff\xe0"),
    *(b"\x89PNG\r\n\x1a\n", b"stream\nx\x9c", b"ustar\0", b"IDAT", b"\x03\0"),
    *(b"base64,", b"base64\n\n", b'/png": "', b"=", b"\r\n", b"\\n", b"x\x01"),
]
_WRAPPERS = packed_files.gzipped, packed_files.zipped, packed_files.tarred, packed_files.mail
_GZIP_HEADER_SIZE = 10
_COMPARE_EVERY = 64  # one case in so many goes to the independent reader, which is slow


def run(seconds: float, seed: int) -> int:
    """Fuzz under the sanitizers, and return the number of cases."""
    return int(run_sanitized(f"from fuzz.recipe import loop; print(loop({seconds}, {seed}))"))


def loop(seconds: float, seed: int) -> int:
    """Try damaged files and damaged material in turn, and save any input that fails."""
    rng = random.Random(seed)
    deadline = time.monotonic() + seconds
    cases = 0
    while time.monotonic() < deadline:
        data, size = make_material(rng) if cases % 2 else (make_file(rng), None)
        try:
            if size is None:
                check_file(data)
                wrapped = packed_files.short_blocks(data[:8000], rng.randrange(10))
                check_stretches(_damage(rng, wrapped, len(wrapped)), rng.randrange(200, 2000))
            elif cases % _COMPARE_EVERY == 1:
                check_material(data, size)
            else:
                with suppress(DamageError, FormatError):
                    rebuild(data, size)
        except Exception as cause:
            FINDINGS.mkdir(parents=True, exist_ok=True)
            kind = "file" if size is None else f"material-for-{size}"
            path = FINDINGS / f"recipe-{seed}-{cases}.{kind}"
            path.write_bytes(data)
            raise Finding(f"{path}: {cause!r}") from cause
        cases += 1
    return cases


def make_file(rng: random.Random) -> bytes:
    """Return a damaged sample file, perhaps inside further damaged containers."""
    data, _ = rng.choice(_samples())
    for _ in range(rng.choice((1, 1, 2, 4))):
        data = _damage(rng, data, len(data))
        if rng.random() < 0.2:
            data = rng.choice(_WRAPPERS)(data)
    return data


def make_material(rng: random.Random) -> tuple[bytes, int]:
    """Return damaged material, and the size of the segment that it stood for."""
    data, material = rng.choice(_samples())
    return _damage(rng, material, rng.choice((60, 200, len(material)))), len(data)


def check_file(data: bytes) -> bool:
    """Run all that parses a file on `data`, and return whether any transform applied."""
    SignatureSet().is_worth_searching(data)
    first_level(data, len(data))
    tables(data)
    cuts = [
        windows.cut(data, len(data) // 3 + 1, max_size) for max_size in (len(data), windows.WINDOW)
    ]
    if data and not 0 < min(cuts) <= max(cuts) <= len(data):
        raise AssertionError("a cut lies outside its window")
    for level in sorted({row.first_level for row in registry.ROWS}):
        result = decompose(data, level)
        if result and rebuild(b"".join(piece for piece, _ in result.pieces), len(data)) != data:
            raise AssertionError("the material gives other bytes")
    return result is not None


def check_stretches(data: bytes, usual_size: int) -> list[tuple[bytes, bytes]]:
    """Take a gzip file's stream for a long one, and return its stretches with their material.

    A stretch that is worth recompressing must rebuild, since only a fault could keep it from that.
    """
    rest = memoryview(data)[_GZIP_HEADER_SIZE:]
    stream = LongStream(lambda size: rest[:size], 6, usual_size, 3 * usual_size)
    found = []
    while cut := stream.next_stretch():
        size, stretch = cut
        if not 0 < size <= len(rest):
            raise AssertionError("a stretch lies outside its stream")
        segment, rest = rest[:size].tobytes(), rest[size:]
        if stretch and (tree := stretch.inflate(StreamSearch(size, 6, True), segment)):
            material = b"".join(piece for piece, _ in write_material(tree))
            if rebuild(material, size) != segment:
                raise AssertionError("a stretch's material gives other bytes")
            found.append((segment, material))
    return found


def check_material(material: bytes, size: int) -> bool:
    """Check that both readers agree on the material, and return whether it is valid."""
    ours = theirs = None
    with suppress(DamageError, FormatError):
        ours = bytes(rebuild(material, size))
    with suppress(Invalid):
        theirs = independent.rebuild(material, size)
    if ours != theirs:
        raise AssertionError("vlcar and the independent reader disagree")
    return ours is not None


def _damage(rng: random.Random, data: bytes, within: int) -> bytes:
    """Change a byte, truncate, or insert a fragment, among the first `within` bytes."""
    position = rng.randrange(min(within, len(data)) + 1)
    method = rng.random()
    if method < 0.6 and position < len(data):
        byte = rng.choice((data[position] ^ 1 << rng.randrange(8), rng.randrange(16)))
        return data[:position] + bytes([byte]) + data[position + 1 :]
    if method < 0.7:
        return rng.choice((data[:position], data[position:]))
    fragment = rng.choice(_FRAGMENTS)
    return data[:position] + fragment + data[position + rng.choice((0, 1, len(fragment))) :]


@cache
def _samples() -> list[tuple[bytes, bytes]]:
    """Return a file of each kind with its material."""
    samples = []
    for data in packed_files.every_kind().values():
        if not (result := decompose(data, 9)):
            raise AssertionError("a sample cannot be decomposed")
        samples.append((data, b"".join(piece for piece, _ in result.pieces)))
    layer = packed_files.tarred(packed_files.prose(900), packed_files.png(8, 8))
    return samples + check_stretches(packed_files.short_blocks(layer), 700)
