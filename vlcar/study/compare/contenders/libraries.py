"""The standard compressors that run through a library, with the settings of their commands."""

import bz2
import gzip
import lzma
import os
import platform
import shutil
import stat
import zipfile
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import zstandard

from vlcar import system
from vlcar.foreign.streams import ZSTD_LEVELS
from vlcar.member import fs_text
from vlcar.study.compare.contenders.contender import CompressionJob
from vlcar.study.compare.contenders.shell import Operands, quoted
from vlcar.study.compare.inputs.checksums import Digests, digests_of
from vlcar.study.compare.inputs.files import InputFile, chunks_of, read

_ZLIB = f"zlib {zlib.ZLIB_RUNTIME_VERSION}"
_PYTHON = f"of Python {platform.python_version()}"


def _zstd(level: int, threads: int, size: int) -> Any:
    workers = threads if threads > 1 else 0
    return zstandard.ZstdCompressor(level, write_checksum=True, threads=workers).compressobj(size)


class _Library(NamedTuple):
    """How to run one stream compressor, and how to write its command."""

    suffix: str
    version: str
    flags: str
    compressor: Callable[[int, int, int], Any]
    """Takes the level, the threads, and the size or -1."""
    reader: Callable[[IO[bytes]], Any]


_LIBRARIES = {
    "zstd": _Library(
        "zst",
        f"libzstd {'.'.join(map(str, zstandard.ZSTD_VERSION))}",
        " --single-thread",
        _zstd,
        lambda file: zstandard.ZstdDecompressor().stream_reader(file),
    ),
    "gzip": _Library(
        "gz", _ZLIB, " -n", lambda level, *_: zlib.compressobj(level, wbits=31), gzip.open
    ),
    "bzip2": _Library(
        "bz2", f"bz2 {_PYTHON}", "", lambda level, *_: bz2.BZ2Compressor(level), bz2.open
    ),
    "xz": _Library(
        "xz", f"lzma {_PYTHON}", " -T1", lambda n, *_: lzma.LZMACompressor(preset=n), lzma.open
    ),
}


def _has_program(name: str) -> bool:
    """Return whether a library's own program can be typed. If not, vlcar writes the same format.

    On Windows it cannot, since PowerShell turns the bytes in a pipe into text.
    """
    return system.HAS_SHELL_GLOBS and bool(shutil.which(name))


@dataclass(frozen=True)
class StreamCompressor:
    """zstd, gzip, bzip2 or xz, which compress one file or a tar of several."""

    tool: str
    level: int
    is_archiver = False

    @property
    def name(self) -> str:
        return f"{self.tool} -{self.level}"

    def version(self, timeout: float) -> str:
        return _LIBRARIES[self.tool].version

    def threads(self, offered: int) -> int:
        return offered if self.tool == "zstd" else 1

    def settings(self, threads: int) -> str:
        is_threaded = self.threads(threads) > 1
        return self.name + (f" -T{threads}" if is_threaded else _LIBRARIES[self.tool].flags)

    def command(self, job: CompressionJob) -> str:
        return job.filter_command(self.settings(job.threads), _LIBRARIES[self.tool].suffix)

    def suggestion(self, operands: Operands) -> str:
        suffix = _LIBRARIES[self.tool].suffix
        if _has_program(self.tool):
            return operands.through_filter(self.name, suffix)
        level = bisect_left(ZSTD_LEVELS, self.level) + 1 if self.tool == "zstd" else self.level
        return operands.through_vlcar(f"-{max(level, 1)}", f"tar.{suffix}")

    def encode(self, job: CompressionJob) -> None:
        size = job.source.size if job.source.is_file else -1  # a pipe from tar has no known size
        compressor = _LIBRARIES[self.tool].compressor(self.level, job.threads, size)
        with open(job.stream, "rb") as file, open(job.output, "wb") as output:
            for chunk in chunks_of(file):
                output.write(compressor.compress(chunk))
                job.advance(len(chunk))
            output.write(compressor.flush())

    def decode(self, job: CompressionJob) -> Digests:
        with open(job.output, "rb") as file, _LIBRARIES[self.tool].reader(file) as decoded:
            return digests_of([chunks_of(decoded)])


@dataclass(frozen=True)
class ZipContender:
    """A zip archiver that matches the output size of Info-ZIP's `zip`."""

    tool: str
    level: int
    is_archiver = True

    @property
    def name(self) -> str:
        return f"zip -{self.level}"

    def version(self, timeout: float) -> str:
        return _ZLIB

    def threads(self, offered: int) -> int:
        return 1

    def settings(self, threads: int) -> str:
        return f"{self.name} -r -X -y -nw"

    def command(self, job: CompressionJob) -> str:
        return f"{self.settings(1)} out.zip -- {quoted(job.paths)}"

    def suggestion(self, operands: Operands) -> str:
        if not (operands.paths and _has_program("zip")):
            return operands.through_vlcar(f"-{self.level}", "zip")
        return f"{self.name} -r -y -nw {operands.new_archive('zip')} {operands.inputs}"

    def encode(self, job: CompressionJob) -> None:
        with zipfile.ZipFile(fs_text(job.output), "w", compresslevel=self.level) as archive:
            for item in job.source.items:
                path = os.path.normpath(job.relative(item.path)).lstrip(b"/")
                # zipfile takes only text, and a stand-in of the same length keeps the size.
                name = path.decode("utf-8", "surrogateescape").encode("utf-8", "replace")
                self._add(archive, name.decode(), item, job)

    def _add(
        self, archive: zipfile.ZipFile, name: str, item: InputFile, job: CompressionJob
    ) -> None:
        archive.compression = zipfile.ZIP_DEFLATED if self._shrinks(item) else zipfile.ZIP_STORED
        if stat.S_ISDIR(item.status.st_mode):
            archive.writestr(name + "/", b"")
            return
        with archive.open(name, "w", force_zip64=item.size > 1 << 30) as member:
            for chunk in read(item) if item.kind else [item.target]:
                member.write(chunk)
                job.advance(len(chunk))

    def _shrinks(self, item: InputFile) -> bool:
        """Return whether to deflate a file.

        `zip` stores a file that would grow, which matters only for the smallest.
        """
        if not 0 < item.size < 256:
            return item.size > 0
        return len(zlib.compress(b"".join(read(item)), self.level, -15)) < item.size

    def decode(self, job: CompressionJob) -> Digests:
        with zipfile.ZipFile(fs_text(job.output)) as archive:
            return digests_of(_member(archive, info) for info in archive.infolist())


def _member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(info) as file:
        yield from chunks_of(file)
