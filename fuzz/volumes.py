"""Fuzzes a volume set's manifest and volumes, and the ancestry record that `copy` reads.

Fields are changed before their checksums are made. vlcar and the independent reader must agree on
which sets are valid, and on what an archive was rewritten from.
"""

import random
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import vlcar
from spec.reader import ancestry
from spec.reader.archive import read_archive
from spec.reader.bits import Invalid
from spec.reader.volumes import join_volumes
from spec.vectors import sets
from spec.vectors.forge import Forge, holding

_EXTREMES = (b"\0" * 4, b"\1\0\0\0", b"\xff" * 4, b"\xff" * 8, b"\x40\x42\x0f\0")


def run(seconds: float, seed: int) -> int:
    chance, cases = random.Random(seed), 0
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        check_set(make_set(chance))
        check_ancestry(chance)
        cases += 2
    return cases


def make_set(chance: random.Random) -> sets.Files:
    files = sets.volume_set(sets.example_runs())
    name = sets.NAME if chance.random() < 0.7 else chance.choice(list(files))
    if name == sets.NAME:
        files[name] = sets.with_checksum(_mutated(files[name][:-8], 18, chance))
    else:
        files[name] = _mutated(files[name], 0, chance)
    return files


def _mutated(data: bytes, first: int, chance: random.Random) -> bytes:
    at = chance.randrange(first, len(data))
    new = chance.choice([*_EXTREMES, chance.randbytes(1), bytes([data[at] ^ 1])])
    return data[:at] + chance.choice([new + data[at + len(new) :]] * 6 + [new + data[at:], b""])


def check_set(files: sets.Files) -> bool:
    """Return whether the set is valid. Only vlcar's own errors may come of one that is not."""
    is_valid = False
    with suppress(Invalid):
        is_valid = bool(read_archive(join_volumes(files, sets.NAME)))
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        path = Path(folder, sets.NAME)
        errors: list[vlcar.Error] = []
        try:
            with vlcar.open(path, on_error=errors.append) as archive:
                archive.verify()
            # A wrong checksum of a whole volume harms no reader, so only `repair` looks for it.
            needs_repair = not errors and vlcar.repair(path).changed
        except vlcar.Error as error:
            errors.append(error)
        if is_valid != (not errors and not needs_repair):
            raise AssertionError(f"the readers disagree on {files[sets.NAME].hex()}: {errors}")
    return is_valid


def check_ancestry(chance: random.Random) -> bool:
    """Return whether an archive with a changed ancestry record still replaces its ancestor."""
    earlier = _archive(None)
    fingerprint = ancestry.fingerprints(earlier)[0]
    entries = b"".join(
        chance.choice([fingerprint, 1, 2]).to_bytes(8, "little")
        + chance.randrange(1, 4).to_bytes(4, "little")
        + chance.randrange(2).to_bytes(4, "little")
        for _ in range(chance.randrange(1, 6))
    )
    archive = _archive(_mutated(entries, 0, chance) if chance.random() < 0.5 else entries)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "source"), Path(folder, "target")
        source.write_bytes(archive)
        target.write_bytes(earlier)
        dropped = None
        with suppress(vlcar.FileError):
            dropped = list(vlcar.copy(source, target).dropped)
        if dropped != ancestry.dropped_generations(archive, earlier):
            raise AssertionError(f"the readers disagree on the ancestry of {archive.hex()}")
    return dropped is not None


def _archive(entries: bytes | None) -> bytes:
    forge = Forge(2)
    if entries is not None:
        forge.record(ancestry.ANCESTRY, entries)
    return forge.commit([forge.page([holding(b"f", b"abc")], [forge.block(b"abc")])])
