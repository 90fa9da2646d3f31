"""A folder as a list, as a grid of thumbnails, or as a treemap."""

from contextlib import suppress
from itertools import islice

from vlcar.browser.jobs import Job
from vlcar.browser.paging import PAGE_SIZE, paging
from vlcar.browser.previews.kinds import is_picture
from vlcar.browser.size_tree import SORT_KEYS, Row, SizeTree, row_of
from vlcar.browser.visit import Page, Visit
from vlcar.errors import DamageError, printable
from vlcar.member import DIRECTORY, FILE, fs_bytes

_EARLY_ROWS = 5 * PAGE_SIZE  # how many are read from the index while the sizes are added up
_MAX_SKIPPED_FOLDERS = 10
_MAX_TILES, _MAX_LEVELS = 400, 3
_SMALLEST_TILE = 1 / 2500  # as a share of the whole map
_FRAME = 16  # how many times as large a tile must be, for others to be drawn inside it


def folder(visit: Visit) -> Page:
    """Show a folder. One that holds mostly pictures is a grid unless the address says otherwise."""
    address = visit.address
    layout = address.choice("as", "", "list", "grid", "treemap")
    if layout == "treemap":
        return _treemap(visit)
    sort = address.choice("sort", *SORT_KEYS)
    orders = ("up", "down") if sort in ("name", "codec") else ("down", "up")
    descending = address.choice("order", *orders) == "down"
    tree = visit.size_tree(is_needed=False)
    total = part = None
    if tree and (node := tree.find(visit.name)) is not None:
        nodes = tree.sorted_children(node, sort, descending)
        part = paging(address, len(nodes))
        rows = [*map(tree.row, part.of(nodes))]
        total = tree.row(node)
    else:
        rows = _early_rows(visit)
        visit.size_tree(is_needed="poll" in address.query)
    if len(rows) == 1 and rows[0].is_folder and not (part and part.start):
        rows = [rows[0]._replace(name=_first_branching(visit, rows[0].name))]
    if not layout:
        pictures = sum(row.kind == FILE and is_picture(row.name) for row in rows)
        layout = "grid" if pictures > 1 and 2 * pictures > len(rows) else "list"
    values = {"rows": rows, "total": total, "paging": part, "sort": sort, "descending": descending}
    return Page("folder", {"tab": layout, **values})


def _early_rows(visit: Visit) -> list[Row]:
    """Return a folder's first members by name, straight from the index."""

    def read(job: Job[list[Row]]) -> list[Row]:
        job.result = rows = []
        for entry in islice(visit.archive.index.children(visit.name), _EARLY_ROWS):
            rows.append(row_of(entry))
            job.checkpoint()
        return rows

    try:
        rows = visit.job("Listing the folder", read) or []
    except DamageError:
        return []  # the size tree will report it, and list the other members
    rows = sorted(rows, key=lambda row: (not row.is_folder, printable(row.name).casefold()))
    return rows[:PAGE_SIZE]


def _first_branching(visit: Visit, name: bytes) -> bytes:
    """Skip the folders that hold only another, such as those above a home folder."""
    with suppress(DamageError):
        for _ in range(_MAX_SKIPPED_FOLDERS):
            inside = list(islice(visit.archive.index.children(name), 2))
            if len(inside) != 1 or inside[0].kind != DIRECTORY:
                break
            name = inside[0].name
    return name


def _treemap(visit: Visit) -> Page:
    measure = visit.address.choice("by", "stored", "size")
    total = None
    tiles: list[dict[str, object]] = []
    if (tree := visit.size_tree()) and (node := tree.find(visit.name)) is not None:
        total = tree.row(node)
        smallest = _SMALLEST_TILE * getattr(total, measure)
        tiles = _tiles(visit, tree, node, measure, smallest, level=1)
    return Page(
        "folder_map", {"tab": "treemap", "tiles": tiles, "total": total, "measure": measure}
    )


def _tiles(
    visit: Visit, tree: SizeTree, node: int, measure: str, smallest: float, level: int
) -> list[dict[str, object]]:
    """Describe a folder's larger members for tiles.js, with one more tile for all the others."""
    values = tree.stored if measure == "stored" else tree.sizes
    children = tree.sorted_children(node, measure, descending=True)
    shown = [one for one in children[:_MAX_TILES] if values[one] > smallest]
    tiles: list[dict[str, object]] = []
    for child in shown:
        row = tree.row(child)
        query = {"as": "treemap", "by": measure} if row.is_folder else {}
        has_inner = row.is_folder and level < _MAX_LEVELS and values[child] > _FRAME * smallest
        tiles.append(
            {
                "name": printable(fs_bytes(tree.names[child])) + "/" * row.is_folder,
                "value": values[child],
                "size": row.size,
                "stored": row.stored,
                "codec": row.codec or "store",
                "href": visit.link("files", row.name, **query),
                "inner": has_inner and _tiles(visit, tree, child, measure, smallest, level + 1),
            }
        )
    others = children[len(shown) :]
    if others and values[others[0]]:
        query = {"as": "list", "sort": measure}
        tiles.append(
            {
                "name": f"{len(others):,} more",
                "value": sum(map(values.__getitem__, others)),
                "codec": tree.codecs[others[0]] or "store",
                "href": visit.link("files", tree.row(node).name, **query),
            }
        )
    return tiles
