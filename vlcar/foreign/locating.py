"""Finding all of an archive: its other parts, and its start behind a program or other data."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import takewhile
from typing import IO

from vlcar.errors import FormatError
from vlcar.foreign import parts, rar
from vlcar.foreign.detect import detect_format
from vlcar.foreign.parts import JoinedFile, Part
from vlcar.foreign.sevenzip import header as sevenzip
from vlcar.foreign.streams import READ_SIZE
from vlcar.foreign.zip import directory as zip_directory

SIGNATURES = (sevenzip.SIGNATURE, rar.SIGNATURE, b"MSCF\0\0\0\0", zip_directory.MEMBER)
"""Those of the formats that may stand behind other data."""

_HEADER_START = re.compile(b"|".join(map(re.escape, SIGNATURES[:-1])))
_SEARCH_SIZE = 16 << 20  # twice as far as 7-Zip looks
_PROBE_SIZE = 4096
_CAB = struct.Struct("<8xI12x2s")  # its size and version
_CAB_VERSION = b"\3\1"
_ZIP_PART = re.compile(rb"(.+\.)([zZ])\d{2,}", re.DOTALL)
_TAR_END = bytes(1024)


def find_embedded(file: IO[bytes]) -> tuple[str, int] | None:
    """Return the format and start of an archive behind other data. A zip finds its own start."""
    if zip_directory.ends_file(file):
        return "zip", 0
    size = file.seek(0, os.SEEK_END)
    for base in range(0, min(size, _SEARCH_SIZE), READ_SIZE):
        file.seek(base)
        data = file.read(READ_SIZE + _PROBE_SIZE)
        for match in _HEADER_START.finditer(data):
            start = match.start()
            if kind := _valid_header(data[start : start + _PROBE_SIZE], size - base - start):
                return kind, base + start
    return ("zip", 0) if zip_directory.has_end(file) else None


def follows_zeros(file: IO[bytes]) -> bool:
    """Return whether a file's first bytes that are not zero are an archive's signature."""
    file.seek(0)
    for _ in range(_SEARCH_SIZE // READ_SIZE):
        if rest := file.read(READ_SIZE).lstrip(b"\0"):
            return (rest + file.read(_PROBE_SIZE)).startswith(SIGNATURES)
    return False


def _valid_header(data: bytes, remaining: int) -> str | None:
    """Return the format whose header this is. A program that unpacks it has the signature too."""
    if sevenzip.parse_start(data):
        return "7z"
    if rar.starts_archive(data):
        return "rar"
    if data.startswith(b"MSCF") and len(data) >= _CAB.size:
        size, version = _CAB.unpack_from(data)
        return "cab" if version == _CAB_VERSION and size <= remaining else None
    return None


def numbered_parts(path: bytes, name: str) -> list[Part] | None:
    """Return the parts of a file that was cut into `NAME.001`, `NAME.002` and so on.

    Return None if this is not one of them. Files that are numbered but complete stay separate.
    """
    if not (paths := parts.numbered_paths(path)):
        return None
    found = [parts.whole_part(one, name) for one in takewhile(parts.is_file, paths)]
    present = [part.file for part in found]
    if not found:
        return None
    with closing(JoinedFile(found)) as joined:
        if start := sevenzip.parse_start(joined.read(sevenzip.START_SIZE)):
            needed = _enough_parts(path, name, start.offset + start.size)
            return needed if path in (part.file for part in needed) else None
    if path not in present or len(found) == 1:
        return None
    kind = _format_of(found[0])
    if not kind or (kind == _format_of(found[1]) and (kind != "tar" or _ends_tar(found[0]))):
        return None
    return found


def _enough_parts(path: bytes, name: str, size: int) -> list[Part]:
    """Return the first numbered parts, which have at least `size` bytes together."""
    found = []
    for one in parts.numbered_paths(path) or ():
        found.append(parts.whole_part(one, name))
        size -= found[-1].size
        if size <= 0:
            break
    return found


def _format_of(part: Part) -> str | None:
    with closing(JoinedFile([part])) as file, suppress(FormatError):

        def peek(size: int) -> bytes:
            file.seek(0)
            return file.read(size)

        return detect_format(peek, "")
    return None


def _ends_tar(part: Part) -> bool:
    with closing(JoinedFile([part])) as file:
        file.seek(max(0, part.size - len(_TAR_END)))
        return file.read(len(_TAR_END)) == _TAR_END


def zip_parts(file: IO[bytes], path: bytes | None, name: str) -> list[Part] | None:
    """Return the parts of a split zip, from any one of them, or None if this is no such part."""
    if path and (match := _ZIP_PART.fullmatch(path)):
        path = match[1] + (b"zip" if match[2] == b"z" else b"ZIP")
        if zip_directory.ends_file(file) or not _is_first_or_has_last(file, path):
            return None
        with closing(JoinedFile([parts.whole_part(path, name)])) as last:
            last_disk = zip_directory.last_disk(last.as_file())
    else:
        last_disk = zip_directory.last_disk(file)
    if not last_disk:
        return None
    if not path:
        raise parts.unreachable_parts(name, "zip")
    return [parts.whole_part(one, name) for one in parts.zip_paths(path, last_disk)]


def _is_first_or_has_last(file: IO[bytes], last_path: bytes) -> bool:
    file.seek(0)
    return file.read(4) == zip_directory.DESCRIPTOR or parts.is_file(last_path)


def is_zip_part_name(path: bytes | None) -> bool:
    return bool(path and _ZIP_PART.fullmatch(path))


def rar_parts(file: IO[bytes], path: bytes | None, name: str) -> list[Part] | None:
    """Return the volumes of a rar, each from its signature to its end, or None if it has none."""
    given = rar.RarHeaders(file, name)
    if not given.is_volume or not (given.continues or given.is_continuation):
        return None
    if not path:
        raise parts.unreachable_parts(name, "rar")
    found: list[Part] = []
    for one in _rar_paths(path):
        part = parts.whole_part(one, name)
        with closing(JoinedFile([part])) as whole:
            is_plain = whole.read(len(rar.SIGNATURE)) == rar.SIGNATURE
            if not is_plain and (embedded := find_embedded(whole.as_file())):
                part = Part(one, embedded[1], part.size - embedded[1])
        with closing(JoinedFile([part])) as volume:
            headers = rar.RarHeaders(volume.as_file(), name)
        if headers.is_continuation and not found:
            break
        # A volume may be padded. And libarchive fails at a service block within a split member.
        end = headers.end if headers.continues and headers.end else part.size
        starts = [0, *(block.stop for block in headers.services)]
        stops = [*(block.start for block in headers.services), end]
        found += (Part(one, part.start + a, b - a) for a, b in zip(starts, stops, strict=True))
        if not headers.continues:
            return found
    raise parts.unreachable_parts(name, "rar")


def _rar_paths(path: bytes) -> Iterator[bytes]:
    """Yield the names of all volumes: `.part1.rar` and so on, or else `.rar`, `.r00` and so on."""
    stem, _, suffix = path.rpartition(b".")
    own = b"RAR" if suffix.isupper() else b"rar"
    is_old_style = re.fullmatch(rb"[r-z]\d\d", suffix, re.IGNORECASE)
    match = None if is_old_style else re.fullmatch(rb"(.*part)(\d+)", stem, re.I | re.DOTALL)
    first_stem = b"%s%0*d" % (match[1], len(match[2]), 1) if match else stem
    firsts = [first_stem + b"." + ending for ending in (own, b"exe", b"EXE", b"sfx")]
    yield next(filter(parts.is_file, firsts), firsts[0] if match or is_old_style else path)
    if match:
        for number in range(2, 1 << 20):
            yield b"%s%0*d.%s" % (match[1], len(match[2]), number, own)
    for number in range(900):
        yield b"%s.%c%02d" % (stem, own[0] + number // 100, number % 100)
