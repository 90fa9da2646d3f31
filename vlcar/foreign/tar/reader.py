"""Reading a tar from front to back: V7, ustar, GNU and pax, with each of the sparse formats."""

from base64 import b64decode
from collections.abc import Iterator
from itertools import chain
from urllib.parse import unquote_to_bytes

from vlcar.container import limits
from vlcar.errors import FormatError, LimitError
from vlcar.foreign.ledger import ForeignMember, Ledger, printable_name
from vlcar.foreign.streams import READ_SIZE, CorruptData, InputStream
from vlcar.foreign.tar import acl
from vlcar.foreign.tar import layout as tar
from vlcar.foreign.tar.layout import BLOCK, TarHeader, parse_decimal, parse_number, parse_text
from vlcar.member import BLOCK_DEVICE, CHARACTER_DEVICE, DIRECTORY, FILE, SYMLINK, Chunk, Entry

PaxRecords = list[tuple[bytes, bytes]]
SparseMap = list[tuple[int, int]]
"""The offset and length of each region in which a file has data."""

_DUMPED_DIRECTORY = b"D"  # whose data is a list of its names
_KINDS = {flag: kind for kind, flag in tar.FLAGS.items()} | {_DUMPED_DIRECTORY: DIRECTORY}
_FILE_FLAGS = (b"\0", b"7", tar.SPARSE, tar.HARD_LINK)
_GLOBAL = b"g"
_LABEL = b"V"
_CONTINUED = b"M"  # the rest of a file from the previous volume
_EXTENSIONS = (tar.PAX, b"X", _GLOBAL, tar.LONG_NAME, tar.LONG_TARGET)
_MAX_EXTENSION_SIZE = 3 * limits.XATTRS  # bsdtar writes each attribute twice, once in base 64
_FREE_EXTENSION_SIZE = 16 << 10  # metadata beyond this counts towards the limit on size
_MAX_REGIONS = 1 << 19
_MAX_TRAILER_SIZE = 64 << 10
_WRITE_SIZES = (4096, 20 * BLOCK)  # a disk's block, and tar's record
_ENCODED_XATTR = b"LIBARCHIVE.xattr."
_SPARSE_PREFIX = b"GNU.sparse."
_SELINUX = b"RHT.security.selinux"
_UNDERSTOOD = {
    *b"path linkpath size mtime uid gid uname gname hdrcharset charset".split(),
    *b"SCHILY.dev SCHILY.ino SCHILY.nlink SCHILY.devmajor SCHILY.devminor GNU.dumpdir".split(),
    *acl.KEYWORDS.values(),
    _SELINUX,
}
_DATA_DROPPED = "it is not a file, so the data after its header is not kept"
_DATA_MISSING = "its header gives a size but no data follows"
_TIMES = (b"atime", b"ctime", b"LIBARCHIVE.creationtime")


def is_tar(start: bytes) -> bool:
    """Return whether a block can start a tar. A tar without members is all zeros."""
    return start == bytes(BLOCK) or tar.parse_header(start) is not None


