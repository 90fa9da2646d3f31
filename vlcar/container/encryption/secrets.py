"""Reading passphrases, public keys and private keys from the files that people keep them in."""

import codecs
import io
import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from vlcar.errors import UsageError, file_error, printable
from vlcar.member import fs_text
from vlcar.support.paths import Name, is_seekable, path_bytes
from vlcar.support.text import decode_text

_MAX_FILE_SIZE = 1 << 20
_PIPE_PATIENCE = 1.0  # seconds to wait for more from a pipe that stays open after its first line
_MAX_COMMENT_LENGTH = 100
_PRIVATE_KEY = re.compile(r"AGE-(SECRET-KEY|PLUGIN)-[\w-]*1[0-9a-z]{20}|-----BEGIN", re.IGNORECASE)
_KEY_FILE = re.compile(r"-----BEGIN |# created: \d{4}-|age1[0-9a-z]{58}$|ssh-\S+ AAAA")
"""The first lines of key files, which anyone can know or guess."""
_BINARY = re.compile("[\0\udc80-\udcff]")
_PUBLIC_KEY = re.compile(r"(age1[0-9a-z]+$|(sk-|ssh-|ecdsa-)\S+\s)", re.IGNORECASE)


class Recipient(NamedTuple):
    """A public key that an archive is encrypted to."""

    text: str
    """The key as it is written, with its comment."""
    key: Any

    @property
    def name(self) -> str:
        return bare(self.text)


class FirstOfSeveralLines(str):
    """A passphrase from a file that holds more text. It may open a key, but not become one."""

    file = ""


def check_settable(passphrase: str | bytes) -> None:
    """Refuse a passphrase that may be only a heading, such as `# backup key`."""
    if isinstance(passphrase, FirstOfSeveralLines):
        raise UsageError(
            f"{passphrase.file}: holds more than one line of text, and only the first would be "
            "the passphrase; if that is right, give just that line, as `head -1` prints it"
        )


def is_secret(given: Name) -> bool:
    """Say whether this is a private key itself, and not the name of its file."""
    return isinstance(given, str) and bool(_PRIVATE_KEY.search(given))


def bare(text: str) -> str:
    """Return a public key without its comment."""
    return text.lower() if text[:4].lower() == "age1" else " ".join(text.split()[:2])


def passphrase_bytes(passphrase: str | bytes) -> bytes:
    """Return the bytes to derive a key from, whatever the line end or Unicode normal form."""
    import unicodedata

    if not isinstance(passphrase, str | bytes):
        raise UsageError("a passphrase is text or bytes")
    if isinstance(passphrase, bytes):
        passphrase = passphrase.decode(errors="surrogateescape")
    text = passphrase.removesuffix("\n").removesuffix("\r")
    if not text:
        raise UsageError("the passphrase is empty")
    try:
        return unicodedata.normalize("NFKC", text).encode(errors="surrogateescape")
    except UnicodeError:
        raise UsageError("the passphrase is not valid text") from None


def first_line(path: Name, drain: bool = False) -> str:
    """Return the passphrase in a file, unless its first line is plainly not meant as one.

    A pipe may go on with the data to archive, so more of it is read only with `drain`.
    """
    text = _read_key_file(path, one_line=True, drain=drain)
    name = printable(path_bytes(path))
    if not (line := re.split("[\r\n]", text)[0]):
        raise UsageError(f"{name}: the passphrase, its first line, is empty")
    if _KEY_FILE.match(line):
        raise UsageError(f"{name}: holds a key, not a passphrase; use --identity or --recipient")
    if not text[len(line) :].strip():
        return line
    if _BINARY.search(text):
        raise UsageError(f"{name}: is not text, and only its first line would be the passphrase")
    first = FirstOfSeveralLines(line)
    first.file = name
    return first


def recipients_in(given: Name) -> Iterator[Recipient]:
    """Return the recipients that `given` stands for: a public key, or a file that lists some."""
    is_key = isinstance(given, str) and (
        _PRIVATE_KEY.search(given) or _PUBLIC_KEY.match(given.strip())
    )
    if not is_key and not os.path.exists(path_bytes(given)):
        raise UsageError("a recipient is neither an age or ssh public key, nor a file of them")
    text = str(given) if is_key else _read_key_file(given)
    if _PRIVATE_KEY.search(text):
        raise UsageError("a recipient is a public key, and this is a private one")
    if not (lines := _key_lines(text)):
        raise UsageError(f"{printable(path_bytes(given))}: holds no public key")
    return map(recipient, lines)


def recipient(text: str) -> Recipient:
    """Parse one age or ssh public key."""
    import pyrage

    try:
        if text[:4].lower() == "age1":
            return Recipient(bare(text), pyrage.x25519.Recipient.from_str(bare(text)))
        comment = " ".join(text.split()[2:])[:_MAX_COMMENT_LENGTH]
        comment = comment.encode(errors="replace").decode()
        label = f"{bare(text)} {comment}".strip()
        return Recipient(label, pyrage.ssh.Recipient.from_str(bare(text)))
    except (pyrage.RecipientError, UnicodeError):
        kinds = "age1..., ssh-ed25519, or ssh-rsa of 2048 to 4096 bits"
        shown = printable(text[:24]) + "..." if _PUBLIC_KEY.match(text) else "a recipient"
        raise UsageError(f"{shown} is not a usable public key; it must be {kinds}") from None


