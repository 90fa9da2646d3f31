"""Sparing the tests' own process, and its forks, the wait for the disk.

What a sync does to a temporary file shows only after a power cut. The tests of when vlcar syncs,
and of what it does if that fails, trace the real calls. Other file systems, such as the mounts
that tests make, are synced as usual.
"""

import os
import tempfile

from vlcar import system
from vlcar.system import posix

_real_sync = system.sync
_TEMPORARY_DEVICE = os.stat(tempfile.gettempdir()).st_dev


def _sync(fd):
    if os.fstat(fd).st_dev != _TEMPORARY_DEVICE:
        _real_sync(fd)


def begin():
    system.sync = posix.sync = _sync


def end():
    system.sync = posix.sync = _real_sync
