"""Telling without a key whether two files are copies of one archive, or one was rewritten from it.

A *fingerprint* stands for all of an archive up to one commit. A rewrite, such as `compact`, starts
its new file with an ancestry record: the fingerprints of every generation that came before it.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from xxhash import xxh3_64

from vlcar.container.commits import Commit, read_commit
from vlcar.container.header import HEADER_SIZE
from vlcar.container.layouts import ANCESTOR, ANCESTRY, COMMIT, KEY
from vlcar.container.log import Log
from vlcar.errors import DamageError

MAX_ANCESTORS = 16_384
"""Beyond this, the oldest are forgotten."""
_READ_SIZE = 8 << 20
_SALT_SIZE, _TAG_SIZE = 24, 16


class Ancestor(NamedTuple):
    """One generation of a file from which this archive was rewritten."""

    fingerprint: int
    number: int
    kept_as: int
    """Its number in this archive, or 0 if it was dropped."""


def commit_at(log: Log, offset: int) -> Commit:
    """Read a commit without a key. Of an encrypted one, only its place in the chain is known."""
    if not (head := log.head(offset)):
        raise log.damage(COMMIT, offset, "its header is wrong")
    if not log.header.encrypted:
        return read_commit(log, offset, head.end - offset)
    signpost = log.record(offset, head.end - offset, COMMIT).signpost
    if not (signpost and max(signpost.previous + 1, HEADER_SIZE) <= signpost.start <= offset):
        raise log.damage(COMMIT, offset, "it points to the wrong place")
    return Commit(0, signpost.previous, signpost.start, 0, 0, 0, 0, [], offset, head.end)


def newest_commit(log: Log) -> Commit | None:
    """Return the last intact commit, without a key."""
    if (length := log.last_length()) <= log.size:
        with suppress(DamageError):
            if (commit := commit_at(log, log.size - length)).end == log.size:
                return commit
    for head in log.backward(COMMIT, log.size):
        with suppress(DamageError):
            return commit_at(log, head.offset)
    return None


def commits_since(log: Log, newest: Commit, offset: int) -> list[Commit]:
    """Return the commits from an offset up to `newest`, the oldest first, without a key."""
    found = [newest] if newest.offset >= offset else []
    while found and found[-1].previous >= max(1, offset):
        older = commit_at(log, found[-1].previous)
        if older.end > found[-1].start:
            raise log.damage(COMMIT, found[-1].offset, "it does not follow the one before")
        found.append(older)
    return found[::-1]


def is_unique(log: Log, commit: Commit) -> bool:
    """Return whether no other bytes could end in this commit: it has a random salt, or a digest."""
    return log.header.encrypted or bool(commit.digest)


def fingerprints(log: Log, commits: Iterable[Commit]) -> Iterator[int]:
    """Yield the fingerprint of each commit. They must come in the order of the file."""
    hasher, hashed = xxh3_64(), 0
    for commit in commits:
        if is_unique(log, commit):
            if not (head := log.head(commit.offset)):
                raise log.damage(COMMIT, commit.offset, "its header is wrong")
            yield head.checksum
            continue
        for offset in range(hashed, commit.end, _READ_SIZE):
            hasher.update(log.source.read(offset, min(_READ_SIZE, commit.end - offset)))
        hashed = commit.end
        yield hasher.intdigest()


def read_ancestry(log: Log) -> list[Ancestor]:
    """Return an archive's ancestors, the oldest first. A malformed record lists none."""
    head = log.head(HEADER_SIZE)
    if head and head.kind == KEY:
        head = log.head(head.end)
    if not head or head.kind != ANCESTRY:
        return []
    payload = Log(log.source, log.header).read(head.offset, head.end - head.offset, ANCESTRY)
    if log.header.encrypted:
        payload = payload[_SALT_SIZE:-_TAG_SIZE]
    count, rest = divmod(len(payload), ANCESTOR.sizeof())
    if rest or count > MAX_ANCESTORS:
        return []
    return [Ancestor(a.fingerprint, a.number, a.kept_as) for a in ANCESTOR[count].parse(payload)]


def pack_ancestry(ancestors: Sequence[Ancestor]) -> bytes:
    return b"".join(ANCESTOR.build(one._asdict()) for one in ancestors[-MAX_ANCESTORS:])


def renumbered(ancestors: Iterable[Ancestor], numbers: Mapping[int, int]) -> list[Ancestor]:
    """Return the ancestors after a rewrite, given the new number of each generation that stays."""
    return [one._replace(kept_as=numbers.get(one.kept_as, 0)) for one in ancestors]


def file_ending_in(ancestors: Sequence[Ancestor], fingerprint: int) -> Sequence[Ancestor]:
    """Return the generations of the earlier file whose newest had this fingerprint, if any did."""
    for last in reversed(range(len(ancestors))):
        if ancestors[last].fingerprint == fingerprint:
            first = last
            while first and ancestors[first - 1].number < ancestors[first].number:
                first -= 1
            return ancestors[first : last + 1]
    return ()