@dataclass(frozen=True, repr=False)
class Identity:
    """A private key that can open an archive."""

    key: Any
    public: str
    secret: bytes
    """The private key, in the canonical form from which spec/encryption.md derives proofs."""
    passphrase: bytes | None = None
    """The passphrase that unlocked it, if it is a locked ssh key."""


def identities_in(given: Name, passphrases_for: Callable[[str], Iterable[bytes]]) -> list[Identity]:
    """Return the private keys in a file, or in the text `given` itself.

    For a locked ssh key, `passphrases_for` is given its name and returns the passphrases to try.
    """
    import pyrage

    is_text = is_secret(given)
    text = str(given) if is_text else _read_key_file(given)
    name = "the identity" if is_text else printable(path_bytes(given))
    try:
        if "PRIVATE KEY-----" in text:
            return [_ssh_identity(text.encode(errors="replace"), name, passphrases_for)]
        if keys := [pyrage.x25519.Identity.from_str(line.upper()) for line in _key_lines(text)]:
            return [Identity(key, str(key.to_public()), str(key).upper().encode()) for key in keys]
    except (pyrage.IdentityError, UnicodeError):
        pass
    if re.search(r"^(age1[0-9a-z]{58}|ssh-(ed25519|rsa) AAAA)", text, re.MULTILINE):
        raise UsageError(f"{name}: holds a public key, but an identity is the private one")
    raise UsageError(f"{name}: holds no age key, nor an ssh key of type ed25519 or rsa")


def _ssh_identity(
    data: bytes, name: str, passphrases_for: Callable[[str], Iterable[bytes]]
) -> Identity:
    """Load an ssh private key in OpenSSH's or PEM's format, and unlock it if need be."""
    import pyrage
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives import serialization
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

    def load(passphrase: bytes | None) -> Any:
        loader = (
            serialization.load_ssh_private_key
            if b"OPENSSH" in data
            else serialization.load_pem_private_key
        )
        try:
            return loader(data, passphrase)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            return None

    passphrase = None
    if not (key := load(None)):
        for passphrase in passphrases_for(name):
            if key := load(passphrase):
                break
        else:
            remedy = "type its passphrase on a terminal, or give it with --passphrase-file"
            raise UsageError(f"{name}: cannot be read; if it is locked, {remedy}")
    try:
        plain = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.OpenSSH,
            serialization.NoEncryption(),
        )
        public = key.public_key().public_bytes(
            serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
        )
    except ValueError:
        raise pyrage.IdentityError from None
    identity = pyrage.ssh.Identity.from_buffer(plain)
    if isinstance(key, RSAPrivateKey):  # programs differ in the exponent and the primes' order
        numbers = key.private_numbers()
        prime = min(numbers.p, numbers.q)
        secret = prime.to_bytes((prime.bit_length() + 7) // 8)
    elif public.startswith(b"ssh-ed25519 "):
        secret = key.private_bytes_raw()
    else:
        raise pyrage.IdentityError
    return Identity(identity, public.decode(), secret, passphrase)


def _key_lines(text: str) -> list[str]:
    """Return the lines that are neither blank nor comments."""
    return [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]


def _read_key_file(path: Name, one_line: bool = False, drain: bool = False) -> str:
    """Return the text of a file of keys or a passphrase.

    With `one_line`, the end of a pipe is not waited for. With `drain` too, it is read far enough to
    see whether a second line follows.
    """
    if _PRIVATE_KEY.search(fs_text(name := path_bytes(path))):
        raise UsageError("name the file that holds a private key, and not the key itself")
    try:
        with io.FileIO(name) as raw, io.BufferedReader(raw) as file:
            data = raw.readline(_MAX_FILE_SIZE) if one_line and not is_seekable(file) else b""
            # In UTF-16, as PowerShell writes it, the byte of a line feed need not end a line.
            if not data or data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                data += file.read(_MAX_FILE_SIZE)
            elif drain:
                data += _read_next_text(raw)
    except OSError as cause:
        raise file_error(name, cause) from None
    # A passphrase may be any bytes, NULs too, and decoding it otherwise would change the key.
    return decode_text(data, needs_mark=one_line)


def _read_next_text(pipe: io.FileIO) -> bytes:
    """Read a pipe until it gives more than white space, ends or falls silent."""
    from select import select

    data = b""
    with suppress(OSError):  # Windows cannot wait for a pipe
        while (
            not stat.S_ISCHR(os.fstat(pipe.fileno()).st_mode)  # a terminal
            and not data.strip()
            and len(data) < _MAX_FILE_SIZE
            and select([pipe], [], [], _PIPE_PATIENCE)[0]
            and (more := pipe.read(_MAX_FILE_SIZE))
        ):
            data += more
    return data
