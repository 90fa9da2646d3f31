"""Tuning and trimming the C allocator. The extension is built only on Linux."""

import sys


def trim() -> None:
    """Give free memory back to the system, where the allocator would keep it."""
    if sys.platform == "linux":
        from vlcar.system.heap._native import trim_heap

        trim_heap()
