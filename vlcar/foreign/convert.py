"""`vlcar.convert`."""

import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import IO

from vlcar import levels
from vlcar.container.encryption.keyring import Ask, Keyring, Names, Passphrases
from vlcar.container.header import SNIFF_SIZE
from vlcar.container.layouts import MAGIC
from vlcar.disk.spool import spooled
from vlcar.errors import FormatError, UsageError, file_error, printable
from vlcar.foreign import streams, unpacking
from vlcar.foreign.exporting import export_items, measure
from vlcar.foreign.formats import FORMATS, format_of
from vlcar.foreign.importing import import_items
from vlcar.foreign.ledger import Item, Ledger
from vlcar.foreign.streams import Corrupt, Inflow, Outflow
from vlcar.foreign.tar.reader import TarReader, is_tar
from vlcar.foreign.tar.writer import write_tar
from vlcar.foreign.zip import directory as zip_directory
from vlcar.foreign.zip.reader import ZipReader
from vlcar.foreign.zip.writer import write_zip
from vlcar.reading.snapshot import opened
from vlcar.support.events import Meter, OnError, OnNotice, Progress, fail, ignore
from vlcar.support.paths import Location, name_of, path_bytes
from vlcar.support.workers import thread_count
from vlcar.writing import output
from vlcar.writing.settings import Settings
from vlcar.writing.start import start

_READ = 4 << 20
_MOST_PROGRAM = 256 << 20  # a pipe may never end, so a zip must have started in it by then
_OTHERS = {
    b"7z\xbc\xaf": "7z",
    b"Rar!": "rar",
    b"\x04\x22\x4d\x18": "lz4",
    b"\x02\x21\x4c\x18": "lz4",
    b"\x89LZO": "lzop",
}


def convert(
    source: Location,
    target: Location,
    *,
    format: str | None = None,
    overwrite: bool = False,
    codec: str | None = None,
    level: levels.Named | None = None,
    solid: bool | None = None,
    recompress: bool = True,
    parity: int | str | None = None,
    generation: int | None = None,
    encoding: str | None = None,
    max_size: int | None = None,
    max_members: int | None = None,
    threads: int | None = None,
    passphrase: Passphrases = None,
    identities: Names = (),
    recipients: Names = (),
    ask: Ask | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
    on_notice: OnNotice | None = None,
    on_member: Callable[[str], None] | None = None,
) -> None:
    """Turn a tar or zip into an archive, or an archive into a tar or zip.

    The source is known by its content, and the target by `format` or else its name. `encoding` is
    that of a zip's names, where the zip does not say. Metadata that the target cannot hold is told
    to `on_notice`. A member that has to be left out goes to `on_error`; without that, it is raised.
    After any exception, a target that was given as a path is as it was before.
    Keys belong to the vlcar archive, whether that is the source or the target.
    """
    format = _target_format(target, format)
    keys = Keyring(passphrase, identities, recipients, ask)
    settings = Settings(
        codec, level, solid=solid, recompress=recompress, parity=parity, threads=threads, keys=keys
    )
    coded = (codec, solid, recompress, parity) != (None, None, True, None)
    with ExitStack() as stack:
        file, name = _open(source, stack)
        report, notice, meter = on_error or fail, on_notice or ignore, Meter(None)
        ledger = Ledger(name, report, notice, on_member, max_size, max_members)
        flow = Inflow(_pieces(file, name, meter))

        def spool(pipe: Inflow) -> IO[bytes]:
            return stack.enter_context(spooled(partial(pipe.some, _READ), name, hidden=bool(keys)))

        if not (kind := _source_kind(flow.peek(SNIFF_SIZE), name)):
            kind, file = "zip", _zip_after_program(file, flow, name, spool)
        format = format or ("tar" if kind == "vlcar" else "vlcar")
        _check_request(name, kind, format, encoding, generation, coded)
        if kind == "vlcar" and keys.recipients:
            raise UsageError(f"a {format} file cannot be encrypted; pipe it through age")
        if kind in ("vlcar", "zip") and not _is_seekable(file):
            file = spool(flow)
        if kind == "vlcar":
            with opened(file, generation, on_error, keys) as snapshot:
                meter = Meter(progress, measure(snapshot, ledger))
                count = thread_count(threads)
                items = export_items(snapshot, count, format != "zip", meter, ledger)
                effort = 9 if level == "max" else level
                _export(items, _output(target, overwrite, notice), format, effort, count, ledger)
        else:
            settings.progress = progress and _Following(progress, meter)
            try:
                if kind == "zip":
                    members: Iterable[Item] = ZipReader(file, ledger, encoding, meter)
                else:
                    members = TarReader(_unpacked(flow, kind, ledger), ledger)
                _import(members, target, overwrite, settings, ledger)
            except Corrupt as why:
                raise ledger.damage(str(why)) from None
            if progress:
                progress(whole := max(meter.done, meter.total or 0), whole)
    ledger.tell()


