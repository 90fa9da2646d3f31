import json
import os

from hypothesis import given
from hypothesis import strategies as st

import vlcar
from tests.commands import ok
from vlcar.browser.size_tree import SizeTree
from vlcar.reading.reader import underlying_archive
from vlcar.support.events import fail

FOLDERS = st.lists(st.sampled_from(["a", "a b", "a.b", "A", "é"]), max_size=3)
FILES = st.dictionaries(
    st.tuples(FOLDERS, st.sampled_from("xy")).map(lambda parts: "/".join([*parts[0], parts[1]])),
    st.integers(0, 300),
)


def tree_of(reader):
    return SizeTree(underlying_archive(reader), lambda *_: None, fail)


def test_every_folder_has_the_sizes_that_du_gives(archive):
    with vlcar.open(archive) as reader:
        tree = tree_of(reader)
    lines = [*map(json.loads, ok("du", "--json", archive).lines)]
    assert len(lines) > 3
    for line in lines:
        row = tree.row(tree.find(b"" if line["path"] == "." else os.fsencode(line["path"])))
        assert (row.size, row.stored) == (line["size"], line["stored"]), line


@given(FILES)
def test_implied_folders_add_up(tmp_path_factory, sizes):
    path = tmp_path_factory.getbasetemp() / "implied.vlcar"
    with vlcar.open(path, "w") as writer:
        for name, size in sizes.items():
            writer.write(name, bytes(size))
    with vlcar.open(path) as reader:
        tree = tree_of(reader)
    assert tree.find(b"missing") is None
    for node in range(len(tree.names)):
        row = tree.row(node)
        assert tree.find(row.name) == node
        prefix = f"{row.name.decode()}/".lstrip("/")
        inside = [size for name, size in sizes.items() if f"{name}/".startswith(prefix)]
        assert row.size == sum(inside)
        assert row.files == (len(inside) if row.is_folder else 0)
    assert all(tree.find(name.encode()) for name in sizes)
