"""Finding the entries of a zip from the front, and dropping the fields that can be computed.

An entry's *sums* are its CRC and its two sizes. They, and most of the central directory, follow
from other bytes, so only the difference from the predicted value is stored, which is mostly zeros.
A deflate stream marks its own end, so zip64 sizes are never needed.
"""

import struct
import zlib
from functools import partial
from typing import NamedTuple

from vlcar.errors import DamageError
from vlcar.support.buffer import Buffer
from vlcar.transforms import deflate
from vlcar.transforms.deflate import Deflated
from vlcar.transforms.rebuilding import RecipeReader, StepReader
from vlcar.transforms.recipe import Part, RecipeWriter
from vlcar.transforms.stream_search import FoundStream, StreamSearch, verbatim
from vlcar.transforms.windows import SkipBudget

_DIRECTORY_SIGNATURE = b"PK\1\2"
_LOCAL_HEADER_SIZE, _DIRECTORY_HEADER_SIZE = 30, 46
_STORED, _DEFLATED = 0, 8  # compression methods
_ENCRYPTED, _HAS_DESCRIPTOR = 1, 8  # flags
_DESCRIPTOR_SIZE = 16

# Fields of a local header.
_FLAGS_OFFSET = 6
_VERSION_TO_DATE, _SUMS, _NAME_LENGTH = slice(4, 14), slice(14, 26), slice(26, 28)
_EXTRA_LENGTH = slice(28, 30)

_ADD, _SUBTRACT = 1, -1


class ZipLocalHeader(NamedTuple):
    """What the header before an entry's data says."""

    method: int | None
    """None if the entry is encrypted."""
    start: int
    """Where the entry's data starts."""
    size: int
    """The size of the stored data, or 0 if it is not given here or exceeds the segment."""

    @property
    def is_deflated(self) -> bool:
        return self.method == _DEFLATED


class _EarlierEntry(NamedTuple):
    """What predicts an entry's header in the central directory."""

    header: bytes
    sums: bytes
    offset: int
    """Where the entry starts in its list."""

    def predict_directory_header(self) -> bytes:
        shared = self.header[_VERSION_TO_DATE], self.sums, self.header[_NAME_LENGTH]
        return struct.pack("<6x10s12s2s12xI", *shared, self.offset)


class _EarlierEntries:
    """The entries so far in one list of a recipe."""

    def __init__(self) -> None:
        self.entries: list[_EarlierEntry] = []
        self.index_by_name: dict[bytes, int] = {}
        """Only the writer needs this."""
        self.cursor = 0
        """The index of the entry that the central directory is expected to list next."""


class ZipEntryPart(NamedTuple):
    """The part for an entry: its local header with the name and the extra field, and its data."""

    header: bytes
    content: list[Part] | Deflated
    position: int
    sums: bytes
    descriptor_prefix: bytes | None
    """The bytes between the data and the sums in its data descriptor, if it has a correct one."""

    def write(self, writer: RecipeWriter) -> None:
        writer.write_step("STORED_ENTRY" if isinstance(self.content, list) else "DEFLATED_ENTRY")
        writer.frame += _apply_sums(self.header, self.sums, _SUBTRACT)
        if isinstance(self.content, list):
            writer.write_list(self.content)
        else:
            self.content.write_fields(writer)
        earlier = writer.list_states.get(_EarlierEntries)
        earlier.index_by_name[_entry_name(self.header)] = len(earlier.entries)
        earlier.entries.append(_EarlierEntry(self.header, self.sums, writer.origin + self.position))
        if self.descriptor_prefix is not None:
            writer.write_framing(self.descriptor_prefix)
            writer.write_step("SUMS")


class ZipDirectoryPart(NamedTuple):
    """The part for a header in the central directory, and the name that follows it."""

    header: bytes
    name: bytes

    def write(self, writer: RecipeWriter) -> None:
        earlier = writer.list_states.get(_EarlierEntries)
        index = earlier.index_by_name.get(self.name)
        if index is None:
            writer.write_framing(self.header + self.name)
            return
        writer.write_step("LISTING", (index - earlier.cursor) % len(earlier.entries))
        predicted = earlier.entries[index].predict_directory_header()
        writer.frame += _combine(self.header, predicted, _SUBTRACT)
        earlier.cursor = index + 1


def local_header(data: memoryview, position: int) -> ZipLocalHeader | None:
    """Parse the local header at `position`, or return None if it is truncated."""
    if position + _LOCAL_HEADER_SIZE > len(data):
        return None
    flags, method, size, name_size, extra_size = struct.unpack_from("<6xHH8xI4xHH", data, position)
    start = position + _LOCAL_HEADER_SIZE + name_size + extra_size
    if start > len(data):
        return None
    if start + size > len(data):
        size = 0
    return ZipLocalHeader(None if flags & _ENCRYPTED else method, start, size)


def find(search: StreamSearch, data: memoryview, position: int, depth: int) -> FoundStream | None:
    """Decompose the entry, or the header of the central directory, at `position`."""
    if _is_directory_header(data, position):
        return _find_directory_header(data, position)
    return _find_entry(search, data, position, depth)


def may_gain(head: memoryview, position: int) -> bool:
    header = None if _is_directory_header(head, position) else local_header(head, position)
    return bool(header and header.is_deflated and deflate.may_gain(head[header.start :]))


