"""Parsing the header of a 7z, as `7zFormat.txt` in 7-Zip's source describes it.

A 7z stores its content in folders, which are solid blocks. Each is a small graph of coders that
turns some packed streams into one output, and that output is the content of some files in a row.
Malformed input raises ValueError.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

SIGNATURE = b"7z\xbc\xaf\x27\x1c"
START_SIZE = 32
_START = struct.Struct("<6sBxIQQI")  # the major version, a CRC of the rest, and the header's place

# The ids of properties.
_END, HEADER, _ARCHIVE_PROPERTIES, _ADDITIONAL_STREAMS, _MAIN_STREAMS, _FILES = range(6)
_PACK_INFO, _UNPACK_INFO, _SUBSTREAMS, _SIZES, _CRCS, _FOLDERS, _CODER_SIZES = range(6, 13)
_FILE_COUNTS, _EMPTY_STREAMS, _EMPTY_FILES, _ANTI_ITEMS, _NAMES = range(13, 18)
_MODIFIED, _ATTRIBUTES, _PACKED_HEADER = 20, 21, 23

# A coder's flags.
_ID_SIZE, _HAS_SEVERAL_STREAMS, _HAS_PROPERTIES = 0x0F, 0x10, 0x20
_MAX_STREAMS = 64  # in one folder, as in 7-Zip


class Start(NamedTuple):
    """Where the header lies, which is at the end."""

    version: int
    offset: int
    size: int
    crc: int


class Coder(NamedTuple):
    method: int
    properties: bytes
    inputs: range
    """The numbers of its inputs, among those of all the folder's coders."""


class Substream(NamedTuple):
    """The content of one file."""

    folder: "Folder"
    offset: int
    size: int
    crc: int | None


@dataclass(eq=False)
class Folder:
    """A solid block."""

    coders: list[Coder]
    bonds: dict[int, int]
    """For each input that a coder supplies, that coder's number."""
    packed_inputs: list[int]
    last: int
    """The coder whose output is the folder's."""
    packed: dict[int, range] = field(default_factory=dict)
    """For each of the other inputs, where its bytes lie in the file."""
    sizes: list[int] = field(default_factory=list)
    """That of each coder's output."""
    crc: int | None = None
    files: list[Substream] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.sizes[self.last]


class Item(NamedTuple):
    """One member."""

    name: bytes
    content: Substream | None
    is_directory: bool
    is_deletion: bool
    """Whether it only says that an earlier archive's file has gone."""
    modified: int | None
    """In the 100 ns steps of Windows."""
    attributes: int | None


