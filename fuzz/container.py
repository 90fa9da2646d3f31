"""Fuzzes the container with archives in which a few fields change before checksums are computed.

Every operation must end in a result or a vlcar.Error, write nothing outside its target, and agree
with the independent reader about what is valid.
"""

import io
import os
import random
import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import vlcar
from fuzz.run import FINDINGS, Finding
from fuzz.sanitized import run_sanitized
from spec.reader.bits import Invalid
from spec.reader.codecs import CODECS
from spec.vectors.describe import describe
from spec.vectors.forge import Forge, holding
from spec.vectors.labels import labelled
from spec.vectors.valid import every_feature, every_feature_2, sample_for
from spec.vectors.witness import describe_with_vlcar
from vlcar.codec_choice import registry
from vlcar.codecs.codec import EncodeRequest

_EDGES = [
    2**bits + step for bits in (0, 1, 3, 7, 8, 16, 21, 26, 30, 31, 32, 63) for step in (-1, 0, 1)
]
_PIECES = [b"", b"\0", b"/", b"..", b"../", b"/.", b"d", b"d/", b"symlink/", b"\xff" * 4]
_SMALL = 1 << 20


class MutatingForge(Forge):
    """Writes an archive, and mutates a few of its first `turns` fields, chosen at random."""

    def __init__(
        self, chance: random.Random, turns: int, required: int = 0, version: int = 1
    ) -> None:
        self._chance = chance
        self.turn = 0
        self._mutated_turns = {
            chance.randrange(turns) for _ in range(chance.choice((1, 1, 1, 2, 4)))
        }
        super().__init__(version, required)

    def number(self, value: int) -> int:
        if not self._mutates_next_field():
            return value
        chance = self._chance
        near = value + chance.randint(-3, 3)
        flipped = value ^ 1 << chance.randrange(64)
        return chance.choice((near, near, flipped, chance.choice(_EDGES), len(self.data), -1))

    def part(self, data: bytes) -> bytes:
        if not any([self._mutates_next_field() for _ in range(4)]):  # noqa: C419 (each call takes a turn)
            return data
        chance = self._chance
        at = chance.randrange(len(data) + 1)
        piece = chance.choice((chance.randbytes(1), chance.choice(_PIECES)))
        return data[:at] + piece + data[at + chance.choice((0, 1, 1, len(piece), len(data))) :]

    def _mutates_next_field(self) -> bool:
        self.turn += 1
        return self.turn - 1 in self._mutated_turns


def run(seconds: float, seed: int) -> int:
    return int(run_sanitized(f"from fuzz.container import loop; print(loop({seconds}, {seed}))"))


def loop(seconds: float, seed: int) -> int:
    chance = random.Random(seed)
    end = time.monotonic() + seconds
    cases = 0
    while time.monotonic() < end:
        data = make_case(chance)
        try:
            check(data)
        except Exception as cause:
            FINDINGS.mkdir(parents=True, exist_ok=True)
            path = FINDINGS / f"container-{seed}-{cases}.vlcar"
            path.write_bytes(data)
            raise Finding(f"{path}: {cause!r}") from cause
        cases += 1
    return cases


def make_case(chance: random.Random) -> bytes:
    if (draw := chance.random()) < 0.3:
        return every_feature(MutatingForge(chance, 640, version=chance.choice((1, 2))))
    if draw < 0.65:
        return every_feature_2(MutatingForge(chance, 450, version=2))
    if draw < 0.7:
        return labelled(MutatingForge(chance, 330, version=2))
    codec = chance.randrange(len(CODECS))
    stream = chance.random() < 0.5
    content, parameters, body = _coded(codec, chance.choice((3, 9)))
    forge = MutatingForge(chance, 24, required=stream, version=2)
    block = forge.block(body, parameters, codec=codec, size=len(content))
    if stream:
        return forge.end(content)
    return forge.commit([forge.page([holding(b"f", content)], [block])])


def check(data: bytes) -> None:
    ours = theirs = None
    with suppress(vlcar.Error):
        ours = describe_with_vlcar(data)
    if ours or not _has_large_block(data):  # which plain Python would take minutes to refuse
        with suppress(Invalid):
            theirs = describe(data)
    if ours != theirs:
        raise AssertionError(f"vlcar finds {ours}, and the independent reader {theirs}")
    folder = tempfile.mkdtemp()
    try:
        _run_operations(data, Path(folder, "extracted"), Path(folder, "salvaged"))
        if strays := set(os.listdir(folder)) - {"extracted", "salvaged"}:
            raise AssertionError(f"written outside the target: {strays}")
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _run_operations(data: bytes, extracted: Path, salvaged: Path) -> None:
    errors: list[vlcar.Error] = []
    with suppress(vlcar.Error), vlcar.open(io.BytesIO(data), on_error=errors.append) as archive:
        for member in archive:
            with suppress(vlcar.Error):
                archive.blocks(member.path)
                archive.open(member.path).read(100)
            with suppress(vlcar.Error):
                list(archive.listdir(member.path))
        archive.extract(extracted, max_size=_SMALL, same_owner=False)
        list(archive.diff(extracted))
        list(archive.diff(generation=len(archive.generations()) // 2))
    with suppress(vlcar.Error):
        file = io.BytesIO(data)
        vlcar.salvage(file, salvaged, max_size=_SMALL, same_owner=False, on_error=errors.append)
    for error in errors:
        if not str(error).isprintable():
            raise AssertionError(f"a message is not one printable line: {error!r}")


def _has_large_block(data: bytes) -> bool:
    return int.from_bytes(data[42:46], "little") > 1 << 14


@cache
def _coded(codec: int, level: int) -> tuple[bytes, bytes, bytes]:
    content = sample_for(registry.name_of(codec))
    parameters, body = registry.by_id(codec).encode(content, EncodeRequest(level))
    return content, parameters, bytes(body)
