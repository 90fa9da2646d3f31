import io
import os
import tempfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vlcar
from spec.reader.archive import read_archive
from tests.trees import contents, describe, make, noise, prose
from vlcar.levels import LEVELS

names = st.lists(st.sampled_from(["a", "b", "a.b"]), min_size=1, max_size=3).map("/".join)
steps = st.one_of(
    st.tuples(st.just("write"), names, st.integers(0, 5).map(lambda n: prose(n * 90, n))),
    st.tuples(st.just("write"), names, st.binary(max_size=3)),
    st.tuples(st.just("remove"), names),
    st.tuples(st.just("rename"), names, names),
)


def under(model, name):
    return [key for key in model if (key + "/").startswith(name + "/")]


def expect(model, action, name, value=None):
    """Return the dictionary after a step, or None if the step must be refused."""

    def is_directory(path):
        return path not in model and under(model, path)

    def is_blocked(path):
        return is_directory(path) or any(path.startswith(key + "/") for key in model)

    if action == "write":
        return None if is_blocked(name) else model | {name: value}
    moved = under(model, name)
    rest = {key: data for key, data in model.items() if key not in moved}
    if action == "remove" or not moved:
        return rest if moved else None
    target = f"{value}/{os.path.basename(name)}" if is_directory(value) else value
    if target in model or is_blocked(target) or under([target], name):
        return None
    return rest | {target + key[len(name) :]: model[key] for key in moved}


@settings(max_examples=120)
@given(st.lists(st.none() | st.lists(steps, min_size=1, max_size=6), max_size=10), st.booleans())
def test_random_changes_match_a_dictionary_in_every_generation(sessions, tiny_batches):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        if tiny_batches:
            patch.setitem(LEVELS, 3, LEVELS[3]._replace(batch=2))
        path, history = os.path.join(folder, "a.vlcar"), [{}]
        vlcar.open(path, "x").close()
        for session in sessions:
            if session is None:
                vlcar.compact(path, keep=1)
                vlcar.compact(path)  # which numbers the only generation 1
                history = history[-1:]
                continue
            model, changed = history[-1], False
            with vlcar.open(path, "a") as archive:
                for action, *arguments in session:
                    options = {"recursive": True} if action == "remove" else {}
                    if (after := expect(model, action, *arguments)) is None:
                        with pytest.raises(vlcar.Error):
                            getattr(archive, action)(*arguments, **options)
                    else:
                        getattr(archive, action)(*arguments, **options)
                        model, changed = after, True
            history += [model] * changed
        for number, model in enumerate(history, 1):
            with vlcar.open(path, generation=number) as archive:
                assert {name: archive.read(name) for name in archive.names()} == model
                assert {m.path for m in archive.listdir()} == {key.split("/")[0] for key in model}
        with vlcar.open(path) as archive, open(path, "rb") as file:
            archive.verify()
            found = read_archive(file.read())
        assert [{k.decode(): m.content for k, m in live.items()} for live in found] == history


def change(path, *paths, **options):
    seen = []
    with vlcar.open(path, "a") as archive:
        archive.add(paths, on_member=seen.append, **options)
    return seen


def test_update_takes_only_what_changed_and_reuses_content(here):
    make("d", {"same": noise(50_000), "edited": b"old", "moved": noise(3 << 20, 1), "mode": b"m"})
    os.link("d/same", "d/twin")
    change("a.vlcar", "d")
    size = os.path.getsize("a.vlcar")
    assert change("a.vlcar", "d", update=True, delete=True) == []
    assert os.path.getsize("a.vlcar") == size

    os.rename("d/moved", "d/arrived")
    os.chmod("d/mode", 0o600)
    make("d", {"edited": b"newer"})
    taken = change("a.vlcar", "d", update=True, delete=True)
    assert set(taken) - {"d"} == {"d/arrived", "d/edited", "d/mode"}
    assert os.path.getsize("a.vlcar") < size + 1000
    with vlcar.open("a.vlcar") as archive:
        archive.extract("out")
    assert describe("out/d") == describe("d")