def find_end(data: memoryview, position: int, budget: SkipBudget) -> int:
    local = None if _is_directory_header(data, position) else local_header(data, position)
    if not local:
        return position
    if not local.is_deflated:
        return local.start  # stored data may be cut between its own streams
    (plain_size,) = struct.unpack_from("<22xI", data, position)
    if local.size and (budget.max_plain is None or plain_size <= budget.max_plain):
        return local.start + local.size
    return deflate.find_stream_end(data, local.start, 0, budget)


def _is_directory_header(data: memoryview, position: int) -> bool:
    return data[position : position + len(_DIRECTORY_SIGNATURE)] == _DIRECTORY_SIGNATURE


def _find_entry(
    search: StreamSearch, data: memoryview, position: int, depth: int
) -> FoundStream | None:
    local = local_header(data, position)
    if not local:
        return None
    content: list[Part] | Deflated
    stream = deflate.inflate(search, data[local.start :]) if local.is_deflated else None
    if stream:
        plain = memoryview(stream.plain)
        size = stream.used
        inner_parts = search.scan_inner_file(plain, depth + 1)
        content = Deflated(inner_parts, stream.model, stream.corrections)
    else:
        size = local.size if search.reserve(local.size) else 0
        plain = data[local.start : local.start + size]
        is_stored = local.method == _STORED
        content = search.scan_inner_file(plain, depth + 1) if is_stored else verbatim(plain)
    header = data[position : local.start].tobytes()
    end = local.start + size
    sums = _compute_sums(plain, size)
    descriptor_prefix = None
    if _has_descriptor(header):
        descriptor = data[end : end + _DESCRIPTOR_SIZE].tobytes()
        if sums in descriptor:
            descriptor_prefix = descriptor[: descriptor.index(sums)]
            end += len(descriptor_prefix) + len(sums)
    return FoundStream([ZipEntryPart(header, content, position, sums, descriptor_prefix)], end)


def _find_directory_header(data: memoryview, position: int) -> FoundStream | None:
    name_start = position + _DIRECTORY_HEADER_SIZE
    name_size = int.from_bytes(data[position + 28 : position + 30], "little")
    end = name_start + name_size
    if end > len(data):
        return None
    part = ZipDirectoryPart(data[position:name_start].tobytes(), data[name_start:end].tobytes())
    return FoundStream([part], end)


def _compute_sums(plain: Buffer, stored_size: int) -> bytes:
    return struct.pack("<III", zlib.crc32(plain), stored_size, len(plain))


def _has_descriptor(header: bytes) -> bool:
    return bool(header[_FLAGS_OFFSET] & _HAS_DESCRIPTOR)


def _entry_name(header: bytes) -> bytes:
    name_size = int.from_bytes(header[_NAME_LENGTH], "little")
    return header[_LOCAL_HEADER_SIZE : _LOCAL_HEADER_SIZE + name_size]


def _apply_sums(header: bytes, sums: bytes, sign: int) -> bytes:
    """Subtract the sums from a local header's, which should leave zeros, or add them back."""
    if _has_descriptor(header):
        return header
    return header[: _SUMS.start] + _combine(header[_SUMS], sums, sign) + header[_SUMS.stop :]


def _combine(field: Buffer, amount: bytes, sign: int) -> bytes:
    """Add or subtract little-endian numbers of one width, dropping the last carry."""
    total = int.from_bytes(field, "little") + sign * int.from_bytes(amount, "little")
    mask = (1 << 8 * len(field)) - 1
    return (total & mask).to_bytes(len(field), "little")


def _read_entry(reader: RecipeReader, is_deflated: bool) -> bytes:
    header = reader.frame.read(_LOCAL_HEADER_SIZE).tobytes()
    name_size = int.from_bytes(header[_NAME_LENGTH], "little")
    extra_size = int.from_bytes(header[_EXTRA_LENGTH], "little")
    header += reader.frame.read(name_size + extra_size)
    plain = reader.read_list()
    stored = deflate.read_stream(reader, plain) if is_deflated else plain
    sums = _compute_sums(plain, len(stored))
    header = _apply_sums(header, sums, _ADD)
    current = reader.current_list
    current.states.get(_EarlierEntries).entries.append(_EarlierEntry(header, sums, current.size))
    return header + stored


def _require_entries(reader: RecipeReader) -> _EarlierEntries:
    earlier = reader.current_list.states.get(_EarlierEntries)
    if not earlier.entries:
        raise DamageError("a recipe has a step that is out of place")
    return earlier


def _read_sums(reader: RecipeReader) -> bytes:
    return _require_entries(reader).entries[-1].sums


def _read_directory_header(reader: RecipeReader) -> bytes:
    earlier = _require_entries(reader)
    index = (earlier.cursor + reader.recipe.read_number()) % len(earlier.entries)
    earlier.cursor = index + 1
    entry = earlier.entries[index]
    difference = reader.frame.read(_DIRECTORY_HEADER_SIZE)
    return _combine(difference, entry.predict_directory_header(), _ADD) + _entry_name(entry.header)


STEPS: dict[str, StepReader] = {
    "STORED_ENTRY": partial(_read_entry, is_deflated=False),
    "DEFLATED_ENTRY": partial(_read_entry, is_deflated=True),
    "SUMS": _read_sums,
    "LISTING": _read_directory_header,
}
