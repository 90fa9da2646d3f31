"""The compressors that are run as programs, where they are installed."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from vlcar.study.compare.contenders.contender import CompressionJob, ContenderError
from vlcar.study.compare.contenders.process import output_of
from vlcar.study.compare.contenders.shell import Operands, quoted
from vlcar.study.compare.inputs.checksums import Digests, digests_of


class _Program(NamedTuple):
    """How to find and call one program."""

    title: str
    names: tuple[str, ...]
    suffix: str
    flags: str
    version: tuple[str, ...] = ("--version",)


_7ZIP = ("7zz", "7z", "7za")
_PROGRAMS = {
    "7z": _Program("7-Zip", _7ZIP, "7z", "a -t7z -mx{level} -mmt{threads} -snl -spd", ()),
    "7z-zip": _Program("7-Zip", _7ZIP, "zip", "a -tzip -mx{level} -mmt{threads} -snl -spd", ()),
    "rar": _Program("rar", ("rar",), "rar", "a -m{level} -mt{threads} -s -ol -cfg- -@", ()),
    "brotli": _Program("brotli", ("brotli",), "br", "-q {level}"),
    "lz4": _Program("lz4", ("lz4",), "lz4", "-{level}"),
    "bzip3": _Program("bzip3", ("bzip3",), "bz3", "-e -b 16 -j {threads}"),
}


def find(tool: str) -> str | None:
    """Return the absolute path of a tool's program, or None if it is not on PATH."""
    for name in _PROGRAMS[tool].names:
        if path := shutil.which(name):
            return os.path.abspath(path)
    return None


@dataclass(frozen=True)
class _InstalledProgram:
    """A program that was found, at one level."""

    tool: str
    level: int
    path: str

    @property
    def name(self) -> str:
        return f"{self.tool} -{self.level}" if self.level else self.tool

    def version(self, timeout: float) -> str:
        program = _PROGRAMS[self.tool]
        banner = output_of([self.path, *program.version], timeout, allowed=range(256), merged=True)
        with closing(banner):
            number = re.search(rb"\d+(\.\d+)+", b"".join(islice(banner, 1000)))
        return f"{program.title} {number[0].decode() if number else 'of unknown version'}"

    def threads(self, offered: int) -> int:
        return offered if "{threads}" in _PROGRAMS[self.tool].flags else 1

    def settings(self, threads: int) -> str:
        return " ".join([os.path.basename(self.path), *self._flags(threads)])

    def _flags(self, threads: int) -> list[str]:
        return _PROGRAMS[self.tool].flags.format(level=self.level, threads=threads).split()


class FilterProgram(_InstalledProgram):
    """A program that compresses one stream: a file, or a tar of several."""

    is_archiver = False

    def command(self, job: CompressionJob) -> str:
        return job.filter_command(self.settings(job.threads), _PROGRAMS[self.tool].suffix)

    def suggestion(self, operands: Operands) -> str:
        return operands.through_filter(self.settings(1), _PROGRAMS[self.tool].suffix)

    def encode(self, job: CompressionJob) -> None:
        words: list[str | bytes] = [self.path, *self._flags(job.threads), "-c"]
        if job.source.is_file:
            coded = output_of(
                [*words, job.file_argument], job.seconds_allowed, directory=job.directory
            )
        else:
            coded = output_of(words, job.seconds_allowed, stdin=job.stream)
        max_output = 2 * os.path.getsize(job.stream) + (1 << 20)
        with closing(coded), open(job.output, "wb") as output:
            for chunk in coded:
                output.write(chunk)
                job.advance(len(chunk))
                if output.tell() > max_output:
                    raise ContenderError("stopped, since its output was over twice the input")

    def decode(self, job: CompressionJob) -> Digests:
        threads = ["-j", str(job.threads)] if self.threads(job.threads) > 1 else []
        words = [self.path, "-d", "-c", *threads]
        with closing(output_of(words, job.seconds_allowed, stdin=job.output)) as decoded:
            return digests_of([decoded])


class ArchiverProgram(_InstalledProgram):
    """7-Zip or rar, which read the files themselves."""

    is_archiver = True

    def command(self, job: CompressionJob) -> str:
        output = f"out.{_PROGRAMS[self.tool].suffix}".encode()
        return f"{self.settings(job.threads)} {quoted(self._arguments(job, output))}"

    def suggestion(self, operands: Operands) -> str:
        """Unlike the measurement, it lets the program use all cores."""
        words = [word for word in self.settings(1).split() if word not in ("-mmt1", "-mt1")]
        if len(operands.paths) > 1 and self.tool != "rar":
            words.append(_full_paths_switch(operands.paths).decode())
        output = operands.new_archive(_PROGRAMS[self.tool].suffix)
        return " ".join([*words, output, operands.inputs or "-sidata"])

    def _arguments(self, job: CompressionJob, output: bytes) -> list[bytes]:
        exclude = b"-x" if self.tool == "rar" else b"-x!"
        switches = [exclude + os.path.normpath(job.relative(p)) for p in job.source.left_out]
        if self.tool != "rar" and (len(job.paths) > 1 or switches):
            switches.append(_full_paths_switch(job.paths))
        return [*switches, b"--", output, *job.paths]

    def encode(self, job: CompressionJob) -> None:
        words: list[str | bytes] = [self.path, *self._flags(job.threads)]
        words += self._arguments(job, job.output)
        # Both warn of a file that they cannot read. Verifying shows if it was one that counts.
        allowed = (0, 1, 6) if job.source.skipped else (0,)
        for _ in output_of(words, job.seconds_allowed, directory=job.directory, allowed=allowed):
            pass

    def decode(self, job: CompressionJob) -> Digests:
        """Extract all members as one stream, and divide it by the sizes in the listing."""
        if self.tool == "rar":
            listing = ["lt", "-cfg-"]
            size_pattern = rb"Type: File\n +Size: (\d+)$"
            printing = ["p", "-cfg-", "-inul", f"-mt{job.threads}"]
        else:
            listing = ["l", "-slt", "-ba"]
            size_pattern = rb"^Size = (\d+)$"
            printing = ["x", "-so", f"-mmt{job.threads}"]
        sizes = []
        if not job.source.is_file:
            listed = b"".join(output_of([self.path, *listing, job.output], job.seconds_allowed))
            sizes = list(map(int, re.findall(size_pattern, listed, re.MULTILINE)))
        with closing(output_of([self.path, *printing, job.output], job.seconds_allowed)) as decoded:
            return digests_of(_split_stream(decoded, sizes))


def _full_paths_switch(paths: list[bytes]) -> bytes:
    """Without this, 7-Zip would keep only a path's last name, which two may share."""
    return b"-spf" if any(b".." in path.split(b"/") for path in paths) else b"-spf2"


def _split_stream(chunks: Iterator[bytes], sizes: list[int]) -> Iterator[Iterator[bytes]]:
    """Split a stream into pieces of these sizes, and a last piece with all that remains."""
    pending = b""

    def take(size: float) -> Iterator[bytes]:
        nonlocal pending
        while size:
            if not pending:
                pending = next(chunks, b"")
            if not pending:
                return
            part = pending[: int(min(size, len(pending)))]
            pending = pending[len(part) :]
            size -= len(part)
            yield part

    return map(take, [*sizes, float("inf")])
