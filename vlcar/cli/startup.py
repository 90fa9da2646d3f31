"""Process-wide settings that make the command start and run quickly.

They belong to the command line only, since a library must not change its host's process.
"""

import argparse
import gc
import os
import sys
import threading
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

from vlcar import system
from vlcar.support.exhaustion import is_allocation_failure

# construct imports these for its debugger and for fields that no layout has. They take a quarter
# of a short command.
_UNUSED_BY_CONSTRUCT = ("hashlib", "inspect", "pdb", "pickle", "platform", "traceback")


class _LazyModule(ModuleType):
    """A placeholder in `sys.modules` that imports the real module on first use."""

    def __getattr__(self, name: str) -> object:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def tune_interpreter() -> None:
    """Adjust garbage collection, the heap and thread switching for work on many files."""
    gc.freeze()
    gc.set_threshold(200_000, 50, 100)  # there may be millions of entries, but without cycles
    if sys.platform == "linux":
        from vlcar.system.heap._native import tune_heap

        tune_heap()
    vars(argparse)["_"] = str  # it has no translations, but looks for one for each message
    system.prepare_standard_files()
    sys.setswitchinterval(0.0001)  # a thread that has done a batch should soon get its next


def prepare_for_failure(status: int) -> None:
    """Keep libraries and threads from handling a lack of memory in their own ways.

    `status` is the exit status if a library ends the process under a memory limit.
    """
    # Only the charts use numpy. Its OpenBLAS raises SIGINT if it cannot start its threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.unraisablehook = _unless_out_of_memory(sys.unraisablehook)
    threading.excepthook = _unless_out_of_memory(threading.excepthook)
    if sys.platform != "win32":
        import resource

        limits = map(resource.getrlimit, (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        if any(soft_limit != resource.RLIM_INFINITY for soft_limit, _ in limits):
            from vlcar.cli import ulimit

            ulimit.prepare(status)


def _unless_out_of_memory(hook: Callable[[Any], object]) -> Callable[[Any], None]:
    """Wrap an exception hook so that it ignores failed allocations."""

    def filtered_hook(event: Any) -> None:
        if not is_allocation_failure(event.exc_value):
            hook(event)

    return filtered_hook


def import_construct() -> None:
    """Import construct without the slow modules that it imports but vlcar never needs."""
    lazy_modules = {
        name: _LazyModule(name) for name in _UNUSED_BY_CONSTRUCT if name not in sys.modules
    }
    if "platform" in lazy_modules:  # construct asks it only whether this is Windows
        vars(lazy_modules["platform"])["system"] = lambda: (
            "Windows" if sys.platform == "win32" else ""
        )
    sys.modules.update(lazy_modules)
    try:
        __import__("construct")
    finally:
        for name, module in lazy_modules.items():
            if sys.modules.get(name) is module:
                del sys.modules[name]
