"""Encrypts records with AES-256-GCM. Every primitive comes from the `cryptography` library."""

import os
from collections.abc import Sequence

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher as Engine
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.ciphers.modes import GCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from vlcar.container.records import mark_of
from vlcar.errors import DamageError
from vlcar.support.buffer import Buffer

KEY_SIZE = 32
SALT_SIZE = 24
TAG_SIZE = 16
NONCE = bytes(12)
"""Each derived key seals one message, so the nonce need not vary. Nothing comes from an offset or a
counter, which a copy of an archive would repeat."""

_RECORD_PURPOSE = b"vlcar record"


class Cipher:
    """An archive key, which is random unless given. Each record gets a key derived from it."""

    OVERHEAD = SALT_SIZE + TAG_SIZE

    def __init__(self, key: bytes | None = None) -> None:
        self.key = key or os.urandom(KEY_SIZE)

    def derive(self, salt: bytes, purpose: bytes) -> bytes:
        return HKDF(SHA256(), KEY_SIZE, salt, purpose).derive(self.key)

    def seal(self, parts: Sequence[Buffer], context: bytes) -> list[bytes]:
        """Return a salt, the parts encrypted, and a tag that also authenticates `context`."""
        salt = _new_salt()
        engine = Engine(AES(self.derive(salt, _RECORD_PURPOSE)), GCM(NONCE)).encryptor()
        engine.authenticate_additional_data(context)
        sealed = [salt, *map(engine.update, parts)]
        return [*sealed, engine.finalize() + engine.tag]

    def seal_visibly(self, data: bytes, context: bytes) -> list[bytes]:
        """Seal the plaintext whose ciphertext is `data`, which anyone can then read.

        GCM adds a key stream, so that plaintext is the encryption of `data`. It is never stored.
        """
        salt = _new_salt()
        gcm = AESGCM(self.derive(salt, _RECORD_PURPOSE))
        plaintext = gcm.encrypt(NONCE, data, None)[:-TAG_SIZE]
        return [salt, gcm.encrypt(NONCE, plaintext, context)]

    def open(self, sealed: memoryview, context: bytes) -> memoryview:
        """Return what was sealed. No byte of it is given out before all of it is authenticated."""
        try:
            if len(sealed) >= SALT_SIZE + TAG_SIZE:
                key = self.derive(bytes(sealed[:SALT_SIZE]), _RECORD_PURPOSE)
                return memoryview(AESGCM(key).decrypt(NONCE, sealed[SALT_SIZE:], context))
        except InvalidTag:
            pass
        raise DamageError("it fails authentication, so it was changed or moved on purpose")


def _new_salt() -> bytes:
    salt = os.urandom(SALT_SIZE)
    while not mark_of(salt):  # A mark of 0 would mean that references are not compared.
        salt = os.urandom(SALT_SIZE)
    return salt
