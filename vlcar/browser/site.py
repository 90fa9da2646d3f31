"""What all requests share: the open archive, its other generations, and the jobs."""

import os
from bisect import bisect_left
from typing import NamedTuple

from vlcar.browser.jobs import Job, Jobs
from vlcar.browser.size_tree import SizeTree
from vlcar.errors import Error
from vlcar.options import GenerationChoice, Options
from vlcar.reading.interface import GenerationRef, OpenArchive
from vlcar.results import Generation
from vlcar.support.cache import Cache
from vlcar.support.events import ignore

_OPEN_GENERATIONS = 8
_THUMBNAIL_BYTES = 32 << 20


class History(NamedTuple):
    """The generations that can be read, the oldest first."""

    generations: list[Generation]
    refs: dict[int, GenerationRef]
    damage: list[str]

    def around(self, number: int) -> tuple[Generation | None, Generation | None, Generation | None]:
        """Return the generation before a number, that of the number, and the one after it."""
        padded = [None, *self.generations, None]
        at = bisect_left(self.generations, number, key=lambda one: one.number) + 1
        return (padded[at - 1], padded[at], padded[at + 1]) if number in self.refs else (None,) * 3


class Site:
    """One archive as the browser shows it. Threads may share it."""

    def __init__(self, archive: OpenArchive, options: Options, problems: list[str]) -> None:
        """`problems` has the damage that was met when the archive was opened."""
        self.archive = archive
        """The generation that is shown unless an address names another."""
        self.options = options
        self.problems = problems
        self.title = os.path.basename(archive.name.rstrip("/"))
        self.has_history = archive.generation_number is not None
        self.jobs = Jobs()
        self.thumbnails: Cache[bytes] = Cache(_THUMBNAIL_BYTES, len)
        self._history: History | None = None
        self._generations: Cache[OpenArchive] = Cache(_OPEN_GENERATIONS, lambda _: 1)

    def generation(self, choice: GenerationChoice | None) -> OpenArchive:
        """Return a generation, by default the one that was opened."""
        if choice is None or choice == self.archive.generation_number:
            return self.archive
        return self._generations.get(choice, lambda: self._open(choice))

    def _open(self, choice: GenerationChoice) -> OpenArchive:
        refs = self._history.refs if self._history else {}
        if isinstance(choice, int) and choice in refs:
            return refs[choice].open()
        return self.archive.other_generation(choice, ignore)  # the history has any damage

    def history(self) -> Job[History]:
        return self.jobs.get("history", self._read_history)

    def _read_history(self, _: Job[History]) -> History:
        if not self._history:
            damage: list[Error] = []
            refs = {ref.number: ref for ref in self.archive.generation_refs(damage.append)}
            self._history = History(self.archive.generations(ignore), refs, [*map(str, damage)])
        return self._history

    def size_tree(self, archive: OpenArchive) -> Job[SizeTree]:
        def build(job: Job[SizeTree]) -> SizeTree:
            return SizeTree(archive, job.checkpoint, job.note_damage)

        return self.jobs.get(("size tree", archive.generation_number), build, background=True)
