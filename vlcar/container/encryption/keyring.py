"""Manages the keys that a caller gave. No cryptography is imported until one of them is needed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, cast

from vlcar.errors import AccessError, DamageError, UsageError
from vlcar.support.paths import Name, listed

if TYPE_CHECKING:
    from vlcar.container.encryption.cipher import Cipher
    from vlcar.container.encryption.secrets import Identity, Recipient
    from vlcar.container.encryption.slots import KeyRecord, Slot

Passphrases = str | bytes | Iterable[str | bytes] | None
Names = Name | Iterable[Name]
Ask = Callable[[str], str | None]
"""Is given a question, and returns a passphrase, or None if there is no one to ask."""
Trust = bool | Callable[[str], bool]
"""Whether to accept an archive without a proof of its origin, or a function that decides."""

_TRIES = 3  # at typing a passphrase


class Keyring:
    """Opens and makes key records with the given passphrases, identities and recipients."""

    def __init__(
        self,
        passphrase: Passphrases = None,
        identities: Names = (),
        recipients: Names = (),
        ask: Ask | None = None,
        trust: Trust = False,
    ) -> None:
        self._as_typed: list[str | bytes] = []
        if passphrase is not None:
            one = isinstance(passphrase, str | bytes) or not isinstance(passphrase, Iterable)
            self._as_typed = cast("list[str | bytes]", [passphrase] if one else [*passphrase])
            if not self._as_typed:
                raise UsageError("the list of passphrases is empty")
        self._identities = listed(identities)
        self._ask = ask
        self._trust = trust
        self.passphrases: list[bytes] = []
        self.recipients: list[Recipient] = []
        self._opened: dict[bytes, KeyRecord] = {}
        self.used: set[bytes] = set()
        """The slots that a key has opened."""
        self._known_origin: set[bytes] = set()
        """The archive keys that need no proof: those made here, or unwrapped by a passphrase."""
        if (recipients := listed(recipients)) or self._as_typed:
            from vlcar.container.encryption import secrets

            self.passphrases = [*dict.fromkeys(map(secrets.passphrase_bytes, self._as_typed))]
            found = {r.name: r for given in recipients for r in secrets.recipients_in(given)}
            self.recipients = list(found.values())

    def __bool__(self) -> bool:
        return bool(self.passphrases or self._identities or self.recipients)

    def as_typed(self) -> list[str]:
        """Return the given passphrases for another program's format, which does not normalise."""
        texts = (
            p if isinstance(p, str) else p.decode(errors="surrogateescape") for p in self._as_typed
        )
        return [text.removesuffix("\n").removesuffix("\r") for text in texts]

    @property
    def typed(self) -> list[str | bytes]:
        """The passphrases that were given, untouched."""
        return self._as_typed

    @property
    def has_identities(self) -> bool:
        return bool(self._identities)

    def refuse_plain(self, name: str) -> None:
        """Refuse an unencrypted archive if a key was given, since anyone could have written it."""
        if self:
            remedy = "leave the key out, or run `vlcar compact --encrypt`"
            raise AccessError(f"{name}: is not encrypted, although a key was given; {remedy}")

    def open(self, record: bytes, name: str) -> "KeyRecord":
        """Return a key record, opened. Raises DamageError if it is malformed or forged."""
        from vlcar.container.encryption import slots

        if record not in self._opened:
            key = self._archive_key(slots.parse_slots(record), name)
            self._opened[record] = slots.open_key_record(record, key)
        return self._opened[record]

    def remember(self, key_record: "KeyRecord") -> "KeyRecord":
        """Cache a key record that was just made, so that opening it needs no key derivation."""
        self._opened[key_record.record] = key_record
        return key_record

    def new_key_record(self, prove: bool = True) -> "KeyRecord | None":
        """Return a key record with a new archive key for the given keys, or None if there are none.

        With `prove`, it records that the holder of the identities made it.
        """
        if not self:
            return None
        from vlcar.container.encryption import cipher, proofs, slots

        fresh = cipher.Cipher()
        made = self.slots_for(fresh)
        self._known_origin.add(fresh.key)
        proven = proofs.proofs_for(self.identities, fresh, made) if prove else []
        return self.remember(slots.make_key_record(fresh, made, proven))

    def reopen_own(self, record: bytes, name: str) -> "KeyRecord | None":
        """Open a key record if `new_key_record` made it for just these keys, or else return None.

        That takes a passphrase or an identity's proof, since a public key opens nothing.
        """
        from vlcar.container.encryption import proofs, secrets, slots

        if not (self.passphrases or self.identities):
            return None
        try:
            found = self.open(record, name)
        except (AccessError, DamageError):
            return None
        own = [secrets.recipient(identity.public) for identity in self.identities]
        recipients = sorted({one.name for one in own + self.recipients})
        labels = [secrets.bare(s.label) for s in found.slots if s.kind == slots.RECIPIENT]
        has_same_keys = sorted(labels) == recipients and (
            len(found.slots) == len(recipients) + len(self.new_passphrases())
        )
        is_proven = all(proofs.is_proven(found, identity) for identity in self.identities)
        return found if has_same_keys and is_proven else None

    def slots_for(self, cipher: "Cipher") -> "list[Slot]":
        """Return a slot for every given key. An identity stands for its public key."""
        from vlcar.container.encryption import secrets, slots

        own = [secrets.recipient(identity.public) for identity in self.identities]
        recipients = {one.name: one for one in own + self.recipients}.values()
        return [
            *(slots.for_passphrase(cipher, passphrase) for passphrase in self.new_passphrases()),
            *(slots.for_recipient(cipher, key, text) for text, key in recipients),
        ]

    def new_passphrases(self) -> list[bytes]:
        """Return the passphrases that are to become keys: all but those of locked ssh keys."""
        from vlcar.container.encryption import secrets

        for_ssh = self._ssh_passphrases()
        for typed in self._as_typed:
            if secrets.passphrase_bytes(typed) not in for_ssh:
                secrets.check_settable(typed)
        return [passphrase for passphrase in self.passphrases if passphrase not in for_ssh]

    def for_change(self, key_record: "KeyRecord", name: str) -> "KeyRecord":
        """Return the key record to write a change with: the given one, or one with more proofs.

        Raises AccessError if the archive key could be a stranger's, and the caller does not
        trust it. Only trust adds a proof, so that one key never vouches in the name of another.
        """
        from vlcar.container.encryption import proofs, slots

        unproven = [one for one in self.identities if not proofs.is_proven(key_record, one)]
        if not self._trust or callable(self._trust):
            if len(unproven) < len(self.identities) or self._knows_origin(key_record):
                return key_record
            doubt = (
                f"{name}: holds no proof that you made it, and anyone who knows your public key "
                "could have put it there to read what you add"
            )
            if not (self._trust and self._trust(f"{doubt}. Is it yours?")):
                raise AccessError(f"{doubt}; if it is yours, give --trust once")
        if not (added := proofs.proofs_for(unproven, key_record.cipher, key_record.slots)):
            return key_record
        return self.remember(
            slots.make_key_record(key_record.cipher, key_record.slots, [*added, *key_record.proofs])
        )

    def _knows_origin(self, key_record: "KeyRecord") -> bool:
        """Return whether the archive key was made here, or by a holder of a given passphrase."""
        return key_record.cipher.key in self._known_origin or any(
            self._unwrap_with_passphrase(key_record.slots, passphrase) == key_record.cipher.key
            for passphrase in self._ssh_passphrases()
        )

    def check_recipients(self, key_record: "KeyRecord", name: str) -> None:
        """Refuse a given recipient for whom the archive is not already encrypted."""
        from vlcar.container.encryption.secrets import bare

        if {r.name for r in self.recipients} - {bare(slot.label) for slot in key_record.slots}:
            remedy = "`vlcar keys --add-recipient` adds one"
            raise UsageError(f"{name}: is not encrypted for every recipient given; {remedy}")

    def passphrase_of(self, slot: "Slot", question: str) -> bytes | None:
        """Return the passphrase that opens a slot, if it was given or is typed now."""
        from vlcar.container.encryption import secrets, slots

        for passphrase in self.passphrases:
            if slots.by_passphrase(slot, passphrase):
                return passphrase
        for passphrase in map(secrets.passphrase_bytes, self.answers(question)):
            if slots.by_passphrase(slot, passphrase):
                self.passphrases.append(passphrase)
                return passphrase
        return None

    @cached_property
    def identities(self) -> "list[Identity]":
        from vlcar.container.encryption import secrets

        def ssh_passphrases(name: str) -> Iterator[bytes]:
            """Yield passphrases for a locked ssh key, which takes them as typed, not normalised."""
            for typed in self._as_typed or self.answers(f"Passphrase for {name}"):
                yield typed if isinstance(typed, bytes) else typed.encode(errors="surrogateescape")

        return [
            one
            for given in self._identities
            for one in secrets.identities_in(given, ssh_passphrases)
        ]

    def _ssh_passphrases(self) -> set[bytes]:
        """Return the given passphrases that unlocked an ssh key."""
        from vlcar.container.encryption.secrets import passphrase_bytes

        return {passphrase_bytes(one.passphrase) for one in self.identities if one.passphrase}

    def answers(self, question: str) -> Iterator[str]:
        """Ask for a passphrase, and again each time that the caller finds it wrong."""
        prompt = question
        for attempt in range(1, _TRIES + 1):
            if not (self._ask and (typed := self._ask(prompt))):
                return
            yield typed
            prompt = f"Wrong passphrase; try {attempt + 1} of {_TRIES}. {question}"

    def _unwrap_by_asking(self, found: "Sequence[Slot]", name: str) -> bytes | None:
        """Return the archive key if a typed passphrase opens it. Only the last one is kept."""
        from vlcar.container.encryption.secrets import passphrase_bytes

        for passphrase in map(passphrase_bytes, self.answers(f"Passphrase for {name}")):
            self.passphrases = [passphrase]
            if key := self._unwrap_with_passphrase(found, passphrase):
                self._known_origin.add(key)
                return key
        if self.passphrases:
            raise AccessError(f"{name}: wrong key; the passphrase does not open it")
        return None

    def _archive_key(self, found: "list[Slot]", name: str) -> bytes:
        """Return the archive key. Each passphrase that was given must open it, or an ssh key.

        Otherwise an identity would open a stranger's archive, although the caller relies on the
        passphrase to rule that out.
        """
        from vlcar.container.encryption import slots

        kinds = [slot.kind for slot in found]
        given = self.passphrases
        if not (given or self.identities):
            if slots.PASSPHRASE in kinds and (key := self._unwrap_by_asking(found, name)):
                return key
            needed = _keys_needed(slots.PASSPHRASE in kinds, kinds.count(slots.RECIPIENT))
            raise AccessError(f"{name}: {needed}")
        key = self._unwrap_with_identities(found)
        for_ssh = self._ssh_passphrases()
        unwrapped = {
            p: self._unwrap_with_passphrase(found, p) for p in given if not (key and p in for_ssh)
        }
        if not (keys := {one for one in (key, *unwrapped.values()) if one}):
            tried = ["passphrase"] if given else []
            if self.identities:
                tried.append("identity")
            raise AccessError(f"{name}: wrong key; the {' or '.join(tried)} does not open it")
        if len(keys) > 1:
            raise DamageError("it holds different archive keys, so it was changed on purpose")
        for number, passphrase in enumerate(given, 1):
            if passphrase not in for_ssh and not unwrapped[passphrase]:
                which = (
                    f"passphrase {number} of {len(given)}" if len(given) > 1 else "the passphrase"
                )
                raise AccessError(
                    f"{name}: wrong key; {which} does not open it, although another key does. "
                    "If it should, the archive may have been replaced; if not, leave it out"
                )
        self._known_origin.update(filter(None, unwrapped.values()))
        return keys.pop()

    def _unwrap_with_identities(self, found: "Sequence[Slot]") -> bytes | None:
        from vlcar.container.encryption import slots

        identities = [identity.key for identity in self.identities]
        if not identities:
            return None
        for slot in found:
            if slot.kind == slots.RECIPIENT and (key := slots.by_identities(slot, identities)):
                self.used.add(slot.body)
                return key
        return None

    def _unwrap_with_passphrase(self, found: "Sequence[Slot]", passphrase: bytes) -> bytes | None:
        from vlcar.container.encryption import slots

        # Each try takes up to a second, and a slot that another passphrase opened seldom fits.
        for slot in sorted(found, key=lambda slot: slot.body in self.used):
            if slot.kind == slots.PASSPHRASE and (key := slots.by_passphrase(slot, passphrase)):
                self.used.add(slot.body)
                return key
        return None


def _keys_needed(has_passphrase: bool, recipients: int) -> str:
    """Return the message for an encrypted archive without a key, with the options that open it."""
    public_keys = "1 public key" if recipients == 1 else f"{recipients} public keys"
    if has_passphrase and recipients:
        return (
            f"is encrypted with a passphrase and to {public_keys}; "
            "give --passphrase-file FILE or --identity FILE"
        )
    if has_passphrase:
        return "is encrypted with a passphrase; give it with --passphrase-file FILE"
    if recipients:
        private_key = "its private key" if recipients == 1 else "one of their private keys"
        return f"is encrypted to {public_keys}; give {private_key} with --identity FILE"
    return "is encrypted with a kind of key that this vlcar does not know; upgrade vlcar"
