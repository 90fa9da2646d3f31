"""One request for a page: what it asks for, how long it may wait, and the links that it makes."""

import time
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import NamedTuple

from vlcar.browser.address import FILES, Address, url
from vlcar.browser.jobs import Job, Result
from vlcar.browser.site import History, Site
from vlcar.browser.size_tree import SizeTree
from vlcar.member import Entry
from vlcar.reading.history.misses import start_deadline
from vlcar.reading.lookup import missing
from vlcar.reading.reader import Reader

_PATIENCE_SECONDS = 0.3  # how long a page waits for its jobs, in all
_QUICK_TREE_MEMBERS = 50_000  # the size tree of more members cannot be ready within that time


class Page(NamedTuple):
    """A template's name, and what it shows."""

    template: str
    values: Mapping[str, object]


class Redirect(NamedTuple):
    """Sends the web browser on to another address."""

    location: str


class Pending(NamedTuple):
    """What a page is still waiting for."""

    activity: str
    fraction: float | None


class Visit:
    """The state of one request, which the page functions and the templates share."""

    def __init__(self, site: Site, address: Address) -> None:
        self.site = site
        self.address = address
        self.name = address.name
        self.pending: Pending | None = None
        """If this is set, the page is incomplete, and its script asks for it again."""
        self.problems = list(site.problems)
        """Damage that the page has to mention."""
        self.archive = site.archive
        self._deadline = time.monotonic() + _PATIENCE_SECONDS

    @property
    def generation(self) -> int | None:
        return self.archive.generation_number

    def go_to_generation(self) -> None:
        """Make `archive` the generation that the address names, or raise the reason why not."""
        self.archive = self.site.generation(self.address.number("generation"))

    def reader(self, on_error: Callable[[Exception], None] | None = None) -> Reader:
        """Return the generation as a `Reader`, which must not be closed."""
        return Reader(self.archive, self.site.options._replace(on_error=on_error))

    def entry(self) -> Entry:
        """Return the member that the address names. A symlink is not followed."""
        if entry := self.archive.lookup(self.name):
            return entry
        raise missing(self.name, self.site.title)

    def last_generation_with_member(self) -> int | None:
        """Search the earlier generations for a missing member, but only briefly."""
        return self.archive.find_removed(self.name, False, start_deadline()).generation

    def job(
        self, activity: str, work: Callable[[Job[Result]], Result], *key: Hashable
    ) -> Result | None:
        """Return the result of work on this member, or as much of it as there is in time.

        `activity` is shown while the work runs. Requests share one job if they have the same
        activity, generation, member and `key`.
        """
        whole_key = activity, self.archive.generation_number, self.name, *key
        return self._await(self.site.jobs.get(whole_key, work), activity)

    def size_tree(self, is_needed: bool = True) -> SizeTree | None:
        """Return the generation's sizes if they are ready.

        Without `is_needed`, wait for them only if the archive is small.
        """
        job = self.site.size_tree(self.archive)
        waits = is_needed or self.archive.index.max_members() <= _QUICK_TREE_MEMBERS
        return self._await(job, "Adding up the sizes", waits)

    def size_tree_if_quick(self) -> SizeTree | None:
        """Return the generation's sizes if that takes no time. The page is complete without."""
        job = self.site.size_tree(self.archive)
        if self.archive.index.max_members() <= _QUICK_TREE_MEMBERS:
            job.finished.wait(max(self._deadline - time.monotonic(), 0))
        return job.result

    @cached_property
    def history(self) -> History | None:
        """The archive's generations, if it has any and they have been read."""
        if not self.site.has_history:
            return None
        if history := self._await(self.site.history(), "Reading the history"):
            self.problems += history.damage
        return history

    def _await(self, job: Job[Result], activity: str, waits: bool = True) -> Result | None:
        if not job.wait(self._deadline - time.monotonic() if waits else 0):
            self.pending = self.pending or Pending(activity, job.fraction)
        self.problems += job.damage
        return job.result

    def link(self, view: str = FILES, name: bytes | None = None, **query: object) -> str:
        """Return the address of a view, by default of this member and in this generation."""
        generation = query.pop("generation", self.generation)
        if generation == self.site.archive.generation_number:
            generation = None
        return url(view, self.name if name is None else name, {"generation": generation, **query})

    def again(self, **changes: object) -> str:
        """Return this address with changes to its query. It starts at the first page of a list."""
        query = {**self.address.query, "page": None, "poll": None, **changes}
        query["generation"] = changes.get("generation", self.generation)
        return self.link(self.address.view, None, **query)
