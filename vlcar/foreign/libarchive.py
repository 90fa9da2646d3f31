"""A thin ctypes wrapper around the reading functions of libarchive.

`libarchive-c` finds the library and declares most of the functions. Its classes are not used: they
give times as floats, and mistake the warning of a wrong checksum for a length.
"""

import ctypes
import locale
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from vlcar.errors import UsageError
from vlcar.support.extras import require

OK, END, WARNING, FATAL = 0, 1, -20, -30

_BUFFER_SIZE = 1 << 20
_HISTORY_SIZE = 64 << 10
_POINTER = ctypes.c_void_p
_RAW_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "read_open": (ctypes.c_int, *[_POINTER] * 5),
    "read_next_header": (ctypes.c_int, _POINTER, _POINTER),
    "read_data": (ctypes.c_ssize_t, _POINTER, _POINTER, ctypes.c_size_t),
    "read_free": (ctypes.c_int, _POINTER),
    "entry_is_encrypted": (ctypes.c_int, _POINTER),
    "entry_devmajor": (ctypes.c_uint, _POINTER),
    "entry_devminor": (ctypes.c_uint, _POINTER),
    "entry_ino64": (ctypes.c_int64, _POINTER),
    "entry_nlink": (ctypes.c_uint, _POINTER),
    **{
        f"entry_{name}_utf8": (ctypes.c_char_p, _POINTER)
        for name in ("pathname", "hardlink", "symlink")
    },
}


def load_binding(kind: str) -> Any:
    """Return `libarchive.ffi`, or raise UsageError with what is missing to read this format."""
    try:
        return require("libarchive.ffi", "libarchive", f"reading {kind}")
    except (OSError, AttributeError, TypeError):  # as it fails where there is no library
        raise UsageError(
            f"reading {kind} needs the system's libarchive too, which is missing"
        ) from None


class LibarchiveHandle:
    """One archive that libarchive is reading, positioned at one member at a time.

    It gets its bytes through `read` and `seek`. Exceptions cannot pass through C, so what those
    raise is raised again when the call returns.
    """

    def __init__(
        self, kind: str, read: Callable[[int], bytes], seek: Callable[[int, int], int] | None
    ) -> None:
        self.ffi = ffi = load_binding(kind)
        self._read = read
        self._piece = b""
        self._bytes_read = 0
        self._history = b""
        """The end of what came before the present piece."""
        self._has_failed = False
        """Whether an error was fatal. libarchive may crash if it is used after that."""
        self._callback_error: BaseException | None = None
        self._reader = ffi.READ_CALLBACK(self._guarded(self._on_read))
        self._seeker = None
        if seek:
            on_seek = self._guarded(lambda _archive, _data, offset, whence: seek(offset, whence))
            self._seeker = ffi.SEEK_CALLBACK(on_seek)
        self._pointer = ffi.read_new()
        self.entry = _POINTER()
        self._buffer = ctypes.create_string_buffer(_BUFFER_SIZE)
        self._calls = {name: _raw_function(ffi.libarchive, name) for name in _RAW_FUNCTIONS}

    def open(self, formats: tuple[str, ...]) -> int:
        """Start reading with these formats enabled, and return libarchive's status."""
        for name in formats:
            self.ffi.get_read_format_function(name)(self._pointer)
        if self._seeker:
            self.ffi.read_set_seek_callback(self._pointer, self._seeker)
        return self._call("read_open", None, None, ctypes.cast(self._reader, _POINTER), None)

    def next_header(self) -> int:
        """Move to the next member, and return libarchive's status."""
        with _in_utf8():
            return self._call("read_next_header", ctypes.byref(self.entry))

    def data(self) -> bytes | None:
        """Return the member's next bytes, which are empty at its end, or None on failure."""
        size = self._call("read_data", self._buffer, _BUFFER_SIZE)
        return None if size < 0 else ctypes.string_at(self._buffer, size)

    def number(self, field: str) -> int:
        """Return a numeric field of the current member, as `archive_entry_FIELD` gives it."""
        name = f"entry_{field}"
        return int((self._calls.get(name) or getattr(self.ffi, name))(self.entry))

    def text(self, field: str) -> bytes | None:
        """Return a text field of the current member, in UTF-8 where possible."""
        name = f"entry_{field}"
        with _in_utf8():  # on Windows, only the UTF-8 getter has every character
            getters = getattr(self.ffi, name), self._calls.get(f"{name}_utf8")
            found = [getter(self.entry) for getter in getters if getter]
        return next((bytes(text) for text in reversed(found) if text is not None), None)

    @property
    def error_text(self) -> bytes:
        return bytes(self.ffi.error_string(self._pointer) or b"").strip()

    @property
    def unused(self) -> bytes:
        """The bytes that were read beyond the archive's end. Valid only without `seek`."""
        unconsumed = self._bytes_read - int(self.ffi.filter_bytes(self._pointer, 0))
        return self._piece[max(0, len(self._piece) - unconsumed) :]

    def last_consumed(self, size: int) -> bytes | None:
        """Return the last `size` bytes parsed, if still buffered. Valid only without `seek`."""
        stop = len(self._piece) - (self._bytes_read - int(self.ffi.filter_bytes(self._pointer, 0)))
        if stop >= size:
            return self._piece[stop - size : stop]
        if stop < 0 or size - stop > len(self._history):
            return None
        return self._history[stop - size :] + self._piece[:stop]

    def close(self) -> None:
        self._calls["read_free"](self._pointer)

    def _call(self, name: str, *arguments: object) -> int:
        if self._has_failed:
            return FATAL
        result = int(self._calls[name](self._pointer, *arguments))
        self._has_failed = result == FATAL
        if raised := self._callback_error:
            self._callback_error = None
            raise raised
        return result

    def _on_read(self, _: int, __: int, buffer_pointer: Any) -> int:
        self._history = (self._history + self._piece[-_HISTORY_SIZE:])[-_HISTORY_SIZE:]
        self._piece = self._read(_BUFFER_SIZE)  # which must outlive this call
        self._bytes_read += len(self._piece)
        buffer_pointer[0] = ctypes.cast(ctypes.c_char_p(self._piece), _POINTER).value
        return len(self._piece)

    def _guarded(self, callback: Callable[..., int]) -> Callable[..., int]:
        """Wrap a callback so that its exception is saved, and libarchive sees a fatal error."""

        def guarded(*arguments: object) -> int:
            try:
                return callback(*arguments)
            except BaseException as raised:
                self._callback_error = raised
                return FATAL

        return guarded


def _raw_function(library: Any, name: str) -> Any:
    """Declare a function without the checks of results that `libarchive-c` would add."""
    function = library[f"archive_{name}"]
    function.restype, *function.argtypes = _RAW_FUNCTIONS[name]
    return function


@cache
def _utf8_locale() -> tuple[Any, int] | None:
    """Return C's `uselocale` and a UTF-8 locale for it, or None if the system has none."""
    try:
        libc = ctypes.CDLL(None)
        libc.newlocale.restype = libc.uselocale.restype = _POINTER
        libc.uselocale.argtypes = [_POINTER]
        made = libc.newlocale(1 << locale.LC_CTYPE, b"C.UTF-8", None)
    except (AttributeError, OSError, TypeError):
        return None
    return (libc.uselocale, made) if made else None


@contextmanager
def _in_utf8() -> Iterator[None]:
    """Switch this thread to a UTF-8 locale, since libarchive loses names that do not fit it."""
    if not (found := _utf8_locale()):
        yield
        return
    use, utf8 = found
    before = use(utf8)
    try:
        yield
    finally:
        use(before)