class TarReader:
    """Iterates over the members of a tar in one pass.

    Its private methods raise ValueError for a malformed header, which becomes a DamageError.
    """

    def __init__(self, stream: InputStream, ledger: Ledger) -> None:
        self._stream = stream
        self._ledger = ledger
        self._global_records: dict[bytes, bytes] = {}
        self._header_offset = 0

    def __iter__(self) -> Iterator[ForeignMember]:
        stream = self._stream
        while True:
            try:
                if not (found := self._next_header()):
                    return
                member, end = self._member(*found)
            except ValueError:
                raise self._damaged() from None
            if member:
                yield member
            if not stream.skip(end - stream.position):  # what was not wanted, and the padding
                raise CorruptData("is cut off")

    def _next_header(self) -> tuple[TarHeader, PaxRecords] | None:
        """Return a member's header, and the records that came before it.

        As in GNU tar, the last extension of each kind counts, and a pax record beats a long name.
        """
        records: PaxRecords = []
        long_names: dict[bytes, bytes] = {}
        budget = _MAX_EXTENSION_SIZE
        while header := self._read_header(expected=bool(records or long_names)):
            if header.flag not in _EXTENSIONS:
                return header, [*long_names.items(), *records]
            size = parse_number(header.size)
            if size < 0:
                raise ValueError
            budget -= size + BLOCK
            if budget < 0:
                raise self._limit_error("more metadata")
            if budget < _MAX_EXTENSION_SIZE - _FREE_EXTENSION_SIZE:
                self._ledger.admit(size, members=0)
            data = self._read_exactly(size + -size % BLOCK)[:size]
            if header.flag == _GLOBAL:
                self._apply_global_records(tar.parse_records(data))
            elif header.flag in (tar.LONG_NAME, tar.LONG_TARGET):
                keyword = b"path" if header.flag == tar.LONG_NAME else b"linkpath"
                long_names[keyword] = parse_text(data)
            else:
                if records:
                    self._ledger.remark(b"", "of several pax headers for a member, the last counts")
                records = tar.parse_records(data)
        return None

    def _read_header(self, expected: bool) -> TarHeader | None:
        """Return the next header, or None at the end. After an extension, one is `expected`."""
        self._header_offset = self._stream.position
        block = self._stream.read(BLOCK)
        if header := tar.parse_header(block):
            return header
        if len(block) < BLOCK and (expected or block.strip(b"\0")):
            raise CorruptData("is cut off")
        if expected or block.strip(b"\0"):
            raise ValueError
        if not block:
            self._note_missing_end()
            return None
        return self._read_past_end()

    def _note_missing_end(self) -> None:
        """Report a tar that stops after a whole member, as those of some programs do.

        It counts as damage if it stops where a full disk or an interrupted tar would leave it.
        """
        text = "has no end mark, so it may be cut off"
        if any(self._header_offset % size == 0 for size in _WRITE_SIZES):
            self._ledger.report(self._ledger.damage(text))
        else:
            self._ledger.remark(b"", text)

    def _read_past_end(self) -> TarHeader | None:
        """Read past an end mark, and return the header of a further member if there is one.

        This finds the members of concatenated tars, and reaches the compressor's checksum.
        """
        stream, ledger = self._stream, self._ledger
        while (piece := stream.read(128 * BLOCK)) and not piece.lstrip(b"\0"):
            if stream.position - self._header_offset > 4 * READ_SIZE:  # more than any tar's padding
                ledger.admit(len(piece), members=0)
        if not piece:
            return None
        zeros = len(piece) - len(piece.lstrip(b"\0"))
        stream.unread(piece[zeros - zeros % BLOCK :])
        has_end_mark = stream.position - self._header_offset >= 2 * BLOCK
        if header := tar.parse_header(block := stream.read(BLOCK)):
            ledger.remark(b"", "goes on after an end mark; those members are taken too")
            return header
        if not has_end_mark:
            if stream.peek(1):
                raise ValueError
            ledger.remark(b"", "its end mark is not all zeros")  # as Plexus Archiver wrote it
            return None
        self._skip_trailer(block)
        return None

    def _skip_trailer(self, start: bytes) -> None:
        """Skip and report what follows the end mark and is no tar.

        A signature, or the stale bytes with which AIX pads, get a notice. What could be the rest of
        a tar whose header has been zeroed counts as damage.
        """
        stream, ledger = self._stream, self._ledger
        trailer = start + stream.read(_MAX_TRAILER_SIZE)
        ends_like_tar = trailer.endswith(bytes(2 * BLOCK)) and len(trailer.rstrip(b"\0")) > BLOCK
        may_hide_members = ends_like_tar or b"ustar" in trailer or stream.peek(1)
        while piece := stream.read_some(READ_SIZE):
            ledger.admit(len(piece), members=0)
        why = (
            f"what follows the end mark at byte {self._header_offset} is not a tar, and is left out"
        )
        if may_hide_members:
            ledger.report(ledger.damage(why))
        else:
            ledger.remark(b"", why)

    def _apply_global_records(self, records: PaxRecords) -> None:
        for keyword, value in records:
            if keyword in (b"uid", b"gid", b"uname", b"gname", b"mtime", b"path", b"linkpath"):
                self._global_records[keyword] = value
            else:
                loss = f"the global pax record {printable_name(keyword)} is not kept"
                self._ledger.remark(b"", loss, is_loss=True)

    def _member(self, header: TarHeader, records: PaxRecords) -> tuple[ForeignMember | None, int]:
        """Return the member, or None for a volume label, and the offset of the next header."""
        flag = header.flag
        ledger = self._ledger
        pax = {key: value for key, value in chain(self._global_records.items(), records) if value}
        entry = _entry(header, pax)
        stored = self._stored_size(header, pax, entry)
        size = stored
        regions = None
        if flag == tar.SPARSE:
            size, regions = self._gnu_sparse_map(header)
        end = self._stream.position + stored
        if real_size := pax.get(_SPARSE_PREFIX + b"realsize") or pax.get(_SPARSE_PREFIX + b"size"):
            size = parse_decimal(real_size)
            regions = self._pax_sparse_map(pax, records)
        if regions is None:
            regions = [(0, size)]
        _check_sparse_map(regions, size, end - self._stream.position)
        end += -stored % BLOCK
        if flag == _LABEL:
            ledger.remark(b"", "the volume label is not kept", is_loss=True)
            ledger.admit(size, members=0)
            return None, end
        is_root = not entry.name.strip(b"./")
        ledger.admit(size, members=0 if is_root else 1)
        if flag not in _KINDS and flag not in _FILE_FLAGS:
            ledger.remark(
                entry.name, f"the unknown type '{printable_name(flag)}' is taken for a file"
            )
        if b"mtime" in pax and tar.parse_time(pax[b"mtime"]) is None:
            ledger.remark(entry.name, "its pax time is malformed, so that of the header is taken")
        if records:
            entry = self._with_attributes(entry, dict(records))
        if entry.kind != FILE:
            return ForeignMember(entry), end
        entry = entry._replace(size=size)
        content = self._content(regions, size)
        if flag == tar.HARD_LINK:
            link_name = pax.get(b"linkpath") or parse_text(header.target)
            return ForeignMember(entry, content, first=link_name), end
        holes = size - sum(length for _, length in regions)
        return ForeignMember(entry, content, holes=holes), end

    def _stored_size(self, header: TarHeader, pax: dict[bytes, bytes], entry: Entry) -> int:
        """Return how many bytes of data really follow a header."""
        flag = header.flag
        # Only in pax may a hard link repeat the data.
        is_plain_link = flag == tar.HARD_LINK and header.magic != tar.POSIX
        size = 0 if is_plain_link or flag == tar.FLAGS[DIRECTORY] else parse_number(header.size)
        if b"size" in pax:
            size = parse_decimal(pax[b"size"])
        if size < 0:
            raise ValueError
        if flag == _CONTINUED:
            source = self._ledger.source
            raise FormatError(f"{source}: is a later volume of a tar; unpack it with tar -M")
        if size and flag == tar.HARD_LINK:
            return size if self._data_follows(size) else 0
        if size and (flag == _LABEL or (entry.kind != FILE and flag != _DUMPED_DIRECTORY)):
            if not self._data_follows(size):
                self._ledger.remark(entry.name, _DATA_MISSING)
                return 0
            self._ledger.remark(entry.name, _DATA_DROPPED, is_loss=True)
        return size

    def _data_follows(self, size: int) -> bool:
        """Return whether data comes next, rather than a header or the end mark.

        For a member that is not a file, some writers state a size but write no data.
        """
        following = self._stream.peek(BLOCK)
        if not following.strip(b"\0"):
            following = self._stream.peek(min(size + -size % BLOCK, 128 * BLOCK))
        zeros = len(following) - len(following.lstrip(b"\0"))
        return zeros < len(following) and not tar.parse_header(following[zeros - zeros % BLOCK :])

    def _gnu_sparse_map(self, header: TarHeader) -> tuple[int, SparseMap]:
        """Return a file's real size and its map, from a GNU header and the blocks after it."""
        regions: SparseMap = []
        end = tar.MAP_OFFSET + tar.MAP_ENTRIES_IN_HEADER * tar.MAP_ENTRY_SIZE
        size = parse_number(header.tail[end + 1 : end + 13])
        part = header.tail[tar.MAP_OFFSET : end + 1]
        for _ in range(_MAX_REGIONS // tar.MAP_ENTRIES_IN_BLOCK):
            for start in range(0, len(part) - 1, tar.MAP_ENTRY_SIZE):
                offset, length = part[start : start + 12], part[start + 12 : start + 24]
                if length[0]:  # an unused entry is all NULs
                    regions.append((parse_number(offset), parse_number(length)))
            is_continued = part[-1]
            if not is_continued:
                return size, regions
            part = self._read_exactly(BLOCK)[: tar.MAP_ENTRIES_IN_BLOCK * tar.MAP_ENTRY_SIZE + 1]
        raise self._limit_error("more holes")

    def _pax_sparse_map(self, pax: dict[bytes, bytes], records: PaxRecords) -> SparseMap:
        """Return a file's map in GNU's pax sparse format 1.0, 0.1 or 0.0."""
        if (
            pax.get(_SPARSE_PREFIX + b"major") == b"1"
        ):  # lines before the data: a count, then the numbers
            numbers: list[bytes] = []
            rest = b""
            line_count = 0
            while not numbers or len(numbers) <= 2 * parse_decimal(numbers[0]):
                *lines, rest = (rest + self._read_exactly(BLOCK)).split(b"\n")
                numbers += (line for line in lines if not line.startswith(b"#"))
                line_count += len(lines)
                if not lines or line_count > 4 * _MAX_REGIONS:
                    raise ValueError
                if numbers and parse_decimal(numbers[0]) > _MAX_REGIONS:
                    raise self._limit_error("more holes")
            numbers = numbers[1 : 1 + 2 * parse_decimal(numbers[0])]
        elif listed := pax.get(_SPARSE_PREFIX + b"map"):
            numbers = listed.split(b",", 2 * _MAX_REGIONS)
        else:
            keywords = (_SPARSE_PREFIX + b"offset", _SPARSE_PREFIX + b"numbytes")
            numbers = [value for keyword, value in records if keyword in keywords]
        return list(
            zip(map(parse_decimal, numbers[::2]), map(parse_decimal, numbers[1::2]), strict=True)
        )

    def _with_attributes(self, entry: Entry, pax: dict[bytes, bytes]) -> Entry:
        """Return the entry with the extended attributes and ACLs of its pax records."""
        xattrs = {}
        encoded = {}
        remark = self._ledger.remark
        for keyword, value in pax.items():
            if keyword.startswith(tar.XATTR):
                key = keyword.removeprefix(tar.XATTR)
                xattrs[key.replace(b"%3D", b"=").replace(b"%25", b"%")] = value
            elif keyword.startswith(_ENCODED_XATTR):
                key = unquote_to_bytes(keyword.removeprefix(_ENCODED_XATTR))
                encoded[key] = b64decode(value + b"==")
            elif keyword in _TIMES:
                remark(entry.name, "of the times, only that of modification is kept", is_loss=True)
            elif keyword not in _UNDERSTOOD and not keyword.startswith(_SPARSE_PREFIX):
                remark(
                    entry.name,
                    f"the pax record {printable_name(keyword)} is not kept",
                    is_loss=True,
                )
        xattrs = encoded or xattrs  # bsdtar writes both, and escapes the names in its own way
        if label := pax.get(_SELINUX):
            xattrs.setdefault(b"security.selinux", label + b"\0")
        for key, keyword in acl.KEYWORDS.items():
            if key in xattrs or not pax.get(keyword, b"").strip():
                continue
            if not (rules := acl.from_text(pax[keyword])):
                why = "an ACL is not kept: it is malformed, or names someone unknown here"
                remark(entry.name, why, is_loss=True)
                if not key.endswith(b"default"):  # the group's bits may stand for the mask
                    allowed = ~0o070 | acl.group_permissions(pax[keyword]) << 3
                    entry = entry._replace(mode=entry.mode & allowed)
            elif key.endswith(b"default"):
                xattrs[key] = rules
            elif (mask := acl.mask_of(rules)) is not None:
                xattrs[key] = rules
                entry = entry._replace(mode=entry.mode & ~0o070 | mask << 3)
        return entry._replace(xattrs=tuple(sorted(xattrs.items())))

    def _content(self, regions: SparseMap, size: int) -> Iterator[Chunk]:
        """Yield a file's data, and the length of each hole between its regions."""
        position = 0
        for offset, length in [*regions, (size, 0)]:
            if offset > position:
                yield offset - position
            yield from self._data(length)
            position = offset + length

    def _data(self, size: int) -> Iterator[bytes]:
        for remaining in range(size, 0, -READ_SIZE):
            yield self._read_exactly(min(remaining, READ_SIZE))

    def _read_exactly(self, size: int) -> bytes:
        if len(data := self._stream.read(size)) < size:
            raise CorruptData("is cut off")
        return data

    def _damaged(self) -> Exception:
        return self._ledger.damage(
            f"the header at byte {self._header_offset} of the tar is damaged"
        )

    def _limit_error(self, what: str) -> LimitError:
        where = f"{self._ledger.source}: the member at byte {self._header_offset} of the tar"
        return LimitError(f"{where} has {what} than the format allows")


def _entry(header: TarHeader, pax: dict[bytes, bytes]) -> Entry:
    """Return a member's metadata, without its size. A pax record overrides the header."""

    def number(keyword: bytes, field: bytes) -> int:
        return parse_decimal(pax[keyword]) if keyword in pax else parse_number(field)

    name = parse_text(header.name)
    if header.magic[:6] == tar.POSIX[:6] and (prefix := parse_text(header.tail[:155])):
        name = prefix + b"/" + name
    name = pax.get(_SPARSE_PREFIX + b"name") or pax.get(b"path") or name
    kind = _KINDS.get(header.flag, FILE)
    if header.flag in (b"\0", b"0") and name.endswith(b"/"):  # as V7 marks a directory
        kind = DIRECTORY
    device = 0
    if kind in (CHARACTER_DEVICE, BLOCK_DEVICE):
        minor = number(b"SCHILY.devminor", header.minor)
        if minor >> 32:
            raise ValueError
        device = number(b"SCHILY.devmajor", header.major) << 32 | minor
    user = group = b""
    if header.magic.startswith(b"ustar"):  # V7 has no such fields
        user, group = parse_text(header.user), parse_text(header.group)
    mtime_ns = tar.parse_time(pax.get(b"mtime", b""))
    return Entry(
        name,
        kind,
        mode=parse_number(header.mode) & 0o7777,
        uid=number(b"uid", header.uid),
        gid=number(b"gid", header.gid),
        user=pax.get(b"uname") or user,
        group=pax.get(b"gname") or group,
        mtime_ns=parse_number(header.mtime) * 10**9 if mtime_ns is None else mtime_ns,
        target=(pax.get(b"linkpath") or parse_text(header.target)) if kind == SYMLINK else b"",
        device=device,
    )


def _check_sparse_map(regions: SparseMap, size: int, stored: int) -> None:
    """Raise ValueError unless the regions are ordered, within `size`, and total `stored` bytes."""
    position = 0
    for offset, length in regions:
        if offset < position or length < 0:
            raise ValueError
        position = offset + length
        stored -= length
    if position > size or stored:
        raise ValueError
