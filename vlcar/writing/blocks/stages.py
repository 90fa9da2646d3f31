"""Sets up the block stages that all content of one change shares, whatever its codec."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from vlcar.container.commits import Commit
from vlcar.container.index import Index
from vlcar.container.log import Appender, Log
from vlcar.container.records import RecordRef
from vlcar.container.sketches import append_sketches, merge_short_records
from vlcar.levels import CHOOSE_BY_SAMPLE, LEVELS
from vlcar.member import Entry
from vlcar.reading.block_cache import BlockCache
from vlcar.reading.blocks import Blocks
from vlcar.support.events import OnNotice
from vlcar.writing.blocks.bases import MAX_QUICK_REACH
from vlcar.writing.blocks.delta import DeltaStage
from vlcar.writing.blocks.queue import LEAN_CODERS, BlockQueue
from vlcar.writing.blocks.read_back import PipeMirror, ReadBack
from vlcar.writing.blocks.savings import Savings
from vlcar.writing.blocks.scanner import Scanner
from vlcar.writing.blocks.similar_blocks import SimilarBlocks
from vlcar.writing.settings import Settings
from vlcar.writing.write_progress import WriteProgress

if TYPE_CHECKING:
    from vlcar.writing.unfinished import UnfinishedWrite

_CACHED_BLOCKS = 6
_THREADS_PER_LEAN_CODER = 4


class BlockStages:
    """Full blocks enter at `delta`, and leave `queue` for the archive."""

    def __init__(
        self,
        appender: Appender,
        log: Log,
        mirror: PipeMirror | None,
        index: Index,
        previous: Commit | None,
        settings: Settings,
        progress: WriteProgress,
        notice: OnNotice,
    ) -> None:
        """`log` reads what `appender` writes, through `mirror` if the output cannot be read."""
        self._appender = appender
        self._log = log
        self._newest_sketch = previous.sketch if previous else RecordRef()
        level = LEVELS[settings.level]
        cache_size = min(level.reach_mib, _CACHED_BLOCKS * level.block_mib) << 20
        if level.trials == CHOOSE_BY_SAMPLE:
            cache_size = MAX_QUICK_REACH
        self._blocks = Blocks(log, cache=BlockCache(cache_size))
        threads = settings.coding_threads
        lean_coders = max(LEAN_CODERS, (settings.threads or 0) // _THREADS_PER_LEAN_CODER)
        self.queue = BlockQueue(
            appender, log.name, threads, settings.executor, progress, lean_coders
        )
        self.read_back = ReadBack(self._blocks, self.queue, mirror, notice)
        self.similar = SimilarBlocks(log, self.read_back, index, self._newest_sketch)
        self.scanner = Scanner(threads)
        self.savings = Savings()
        self.delta = DeltaStage(
            self.scanner, self.similar, self.read_back, self.queue, self.savings
        )
        progress.backlogs.append(self.delta.backlog)
        self.generation_start = appender.offset
        """The blocks before this offset belong to earlier generations."""
        self._unfinished: UnfinishedWrite | None = None

    def resume(self, unfinished: "UnfinishedWrite") -> None:
        """Make the content of a killed write available for sharing."""
        self._unfinished = unfinished
        for ref, samples in unfinished.blocks:
            self.similar.add_written(ref, samples)

    def unfinished_files(self) -> Iterable[Entry]:
        """Return the files that such a write had finished."""
        return self._unfinished.files(self._log) if self._unfinished else ()

    def append_sketches(self) -> RecordRef:
        """Append the sketches of the blocks written since the last call. Return the newest one."""
        new = self.similar.take_sketches()
        sketches, before = merge_short_records(self._log, new, self._newest_sketch)
        self._newest_sketch = append_sketches(self._appender, sketches, before)
        return self._newest_sketch

    def begin_generation(self) -> None:
        self.generation_start = self._appender.offset
        self.queue.based_size = 0
        self.savings.reset()

    def close(self) -> None:
        self.delta.close()
        self.scanner.close()
        self._blocks.close()
        self.queue.close()
