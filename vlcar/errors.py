"""The errors that vlcar raises. Each message is one line that names the file and the cause."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Error(Exception):
    """The base of all errors that vlcar raises. A URL in the message loses its secrets."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(redacted(one) if isinstance(one, str) else one for one in args))


class UsageError(Error, ValueError):
    """An argument is invalid, or the request needs something that is not installed."""


class FormatError(Error):
    """The input is not an archive, or needs a newer vlcar."""


class UnknownFormat(FormatError):
    """The input's format is not recognised."""


class NeedsUpgrade(FormatError):
    """The input is a vlcar archive, but uses something that only a newer vlcar knows."""


class DamageError(Error):
    """The archive fails a checksum, is cut off, or breaks a rule of the format."""


class AccessError(Error):
    """The archive is encrypted and no key opens it, or it is plain although a key was given."""


class PasswordError(AccessError, FormatError):
    """A zip or 7z, or one of its members, is encrypted, and no passphrase opens it.

    As a FormatError, it lets the work go on with the other members.
    """


class LimitError(Error):
    """The work would exceed a limit of the format, of the caller, or of the free space."""


class MissingError(Error, LookupError):
    """The archive has no such member or generation."""


class EarlierMember:
    """What a search of earlier generations found out about a missing member."""

    def __init__(self, generation: int | None = None, advice: str = "") -> None:
        self.generation = generation
        """The last generation that has the member, if one was found."""
        self.advice = advice


class NoSuchMember(MissingError):
    """The archive has no member of this name. The message says if an earlier generation has."""

    def __init__(self, message: str, name: bytes = b"") -> None:
        super().__init__(message)
        self.name = name
        self.search_history: Callable[[], EarlierMember] | None = None
        self._earlier = EarlierMember()

    def earlier(self) -> EarlierMember:
        """Return what is known of the member's past, which is searched at the first call."""
        if search := self.search_history:
            self._earlier = search()
            self.search_history = None
        return self._earlier

    def __str__(self) -> str:
        return "; ".join(filter(None, (super().__str__(), self.earlier().advice)))

    def __reduce__(self) -> "str | tuple[object, ...]":
        self.earlier()  # the search needs the open archive, which cannot be pickled
        return super().__reduce__()


class Terminated(KeyboardInterrupt):
    """Raised in the command by SIGTERM and SIGHUP, so that they clean up as Ctrl-C does."""


class FileError(Error, OSError):
    """A file could not be read or written. `errno` holds the system's cause."""

    def __init__(self, message: str, errno: int | None = None, location: str = "") -> None:
        super().__init__(message)
        self.errno = errno
        self.location = location
        """The file's name as `printable_location` gives it, if the system reported the error."""


def printable(name: bytes | str) -> str:
    """Return `name` as text that is safe on a terminal, with a backslash before each escape."""
    text = name.decode("utf-8", "surrogateescape") if isinstance(name, bytes) else name
    if text.isprintable() and "\\" not in text:
        return text
    return "".join(map(_escape, text))


def printable_location(name: bytes | str) -> str:
    """Return a path or URL as `printable` does, but without a URL's credentials and query."""
    if ":/" not in (text := printable(name)):
        return text
    from vlcar.redaction import without_secrets

    return without_secrets(text)


def redacted(message: str) -> str:
    """Return a message in which no URL shows its credentials or query."""
    if ":/" not in message:
        return message
    from vlcar.redaction import without_secrets_in

    return without_secrets_in(message)


def file_error(name: bytes | str, cause: OSError) -> FileError:
    """Return the error that says `cause` happened to the file `name`."""
    if isinstance(cause, FileError):
        return cause
    location = printable_location(name)
    return FileError(f"{location}: {cause.strerror or cause}", cause.errno, location)


def _escape(character: str) -> str:
    code = ord(character)
    if character in "\\\n\r\t":
        return repr(character)[1:-1]
    if character.isprintable():
        return character
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:  # a control, or a byte that is not UTF-8
        return f"\\x{code & 0xFF:02x}"
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
