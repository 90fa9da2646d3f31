"""PKWARE's "strong encryption" with AES and a password, after section 7.2 of APPNOTE.TXT.

A header before the data has random bytes, encrypted with the password. The member's key is made
from those, and opens first a block with a CRC, which checks the password, and then the data.
"""

import hashlib
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from vlcar.errors import FormatError
from vlcar.foreign.streams import READ_SIZE, CorruptData, InputStream

FLAG = 0x40

_FIELDS = struct.Struct("<IHH2xHH")  # the rest's size, version, cipher, flags, the random size
_VERSION = 3
_KEY_SIZES = {0x660E: 16, 0x660F: 24, 0x6610: 32}
_PASSWORD_ONLY = 1  # other flags ask for certificates, or for 3DES
_BLOCK_SIZE = 16
_INVALID = "is damaged: the header of its encryption is invalid"


def open_header(packed: InputStream, default_iv: bytes, password: bytes) -> Any:
    """Read the header, and return the decryptor of the data, or None if the password is wrong."""
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    iv = packed.read(_read_length(packed)) or default_iv
    _, version, cipher, flags, size = _FIELDS.unpack(packed.read(_FIELDS.size).ljust(_FIELDS.size))
    if version != _VERSION or len(iv) > _BLOCK_SIZE:
        raise CorruptData(_INVALID)
    if cipher not in _KEY_SIZES or flags != _PASSWORD_ONLY:
        raise FormatError("skipped, since it needs a certificate, or a cipher other than AES")
    random_data = packed.read(size)
    packed.skip(4)  # the number of certificates
    check = packed.read(_read_length(packed))
    if any(not part or len(part) % _BLOCK_SIZE for part in (random_data, check)):
        raise CorruptData(_INVALID)

    def decryptor(secret: bytes) -> Any:
        key = _derive(secret)[: _KEY_SIZES[cipher]]
        return Cipher(algorithms.AES(key), modes.CBC(iv.ljust(_BLOCK_SIZE, b"\0"))).decryptor()

    for_data = decryptor(iv + decryptor(password).update(random_data)[:-_BLOCK_SIZE])
    check = for_data.update(check)
    is_right = zlib.crc32(check[:-4]) == int.from_bytes(check[-4:], "little")
    return for_data if is_right else None


def decrypt(packed: InputStream, default_iv: bytes, password: bytes) -> Iterator[bytes]:
    """Yield the plain text. Its last byte says how many are padding."""
    if not (decryptor := open_header(packed, default_iv, password)):
        raise CorruptData(_INVALID)
    while data := decryptor.update(packed.read(READ_SIZE)):
        yield data if packed.peek(1) else data[: -data[-1]]


def _read_length(packed: InputStream) -> int:
    return int.from_bytes(packed.read(2), "little")


def _derive(secret: bytes) -> bytes:
    """Return 40 bytes of key, as Windows' CryptDeriveKey makes them with SHA-1."""
    digest = hashlib.sha1(secret).digest().ljust(64, b"\0")
    halves = (bytes(byte ^ mask for byte in digest) for mask in (0x36, 0x5C))
    return b"".join(hashlib.sha1(half).digest() for half in halves)
