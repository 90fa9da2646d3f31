"""The indexes of other generations, which share most of their pages with the one that is open."""

from bisect import bisect_left
from collections.abc import Callable, Iterable

from vlcar.container.commits import Commit
from vlcar.container.index import Index
from vlcar.container.pages import Page, PageRef
from vlcar.member import sort_key


class SiblingIndex(Index):
    """An index that reads its pages through the cache of another, so that both fit one budget."""

    def __init__(self, sibling: Index, pages: Iterable[PageRef]) -> None:
        self._sibling = sibling
        super().__init__(sibling.log, pages)

    def page(self, listed: PageRef) -> Page:
        return self._sibling.page(listed)


class PageFilter:
    """Picks the pages that have entries in a range of keys, from one commit after another.

    Only a page that the commit before did not list is read.
    """

    def __init__(
        self,
        index: Index,
        start: bytes,
        stop: bytes | None,
        may_match: Callable[[list[bytes]], bool] = bool,
    ) -> None:
        """`may_match` rules out further pages, by those of their keys that lie in the range."""
        self._may_match = may_match
        self._index = index
        self._start = start
        self._stop = stop
        self._has_keys: dict[int, bool] = {}  # by the page's offset

    def pages_of(self, commit: Commit) -> list[PageRef]:
        known = self._has_keys
        self._has_keys = {
            page.offset: known[page.offset] if page.offset in known else self._is_wanted(page)
            for page in commit.pages
        }
        return [page for page in commit.pages if self._has_keys[page.offset]]

    def _is_wanted(self, page: PageRef) -> bool:
        return self._may_match(self.keys_in(page))

    def keys_in(self, page: PageRef) -> list[bytes]:
        """Return a page's keys that lie in the range, including those of deletions."""
        stop = self._stop
        if sort_key(page.last) < self._start or (stop is not None and sort_key(page.first) >= stop):
            return []
        keys = self._index.page(page).keys
        end = None if stop is None else bisect_left(keys, stop)
        return keys[bisect_left(keys, self._start) : end]
