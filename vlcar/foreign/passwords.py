"""Finding the password of a zip or 7z among the caller's passphrases.

These formats encrypt each member or solid block on its own, perhaps with passwords that differ, and
their checks of a password are weak. So a password is tried on several of them, and one that has
opened any is trusted for the rest: a failure there is then damage.
"""

import threading
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import chain, islice
from typing import Protocol

from vlcar.container.encryption.keyring import Keyring
from vlcar.errors import PasswordError
from vlcar.foreign.ledger import ForeignMember, Ledger, printable_name

SAMPLE_SIZE = 16
"""The most locks on which a password is tried before it is called wrong."""


class Verdict(IntEnum):
    """What trying a password has shown."""

    WRONG = 0
    LIKELY = 1
    """It passes a check that some wrong passwords pass too, and nothing more can be shown."""
    RIGHT = 2


class Lock(Protocol):
    """One encrypted member, block or list of members."""

    def spellings(self, passphrase: str) -> Iterable[bytes]:
        """Return the bytes that a program may have made of this text."""

    def test(self, password: bytes, is_trusted: bool) -> Verdict:
        """Try a password. If it `is_trusted`, a quick check that it is not wrong is enough."""


class Passwords:
    """The passwords of one archive. Threads may share it."""

    def __init__(self, keys: Keyring, archive: str) -> None:
        self._keys = keys
        self._archive = archive
        self._mutex = threading.RLock()
        self._sample: Sequence[Lock] = ()
        self._has_tried_sample = False
        self._locks_everything = False
        self._accepted: dict[bytes, Verdict] = {}
        self._passphrases = keys.as_typed()
        self._may_ask = not self._passphrases
        self.is_needed = False
        """Whether anything in the archive is encrypted."""

    def expect(self, sample: Sequence[Lock], locks_everything: bool) -> None:
        """Note some of the archive's locks. If a passphrase was given, it must open one."""
        self._sample = sample
        self._locks_everything = locks_everything
        self.is_needed |= bool(sample)
        if sample and self._keys.as_typed() and not self._unlock():
            raise PasswordError(f"{self._archive}: {self._failure()}")

    def unlock(self) -> None:
        """Ask for the password if there is none yet. Raise if no content can be read without."""
        if self._sample and not self._unlock() and self._locks_everything:
            raise PasswordError(f"{self._archive}: {self._failure()}")

    def for_lock(self, lock: Lock) -> bytes:
        """Return the password that opens a lock. The error names neither archive nor member."""
        with self._mutex:
            self.is_needed = True
            self._unlock()
            if len(self._accepted) == 1 and len(self._passphrases) == 1:
                [password] = self._accepted
                if lock.test(password, is_trusted=True):
                    return password
            likely = None
            for password in self._candidates(lock, ask=False):
                verdict = lock.test(password, is_trusted=False)
                if verdict == Verdict.RIGHT:
                    self._accepted[password] = verdict
                    return password
                if verdict and (password in self._accepted or not self._sample):
                    likely = password
            if likely is not None:
                return likely
            if typed := self._first_to_open([lock], self._typed(lock)):
                return typed
            raise PasswordError(self._failure())

    def doubt(self, password: bytes) -> str:
        """Return what to add to a report of damage, if the password could be to blame."""
        is_proven = self._accepted.get(password) == Verdict.RIGHT
        return "" if is_proven else " (a wrong passphrase is unlikely, but cannot be ruled out)"

    def _unlock(self) -> bool:
        """Look for a password that opens the sample, once, and return whether one is known."""
        with self._mutex:
            if self._sample and not (self._accepted or self._has_tried_sample):
                self._first_to_open(self._sample, self._candidates(self._sample[0], ask=True))
                self._has_tried_sample = True
            return bool(self._accepted)

    def _first_to_open(self, locks: Sequence[Lock], passwords: Iterable[bytes]) -> bytes | None:
        """Accept and return the first password that is right for one lock, or likely for all."""
        for password in passwords:
            overall = Verdict.LIKELY
            for lock in locks:
                verdict = lock.test(password, is_trusted=False)
                if verdict == Verdict.RIGHT:
                    overall = verdict
                    break
                overall = min(overall, verdict)
            if overall:
                self._accepted[password] = overall
                return password
        return None

    def _candidates(self, lock: Lock, ask: bool) -> Iterator[bytes]:
        for passphrase in self._passphrases:
            yield from _spellings(passphrase, lock)
        if ask:
            yield from self._typed(lock)

    def _typed(self, lock: Lock) -> Iterator[bytes]:
        """Ask for passphrases until the caller stops. After one failure, nothing more is asked."""
        if self._may_ask:
            for passphrase in self._keys.answers(f"Passphrase for {self._archive}"):
                self._passphrases.append(passphrase)
                yield from _spellings(passphrase, lock)
            self._may_ask = False

    def _failure(self) -> str:
        if self._passphrases:
            return "wrong key; the passphrase does not open it"
        return "is encrypted with a passphrase; give it with --passphrase-file FILE"


def unlocked(members: Iterable[ForeignMember], ledger: Ledger) -> Iterator[ForeignMember]:
    """Report and leave out the members that no password opens, before any of them is written."""
    for member in members:
        content = iter(member.content)
        try:
            start = [] if member.unreadable else list(islice(content, 1))
        except PasswordError as error:
            name = f"{printable_name(member.entry.name)}: "
            ledger.report(PasswordError(name + str(error).removeprefix(name)))
        else:
            yield member._replace(content=chain(start, content))


def _spellings(passphrase: str, lock: Lock) -> Iterable[bytes]:
    """Return a passphrase's bytes as typed, and with its accents composed and decomposed."""
    forms = (passphrase, *(unicodedata.normalize(form, passphrase) for form in ("NFC", "NFD")))
    return dict.fromkeys(spelling for text in forms for spelling in lock.spellings(text))