def test_update_notices_links_that_were_broken_or_made(here):
    make("d", {"a": b"one", "c": b"two"})
    os.link("d/a", "d/b")
    change("a.vlcar", "d")
    times = os.stat("d/a").st_mtime_ns
    os.unlink("d/b")
    make("d", {"b": b"one"})
    os.utime("d/b", ns=(times, times))
    os.link("d/b", "d/b2")
    os.link("d/a", "d/a2")
    os.link("d/c", "d/c2")
    change("a.vlcar", "d", update=True)
    vlcar.open("a.vlcar").extract("out")
    assert describe("out/d") == describe("d")


def test_delete_spares_what_is_excluded_or_outside(here):
    make(".", {"d/gone": b"", "d/keep.log": b"", "d/stays": b"", "e/gone": b""})
    change("a.vlcar", "d", "e")
    for name in ("d/gone", "d/keep.log", "e/gone"):
        os.unlink(name)
    change("a.vlcar", "d", update=True, delete=True, exclude="*.log")
    assert list(vlcar.open("a.vlcar").names()) == ["d", "d/keep.log", "d/stays", "e", "e/gone"]


def test_a_file_and_a_directory_replace_each_other(here):
    make("one", {"x/inner": b"1", "y": b"2"})
    make("two", {"x": b"3", "y/inner": b"4"})
    change("a.vlcar", ".", directory="one")
    change("a.vlcar", "x", "y/inner", directory="two")
    with vlcar.open("a.vlcar") as archive:
        archive.verify()
        archive.extract("out")
    assert contents("out") == contents("two")


def test_single_adds_leave_few_pages():
    target = io.BytesIO()
    vlcar.open(target, "w").close()
    for number in range(200):
        with vlcar.open(target, "a") as archive:
            archive.write(f"{number * 37 % 200}", b"x")
    with vlcar.open(target) as archive:
        assert len(list(archive)) == 200
        assert len(archive._archive.index.pages) <= 8


def test_compact_drops_dead_data_and_keeps_all_else(here):
    secret = noise(5000, 9)
    make(
        "d", {"big": noise(3 << 20), "copy": noise(3 << 20), "kept": noise(5000), "secret": secret}
    )
    os.link("d/kept", "d/link")
    change("a.vlcar", "d")
    with vlcar.open("a.vlcar", "a") as archive:
        archive.write("named", prose(9000), codec="shannon-fano")
        archive.remove("d/secret", "d/big")
    os.chmod("a.vlcar", 0o640)
    vlcar.open("a.vlcar").extract("before")
    vlcar.compact("a.vlcar", keep=1)
    assert secret[:40] not in (here / "a.vlcar").read_bytes()
    assert os.stat("a.vlcar").st_mode & 0o777 == 0o640
    with vlcar.open("a.vlcar") as archive:
        assert [g.number for g in archive.generations()] == [2]
        assert archive.member("named").codec == "shannon-fano"
        identity = (21 + 2 * 16) + 14  # the ancestry of two generations, and the commit's digest
        assert 0 < os.path.getsize("a.vlcar") - sum(m.stored for m in archive) < 1000 + identity
        archive.extract("after")
    assert describe("after") == describe("before")


def test_compact_recodes(here):
    make("d", {"a": prose(90_000), "b": prose(90_000, 1)})
    change("a.vlcar", "d", codec="store")
    vlcar.compact("a.vlcar", codec="huffman")
    with vlcar.open("a.vlcar") as archive:
        assert {member.codec for member in archive.members("d/*")} == {"huffman"}
        assert not list(archive.diff())


def test_an_exception_takes_the_change_back(here):
    make(".", {"big": noise(9 << 20)})
    vlcar.open("a.vlcar", "w").close()
    before = (here / "a.vlcar").read_bytes()
    for mode in "aw":
        with pytest.raises(ZeroDivisionError), vlcar.open("a.vlcar", mode, threads=1) as archive:
            archive.add("big")
            raise ZeroDivisionError
        assert (here / "a.vlcar").read_bytes() == before
    assert sorted(os.listdir()) == ["a.vlcar", "big"]


