"""Making the forks in which the tests run commands cheaper. No result depends on this."""

import ctypes
import io
import os
import tempfile
from contextlib import redirect_stderr, redirect_stdout, suppress

_MADV_COLLAPSE = 25  # Linux 6.1 and later
_HUGE_PAGE = 2 << 20
_FORKS_PER_COLLAPSE = 20
_WARM_UP = ["create a.vlcar d -f", "add a.vlcar d", "list a.vlcar", "verify a.vlcar"]
_WARM_UP += ["extract a.vlcar -C out --overwrite", "compact a.vlcar --keep 1"]

_forks = []  # since the heap was last moved
os.register_at_fork(before=lambda: _forks.append(None))


def warm_up():
    """Run the usual commands here, so that the forks inherit full caches and quickened code."""
    from vlcar.cli.main import main

    start = os.getcwd()
    nowhere = io.TextIOWrapper(io.BytesIO())
    with tempfile.TemporaryDirectory() as top, redirect_stdout(nowhere), redirect_stderr(nowhere):
        os.chdir(top)
        try:
            os.mkdir("d")
            with open("d/f", "w") as file:
                file.write("text " * 99)
            for line in _WARM_UP * 8:
                main(line.split())
        finally:
            os.chdir(start)


def between_tests():
    """Move the heap to huge pages, whenever some forks have been made.

    A fork copies an entry for each page, and its exit clears them. For the 300 MB of a test process
    that takes longer than most commands.
    """
    if len(_forks) < _FORKS_PER_COLLAPSE:
        return
    _forks.clear()
    with suppress(OSError, AttributeError), open("/proc/self/maps", "rb") as maps:
        libc = ctypes.CDLL(None)
        for span, access, _, _, _, *name in map(bytes.split, maps.readlines()):
            start, end = (int(address, 16) for address in span.split(b"-"))
            if access == b"rw-p" and name in ([], [b"[heap]"]) and end - start >= _HUGE_PAGE:
                libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), _MADV_COLLAPSE)
