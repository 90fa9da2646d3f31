"""The errors that vlcar raises. Each message is one line that names the file and the cause."""


class Error(Exception):
    """The base of all errors that vlcar raises."""


class UsageError(Error, ValueError):
    """An argument makes no sense, or the request needs something that is not installed."""


class FormatError(Error):
    """The input is no archive, or needs a newer vlcar."""


class UnknownFormat(FormatError):
    """Nothing tells what the input is."""


class DamageError(Error):
    """The archive fails a checksum, is cut off, or breaks a rule of the format."""


class AccessError(Error):
    """The archive is encrypted and no key opens it, or it is plain although a key was given."""


class LimitError(Error):
    """The work would pass a limit of the format, of the caller, or of the free space."""


class MissingError(Error, LookupError):
    """The archive has no such member or generation."""


class FileError(Error, OSError):
    """A file could not be read or written. `errno` holds the system's cause."""

    def __init__(self, message: str, errno: int | None = None) -> None:
        super().__init__(message)
        self.errno = errno


def printable(name: bytes | str) -> str:
    """Return `name` as text that is safe on a terminal, with a backslash before each escape."""
    text = name.decode("utf-8", "surrogateescape") if isinstance(name, bytes) else name
    if text.isprintable() and "\\" not in text:
        return text
    return "".join(map(_escape, text))


def file_error(name: bytes | str, cause: OSError) -> FileError:
    """Return the error that says `cause` happened to the file `name`."""
    if isinstance(cause, FileError):
        return cause
    return FileError(f"{printable(name)}: {cause.strerror or cause}", cause.errno)


def _escape(character: str) -> str:
    code = ord(character)
    if character in "\\\n\r\t":
        return repr(character)[1:-1]
    if character.isprintable():
        return character
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:  # a control, or a byte that is not UTF-8
        return f"\\x{code & 0xFF:02x}"
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
