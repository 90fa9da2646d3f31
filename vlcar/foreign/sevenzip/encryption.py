"""The encryption of 7z: AES-256 in CBC mode, under a key made by repeated SHA-256."""

import hashlib
import sys
from array import array
from collections.abc import Iterator
from typing import NamedTuple

from vlcar.foreign.streams import READ_SIZE, InputStream, InvalidData

BLOCK_SIZE = 16
MAX_POWER = 24
"""7-Zip uses 2 to the 19 rounds, and refuses more than this."""
UNHASHED = 63
"""As the power, it says that the salt and the password are the key."""
_ROUNDS_PER_STEP = 1 << 12


class Parameters(NamedTuple):
    """The properties of an AES coder."""

    power: int
    salt: bytes
    iv: bytes


def parse(properties: bytes) -> Parameters:
    """Split the properties. The lengths of salt and IV are each a bit of one byte plus a nibble."""
    first, second = properties[:2].ljust(2, b"\0")
    salt_end = 2 + (first >> 7) + (second >> 4)
    iv_end = salt_end + (first >> 6 & 1) + (second & 15)
    if first >> 6 and len(properties) != iv_end:
        raise InvalidData()
    iv = properties[salt_end:iv_end].ljust(BLOCK_SIZE, b"\0")
    return Parameters(first & 63, properties[2:salt_end], iv)


def derive_key(password: bytes, salt: bytes, power: int) -> bytes:
    """Hash the salt, the password and a 64-bit counter, once for each value of the counter."""
    prefix = salt + password
    if power == UNHASHED:
        return prefix.ljust(32, b"\0")[:32]
    digest = hashlib.sha256()
    step = min(1 << power, _ROUNDS_PER_STEP)
    width = len(prefix) + 8
    rounds = bytearray(prefix + bytes(8)) * step
    for first in range(0, 1 << power, step):
        counters = array("I", range(first, first + step))
        if sys.byteorder == "big":
            counters.byteswap()
        for byte in range(4):
            rounds[len(prefix) + byte :: width] = counters.tobytes()[byte::4]
        digest.update(rounds)
    return digest.digest()


def decrypt(packed: InputStream, key: bytes, iv: bytes) -> Iterator[bytes]:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    cipher = Cipher(algorithms.AES(key), modes.CBC(iv)).decryptor()
    while data := packed.read_some(READ_SIZE):
        yield cipher.update(data)
