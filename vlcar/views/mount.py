"""`vlcar.mount`, which serves an archive through FUSE until it is unmounted."""

import errno
import os
import re
import signal
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from ctypes import CDLL
from functools import partial
from typing import Any, Unpack

from vlcar.errors import FileError, UsageError, file_error, printable
from vlcar.opening import open_archive
from vlcar.options import (
    ForeignKeywords,
    OpeningKeys,
    ReportingKeywords,
    generation_choice,
    options_from,
)
from vlcar.reading.interface import OpenArchive
from vlcar.storage.interface import Location
from vlcar.support.events import OnError, fail, ignore
from vlcar.support.paths import Name, path_bytes
from vlcar.support.times import When
from vlcar.views import libfuse
from vlcar.views.fuse_operations import ENCODING, FuseOperations
from vlcar.views.layouts import AllGenerations, MountLayout, OneGeneration

_DEVICE = "/dev/fuse"
_CLONE_FS = 0x200
_CACHE_SECONDS = 86400  # seconds that the kernel may keep an answer; a generation never changes


class MountKeywords(OpeningKeys, ForeignKeywords, ReportingKeywords, total=False):
    """What `vlcar.mount` takes."""


def mount(
    file: Location,
    directory: Name,
    *,
    generation: int | str | None = None,
    at: When | None = None,
    all_generations: bool = False,
    on_ready: Callable[[], None] | None = None,
    **keywords: Unpack[MountKeywords],
) -> None:
    """Show an archive of any format as a read-only folder, and return once that is unmounted.

    `generation` and `at` choose a generation, as for `vlcar.open`. With `all_generations` there is
    a folder for each, and a symlink `latest`.

    `on_ready` is called when the folder is there. Whoever reads what is damaged gets EIO, and
    `on_error` gets the cause. In the main thread, SIGINT, SIGTERM and SIGHUP unmount.
    """
    if not hasattr(os, "fork"):
        raise UsageError("Windows cannot mount an archive")
    choice = generation_choice(generation, at)
    if all_generations and choice is not None:
        raise UsageError("--all-generations does not go with --generation or --at")
    fuse = _binding()
    point = _mount_point(directory)
    options = options_from(keywords, MountKeywords)
    on_error = options.on_error or ignore
    with open_archive(file, choice, options) as archive:
        archive.unlock()  # while there still is a terminal
        layout: MountLayout
        if all_generations:
            layout = AllGenerations(archive, time.time_ns(), options.on_error or fail)
        else:
            layout = OneGeneration(archive, time.time_ns())
        with _signals_to_libfuse():
            _with_own_directory(partial(_serve, fuse, archive, layout, point, on_ready, on_error))


def _serve(
    fuse: Any,
    archive: OpenArchive,
    layout: MountLayout,
    point: bytes,
    on_ready: Callable[[], None] | None,
    on_error: OnError,
) -> None:
    """Mount the archive, and answer requests until it is unmounted."""
    mounted = threading.Event()
    working_directory = ExitStack()

    def ready() -> None:
        working_directory.close()
        mounted.set()
        if on_ready:
            on_ready()

    with working_directory:
        working_directory.enter_context(_restoring_working_directory())
        source = re.sub(r"[^\w./:@+-]", "_", archive.name[-200:], flags=re.A)  # no `,option`
        try:
            fuse(
                FuseOperations(layout, on_error, ready),
                point.decode(ENCODING),
                encoding=ENCODING,
                foreground=True,
                fsname=source,
                subtype="vlcar",
                **dict.fromkeys(("ro", "nosuid", "nodev", "use_ino", "kernel_cache"), True),
                **dict.fromkeys(
                    ("entry_timeout", "attr_timeout", "negative_timeout"), _CACHE_SECONDS
                ),
            )
        except RuntimeError:  # which is also how libfuse says that a signal ended it
            if not mounted.is_set():
                raise FileError(f"{printable(point)}: FUSE cannot mount here") from None


def _with_own_directory(serve: Callable[[], None]) -> None:
    """Call `serve` so that other threads keep their working directory when libfuse changes it.

    On Linux a thread can have one of its own. The main thread serves by itself, since libfuse
    notices a signal only in the thread that receives it.
    """
    if sys.platform != "linux" or threading.current_thread() is threading.main_thread():
        serve()
        return
    failures: list[BaseException] = []

    def detached() -> None:
        CDLL(None).unshare(_CLONE_FS)  # if a sandbox forbids it, the directory stays shared
        try:
            serve()
        except BaseException as failure:
            failures.append(failure)

    thread = threading.Thread(target=detached)
    thread.start()
    thread.join()
    if failures:
        raise failures.pop()


def _binding() -> Any:
    """Return mfusepy's FUSE class, extended so that it passes `lseek` on."""
    mfusepy = libfuse.load()
    if sys.platform == "linux" and not os.access(_DEVICE, os.R_OK | os.W_OK):
        raise UsageError(f"mounting needs {_DEVICE}, which is missing or closed to this user")

    class FuseWithSeek(mfusepy.FUSE):  # type: ignore[misc,name-defined]
        def lseek(self, path: bytes, offset: int, whence: int, info: Any) -> Any:
            return self.operations.lseek(path.decode(ENCODING), offset, whence, info.contents.fh)

    if (mfusepy.fuse_version_major, mfusepy.fuse_version_minor) >= (3, 12):
        return partial(FuseWithSeek, max_idle_threads=10)  # 3.14 complains of its own default
    return FuseWithSeek


def _mount_point(directory: Name) -> bytes:
    """Return the real path of a directory, or raise an error that says why it cannot be used."""
    path = path_bytes(directory)
    unmount = libfuse.unmount_command()
    try:
        if not stat.S_ISDIR(os.stat(path).st_mode):
            raise OSError(errno.ENOTDIR, "is not a directory")
        if os.path.ismount(os.path.realpath(path)):
            raise OSError(errno.EBUSY, f"is a mount already; `{unmount}` unmounts it")
        if not os.access(path, os.W_OK) and os.geteuid():
            raise OSError(errno.EACCES, "mounting needs the permission to write here")
    except OSError as cause:
        if cause.errno == errno.ENOTCONN:
            cause.strerror = f"holds a dead mount; clear it with `{unmount}`"
        elif cause.errno == errno.ENOENT:
            cause.strerror = "no such directory; make it first"
        raise file_error(path, cause) from None
    return os.path.realpath(path)


@contextmanager
def _restoring_working_directory() -> Iterator[None]:
    """Come back to the working directory: libfuse changes to / even in the foreground."""
    with ExitStack() as stack:
        with suppress(OSError):  # one that cannot be entered is of no use anyway
            here = os.open(".", getattr(os, "O_PATH", os.O_RDONLY))
            stack.callback(os.close, here)
            stack.callback(os.fchdir, here)
        yield


@contextmanager
def _signals_to_libfuse() -> Iterator[None]:
    """Remove Python's handlers for SIGTERM and SIGHUP meanwhile, so that libfuse unmounts on them.

    libfuse handles a signal only if that has no handler yet, and Python's would never run.
    """
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGHUP) if main else ()
    handlers = {
        n: signal.signal(n, signal.SIG_DFL) for n in numbers if callable(signal.getsignal(n))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
