"""Temporary files: the tar of a tree, and the copies that stand for a part of the input."""

import os
import shutil
import stat
import tarfile
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate

from vlcar.disk.metadata import owner_names
from vlcar.errors import LimitError, UsageError, printable
from vlcar.study.compare.inputs import Input, Item, read, survey

Stretches = list[tuple[int, int]]
"""Starts and lengths within a file."""

_WINDOW = 256 << 10
_MOST_WINDOWS = 64
_GRAIN = 48  # a whole number of pixels or sound frames, so that channels stay in step


@contextmanager
def workspace(paths: list[bytes]) -> Iterator[bytes]:
    """Give a temporary directory that is no part of the input."""
    tops = [os.path.join(os.path.realpath(path), b"") for path in paths if os.path.isdir(path)]
    for place in (tempfile.gettempdirb(), b"/tmp", b"/var/tmp"):
        inside = any((os.path.realpath(place) + b"/").startswith(top) for top in tops)
        if not inside and os.access(place, os.W_OK):
            with tempfile.TemporaryDirectory(
                prefix=b"vlcar-", dir=os.path.abspath(place)
            ) as folder:
                yield folder
            return
    raise UsageError("the temporary directory lies inside the input; set TMPDIR to another")


def check_room(folder: bytes, needed: int) -> None:
    if needed > shutil.disk_usage(folder).free:
        raise LimitError(
            f"{printable(os.path.dirname(folder))}: has no room for {needed:,} bytes of trial "
            "output; use --sample, or set TMPDIR"
        )


def tar_of(source: Input, content: Callable[[Item], Iterable[bytes]]) -> Iterator[bytes]:
    """Yield what GNU tar makes of the input with --sort=name."""
    first_names: dict[tuple[int, int], bytes] = {}
    items, size = source.items, 0
    if not source.roots[0].name:  # tar keeps the ./ that vlcar drops
        top = Item(b".", b"", os.stat(source.roots[0].path))
        items = [top, *(item._replace(name=b"./" + item.name) for item in items)]
    for item in items:
        first = first_names.setdefault((item.status.st_dev, item.status.st_ino), item.name)
        head = _tar_head(item, first)
        yield head
        size += len(head)
        for chunk in content(item) if item.kind else ():
            if first == item.name:
                yield chunk
                size += len(chunk)
        yield bytes(-size % tarfile.BLOCKSIZE)
        size += -size % tarfile.BLOCKSIZE
    end = 2 * tarfile.BLOCKSIZE
    yield bytes(end + -(size + end) % tarfile.RECORDSIZE)


def _tar_head(item: Item, first_name: bytes) -> bytes:
    info, status = tarfile.TarInfo(os.fsdecode(item.name)), item.status
    info.mode, info.mtime = stat.S_IMODE(status.st_mode), status.st_mtime_ns // 10**9
    info.uid, info.gid = status.st_uid, status.st_gid
    info.uname, info.gname = map(os.fsdecode, owner_names(status.st_uid, status.st_gid))
    if stat.S_ISDIR(status.st_mode):
        info.type = tarfile.DIRTYPE
    elif first_name != item.name:
        info.type, info.linkname = tarfile.LNKTYPE, os.fsdecode(first_name)
    elif item.target:
        info.type, info.linkname = tarfile.SYMTYPE, os.fsdecode(item.target)
    else:
        info.size = item.size
    return info.tobuf(tarfile.GNU_FORMAT)


@contextmanager
def copied(
    parts: Iterable[tuple[Item, Stretches]], folder: bytes, check: Callable[[], None]
) -> Iterator[tuple[Input, bytes]]:
    """Give an input made of stretches of files, and the directory that its names start from.

    `check` is called at each stretch, and may raise to stop the work.
    """
    with tempfile.TemporaryDirectory(dir=folder) as top:
        names = []
        for item, stretches in parts:
            names.append(item.name)
            os.makedirs(os.path.dirname(path := os.path.join(top, item.name)), exist_ok=True)
            with open(path, "wb") as file:
                for start, length in stretches:
                    check()
                    file.writelines(read(item, start, length))
            os.utime(path, ns=(item.status.st_atime_ns, item.status.st_mtime_ns))
        roots = names if len(names) == 1 else {name.partition(b"/")[0] for name in names}
        yield survey(list(roots) or [b"."], top, check), top


def windows(total: int, files: int, size: int, least: int) -> tuple[list[int], int]:
    """Lay about `size` bytes evenly across `total`. Return the windows' starts, and their width."""
    size = min(size, total)
    across_files = min(max(size >> 12, size * files // total), 16) * (files > 1)
    count = max(min(size // _WINDOW, _MOST_WINDOWS), across_files, min(least, size >> 12), 1)
    width = size // count
    gaps = total - width * count
    return [gaps * (2 * n + 1) // (2 * count) + n * width for n in range(count)], width


def sample(files: list[Item], starts: list[int], width: int) -> Iterator[tuple[Item, Stretches]]:
    """Find the windows in the files, whose contents count as laid end to end."""
    offsets = [0, *accumulate(item.size for item in files)]
    found: dict[int, Stretches] = {}
    for at in starts:
        for n in range(bisect_right(offsets, at) - 1, bisect_right(offsets, at + width - 1)):
            start, stop = max(at, offsets[n]), min(at + width, offsets[n + 1])
            if start < stop:
                found.setdefault(n, []).append((start - offsets[n], stop - start))
    for n, stretches in found.items():
        if len(stretches) > 1 and all(length >= _GRAIN for _, length in stretches):
            stretches = [(start - start % _GRAIN, k - k % _GRAIN) for start, k in stretches]
        # The first moves to the start, since a header tells what the rest is.
        yield files[n], [(0, stretches[0][1]), *stretches[1:]]
