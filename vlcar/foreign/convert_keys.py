"""Deciding which of the keys given to `convert` open the source, and which encrypt the target."""

from typing import NamedTuple

from vlcar.container.encryption.keyring import Keyring, Passphrases
from vlcar.errors import UsageError


class KeyRequest(NamedTuple):
    """What the caller said about keys."""

    keys: Keyring
    target_passphrase: Passphrases
    encrypt: bool | None
    """None leaves it to the keys and the formats."""

    def check(self, format: str) -> None:
        """Refuse what no source could make sense of, before anything is read."""
        has_own_keys = self.target_passphrase is not None or self.keys.recipients
        if self.encrypt is False and has_own_keys:
            raise UsageError("--no-encrypt does not go with a key for the target")
        if format == "zip" and self.keys.recipients:
            raise UsageError("a zip cannot be encrypted to a public key, only with a passphrase")
        if format not in ("vlcar", "zip") and (self.encrypt or has_own_keys):
            raise UsageError(f"a {format} file cannot be encrypted; pipe it through age")

    def for_target(self, format: str, source_is_encrypted: bool) -> Keyring:
        """Return the keys that encrypt the target. They are empty if it is to be plain.

        A vlcar archive takes the keys that were given. A zip is for someone else, so it takes the
        source's passphrase only on request.
        """
        if self.target_passphrase is not None:
            recipients = [recipient.text for recipient in self.keys.recipients]
            return Keyring(self.target_passphrase, recipients=recipients)
        if format == "zip":
            is_wanted = not source_is_encrypted if self.encrypt is None else self.encrypt
            keys = Keyring(self.keys.typed or None) if is_wanted else Keyring()
        else:
            keys = (
                self._as_given() if format == "vlcar" and self.encrypt is not False else Keyring()
            )
        if self.encrypt and not keys:
            raise UsageError("encrypting the target needs a passphrase")
        return keys

    def _as_given(self) -> Keyring:
        """Return the keys, unless there are none but what may be typed to open the source."""
        has_keys = self.keys.typed or self.keys.has_identities or self.keys.recipients
        return self.keys if has_keys else Keyring()

    def is_for_source_only(self, format: str) -> bool:
        """Return whether a key was given that the target has no use for."""
        if self.target_passphrase is not None or self.encrypt is False or format.startswith("tar"):
            return bool(self.keys.typed or self.keys.has_identities)
        return format == "zip" and self.keys.has_identities
