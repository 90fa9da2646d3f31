"""Writes archives field by field, right or wrong, with valid checksums. It shares nothing with
vlcar, so what it makes also shows that FORMAT.md is enough to write an encoder from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import zstandard
from xxhash import xxh3_64_intdigest

DELETED, FILE, DIRECTORY, SYMLINK, FIFO, CHARACTER_DEVICE, BLOCK_DEVICE = range(7)


@dataclass
class Row:
    """A member. Each extent is a block's number, a folded skip and a length."""

    name: bytes
    type: int = FILE
    seconds: int = 1_700_000_000
    nanoseconds: int = 0
    mode: int = 0o644
    uid: int = 0
    gid: int = 0
    size: int = 0
    copy: int = 0
    link: int = 0
    device: int = 0
    checksum: int = xxh3_64_intdigest(b"")
    extents: Sequence[tuple[int, int, int]] = ()
    attributes: bytes = b""
    user: bytes = b""
    group: bytes = b""
    target: bytes = b""
    segments: Sequence[tuple[int, int, int]] = ()


class BlockRow(NamedTuple):
    offset: int
    length: int
    size: int
    codec: int
    stored: int
    reach: int = 0


class PageRow(NamedTuple):
    offset: int
    length: int
    members: int
    size: int
    linked: int
    first: bytes
    last: bytes


def holding(name: bytes, content: bytes, block: int = 1, skip: int = 0) -> Row:
    checksum = xxh3_64_intdigest(content)
    return Row(name, size=len(content), checksum=checksum, extents=[(block, skip, 0)])


def after(base: bytes, content: bytes) -> bytes:
    """Return a zstd frame that starts from a base."""
    prefix = zstandard.ZstdCompressionDict(base, zstandard.DICT_TYPE_RAWCONTENT)
    return zstandard.ZstdCompressor(19, prefix).compress(content)


def _segments(rows: Sequence[Row]) -> dict[int, list[int]]:
    segments = [segment for row in rows for segment in row.segments]
    columns = {4 + field: [segment[field] for segment in segments] for field in range(3)}
    return {3: [len(row.segments) for row in rows]} | columns


