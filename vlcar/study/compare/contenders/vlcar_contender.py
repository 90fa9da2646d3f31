"""vlcar as a contender."""

import io
from collections.abc import Collection
from dataclasses import dataclass
from importlib import metadata
from typing import IO, cast

from vlcar import levels, stream
from vlcar.codec_choice import registry
from vlcar.codec_choice.block import WOULD_GROW
from vlcar.codec_choice.registry import PREFIX_CODECS
from vlcar.codecs.codec import EncodeRequest
from vlcar.opening import open as open_archive
from vlcar.reading.reader import coded_blocks
from vlcar.recognise.kinds import DUMP, FLOATS, LOG, TABLE
from vlcar.study.blocks import encode_without_fallback
from vlcar.study.compare.contenders.contender import CompressionJob
from vlcar.study.compare.contenders.shell import Operands, quoted
from vlcar.study.compare.inputs.checksums import Digests, digests_of
from vlcar.support.buffer import Buffer

FLAGS = {level: f"-{level}" for level in levels.LEVELS} | {levels.MAX: "--max"}
"""Each level as the command line spells it. A contender is named and chosen by the same word."""

DEFAULT_LEVELS = (levels.DEFAULT, 1, 6, 9)

MAX_MIXING_SIZE = 2 << 20
"""The largest input on which context mixing runs by default. It is too slow for more."""

_GENERATION_TIME = 1_767_225_600.123456
"""The time is compressed with the commit, so the clock's would vary a size by a byte or so."""

_KIND_NEEDED = {row.name: {kind} for kind, row in registry.SPECIALISTS.items()}
_KIND_NEEDED |= {"floats": {FLOATS}, "table": {TABLE, LOG.kind, DUMP.kind}}


def codecs_for(kinds: Collection[str], size: int) -> list[str]:
    """Return every codec, but a specialist only where the input has its kind of data."""
    left_out = {name for name, needed in _KIND_NEEDED.items() if needed.isdisjoint(kinds)}
    if size > MAX_MIXING_SIZE:
        left_out.add("mixing")
    return [name for name in registry.IDS if name not in left_out]


class _Unsynced(io.RawIOBase):
    """Hides a file's descriptor, so that the writer skips fsync as the other contenders do."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def write(self, data: Buffer) -> int:  # type: ignore[override]
        return self._file.write(data)


@dataclass(frozen=True)
class VlcarContender:
    """vlcar with one codec, or with `auto`, at one level."""

    codec: str
    level: int
    is_archiver = True

    @property
    def name(self) -> str:
        if self.codec == registry.AUTO:
            return f"vlcar {FLAGS[self.level]}"
        if self.level == levels.DEFAULT:
            return f"vlcar {self.codec}"
        return f"vlcar {self.codec} {FLAGS[self.level]}"

    def version(self, timeout: float) -> str:
        try:
            return f"vlcar {metadata.version('vlcar')}"
        except metadata.PackageNotFoundError:  # run from a source folder
            return "vlcar of unknown version"

    def threads(self, offered: int) -> int:
        return offered

    def settings(self, threads: int) -> str:
        codec = "" if self.codec == registry.AUTO else f" --codec {self.codec}"
        return f"vlcar create {FLAGS[self.level]} -j{threads}{codec}"

    def command(self, job: CompressionJob) -> str:
        return f"{self.settings(job.threads)} out.vlcar -- {quoted(job.paths)}"

    def suggestion(self, operands: Operands) -> str:
        codec = "" if self.codec == registry.AUTO else f" --codec {quoted([self.codec.encode()])}"
        return operands.through_vlcar(FLAGS[self.level] + codec, "vlcar")

    def warm_up(self) -> None:
        """Load the codec's modules, so that the first run is not charged for that."""
        stream.decode(stream.encode(b"warm " * 200, self.codec, min(self.level, 6), 1), 1)

    def encode(self, job: CompressionJob) -> None:
        with open(job.output, "wb") as file:
            self._write(cast(IO[bytes], _Unsynced(file)), job)

    def _write(self, target: IO[bytes], job: CompressionJob) -> None:
        reported = 0

        def progress(done: int, _: int | None) -> None:
            nonlocal reported
            job.advance(done - reported)
            reported = done

        with open_archive(
            target,
            "w",
            codec=self.codec,
            level="max" if self.level == levels.MAX else self.level,
            threads=job.threads,
            time=_GENERATION_TIME,
            on_error=lambda _: None,  # the survey has named the files that cannot be read
        ) as archive:
            archive.add(
                job.paths,
                directory=job.directory or None,
                progress=progress if job.reports_progress else None,
            )

    def decode(self, job: CompressionJob) -> Digests:
        with open_archive(job.output, threads=job.threads) as archive:
            return digests_of(chunks for _, chunks in archive.contents())

    def growth(self, job: CompressionJob) -> int:
        """Return how much larger the output would be if no block had fallen back to `store`."""
        choice = registry.parse(self.codec)
        extra = 0
        if choice.name not in PREFIX_CODECS:
            return 0
        with open_archive(job.output) as archive:
            for member in archive:
                if not any(use.codec == "store" for use in archive.blocks(member.path)):
                    continue
                for block, _ in coded_blocks(archive, member.path):
                    if block.reason == WOULD_GROW:
                        grown = encode_without_fallback(
                            block.body, choice.name, EncodeRequest(self.level, choice.options)
                        )
                        extra += len(grown.parameters) + len(grown.body) - block.size
        return extra