class _Following:
    """Counts the source's bytes, less the share of those read that still waits to be coded."""

    def __init__(self, progress: Progress, source: Meter) -> None:
        self._progress, self._source, self._done = progress, source, 0

    def __call__(self, coded: int, taken: int | None) -> None:
        read, total = self._source.done, self._source.total
        self._done = max(self._done, read * coded // taken if taken else 0)
        self._progress(self._done, total and max(total, read))


def _import(
    items: Iterable[Item], target: Location, overwrite: bool, settings: Settings, ledger: Ledger
) -> None:
    transaction = start(target, "w" if overwrite else "x", settings, fail, ledger.notice)
    transaction.tally.total = 1  # so that it tells how much was taken
    try:
        import_items(items, transaction, ledger)
    except BaseException:
        transaction.abort()
        raise
    transaction.commit()


def _export(
    items: Iterable[Item],
    target: output.Output,
    format: str,
    level: int | None,
    threads: int,
    ledger: Ledger,
) -> None:
    with closing(target):
        compression = format.partition(".")[2]
        flow = Outflow(target, compression and streams.encoder(compression, level, threads))
        if format == "zip":
            write_zip(items, flow, ledger, level)
        else:
            write_tar(items, flow, ledger)
        flow.finish()
        target.finish()


def _target_format(target: Location, format: str | None) -> str | None:
    if format is None and isinstance(target, str | bytes | os.PathLike):
        return format_of(path_bytes(target))
    if format is not None and format not in FORMATS:
        raise UsageError(f"no format {format!a}; there are {', '.join(FORMATS)}")
    return format


def _source_kind(start: bytes, name: str) -> str | None:
    """Return vlcar, zip, tar, or the compression that a tar may be inside, if the start tells."""
    if is_tar(start):
        return "tar"
    if start[1:4] == MAGIC[1:4]:
        return "vlcar"
    if compression := unpacking.compression_of(start):
        return compression
    for magic, what in _OTHERS.items():
        if start.startswith(magic):
            an = "an" if what.startswith("l") else "a"
            raise FormatError(
                f"{name}: is {an} {what} file; `bsdtar -cf - @FILE` makes a tar of it"
            )
    if start[257:262] == b"ustar" and not start.startswith(b"PK"):
        return "tar"  # whose first header is damaged
    if not start:
        raise FormatError(f"{name}: is empty, not a tar, zip or vlcar archive")
    return "zip" if start.startswith(b"PK") else None


def _zip_after_program(
    file: IO[bytes], flow: Inflow, name: str, spool: Callable[[Inflow], IO[bytes]]
) -> IO[bytes]:
    """A zip that unpacks itself is known only by its end. Return it as a seekable file."""
    if not _is_seekable(file):
        file = spool(Inflow(_while_zip_may_follow(flow)))
    try:
        if zip_directory.has_end(file):
            return file
    except OSError as cause:
        raise file_error(name, cause) from None
    raise FormatError(f"{name}: is not a tar, zip or vlcar archive")


def _while_zip_may_follow(flow: Inflow) -> Iterator[bytes]:
    started, seam = False, b""
    while (started or flow.position < _MOST_PROGRAM) and (piece := flow.some(_READ)):
        if not started:
            seam = seam[-3:] + piece
            started = zip_directory.MEMBER in seam
        yield piece


def _check_request(
    name: str, kind: str, format: str, encoding: str | None, generation: int | None, coded: bool
) -> None:
    if kind == format == "vlcar":
        raise UsageError(f"{name}: is a vlcar archive already; `vlcar compact` recodes it")
    if "vlcar" not in (kind, format):
        raise UsageError(f"{name}: is no vlcar archive, so the target must be one")
    if coded and format != "vlcar":
        raise UsageError(
            "a codec, solid blocks, transforms and parity can be chosen only for a vlcar archive"
        )
    if generation is not None and kind != "vlcar":
        raise UsageError(f"{name}: has no generations, since it is no vlcar archive")
    if encoding is not None:
        if kind != "zip":
            raise UsageError(f"{name}: is no zip, and only a zip's names need an encoding")
        try:
            b"a".decode(encoding, "replace")
        except (LookupError, ValueError):
            raise UsageError(f"no encoding {encoding!a}; try cp437, cp852 or shift_jis") from None


def _open(source: Location, stack: ExitStack) -> tuple[IO[bytes], str]:
    if not isinstance(source, str | bytes | os.PathLike):
        if not hasattr(source, "read") or isinstance(source, io.TextIOBase):
            raise UsageError("the source is a path or a binary file")
        return source, name_of(source)
    path = path_bytes(source)
    try:
        return stack.enter_context(io.FileIO(path)), printable(path)
    except OSError as cause:
        raise file_error(path, cause) from None


def _output(target: Location, overwrite: bool, notice: OnNotice) -> output.Output:
    if isinstance(target, str | bytes | os.PathLike):
        return output.create(path_bytes(target), overwrite, notice)
    if not hasattr(target, "write") or isinstance(target, io.TextIOBase):
        raise UsageError("the target is a path or a binary file")
    return output.adopt(target, name_of(target), appending=False)


def _pieces(file: IO[bytes], name: str, meter: Meter) -> Iterator[bytes]:
    try:
        if _is_seekable(file):
            start = file.tell()
            meter.total = file.seek(0, os.SEEK_END) - start
            file.seek(start)
        size = SNIFF_SIZE  # an archive at a URL is then read by its index, and not from here on
        while piece := file.read(size):
            meter.advance(len(piece))
            yield piece
            size = _READ
    except OSError as cause:
        raise file_error(name, cause) from None


def _unpacked(flow: Inflow, kind: str, ledger: Ledger) -> Inflow:
    if kind == "tar":
        return flow
    inner = Inflow(unpacking.unpack(flow, ledger))
    if not is_tar(inner.peek(SNIFF_SIZE)):
        raise FormatError(
            f"{ledger.source}: is a .{kind} file with no tar in it; `vlcar create` takes files"
        )
    return inner


def _is_seekable(file: IO[bytes]) -> bool:
    return hasattr(file, "seekable") and file.seekable()