class Forge:
    """Keyword arguments overrule the fields of the same names."""

    def __init__(self, version: int = 1, required: int = 0, optional: int = 0) -> None:
        self.data = bytearray()
        self.version, self.generation, self.previous = version, 0, 0
        self.further: dict[int, Sequence[int]] = {}
        """More columns for the next page or commit, or others in place of its own."""
        self._seal(
            b"\x89VLC\r\n\x1a\n"
            + self._fields({"v": version, "r": required, "o": optional}, 2, 2, 2)
        )
        self.start = len(self.data)

    def number(self, value: int) -> int:
        """Every number passes through here, for a fuzzer to change."""
        return value

    def part(self, data: bytes) -> bytes:
        """So does every run of bytes."""
        return data

    def record(self, kind: int, payload: bytes, **wrong: int) -> tuple[int, int]:
        offset = len(self.data)
        fields = {"kind": kind, "length": len(payload), "checksum": xxh3_64_intdigest(payload)}
        self._seal(b"\xb7VL\xc5" + self._fields(fields | wrong, 1, 4, 8))
        self.data += payload
        return offset, len(self.data) - offset

    def block(self, body: bytes, parameters: bytes = b"", **given: int) -> BlockRow:
        fields = {"codec": 0, "level": 3, "reason": 0, "size": len(body), "count": len(parameters)}
        fields |= given
        payload = self._fields(fields, 1, 1, 1, 4, 1) + self.part(parameters) + self.part(body)
        stored = len(parameters) + len(body)
        return BlockRow(*self.record(1, payload), fields["size"], fields["codec"], stored)

    def based(
        self,
        body: bytes,
        size: int,
        direct: Sequence[BlockRow],
        ranges: Sequence[tuple[int, int, int]],
        indirect: Sequence[BlockRow] = (),
        codec: int = 1,
        parameters: bytes = b"",
    ) -> BlockRow:
        """Each range is a direct block's number, a start and a length."""
        counts = {"direct": len(direct), "indirect": len(indirect), "ranges": len(ranges)}
        lineage = [(block.offset, block.size) for block in (*direct, *indirect)]
        base = (
            self._fields(counts, 2, 2, 2)
            + self._columns(lineage, 2)
            + self._columns([(block.length, 0) for block in direct], 2)
            + self._columns(ranges, 3)
        )
        row = self.block(base + body, parameters, codec=codec, size=size + (1 << 31))
        return row._replace(size=size, reach=sum(size for _, size in lineage))

    def page(self, rows: Sequence[Row], table: Sequence[BlockRow] = (), **wrong: int) -> PageRow:
        names = self.part(bytes(row.type for row in rows) + self._strings([r.name for r in rows]))
        numbers = [
            (r.seconds, r.nanoseconds, r.mode, r.uid, r.gid, r.size, r.copy, r.link, r.device,
             len(r.extents), len(r.attributes), r.checksum)
            for r in rows
        ]  # fmt: skip
        extents = [extent for row in rows for extent in row.extents]
        details = self.part(
            self._columns(numbers, 12)
            + self._columns(table, 5)
            + self._columns(extents, 3)
            + b"".join(self.part(row.attributes) for row in rows)
            + self._strings([getattr(r, key) for key in ("user", "group", "target") for r in rows])
            + self._further({2: [block.reach for block in table]} | _segments(rows))
        )
        frame = zstandard.compress(names)
        fields = {
            "members": len(rows),
            "blocks": len(table),
            "extents": len(extents),
            "names_size": len(names),
            "frame_length": len(frame),
            "details_size": len(details),
        }
        head = self._fields(fields | wrong, 4, 4, 4, 4, 4, 4)
        place = self.record(2, self.part(head + frame + zstandard.compress(details)))
        size = min(sum(row.size for row in rows), (1 << 63) - 1)
        linked = sum(row.link != 0 for row in rows)
        return PageRow(*place, len(rows), size, linked, rows[0].name, rows[-1].name)

    def commit(self, listed: Sequence[PageRow], **wrong: int) -> bytes:
        """Return the archive so far."""
        names = [name for page in listed for name in (page.first, page.last)]
        listing = self._columns([page[:5] for page in listed], 5) + self._strings(names)
        listing = self.part(listing + self._further({0: [int(self.version > 1)]}))
        fields = {
            "generation": self.generation + 1,
            "previous": self.previous,
            "start": self.start,
            **dict.fromkeys(("action", "written", "removed", "last_link"), 0),
            "pages": len(listed),
            "list_size": len(listing),
        }
        body = self._fields(fields | wrong, 4, 8, 8, 1, 8, 8, 8, 4, 4) + zstandard.compress(listing)
        body = self.part(body)
        self.previous, _ = self.record(3, body + self._fields({"length": 21 + len(body) + 4}, 4))
        self.generation, self.start = self.generation + 1, len(self.data)
        return bytes(self.data)

    def end(self, content: bytes) -> bytes:
        mark = {"size": len(content), "checksum": xxh3_64_intdigest(content)}
        self.record(4, self._fields(mark, 8, 8))
        return bytes(self.data)

    def _seal(self, fields: bytes) -> None:
        self.data += fields + xxh3_64_intdigest(fields, len(self.data)).to_bytes(8, "little")[:4]

    def _fields(self, fields: dict[str, int], *sizes: int) -> bytes:
        pairs = zip(fields.values(), sizes, strict=True)
        return b"".join((self.number(v) % 256**size).to_bytes(size, "little") for v, size in pairs)

    def _columns(self, rows: Sequence[Sequence[int]], count: int) -> bytes:
        packed = b""
        for column in range(count):
            values = [self.number(row[column]) % 2**64 for row in rows]
            planes = [bytes(value >> 8 * plane & 255 for value in values) for plane in range(8)]
            mask = sum(any(plane) << number for number, plane in enumerate(planes))
            packed += bytes([mask]) + b"".join(plane for plane in planes if any(plane))
        return packed

    def _further(self, own: Mapping[int, Sequence[int]]) -> bytes:
        columns, self.further = {**own, **self.further}, {}
        return b"".join(
            self._fields({"id": number, "count": len(values)}, 1, 4)
            + self._columns([(value,) for value in values], 1)
            for number, values in sorted(columns.items())
            if any(values)
        )

    def _strings(self, strings: Sequence[bytes]) -> bytes:
        return b"".join(self.part(string) + b"\0" for string in strings)
