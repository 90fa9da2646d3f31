"""The page Volume sets."""

from collections.abc import Mapping

from xxhash import xxh3_64_intdigest

from spec.reader.bits import require
from spec.reader.records import Fields

MANIFEST_START = b"\x89VLC\r\n\x1a\n\x02\x00\x00\x01\x00\x00"


def join_volumes(files: Mapping[str, bytes], name: str) -> bytes:
    """Check a set, given the files of its folder by name, and return the archive's bytes."""
    manifest = files[name]
    checksum = int.from_bytes(manifest[-8:], "little")
    require(checksum == xxh3_64_intdigest(manifest[:-8]), "the manifest's checksum is wrong")
    fields = Fields(manifest[:-8])
    require(fields.take(14) == MANIFEST_START, "this is no manifest")
    fields.seal(0)
    require(512 <= fields.number(8) <= 1 << 62, "the volume size is out of range")
    next_number = fields.number(4)
    last, volumes = 0, []
    for _ in range(fields.number(4)):
        first, size, count = fields.number(4), fields.number(8), fields.number(4)
        require(first > last and size > 0 and count > 0, "a run is empty or out of order")
        for last in range(first, first + count):
            volume = files.get(f"{name}.{last:06}", b"")
            require(len(volume) == size, "a volume is missing, or has another size")
            for covered in (volume, volume[-1024:]):
                found = xxh3_64_intdigest(covered) & 0xFFFFFFFF
                require(fields.number(4) == found, "a volume's checksum is wrong")
            volumes.append(volume)
    require(not fields.rest(), "the manifest has further bytes")
    require(last < next_number <= 1_000_000, "the next number is out of range")
    require(bool(volumes), "the archive does not exist yet")
    return b"".join(volumes)
