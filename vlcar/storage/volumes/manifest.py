"""The manifest, which lists a set's volumes."""

from itertools import groupby
from typing import NamedTuple

from construct import Bytes, ConstructError, Int32ul, Int64ul, PrefixedArray, Struct, Terminated
from xxhash import xxh3_64, xxh3_64_intdigest

from vlcar.errors import DamageError, UsageError
from vlcar.storage.volumes.names import MANIFEST_HEADER, MAX_NUMBER
from vlcar.support.buffer import Buffer

MIN_VOLUME_SIZE = 512
MAX_VOLUME_SIZE = 1 << 62
MAX_MANIFEST_SIZE = 32 << 20
"""No valid manifest is larger."""
TAIL_SIZE = 1024
"""How many of a volume's last bytes its `tail_checksum` covers."""

# Volumes with consecutive numbers and equal sizes make one run.
_RUN = Struct(
    "first" / Int32ul,
    "size" / Int64ul,
    "checksums" / PrefixedArray(Int32ul, Int32ul[2]),
)
_BODY = Struct(
    "header" / Bytes(len(MANIFEST_HEADER)),
    "volume_size" / Int64ul,
    "next_number" / Int32ul,
    "runs" / PrefixedArray(Int32ul, _RUN),
    Terminated,
)
_CHECKSUM = Int64ul


class Volume(NamedTuple):
    number: int
    size: int
    checksum: int
    tail_checksum: int
    """Tells this volume from another without reading all of it."""


class Manifest(NamedTuple):
    volume_size: int
    """The most that a later volume may hold."""
    next_number: int
    """No writer that starts from this manifest uses a lower number."""
    volumes: tuple[Volume, ...] = ()
    """Without any, the archive does not exist yet."""

    @property
    def size(self) -> int:
        """The size of the archive."""
        return sum(volume.size for volume in self.volumes)


class LostManifest(DamageError):
    """There are volumes, but no intact manifest."""

    def __init__(self, name: str, fault: str) -> None:
        super().__init__(
            f"{name}: the manifest of this volume set {fault}; `vlcar repair` rebuilds it from "
            "the volumes"
        )


class VolumeHasher:
    """Describes a volume from its bytes, which are given in order."""

    def __init__(self) -> None:
        self.size = 0
        self._whole = xxh3_64()
        self._tail = b""

    def update(self, data: Buffer) -> None:
        self.size += len(data)
        self._whole.update(data)
        self._tail = (self._tail + bytes(data[-TAIL_SIZE:]))[-TAIL_SIZE:]

    def volume(self, number: int) -> Volume:
        checksum = self._whole.intdigest() & 0xFFFFFFFF
        return Volume(number, self.size, checksum, tail_checksum(self._tail))


def tail_checksum(data: bytes) -> int:
    """Return the checksum of a volume that ends in `data`."""
    return xxh3_64_intdigest(data[-TAIL_SIZE:]) & 0xFFFFFFFF


def checked_volume_size(size: int) -> int:
    if not isinstance(size, int) or not MIN_VOLUME_SIZE <= size <= MAX_VOLUME_SIZE:
        raise UsageError(
            f"a volume's size is a number of bytes from {MIN_VOLUME_SIZE} to 2^62, not {size!a}; "
            "on the command line, add a unit, as in 700M"
        )
    return size


def pack_manifest(manifest: Manifest) -> bytes:
    runs = []
    for _, run in groupby(enumerate(manifest.volumes), lambda v: (v[1].number - v[0], v[1].size)):
        volumes = [volume for _, volume in run]
        checksums = [(volume.checksum, volume.tail_checksum) for volume in volumes]
        runs.append({"first": volumes[0].number, "size": volumes[0].size, "checksums": checksums})
    body = _BODY.build(manifest._asdict() | {"header": MANIFEST_HEADER, "runs": runs})
    return body + _CHECKSUM.build(xxh3_64_intdigest(body))


def parse_manifest(data: bytes, name: str) -> Manifest:
    """Check and parse a manifest, or raise `LostManifest`."""
    damaged = LostManifest(name, "is damaged")
    body, checksum = data[: -_CHECKSUM.sizeof()], data[-_CHECKSUM.sizeof() :]
    if not body.startswith(MANIFEST_HEADER) or checksum != _CHECKSUM.build(xxh3_64_intdigest(body)):
        raise damaged
    try:
        fields = _BODY.parse(body)
    except ConstructError:
        raise damaged from None
    volumes: list[Volume] = []
    for run in fields.runs:
        if not (run.size and run.checksums) or run.first <= (volumes[-1].number if volumes else 0):
            raise damaged
        volumes += (Volume(n, run.size, *pair) for n, pair in enumerate(run.checksums, run.first))
    manifest = Manifest(fields.volume_size, fields.next_number, tuple(volumes))
    if not (volumes[-1].number if volumes else 0) < manifest.next_number <= MAX_NUMBER + 1:
        raise damaged
    if not MIN_VOLUME_SIZE <= manifest.volume_size <= MAX_VOLUME_SIZE or manifest.size >= 1 << 63:
        raise damaged
    return manifest