def test_a_half_done_step_is_never_committed(here):
    make("d", {"a": b"", "b": b""})
    archive = vlcar.open("a.vlcar", "w")
    with pytest.raises(ZeroDivisionError):
        archive.add("d", on_member=lambda name: 1 / (name != "d/a"))
    with pytest.raises(vlcar.UsageError, match="taken back"):
        archive.close()
    assert not os.path.exists("a.vlcar")


@pytest.mark.parametrize(
    ("name", "options"),
    [("", {}), (".", {}), ("a\0b", {}), ("n" * 2**20 + "n", {}), ("f", {"mode": 0o10000}),
     ("f", {"mtime_ns": 1 << 99}), ("f", {"codec": "nonesuch"}), ("\ud800", {}),
     ("f", {"mtime_ns": 1.7e18}), ("folder/", {})],
    ids=range(10),
)  # fmt: skip
def test_the_writer_refuses_what_the_reader_would(name, options):
    target = io.BytesIO()
    with vlcar.open(target, "w") as archive:
        with pytest.raises(vlcar.Error):
            archive.write(name, b"x", **options)
        archive.write("n" * 2**20, b"the longest name")
    with vlcar.open(target) as archive:
        archive.verify()
        assert len(list(archive)) == 1


def test_a_buffer_may_be_reused_after_write():
    target, buffer = io.BytesIO(), bytearray(b"first")
    with vlcar.open(target, "w") as archive:
        archive.write("f", buffer)
        buffer[:] = b"later"
    assert vlcar.open(target).read("f") == b"first"


def test_a_loop_of_renames_and_removals_writes_no_page_for_each(here):
    with vlcar.open("a.vlcar", "w") as archive:
        for number in range(300):
            archive.write(f"old/{number}/f", b"%d" % number)
    with vlcar.open("a.vlcar", "a") as archive:
        for number in range(0, 300, 3):
            archive.rename(f"old/{number}/f", f"new/{number}")
            archive.rename(f"old/{number + 1}", "new")
            archive.remove(f"old/{number + 2}/f")
    with vlcar.open("a.vlcar") as archive:
        assert len(list(archive)) == 200
        assert archive.read("new/297") + archive.read("new/298/f") == b"297298"
        assert archive.generations()[1].stored < 8000  # a page each would take 30,000


def test_a_text_file_in_a_wrapper_is_refused_and_not_read_for_ever():
    with tempfile.NamedTemporaryFile("w+") as text, pytest.raises(vlcar.UsageError, match="binary"):
        vlcar.open(io.BytesIO(), "w").write("f", text)


def test_diff_sees_data_move_within_a_large_sparse_file(here):
    for offset in (1 << 20, 1 << 30):
        with open("disk", "wb") as file:
            file.truncate(1 << 31)
            os.pwrite(file.fileno(), b"data", offset)
        with vlcar.open("a.vlcar", "a", reproducible=True) as archive:
            archive.add("disk", update=True)
    with vlcar.open("a.vlcar") as archive:
        assert [found.fields for found in archive.diff(generation=1)] == [("content",)]
        assert "content" not in next(archive.diff()).fields


def test_a_hard_linked_copy_of_a_tree_leaves_few_pages_to_search_for_a_name(here, monkeypatch):
    monkeypatch.setitem(LEVELS, 3, LEVELS[3]._replace(batch=20))
    make("d", {"b": None} | {f"a/{number:03}": b"" for number in range(200)})
    for name in os.listdir("d/a"):
        os.link(f"d/a/{name}", f"d/b/{name}")
    with vlcar.open("a.vlcar", "w") as archive:
        archive.add("d")
    with vlcar.open("a.vlcar") as archive:
        pages = archive._archive.index.pages
        assert sum(page.first <= b"d/a/190" <= page.last for page in pages) <= 3
        archive.extract("out")
    assert describe("out/d") == describe("d")


def test_an_update_that_reads_unchanged_twins_makes_no_generation(here):
    make("d", {"a": prose(900), "b": prose(900)})
    for update in (False, True):
        with vlcar.open("a.vlcar", "a", codec="huffman", reproducible=True) as archive:
            archive.add("d", update=update)
    assert vlcar.open("a.vlcar").generation == 1
