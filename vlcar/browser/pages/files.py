"""A member's own page, with a preview of its content."""

from contextlib import suppress

from vlcar.browser.pages.folders import folder
from vlcar.browser.previews.preview import preview
from vlcar.browser.visit import Page, Visit
from vlcar.errors import FileError, MissingError
from vlcar.member import DIRECTORY, FILE, SYMLINK, Entry

_MAX_SIBLINGS = 50_000  # sorting more would hold the page up


def member(visit: Visit) -> Page:
    """Show whatever the address names."""
    entry = visit.entry()
    if entry.kind == DIRECTORY:
        return folder(visit)
    shown = leads_to = None
    if entry.kind == FILE:
        line = visit.address.number("line") or 1
        as_text = visit.address.query.get("as") == "text"
        shown = visit.job(
            "Decoding",
            lambda job: preview(visit.archive, entry, line, as_text, job.checkpoint),
            *(line, as_text),
        )
    elif entry.kind == SYMLINK:
        with suppress(MissingError, FileError):
            leads_to = visit.archive.resolve(entry.name)
    before, after = _neighbours(visit, entry)
    values = {"preview": shown, "leads_to": leads_to, "before": before, "after": after}
    return Page("file", {"tab": "preview", "entry": entry, **values})


def _neighbours(visit: Visit, entry: Entry) -> tuple[bytes | None, bytes | None]:
    """Return the files before and after one in its folder, if the size tree is ready."""
    tree = visit.size_tree_if_quick()
    if not tree or (node := tree.find(entry.name)) is None:
        return None, None
    if len(tree.children(tree.parents[node])) > _MAX_SIBLINGS:
        return None, None
    siblings = tree.sorted_children(tree.parents[node], "name", descending=False)
    at = siblings.index(node)
    before, after = (
        tree.row(siblings[near]).name
        if 0 <= near < len(siblings) and tree.kinds[siblings[near]] != DIRECTORY
        else None
        for near in (at - 1, at + 1)
    )
    return before, after
