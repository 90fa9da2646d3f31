"""The two kinds of encryption that a zip's members commonly have.

PKWARE's old cipher puts 12 bytes before the data, of which the last checks the password. WinZip's
AES puts a salt and a 2-byte check there, and 10 bytes of HMAC-SHA1 after the data.
"""

import hashlib
import hmac
import os
import struct
import sys
import unicodedata
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vlcar.container.encryption.keyring import Keyring
from vlcar.errors import UsageError
from vlcar.foreign.streams import READ_SIZE, CorruptData, InputStream
from vlcar.kernels import foreign as kernels

AES_METHOD = 99
AES_TAG = 0x9901
OLD_HEADER_SIZE = 12

_AES_FIELD = struct.Struct("<H2sBH")  # the version, "AE", the strength, and the real method
_WITHOUT_CRC = 2  # the version that leaves the CRC out, since it tells something of the content
_KEY_SIZES = {1: 16, 2: 24, 3: 32}
_STRONGEST = 3
_ROUNDS = 1000
_MAX_PASSWORD_SIZE = 99  # 7-Zip's limit
_CHECK_SIZE = 2
_MAC_SIZE = 10
_BLOCK_SIZE = 16
_SHORT = "is damaged: it is shorter than its encryption allows"


class AesField(NamedTuple):
    """The extra field of a member that is encrypted with AES."""

    key_size: int
    method: int
    has_crc: bool

    @property
    def header_size(self) -> int:
        """That of the salt and the check."""
        return self.key_size // 2 + _CHECK_SIZE


def parse_aes_field(data: bytes) -> AesField | None:
    if len(data) < _AES_FIELD.size:
        return None
    version, _, strength, method = _AES_FIELD.unpack_from(data)
    key_size = _KEY_SIZES.get(strength)
    return AesField(key_size, method, version != _WITHOUT_CRC) if key_size else None


def build_aes_field(method: int) -> bytes:
    """Return the field for what `encrypt_aes` makes of data that is compressed with `method`."""
    return _AES_FIELD.pack(_WITHOUT_CRC, b"AE", _STRONGEST, method)


def old_check_byte(header: bytes, password: bytes) -> int:
    """Return the last byte of the old cipher's header, decrypted."""
    return kernels.zip_decrypt(kernels.zip_keys(password), header)[1][-1]


def decrypt_old(packed: InputStream, password: bytes) -> Iterator[bytes]:
    if len(header := packed.read(OLD_HEADER_SIZE)) < OLD_HEADER_SIZE:
        raise CorruptData(_SHORT)
    keys, _ = kernels.zip_decrypt(kernels.zip_keys(password), header)
    while data := packed.read_some(READ_SIZE):
        keys, plain = kernels.zip_decrypt(keys, data)
        yield plain


def passes_aes_check(header: bytes, field: AesField, password: bytes) -> bool:
    salt, check = header[:-_CHECK_SIZE], header[-_CHECK_SIZE:]
    return _derive(password, salt, field.key_size)[2] == check


def decrypt_aes(
    packed: InputStream, size: int, field: AesField, password: bytes
) -> Iterator[bytes]:
    """Yield the plain text of a member of `size` bytes. The last piece follows the MAC's check."""
    remaining = size - field.header_size - _MAC_SIZE
    if remaining < 0:
        raise CorruptData(_SHORT)
    cipher = _AesCipher(password, packed.read(field.header_size)[:-_CHECK_SIZE], field.key_size)
    while True:
        data = packed.read(min(remaining, READ_SIZE))
        remaining -= len(data)
        cipher.mac.update(data)
        if not (remaining and data):
            break
        yield cipher.apply(data)
    if not hmac.compare_digest(packed.read(_MAC_SIZE), cipher.mac.digest()[:_MAC_SIZE]):
        raise CorruptData("is damaged: it does not match its checksum")
    yield cipher.apply(data)


def encrypt_aes(pieces: Iterable[bytes], password: bytes) -> Iterator[bytes]:
    """Encrypt one member with AES-256, under a salt of its own."""
    key_size = _KEY_SIZES[_STRONGEST]
    salt = os.urandom(key_size // 2)
    cipher = _AesCipher(password, salt, key_size)
    yield salt + cipher.check
    for piece in filter(None, pieces):
        encrypted = cipher.apply(piece)
        cipher.mac.update(encrypted)
        yield encrypted
    yield cipher.mac.digest()[:_MAC_SIZE]


def password_of(keys: Keyring) -> bytes | None:
    """Return the password for a new zip, which is the one passphrase as it was typed, in UTF-8."""
    if not keys:
        return None
    if len(keys.new_passphrases()) > 1:
        raise UsageError("a zip can have only one passphrase")
    password = unicodedata.normalize("NFC", keys.as_typed()[0]).encode(errors="surrogateescape")
    if len(password) > _MAX_PASSWORD_SIZE:
        raise UsageError(
            f"a zip's passphrase may have {_MAX_PASSWORD_SIZE} bytes, or 7-Zip refuses it"
        )
    return password


def _derive(password: bytes, salt: bytes, key_size: int) -> tuple[bytes, bytes, bytes]:
    """Return the cipher's key, the MAC's key, and the check."""
    keys = hashlib.pbkdf2_hmac("sha1", password, salt, _ROUNDS, 2 * key_size + _CHECK_SIZE)
    return keys[:key_size], keys[key_size : 2 * key_size], keys[2 * key_size :]


class _AesCipher:
    """AES in counter mode. WinZip's counter is little-endian, which no library's mode is."""

    def __init__(self, password: bytes, salt: bytes, key_size: int) -> None:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        key, mac_key, self.check = _derive(password, salt, key_size)
        self.mac = hmac.new(mac_key, digestmod="sha1")
        self._encrypt_blocks = Cipher(algorithms.AES(key), modes.ECB()).encryptor().update
        self._position = 0

    def apply(self, data: bytes) -> bytes:
        """Encrypt or decrypt the next bytes."""
        first, skipped = divmod(self._position, _BLOCK_SIZE)
        self._position += len(data)
        blocks = -(-(skipped + len(data)) // _BLOCK_SIZE)
        counters = array("Q", bytes(blocks * _BLOCK_SIZE))
        counters[::2] = array("Q", range(first + 1, first + 1 + blocks))
        if sys.byteorder == "big":
            counters.byteswap()
        keystream = self._encrypt_blocks(counters.tobytes())[skipped : skipped + len(data)]
        mixed = int.from_bytes(data, "little") ^ int.from_bytes(keystream, "little")
        return mixed.to_bytes(len(data), "little")
