"""An archive does not age: after many changes, it has about as much to read as a new one."""

import os
import random
from pathlib import Path

import pytest

import vlcar
from tests.maintenance.test_lost_index import A, change, named, records, restore, spoil
from tests.trees import contents, make, prose
from vlcar.container import pages as container_pages
from vlcar.container.blocks import read_block
from vlcar.container.index import Index
from vlcar.container.layouts import COMMIT, PAGE, SKETCH
from vlcar.container.pages import Page
from vlcar.container.sketches import read_sketches
from vlcar.levels import LEVELS
from vlcar.reading import windows
from vlcar.reading.blocks import Blocks
from vlcar.writing.blocks import base_budget
from vlcar.writing.index import merge_policy, pages

both = pytest.mark.parametrize("command", ["extract", "salvage"])


@pytest.fixture
def small_pages(here, monkeypatch):
    """Pages are full at 16 members, and any overridden row counts."""
    for module in (container_pages, pages, merge_policy):
        monkeypatch.setattr(module, "USUAL_MEMBERS", 16)
    monkeypatch.setattr(merge_policy, "_MIN_STALE_ROWS", 1)


@pytest.fixture
def never_merging(monkeypatch):
    """Return a function that makes changes and merges no page, as d1aa0ae does with --delete."""

    def age(changes):
        with monkeypatch.context() as patch:
            patch.setattr(pages, "first_page_to_merge", lambda listed: len(listed) - 1)
            for files in changes:
                change(files)

    return age


def live_pages():
    with vlcar.open(A) as archive:
        return archive._archive.index.pages


def live_rows():
    return sum(page.members for page in live_pages())


def tree_of(generation=None):
    with vlcar.open(A, generation=generation) as archive:
        return {member.path: archive.read(member.path) for member in archive.members()}


def numbered(count, data=b"old"):
    return {f"{number:03}": data for number in range(count)}


def night():
    with vlcar.open(A, "a") as archive:
        archive.add("d", update=True, delete=True)


def test_nights_that_delete_leave_few_pages(here):
    make("d", numbered(20))
    for number in range(20):
        Path(f"d/{number % 20:03}").write_bytes(bytes(number))
        night()
        assert len(live_pages()) <= 4


def test_adding_the_same_files_again_leaves_one_row_for_each(small_pages):
    for number in range(6):
        change(numbered(60, b"%d" % number))
        assert (live_rows(), len(live_pages())) == (60, 4)
    assert tree_of() == numbered(60, b"5")
    assert tree_of(2) == numbered(60, b"1")


@pytest.mark.parametrize("left", [0, 5])
def test_removed_members_leave_no_rows(small_pages, left):
    change(numbered(60))
    change(numbered(60 - left, None))
    assert live_rows() == len(tree_of()) == left
    change({"new": b"new"})
    vlcar.open(A).verify()


@pytest.mark.parametrize("batch", [7, 1000])
def test_a_random_life_stays_small_and_rewrites_few_rows(small_pages, monkeypatch, batch):
    monkeypatch.setitem(LEVELS, 3, LEVELS[3]._replace(batch=batch))
    chance = random.Random(batch)
    change(tree := numbered(200))
    trees = [tree]
    listed = set(live_pages())
    first_pages = len(listed)
    first_rows = live_rows()
    changed = 0
    for number in range(50):
        names = chance.sample(sorted(numbered(260)), chance.choice([1, 3, 10]))
        files = {n: None if n in tree and chance.random() < 0.3 else b"%d" % number for n in names}
        change(files)
        trees.append(tree := {name: data for name, data in (tree | files).items() if data})
        changed += len(files)
        listed.update(live_pages())
        assert live_rows() <= 1.5 * len(tree)
        assert len(live_pages()) <= first_pages + 10
    assert sum(page.members for page in listed) - first_rows <= 12 * changed
    vlcar.compact(A, keep="all")
    for generation in (1, 20, 35, 51):
        assert tree_of(generation) == trees[generation - 1]