class Fields:
    """A cursor over the fields of a header."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 0

    def take(self, size: int) -> bytes:
        self._offset += size
        if self._offset > len(self._data):
            raise ValueError
        return self._data[self._offset - size : self._offset]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._offset)

    def number(self) -> int:
        """Read a number. Its first byte has a leading 1 for each byte that follows."""
        first = self.take(1)[0]
        if first < 0x80:
            return first
        length = 8 - (first ^ 0xFF).bit_length()
        return int.from_bytes(self.take(length), "little") | (first & 0x7F >> length) << 8 * length

    def count(self) -> int:
        """Read a number of things, each of which takes at least a bit of what follows."""
        number = self.number()
        if number > 8 * (len(self._data) - self._offset):
            raise ValueError
        return number

    def expect(self, wanted: int) -> None:
        if self.number() != wanted:
            raise ValueError

    def accept(self, wanted: int) -> bool:
        """Read a property's id if it is this one, and return whether it was."""
        is_next = self._data[self._offset : self._offset + 1] == bytes([wanted])
        self._offset += is_next
        return is_next

    def bits(self, count: int) -> list[bool]:
        data = self.take(-(-count // 8))
        return [bool(data[index >> 3] << (index & 7) & 0x80) for index in range(count)]

    def optional(self, count: int, size: int, may_be_external: bool = False) -> list[int | None]:
        """Read which of `count` things have a value of `size` bytes, and then those values."""
        defined = [True] * count if self.take(1)[0] else self.bits(count)
        if may_be_external:
            self.expect(0)  # no program is known to put values in a stream of their own
        return [int.from_bytes(self.take(size), "little") if has else None for has in defined]

    def properties(self) -> Iterator[tuple[int, "Fields"]]:
        """Yield the id and the data of each property, up to an end mark."""
        while kind := self.number():
            yield kind, Fields(self.take(self.number()))


def parse_start(data: bytes) -> Start | None:
    """Return what a 7z's first bytes say, or None if they fail their checksum."""
    if len(data) < START_SIZE:
        return None
    signature, version, own_crc, offset, size, crc = _START.unpack_from(data)
    if signature != SIGNATURE or own_crc != zlib.crc32(data[12:START_SIZE]):
        return None
    return Start(version, START_SIZE + offset, size, crc)


def packed_header(data: bytes) -> Folder | None:
    """Return the folder that contains the real header, or None if this is the real one."""
    fields = Fields(data)
    if not fields.accept(_PACKED_HEADER):
        return None
    [folder] = _read_streams(fields, lambda _: None)
    return folder


def parse_items(data: bytes, check_count: Callable[[int], None]) -> list[Item]:
    """Return the members. `check_count` gets their number before memory is taken for them."""
    fields = Fields(data)
    fields.expect(HEADER)
    if fields.accept(_ARCHIVE_PROPERTIES):
        list(fields.properties())
    if fields.accept(_ADDITIONAL_STREAMS):
        _read_streams(fields, check_count)
    folders = _read_streams(fields, check_count) if fields.accept(_MAIN_STREAMS) else []
    contents = [content for folder in folders for content in folder.files]
    if not fields.accept(_FILES):
        if contents:
            raise ValueError
        return []
    count = fields.number()
    if count > len(contents) + 8 * len(data):
        raise ValueError
    check_count(count)
    return list(_items(count, dict(fields.properties()), contents))


def _items(count: int, found: dict[int, Fields], contents: list[Substream]) -> Iterator[Item]:
    def bits(kind: int, length: int) -> list[bool]:
        return found[kind].bits(length) if kind in found else [False] * length

    def values(kind: int, size: int) -> list[int | None]:
        return found[kind].optional(count, size, True) if kind in found else [None] * count

    lacks_content = bits(_EMPTY_STREAMS, count)
    empty = sum(lacks_content)
    if count - empty != len(contents):
        raise ValueError
    names = [""] * count
    if _NAMES in found:
        found[_NAMES].expect(0)
        names = found[_NAMES].rest().decode("utf-16-le", "surrogatepass").split("\0")[:count]
    remaining = iter(contents)
    empty_kinds = zip(bits(_EMPTY_FILES, empty), bits(_ANTI_ITEMS, empty), strict=True)
    columns = names, lacks_content, values(_MODIFIED, 8), values(_ATTRIBUTES, 4)
    for name, is_empty, modified, attributes in zip(*columns, strict=True):
        is_file, is_deletion = next(empty_kinds) if is_empty else (True, False)
        content = None if is_empty else next(remaining)
        yield Item(_name_bytes(name), content, not is_file, is_deletion, modified, attributes)


def _name_bytes(name: str) -> bytes:
    """Return a name in UTF-8. On Unix, 7-Zip keeps a byte that is not UTF-8 as U+EF00 plus it."""
    if name.isascii():
        return name.encode()
    return b"".join(
        bytes([ord(c) & 0xFF]) if "\uef80" <= c <= "\uefff" else c.encode(errors="surrogatepass")
        for c in name
    )


def _read_streams(fields: Fields, check_count: Callable[[int], None]) -> list[Folder]:
    packed = _read_packed(fields) if fields.accept(_PACK_INFO) else []
    folders = _read_folders(fields, check_count) if fields.accept(_UNPACK_INFO) else []
    if sum(len(folder.packed_inputs) for folder in folders) > len(packed):
        raise ValueError
    places = iter(packed)
    for folder in folders:
        folder.packed = {number: next(places) for number in folder.packed_inputs}
    if fields.accept(_SUBSTREAMS):
        _read_substreams(fields, folders, check_count)
    else:
        for folder in folders:
            folder.files = [Substream(folder, 0, folder.size, folder.crc)]
    fields.expect(_END)
    return folders


def _read_packed(fields: Fields) -> list[range]:
    """Return where each packed stream lies in the file."""
    start = START_SIZE + fields.number()
    count = fields.count()
    sizes = [fields.number() for _ in range(count)] if fields.accept(_SIZES) else []
    if fields.accept(_CRCS):
        fields.optional(count, 4)  # those of the content cover the same
    fields.expect(_END)
    starts = list(accumulate(sizes, initial=start))
    return list(map(range, starts, starts[1:]))


def _read_folders(fields: Fields, check_count: Callable[[int], None]) -> list[Folder]:
    fields.expect(_FOLDERS)
    count = fields.count()
    check_count(count)
    fields.expect(0)
    folders = [_read_folder(fields) for _ in range(count)]
    fields.expect(_CODER_SIZES)
    for folder in folders:
        folder.sizes = [fields.number() for _ in folder.coders]
    if fields.accept(_CRCS):
        for folder, crc in zip(folders, fields.optional(count, 4), strict=True):
            folder.crc = crc
    fields.expect(_END)
    return folders


def _read_folder(fields: Fields) -> Folder:
    coders = []
    inputs = 0
    for _ in range(fields.count()):
        flags = fields.take(1)[0]
        method = int.from_bytes(fields.take(flags & _ID_SIZE))
        count = 1
        if flags & _HAS_SEVERAL_STREAMS:
            count = fields.number()
            fields.expect(1)  # its outputs
        properties = fields.take(fields.number()) if flags & _HAS_PROPERTIES else b""
        coders.append(Coder(method, properties, range(inputs, inputs + count)))
        inputs += count
        if not count or inputs > _MAX_STREAMS:
            raise ValueError
    bonds = {fields.number(): fields.number() for _ in coders[1:]}
    # With each output used once, what can be reached from the last coder is a tree.
    [last] = set(range(len(coders))) - set(bonds.values())
    unbound = sorted(set(range(inputs)) - bonds.keys())
    packed_inputs = [fields.number() for _ in unbound] if len(unbound) > 1 else unbound
    if sorted(packed_inputs) != unbound or len(unbound) + len(coders) - 1 != inputs:
        raise ValueError
    return Folder(coders, bonds, packed_inputs, last)


def _read_substreams(
    fields: Fields, folders: list[Folder], check_count: Callable[[int], None]
) -> None:
    """Divide each folder into its files."""
    has_counts = fields.accept(_FILE_COUNTS)
    counts = [fields.count() if has_counts else 1 for _ in folders]
    check_count(sum(counts))
    if not fields.accept(_SIZES) and any(count > 1 for count in counts):
        raise ValueError
    for folder, count in zip(folders, counts, strict=True):
        offset = 0
        for number in range(1, count + 1):
            size = fields.number() if number < count else folder.size - offset
            if size < 0:
                raise ValueError
            folder.files.append(Substream(folder, offset, size, folder.crc if count == 1 else None))
            offset += size
    if fields.accept(_CRCS):
        unknown = [f for f in folders if len(f.files) != 1 or f.crc is None]
        crcs = iter(fields.optional(sum(len(folder.files) for folder in unknown), 4))
        for folder in unknown:
            folder.files = [content._replace(crc=next(crcs)) for content in folder.files]
    fields.expect(_END)
