"""Volume sets, and archives that were rewritten from others. Each case is a folder of files."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from xxhash import xxh3_64_intdigest

import vlcar
from spec.reader.volumes import MANIFEST_START
from spec.vectors.describe import IDENTITY
from spec.vectors.forge import Forge, holding

NAME = "a.vlcar"
Files = dict[str, bytes]
Run = tuple[int, Sequence[bytes]]
"""The first number, and the volumes."""


def manifest(
    runs: Sequence[Run], volume_size: int = 512, next_number: int = 20, extra: bytes = b""
) -> bytes:
    data = MANIFEST_START + _low_half(MANIFEST_START)
    data += _number(volume_size, 8) + _number(next_number, 4) + _number(len(runs), 4)
    for first, volumes in runs:
        size = len(volumes[0]) if volumes else 1
        data += _number(first, 4) + _number(size, 8) + _number(len(volumes), 4)
        data += b"".join(_low_half(volume) + _low_half(volume[-1024:]) for volume in volumes)
    return with_checksum(data + extra)


def with_checksum(data: bytes) -> bytes:
    return data + _number(xxh3_64_intdigest(data), 8)


def volume_set(runs: Sequence[Run], **fields: Any) -> Files:
    volumes = {f"{NAME}.{n:06}": data for first, run in runs for n, data in enumerate(run, first)}
    return {NAME: manifest(runs, **fields)} | volumes


def example_runs() -> list[Run]:
    """Cut an archive within its header, within records, and into volumes of both kinds of tail."""
    forge = Forge(2)
    content = bytes(number % 251 for number in range(2600))
    data = forge.commit([forge.page([holding(b"file", content)], [forge.block(content)])])
    return [(3, [data[:7]]), (4, [data[7:1207], data[1207:2407]]), (9, [data[2407:]])]


def sets() -> Iterator[tuple[str, Files]]:
    runs = example_runs()
    whole = volume_set(runs)
    fourth, fifth = f"{NAME}.000004", f"{NAME}.000005"
    yield "valid-runs", whole
    yield "valid-leftovers", whole | {f"{NAME}.{n:06}": b"left over" for n in (1, 7, 20)}
    yield "invalid-checksum", whole | {NAME: whole[NAME][:-1] + b"\0"}
    yield "invalid-volume-missing", {name: whole[name] for name in whole if name != fourth}
    yield "invalid-volume-cut", whole | {fourth: whole[fourth][:-1]}
    yield "invalid-volume-too-long", whole | {fourth: whole[fourth] + b"\0"}
    yield "invalid-volumes-swapped", whole | {fourth: whole[fifth], fifth: whole[fourth]}
    yield "invalid-numbers-descend", volume_set([(8, runs[0][1]), *runs[1:]])
    yield "invalid-run-empty", volume_set([(1, []), *runs])
    yield "invalid-next-number-listed", volume_set(runs, next_number=9)
    yield "invalid-volume-size", volume_set(runs, volume_size=511)
    yield "invalid-further-bytes", volume_set(runs, extra=b"\0")
    yield "invalid-no-volumes", volume_set([])


def rewritten() -> Iterator[tuple[str, Files]]:
    """Each archive has dropped generations 1 and 2 of `earlier`, and none is from `diverged`."""
    from pyrage.x25519 import Identity

    recipient = str(Identity.from_str(IDENTITY).to_public())
    yield "rewritten-plain", _history(b"", {"reproducible": True}, {})
    keys = {"identities": IDENTITY}
    yield "rewritten-encrypted", _history(b"", keys | {"recipients": recipient}, keys)
    forge = Forge(1)
    old = forge.commit([forge.page([holding(b"old", b"old")], [forge.block(b"old")])])
    yield "rewritten-from-version-1", _history(old, {"reproducible": True}, {})


def _history(start: bytes, options: dict[str, Any], keys: dict[str, Any]) -> Files:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, NAME)

        def add(text: str) -> bytes:
            with vlcar.open(path, "a", **options) as archive:
                archive.write("file", text)
            return path.read_bytes()

        if start:
            path.write_bytes(start)
        files = {"first.vlcar": start or add("one")}
        add("two")
        files["earlier.vlcar"] = add("three")
        files["diverged.vlcar"] = add("five")
        path.write_bytes(files["earlier.vlcar"])
        add("four")
        for keep in (3, 2):
            vlcar.compact(path, keep=keep, **keys)
        return files | {NAME: path.read_bytes()}


def _number(value: int, size: int) -> bytes:
    return value.to_bytes(size, "little")


def _low_half(data: bytes) -> bytes:
    return _number(xxh3_64_intdigest(data) & 0xFFFFFFFF, 4)