def test_a_large_new_folder_is_not_written_twice(small_pages, monkeypatch):
    monkeypatch.setitem(LEVELS, 3, LEVELS[3]._replace(batch=32))
    change({"z": b"z"})
    change(numbered(200))
    assert len(records(PAGE)) == len(live_pages())


def test_a_small_change_does_not_rewrite_a_long_entry(here):
    chance = random.Random(1)
    change({f"{chance.randbytes(20_000).hex()}": b"long"})
    size = os.path.getsize(A)
    for number in range(4):
        change({"0": b"%d" % number, "z": b"z"})
    assert sum(page.offset < size for page in live_pages()) == 1


@pytest.mark.parametrize(
    "changes",
    [
        [numbered(40, b"%d" % number) for number in range(10)],
        [numbered(40), *({"000": b"%d" % number, "039": b"x"} for number in range(30))],
        [{f"{number:03}": b"x"} for number in range(40)],
    ],
    ids=["full pages", "small pages", "ascending names"],
)
def test_an_aged_archive_is_put_right_by_the_next_change(small_pages, never_merging, changes):
    never_merging(changes)
    before = tree_of()
    assert len(live_pages()) >= 30
    change({"020": b"new"})
    assert (live_rows(), len(live_pages())) == (40, 3)
    assert tree_of() == before | {"020": b"new"}


def test_a_scan_does_not_search_every_run_for_each_page(here, never_merging, monkeypatch):
    never_merging([numbered(40), *({"000": b"x", f"{n:03}": b"x"} for n in range(1, 30))])
    searched = []
    page_of = Index.page

    def counted(index, listed) -> Page:
        searched.append(listed)
        return page_of(index, listed)

    monkeypatch.setattr(Index, "page", counted)
    assert len(list(vlcar.open(A)._archive.index.entries())) == 40
    assert len(searched) == 30


def test_only_the_current_names_of_a_hard_link_count(here):
    make("d", {"a": b"linked"} | numbered(30))
    for name in "bcz":
        os.link("d/a", f"d/{name}")
    night()
    change({"d/a": None, "d/c": b"on its own"})
    assert len(live_pages()) == 2
    links = {m.path: m.target for m in vlcar.open(A).members() if m.type == "hardlink"}
    assert links == {"d/z": "d/b"}


def test_a_damaged_page_is_not_merged_away(small_pages):
    change(numbered(60))
    damaged = live_pages()[1]
    spoil(damaged)
    others = {name: b"" for name in numbered(60) if name > "040"}
    for number in range(8):
        change(dict.fromkeys(others, b"%d" % number) | {"035": None if number == 7 else b"x"})
        assert damaged in live_pages()
    assert live_rows() <= 60 + 2 * 20
    with pytest.raises(vlcar.DamageError, match=str(damaged.offset)):
        vlcar.open(A).verify()
    files, _ = restore("extract", "out")
    assert ("035" in files, files["050"]) == (False, b"7")


@both
def test_a_lost_commit_whose_merge_dropped_its_deletions(small_pages, command):
    change(numbered(40))
    change(numbered(20, None))
    assert live_rows() == 20
    spoil(records(COMMIT)[-1])
    _, errors = restore(command, "out")
    assert named(errors) == numbered(20).keys()


@both
@pytest.mark.parametrize("deletions_too", [False, True])
def test_dropped_names_do_not_hide_the_new_ones_of_a_lost_page(small_pages, command, deletions_too):
    change(numbered(12))
    change({"003": None, "004": None, "005": None, "006.a": b"new", "006.b": b"new"})
    assert live_rows() == 11
    for page in records(PAGE)[-1 - deletions_too :]:
        spoil(page)
    files, errors = restore(command, "out")
    assert files.keys() <= named(errors)
    assert ("004" in files) == deletions_too
    assert f"of which {9 if deletions_too else 2} cannot be known" in errors


