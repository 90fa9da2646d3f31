"""Making a process of our own start and run quickly. A library would not be free to do this."""

import argparse
import gc
import sys
from importlib import import_module
from types import ModuleType

from vlcar.disk import system
from vlcar.kernels import memory

# construct imports these for its debugger and for fields that no layout has. They take a quarter
# of a short command.
_UNUSED_BY_CONSTRUCT = ("hashlib", "inspect", "pdb", "pickle", "platform", "traceback")


class _Postponed(ModuleType):
    def __getattr__(self, name: str) -> object:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def tune() -> None:
    gc.freeze()
    gc.set_threshold(200_000, 50, 100)  # entries by the million hold no cycles
    memory.reuse()
    vars(argparse)["_"] = str  # it has no translations, but looks for one for each message
    system.prepare_standard_files()
    sys.setswitchinterval(0.0005)  # a thread that has done a batch should soon get its next


def import_construct() -> None:
    """Give construct stand-ins, which import the real modules if they are ever used."""
    postponed = {name: _Postponed(name) for name in _UNUSED_BY_CONSTRUCT if name not in sys.modules}
    if "platform" in postponed:  # which it asks only whether this is Windows
        vars(postponed["platform"])["system"] = lambda: "Windows" * (sys.platform == "win32")
    sys.modules.update(postponed)
    try:
        __import__("construct")
    finally:
        for name, module in postponed.items():
            if sys.modules.get(name) is module:
                del sys.modules[name]
