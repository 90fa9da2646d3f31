"""Checking every byte of an archive, in all its generations."""

from bisect import bisect_left
from collections.abc import Hashable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Protocol

from vlcar.container.blocks import read_block
from vlcar.container.commits import Commit, history
from vlcar.container.header import HEADER_SIZE
from vlcar.container.index import Index
from vlcar.container.layouts import BLOCK, COMMIT, IGNORABLE, KEY, PAGE, PARITY
from vlcar.container.log import Log
from vlcar.container.pages import Page, PageRef
from vlcar.container.records import RecordHead, RecordRef
from vlcar.container.repairing_source import RepairingSource
from vlcar.errors import DamageError, Error, FormatError, printable
from vlcar.member import DIRECTORY, FILE, BlockRef, Entry
from vlcar.reading.blocks import check_lineage
from vlcar.reading.content import ContentPass, ContentReader, about
from vlcar.reading.content_map import (
    block_description,
    content_key,
    content_location,
    in_block_order,
)
from vlcar.reading.windows import windows
from vlcar.support.events import OnError, Progress, ProgressMeter

if TYPE_CHECKING:
    from vlcar.reading.check_parity import Protection, VerifiedSpans

_MAKE_AGAIN = "`vlcar compact --keep all` makes it again"
_MIN_REMEMBERED_SIZE = 256 << 10  # for smaller content, checking again is cheaper than remembering


class _OpenGeneration(Protocol):
    """The parts of a `Snapshot` that are checked. That class imports this module."""

    repairing: RepairingSource
    log: Log
    newest: Commit
    commit: Commit
    bad_end: DamageError | None
    index: Index
    content: ContentReader