@both
def test_whichever_merged_pages_are_lost_nothing_old_passes_for_current(small_pages, command):
    chance = random.Random(1)
    change(tree := numbered(40))
    for number in range(12):
        names = chance.sample(sorted(numbered(50)), chance.choice([2, 8]))
        files = {n: None if n in tree and chance.random() < 0.5 else b"%d" % number for n in names}
        change(files)
        tree = {name: data for name, data in (tree | files).items() if data}
        if number % 4 < 3:
            continue
        whole = A.read_bytes()
        for page in live_pages():
            spoil(page)
            spoil(chance.choice([head for head in records(PAGE) if head.offset != page.offset]))
            files, errors = restore(command, f"{number}-{page.offset}")
            assert {name for name in files if files[name] != tree.get(name)} <= named(errors)
            A.write_bytes(whole)


def lineages():
    """Return, for each file, how many other blocks must be decoded to read it."""
    with vlcar.open(A) as archive:
        snapshot = archive._archive
        blocks = {ref.offset: ref for e in snapshot.index.entries() for ref, _, _ in e.extents}
        bases = [read_block(snapshot.log, ref).base for ref in blocks.values()]
    return [len(base.lineage) if base else 0 for base in bases]


def test_edits_stay_cheap_without_long_chains_of_bases(here):
    chance = random.Random(1)
    change(tree := {f"{number:02}": prose(6000, number) for number in range(12)})
    size = os.path.getsize(A)
    for number in range(40):
        edited = {name: tree[name] + b"%d" % number for name in chance.sample(sorted(tree), 4)}
        change(edited)
        tree |= edited
        assert max(lineages()) <= 16
    assert os.path.getsize(A) - size < 40 * size // 12
    vlcar.open(A).extract("out")
    assert contents("out") == tree


@pytest.mark.parametrize(("edited", "has_base"), [(1, False), (20, True)])
def test_in_a_large_archive_a_base_must_be_worth_decoding(here, monkeypatch, edited, has_base):
    monkeypatch.setattr(base_budget, "_CACHED_ARCHIVE", 100_000)
    chance = random.Random(1)
    change(tree := {f"{number:03}": chance.randbytes(4000) for number in range(200)})
    change({name: tree[name] + b"more" for name in sorted(tree)[:edited]})
    assert any(lineages()) == has_base


def test_the_chain_of_sketches_stays_short_and_complete(here, monkeypatch):
    chance = random.Random(1)
    files = [chance.randbytes(200_000) for _ in range(24)]
    for number, data in enumerate(files):
        change({str(number): data})
    with vlcar.open(A) as archive:
        log, newest = archive._archive.log, archive._archive.commit.sketch
        kinds = []
        read = log.read
        monkeypatch.setattr(log, "read", lambda *place: kinds.append(place[2]) or read(*place))
        offsets = [sketch.block.offset for sketch in read_sketches(log, newest)]
    assert offsets == sorted(set(offsets), reverse=True)
    assert len(offsets) == 24
    assert kinds.count(SKETCH) <= 4
    size = os.path.getsize(A)
    change({"renamed": files[0] + b"edited"})
    assert os.path.getsize(A) - size < 5000


def test_extracting_scattered_members_decodes_each_block_once(here, monkeypatch):
    monkeypatch.setattr(windows, "WINDOW", 8)
    monkeypatch.setattr(windows, "_MIN_SCATTERED_BLOCKS", 4)
    tree = {}
    for number in range(8):
        files = {f"{folder}/{number}": b"file %d/%d" % (folder, number) for folder in range(4)}
        change(files)
        tree |= files
    decoded = []
    load = Blocks.load
    monkeypatch.setattr(Blocks, "load", lambda self, ref: decoded.append(ref) or load(self, ref))
    vlcar.open(A).extract("out")
    assert len(decoded) == 8
    assert contents("out") == tree