class Verification:
    """Checks a vlcar archive's parity, commits, members and records."""

    def __init__(
        self,
        snapshot: _OpenGeneration,
        threads: int | None,
        report: OnError,
        progress: Progress | None,
    ) -> None:
        self._archive = snapshot
        self._log = snapshot.log
        self._threads = threads
        self._report = report
        self._reported: set[str] = set()
        self._checked: set[int] = set()  # offsets of records that are checked, but not yet passed
        self._block_descriptions: dict[int, tuple[int, ...]] = {}
        self._unseen_keys: set[RecordRef] = set()  # that commits name, until they are found
        self._delta_blocks: list[BlockRef] = []
        self._regions: list[tuple[int, int]] = []  # of each generation's records, the newest first
        self._parity_ends: dict[int, int] = {}  # of each verified span's records, by their start
        self._skips_all_parity = bool(snapshot.newest.parity)
        self._blocks = snapshot.content.blocks
        self._meter = ProgressMeter(progress, snapshot.log.size)

    def run(self, parity: bool = True) -> "Protection | None":
        """Do all the checks, and return the state of any parity."""
        protection = None
        verified: VerifiedSpans | None = None
        if parity and self._archive.newest.parity:
            from vlcar.reading import check_parity

            # Parity is not sealed, so in an encrypted archive every span must be right.
            verified = check_parity.VerifiedSpans(with_inner=bool(self._log.lock))
            protection = check_parity.check_parity(
                self._archive.repairing, self._report_once, verified
            )
            if not protection:
                self._report_once(
                    DamageError(f"{self._log.name}: its parity is lost; {_MAKE_AGAIN}")
                )
            # Damage hides spans, and naming each of their records would add nothing.
            self._skips_all_parity = bool(self._reported)
        pages: set[PageRef] = set()
        sealed_offsets = {HEADER_SIZE}  # where the first key record and the sketches belong
        regions = self._regions
        for commit in history(self._log, self._archive.commit, self._report_once):
            pages.update(commit.pages)
            if self._log.lock:
                self._unseen_keys.add(commit.key)
            regions.append((commit.start, commit.offset))
            sealed_offsets.add(commit.sketch.offset)
            if verified:
                for records in verified.records_before(range(commit.offset, commit.end)):
                    self._parity_ends[records.start] = records.stop
        for offset in sealed_offsets:
            self._parity_ends.pop(offset, None)
        if regions[-1][0] != HEADER_SIZE and not self._reported:
            self._report_once(
                self._log.damage(COMMIT, regions[-1][1], "it skips the first records")
            )
        self._check_members(self._entries(sorted(pages), skip_repeats=len(regions) > 1))
        for start, stop in reversed(regions):
            self._check_records(start, stop)
        # The remaining checks would only repeat damage that is known already.
        for block in () if self._reported else self._delta_blocks:
            try:
                self._check_bases(block)
            except DamageError as error:
                self._report_once(error)
        for key in () if self._reported else sorted(self._unseen_keys):
            self._report_once(
                self._log.damage(KEY, key.offset, "it is not the one that was written there")
            )
        for offset in () if self._reported else sorted(self._checked):
            self._report_once(self._log.damage(0, offset, "it lies outside every generation"))
        self._check_tree()
        if protection and protection.unprotected and not (self._reported or self._archive.bad_end):
            lacking = f"{protection.unprotected:,} of its bytes have lost their parity"
            self._report_once(DamageError(f"{self._log.name}: {lacking}; {_MAKE_AGAIN}"))
        return protection

    def _entries(self, pages: list[PageRef], skip_repeats: bool) -> Iterator[Entry]:
        """Yield the files that these pages list, including those that were replaced later."""
        seen = set()
        for listed in pages:
            self._checked.add(listed.offset)
            try:
                entries = Index(self._log, ()).page(listed).entries(0, listed.members)
            except DamageError as error:
                self._report_once(error)
                continue
            for entry in entries:
                if entry.kind != FILE:
                    continue
                if skip_repeats:  # merged pages repeat their entries
                    if (key := hash((entry.name, entry.checksum, content_location(entry)))) in seen:
                        continue
                    seen.add(key)
                yield entry

    def _check_members(self, entries: Iterator[Entry]) -> None:
        """Decode and check each file. Large content is read once, however many names it has."""
        outcomes: dict[Hashable, DamageError | FormatError | None] = {}
        for window in map(in_block_order, windows(entries)):
            unread = []
            further_names = []
            for entry in window:
                key = (
                    content_key(entry)
                    if entry.segments or entry.size >= _MIN_REMEMBERED_SIZE
                    else None
                )
                if key in outcomes:
                    further_names.append((entry, key))
                    continue
                unread.append((entry, key))
                if key:
                    outcomes[key] = None
            members = [entry for entry, _ in unread]
            with closing(
                ContentPass(self._blocks, members, self._threads, self._note_block)
            ) as reading:
                for entry, key in unread:
                    try:
                        for _ in reading.chunks(entry):
                            pass
                    except (DamageError, FormatError) as error:
                        self._report_member(entry, error)
                        if key:
                            outcomes[key] = error.with_traceback(None)
            for entry, key in further_names:
                if failure := outcomes[key]:
                    self._report_member(entry, failure)

    def _report_member(self, entry: Entry, error: DamageError | FormatError) -> None:
        self._report_once(about(entry, type(error)(f"{error}{self._generation_note(entry)}")))

    def _note_block(self, block: BlockRef) -> None:
        """Record that a block is being decoded, and check that all pages describe it alike."""
        description = block_description(block)
        if self._block_descriptions.setdefault(block.offset, description) != description:
            raise DamageError("two pages disagree about a block")
        if block.offset not in self._checked:
            self._checked.add(block.offset)
            self._meter.advance(block.length)
            if block.reach:
                self._delta_blocks.append(block)

    def _check_bases(self, block: BlockRef) -> None:
        """Check a block's lineage, which reading checks only where the cache lacks its bases."""
        child = read_block(self._log, block)
        for parent in child.parents:
            check_lineage(self._log, child, parent, read_block(self._log, parent))
            index = bisect_left(self._regions, -parent.offset, key=lambda region: -region[0])
            if index == len(self._regions) or parent.offset >= self._regions[index][1]:
                raise self._log.damage(
                    BLOCK, block.offset, "its base lies outside every generation"
                )

    def _generation_note(self, entry: Entry) -> str:
        """Return the words to add to an error if the damaged version is not the current one."""
        try:
            live = self._archive.index.get(entry.name)
        except DamageError:
            return ""
        is_live = live and content_location(live) == content_location(entry)
        return "" if is_live else " (in an older generation only)"

    def _check_records(self, start: int, stop: int) -> None:
        """Check that records fill a byte range exactly, and check those that no member uses."""
        log = self._log
        while start < stop:
            if parity_end := self._parity_ends.get(start):  # These were checked against the data.
                self._meter.advance(parity_end - start)
                start = parity_end
                continue
            head = log.head(start)
            if not head or head.end > stop:
                if head or start not in self._checked:
                    self._report_once(log.damage(0, start, "its header is wrong"))
                following = log.find(start + 1, stop)
                start = following.offset if following else stop
                continue
            if head.kind == PARITY and self._skips_all_parity:
                self._meter.advance(head.end - start)
            elif start not in self._checked:
                try:
                    self._check_record(head)
                except (DamageError, FormatError) as error:
                    self._report_once(error)
            self._checked.discard(start)
            start = head.end

    def _check_record(self, head: RecordHead) -> None:
        log = self._log
        length = head.end - head.offset
        self._meter.advance(length)
        if head.kind == BLOCK:
            block = BlockRef(head.offset, length)
            self._blocks.load(block)
            if read_block(log, block).base:
                self._delta_blocks.append(block)
            return
        payload = log.read(head.offset, length, head.kind)
        if head.kind == PAGE:
            page = Page(log, head.offset, payload, None)
            page.entries(0, len(page.keys))
        elif head.kind == KEY and log.lock:
            self._check_keys(head, bytes(payload), log.lock.cipher.key)
        elif head.kind == PARITY and log.lock:
            raise log.damage(PARITY, head.offset, "no commit vouches for it")
        elif not head.kind & IGNORABLE:
            raise FormatError(
                f"{log.name}: the record at byte {head.offset} is of a kind that this vlcar "
                "does not expect; upgrade vlcar"
            )

    def _check_keys(self, head: RecordHead, record: bytes, key: bytes) -> None:
        """Check that a key record is authentic, and tick it off if a commit names it."""
        from vlcar.container.encryption.slots import open_key_record

        try:
            found = RecordRef(
                head.offset, head.end - head.offset, open_key_record(record, key).mark
            )
        except DamageError as reason:
            raise self._log.damage(KEY, head.offset, reason) from None
        self._unseen_keys.discard(found)

    def _check_tree(self) -> None:
        """Check that no member lies under a file or a symlink."""

        def keyed(page: Page, start: int, stop: int) -> list[tuple[bytes, int]]:
            return list(zip(page.keys[start:stop], page.kinds[start:stop], strict=True))

        leaf = b"\0"  # the prefix of whatever lies under the last member that is no directory
        for batch in self._archive.index.scan(keyed, b"", None, self._report_once):
            for key, kind in batch:
                if key.startswith(leaf):
                    name = printable(key.replace(b"\0", b"/"))
                    self._report_once(
                        DamageError(f"{name}: lies under a member that is no directory")
                    )
                elif kind != DIRECTORY:
                    leaf = key + b"\0"

    def _report_once(self, error: Error) -> None:
        if str(error) not in self._reported:
            self._reported.add(str(error))
            self._report(error)
